"""The rules for results: tell, add, abandon, and queueing designs."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.errors import InputError, RowError, brief_list
from mrbh_asktell.ledger.arguments import Outcomes
from mrbh_asktell.ledger.history import Holder, Source, Status
from mrbh_asktell.ledger.ledger import Ledger

_SPREADSHEET_DIGITS = 1e-14  # a result that comes back with 15 digits is the same result


@dataclass(frozen=True)
class Receipt:
    """What a call recorded."""

    ids: list[int]  # one for each row given
    recorded: int  # new results
    failed: int  # new failures
    known: int  # rows that the study already held
    pending: int  # designs still out afterwards


def tell(
    ledger: Ledger, ids: Ints, outcomes: Outcomes, used: Floats | None, correct: bool, dry_run: bool
) -> Receipt:
    history = ledger.history
    was = history["status"][ids]
    rows: Ints = np.arange(len(ids))
    if (was != Status.PENDING.value).any() or len(set(ids.tolist())) < len(ids):
        rows = _news(ledger, ids, outcomes.y, used, correct)
    still_out = history.count(Status.PENDING) - np.count_nonzero(was[rows] == Status.PENDING.value)
    receipt = _receipt(ids, rows, outcomes, int(still_out))
    if dry_run or not len(rows):
        return receipt
    ids, columns = ids[rows], _finishing(ledger, rows, outcomes)
    if (corrected := history.is_finished(ids)).any():
        ledger.memory = ledger.memory.wiped()
        columns["finished_at"] = np.where(corrected, history["finished_at"][ids], time.time())
        columns |= {"holder": Holder.CALLER.value, "reason": columns.get("reason", "")}
    if used is not None:
        columns |= {"x": used[rows], "asked_x": _as_asked(ledger, ids, used[rows])}
    if used is not None or (was == Status.ABANDONED.value).any():
        ledger.rewrite(ids, columns)
    else:
        history.write(ids, columns)
    return receipt


def add(ledger: Ledger, x: Floats, outcomes: Outcomes, dry_run: bool) -> Receipt:
    """A row that the study holds already, design and result alike, is left out."""
    history = ledger.history
    done = history.finished_since(0)
    held = dict(zip(_row_keys(history["x"][done], history["y"][done]), done.tolist(), strict=True))
    ids: list[int] = []
    new: list[int] = []
    for row, key in enumerate(_row_keys(x, outcomes.y)):
        if key not in held:
            held[key] = len(history) + len(new)
            new.append(row)
        ids.append(held[key])
    rows = np.array(new, dtype=np.intp)
    if not dry_run:
        ledger.append(x[rows], source=Source.ADDED.value, **_finishing(ledger, rows, outcomes))
    return _receipt(np.array(ids), rows, outcomes, history.count(Status.PENDING))


def abandon(ledger: Ledger, ids: Ints) -> None:
    if (done := ids[ledger.history.is_finished(ids)]).size:
        raise InputError(f"id {brief_list(done)} has been told already, and cannot be abandoned.")
    ledger.rewrite(np.unique(ids), {"status": Status.ABANDONED.value})


def enqueue(ledger: Ledger, x: Floats) -> list[int]:
    """Queues those designs that are new, and returns their ids."""
    space = ledger.domain.space
    rounded = space.rounded(x)
    x = np.where(np.abs(rounded - x) <= 1e-9 * (space.high - space.low), rounded, x)
    if faults := unrunnable(ledger, x):
        raise RowError({row: f"design {row + 1}: {why}" for row, why in faults.items()})
    first_rows: dict[Any, int] = {}
    for row, fingerprint in enumerate(ledger.domain.fingerprints(x)):
        if fingerprint not in ledger.taken:
            first_rows.setdefault(fingerprint, row)
    x = x[list(first_rows.values())]
    return list(ledger.append(x, status=Status.QUEUED.value, source=Source.USER.value).tolist())


def requeue(ledger: Ledger, ids: Ints) -> None:
    """Puts failed or pending designs back in the queue, and returns their budget."""
    history = ledger.history
    refused = ~np.isin(history["status"][ids], [Status.FAILED, Status.PENDING, Status.QUEUED])
    if (refused := refused | (history["source"][ids] == Source.ADDED.value)).any():
        raise InputError(
            f"id {brief_list(ids[refused])} cannot be run again. Only this study's own failed "
            "and pending designs can."
        )
    blank = {"turn": -1, "reason": "", "asked_at": np.nan, "finished_at": np.nan}
    history.write(
        np.unique(ids), blank | {"status": Status.QUEUED.value, "holder": Holder.CALLER.value}
    )
    drop_unrunnable(ledger)


def drop_unrunnable(ledger: Ledger) -> None:
    """Abandons queued designs that today's problem does not allow."""
    queued = ledger.history.having(Status.QUEUED)
    abandon(ledger, queued[list(unrunnable(ledger, ledger.history["x"][queued]))])


def unrunnable(ledger: Ledger, x: Floats) -> dict[int, str]:
    """By row, why a design could not be a candidate."""
    space, system = ledger.domain.space, ledger.domain.region.system
    faults = {}
    for row, i in zip(*np.nonzero(system.excess(x) > 0), strict=True):
        faults[int(row)] = f'it breaks the constraint "{system.constraints[i].text}".'
    for row, j in zip(*np.nonzero((space.outside(x) > 0) | (space.rounded(x) != x)), strict=True):
        faults[int(row)] = (
            f'"{space.names[j]}" is outside its bounds or off its grid. Change the design or the '
            "variable; a result that exists already goes to add."
        )
    return faults


def _news(ledger: Ledger, ids: Ints, y: Floats, used: Floats | None, correct: bool) -> Ints:
    """The rows that say something new. Refuses rows that contradict the study or each other."""
    history = ledger.history
    told, stored = y, history["y"][ids]
    if used is not None:
        told, stored = np.hstack([y, used]), np.hstack([stored, history["x"][ids]])
    _, first, group = np.unique(ids, return_index=True, return_inverse=True)
    finished, same = history.is_finished(ids), _same(told, stored)
    faults = {
        row: f"id {ids[row]} is given twice, with different results. Keep one."
        for row in np.flatnonzero(~_same(told, told[first[group]])).tolist()
    }
    for row in np.flatnonzero(finished & ~same & (not correct)).tolist():
        values = history["y"][ids[row]]
        before = "as failed" if np.isnan(values).any() else f"as {brief_list(values.tolist())}"
        faults[row] = (
            f"id {ids[row]} was already told, {before}, and this differs. To replace it on "
            "purpose, tell it with correct=True (--correct on the command line)."
        )
    if faults:
        raise RowError(dict(sorted(faults.items())))
    first = np.sort(first)
    return first[~(finished & same)[first]]


def _same(first: Floats, second: Floats) -> Mask:
    close = np.isclose(first, second, rtol=_SPREADSHEET_DIGITS, atol=0, equal_nan=True)
    return np.asarray(close.all(axis=1))


def _finishing(ledger: Ledger, rows: Ints, outcomes: Outcomes) -> dict[str, Any]:
    y = outcomes.y[rows]
    columns = {
        "y": y,
        "status": np.where(np.isnan(y[:, 0]), Status.FAILED.value, Status.COMPLETED.value),
        "turn": ledger.history.next_turns(len(rows)),
        "finished_at": time.time(),
    }
    if outcomes.reasons:
        reasons = [outcomes.reasons.get(row, "") for row in rows.tolist()]
        columns["reason"] = np.array(reasons, dtype=object)
    return columns


def _as_asked(ledger: Ledger, ids: Ints, used: Floats) -> np.ndarray:
    """Keeps the designs as asked, so that they are not asked again."""
    asked, x = ledger.history["asked_x"][ids], ledger.history["x"][ids]
    for row in np.flatnonzero((used != x).any(axis=1)):
        asked[row] = asked[row] or x[row].tolist()
    return asked


def _row_keys(x: Floats, y: Floats) -> list[bytes]:
    mantissa, exponent = np.frexp(np.nan_to_num(np.hstack([x, y]), nan=-1.234e300))
    rounded = np.ldexp(np.rint(mantissa * 2**40), exponent - 41) + 0.0
    return [row.tobytes() for row in rounded]


def _receipt(ids: Ints, rows: Ints, outcomes: Outcomes, pending: int) -> Receipt:
    failed = int(np.count_nonzero(np.isnan(outcomes.y[rows, 0])))
    return Receipt(ids.tolist(), len(rows) - failed, failed, len(ids) - len(rows), pending)
