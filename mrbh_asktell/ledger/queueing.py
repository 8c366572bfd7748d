"""The rules for designs that have no result: abandon, enqueue, and run again."""

import time
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.errors import InputError, RowError, brief_list
from mrbh_asktell.ledger import completing
from mrbh_asktell.ledger.entries import Entries, TellOptions
from mrbh_asktell.ledger.history import Holder, Source, Status
from mrbh_asktell.ledger.ledger import Ledger


def abandon(ledger: Ledger, ids: Ints) -> None:
    if (done := ids[ledger.history.is_finished(ids)]).size:
        raise InputError(f"id {brief_list(done)} has been told already, and cannot be abandoned.")
    again = completing.is_out_or_failed(ledger, ids := np.unique(ids))
    completing.call_back(ledger, ids[again], again=False)
    ledger.rewrite(ids[~again], {"status": Status.ABANDONED.value})


def enqueue(ledger: Ledger, x: Floats) -> list[int]:
    """Queues those designs that are new, and returns their ids."""
    space = ledger.domain.space
    rounded = space.rounded(x)
    x = np.where(np.abs(rounded - x) <= 1e-9 * (space.high - space.low), rounded, x)
    if faults := unrunnable(ledger, x, exactly=True):
        raise RowError({row: f"design {row + 1}: {why}" for row, why in faults.items()})
    first_rows: dict[Any, int] = {}
    for row, fingerprint in enumerate(ledger.domain.fingerprints(x)):
        if fingerprint not in ledger.taken:
            first_rows.setdefault(fingerprint, row)
    x = x[list(first_rows.values())]
    return list(ledger.append(x, status=Status.QUEUED.value, source=Source.USER.value).tolist())


def requeue(ledger: Ledger, ids: Ints) -> None:
    """Puts failed or pending designs back in the queue, and returns their budget.

    One that has results in its other load cases is run again only in those that it lacks.
    """
    history, ids = ledger.history, np.unique(ids)
    in_part = completing.is_out_or_failed(ledger, ids) | completing.lack_cases(ledger, ids)
    begun, ids = ids[in_part], ids[~in_part]
    refused = ~np.isin(history["status"][ids], [Status.FAILED, Status.PENDING, Status.QUEUED])
    if (refused := refused | (history["source"][ids] == Source.ADDED.value)).any():
        raise InputError(
            f"id {brief_list(ids[refused])} cannot be run again. Only this study's own failed "
            "and pending designs can."
        )
    failed = ids[(history["status"][ids] == Status.FAILED.value) & (history["sample_of"][ids] < 0)]
    for row, why in unrunnable(ledger, history["x"][failed]).items():
        raise InputError(f"id {failed[row]} stays failed, since it cannot be run again: {why}")
    completing.call_back(ledger, begun, again=True)
    entries = Entries(ledger, ids, TellOptions())
    for trial in ids.tolist():  # a new run is a new specimen; the record keeps the old one's
        entries.withdraw(trial)
    entries.record()
    history.write(ids, dict.fromkeys(("received", "former", "kept", "handed")) | {"surcharge": 0.0})
    blank = {"aside": False, "turn": -1, "reason": "", "asked_at": np.nan, "finished_at": np.nan}
    ledger.rewrite(ids, blank | {"status": Status.QUEUED.value, "holder": Holder.CALLER.value})
    # What verifies a design stays out, and free: it need be no design that could be queued.
    samples = ids[history["sample_of"][ids] >= 0]
    out = {"status": Status.PENDING.value, "holder": Holder.RUN.value, "asked_at": time.time()}
    ledger.rewrite(samples, out | {"surcharge": -ledger.domain.cost(history["x"][samples])})
    drop_unrunnable(ledger)


def drop_unrunnable(ledger: Ledger) -> None:
    """Abandons queued designs that today's problem does not allow."""
    queued = ledger.history.having(Status.QUEUED)
    abandon(ledger, queued[list(unrunnable(ledger, ledger.history["x"][queued]))])


def unrunnable(ledger: Ledger, x: Floats, exactly: bool = False) -> dict[int, str]:
    """By row, why a design could not be a candidate.

    Unless `exactly`, a composition may be rounded, as one that was chosen from a table is.
    """
    space, system = ledger.domain.space, ledger.domain.region.system
    faults, excess = {}, system.excess(x) if exactly else ledger.domain.known_excess(x)
    for row, i in zip(*np.nonzero(excess > 0), strict=True):
        faults[int(row)] = f'it breaks the constraint "{system.constraints[i].text}".'
    for row, j in zip(*np.nonzero((space.outside(x) > 0) | space.off_grid(x)), strict=True):
        faults[int(row)] = (
            f'"{space.names[j]}" is outside its bounds or off its grid. Change the design or the '
            "variable; a result that exists already goes to add."
        )
    return faults
