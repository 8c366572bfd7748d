"""The rules for results: tell, add, and set aside."""

import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.errors import InputError, RowError, brief_list
from mrbh_asktell.ledger.arguments import called, lacking
from mrbh_asktell.ledger.columns import objects
from mrbh_asktell.ledger.entries import Entries, same
from mrbh_asktell.ledger.history import Holder, Source, Status
from mrbh_asktell.ledger.ledger import Ledger
from mrbh_asktell.ledger.outcomes import Outcomes
from mrbh_asktell.problem.evaluation import Evaluation
from mrbh_asktell.problem.results import Results
from mrbh_asktell.problem.space import SINGLE_PRECISION


@dataclass(frozen=True)
class Receipt:
    """What a call recorded."""

    ids: list[int]  # one for each row given
    recorded: int  # rows that brought new measurements
    failed: int  # new failures
    known: int  # rows that the study already held
    pending: int  # designs still out afterwards


class TellOptions(NamedTuple):
    partial: bool = False
    repeat: bool = False
    correct: bool = False
    dry_run: bool = False


def tell(
    ledger: Ledger, ids: Ints, outcomes: Outcomes, used: Floats | None, options: TellOptions
) -> Receipt:
    history = ledger.history
    if used is None and _is_routine(ledger, ids, outcomes):
        pending = history.count(Status.PENDING) - len(ids)
        if not options.dry_run:
            history.write(ids, _routine(ledger, ids, outcomes.y))
        return Receipt(ids.tolist(), len(ids), 0, 0, pending)
    if used is not None:  # what differs only by a trip through single precision was not changed
        used = np.where(same(used, history["x"][ids], SINGLE_PRECISION), history["x"][ids], used)
    entries = _sorted_out(ledger, ids, outcomes, used, options)
    rows = np.array(sorted(entries.rows), dtype=np.intp)
    # The last row that brings news of a trial decides its design.
    last = np.array(list(dict(zip(ids[rows].tolist(), rows.tolist(), strict=True)).values()), int)
    status = np.array([entries.status(trial) for trial in ids[last].tolist()], dtype=np.int8)
    was_out = history["status"][ids[last]] == Status.PENDING.value
    pending = history.count(Status.PENDING) - int(np.sum(was_out & (status != Status.PENDING)))
    if len(last) and not options.dry_run:
        entries.record()
        _settle(ledger, ids[last], status, [outcomes.reasons.get(row, "") for row in last.tolist()])
        if used is not None:
            asked = _as_asked(ledger, ids[last], used[last])
            ledger.rewrite(ids[last], {"x": used[last], "asked_x": asked})
        if entries.corrected:
            ledger.memory = ledger.memory.wiped()
    return _receipt(ids, rows, outcomes, pending)


def add(ledger: Ledger, x: Floats, outcomes: Outcomes, options: TellOptions) -> Receipt:
    """A row that the study holds already, design and result alike, is left out.

    One that only fills the holes of an added row completes that row.
    """
    history, names = ledger.history, ledger.plan.problem.result_names
    wanted = [*names, *ledger.plan.problem.series]
    held: dict[bytes, list[tuple[int, dict[str, Any]]]] = {}
    done = history.finished_since(0)
    for trial, key in zip(done.tolist(), _design_keys(ledger, history["x"][done]), strict=True):
        held.setdefault(key, []).append((trial, {}))
    entries, ids, faults = Entries(ledger, done[:0]), [], {}
    new: list[int] = []
    filled: dict[int, int] = {}
    for row, key in enumerate(_design_keys(ledger, x)):
        given = outcomes.given(row, names)
        if row not in outcomes.reasons and len(given) < (1 if options.partial else len(wanted)):
            faults[row] = f"design {row + 1}: {lacking('result', wanted, given)} {_OR_PARTIAL}"
            continue
        twins = held.setdefault(key, [])
        for trial, values in twins:
            values.update(_values(ledger, trial) if trial < len(history) and not values else {})
        trial, values = next((twin for twin in twins if _fits(twin[1], given)), (-1, {}))
        if trial < 0:
            twins.append((trial := len(history) + len(new), values))
            new.append(row)
        elif given.keys() - values.keys():
            filled[row] = trial
        ids.append(trial)
        if row in filled or new[-1:] == [row]:
            entries.enter(row, trial, outcomes, [name for name in given if name not in values])
            values.update(given)
    if faults:
        raise RowError(faults)
    rows = np.array(sorted(entries.rows), dtype=np.intp)
    if not options.dry_run and len(rows):
        status = np.where(outcomes.failed()[new], Status.FAILED.value, Status.COMPLETED.value)
        added = ledger.append(x[new], source=Source.ADDED.value)
        entries.record()
        _settle(ledger, added, status, [outcomes.reasons.get(row, "") for row in new])
    return _receipt(np.array(ids), rows, outcomes, history.count(Status.PENDING))


def stamp(
    ledger: Ledger,
    trial: int,
    asked: dict[str, Any],
    written: dict[str, Any],
    fingerprint: str | None,
) -> None:
    """Notes which simulator ran a trial, and the digits of its design that really reached it."""
    ids = np.array([trial])
    used, names = ledger.history["x"][ids], ledger.domain.space.names
    for j, name in enumerate(names):
        if isinstance(written.get(name), float) and written[name] != asked.get(name):
            used[0, j] = written[name]
    if fingerprint or written != asked:
        ledger.rewrite(
            ids, {"asked_x": _as_asked(ledger, ids, used), "x": used, "fingerprint": fingerprint}
        )


def set_aside(ledger: Ledger, ids: Ints, aside: bool) -> None:
    """Such trials stay stored and spent, but teach nothing, and their designs may come again."""
    if (open_ := ids[~ledger.history.is_finished(ids)]).size:
        raise InputError(f"id {brief_list(open_)} has no result to set aside. Abandon it instead.")
    ledger.rewrite(np.unique(ids), {"aside": aside})
    ledger.memory = ledger.memory.wiped()


def refuse_mismatches(ledger: Ledger, x: Floats, outcomes: Outcomes, labels: Any) -> None:
    """Series that a formula combines must be equally long."""
    if outcomes.series:
        series = objects(map(outcomes.series.get, range(len(x))))
        evaluation = Evaluation(
            ledger.domain, x, Results(outcomes.y, series, np.empty(len(x), object))
        )
        evaluation.faults_found()
        if faults := evaluation.mismatches:
            raise RowError({row: f"{called(labels[row])}: {why}" for row, why in faults.items()})


_OR_PARTIAL = "To store only some, say partial=True (--partial on the command line)."


def _is_routine(ledger: Ledger, ids: Ints, outcomes: Outcomes) -> bool:
    """Whole plain numbers for distinct pending designs: the batch path, which must be fast."""
    history = ledger.history
    return not (
        ledger.plan.problem.series
        or outcomes.bounds
        or outcomes.errors
        or outcomes.removed
        or np.isnan(outcomes.y).any()
        or outcomes.reasons
        or (history["status"][ids] != Status.PENDING.value).any()
        or not np.isnan(history["y"].take(ids, axis=0)).all()
        or len(set(ids.tolist())) < len(ids)
    )


def _routine(ledger: Ledger, ids: Ints, y: Floats) -> dict[str, Any]:
    ledger.measurements.append_matrix(ids, ledger.plan.problem.result_names, y, now := time.time())
    turns = ledger.history.next_turns(len(ids))
    return {"y": y, "status": Status.COMPLETED.value, "turn": turns, "finished_at": now}


def _sorted_out(
    ledger: Ledger, ids: Ints, outcomes: Outcomes, used: Floats | None, options: TellOptions
) -> Entries:
    """What the rows add to the record. Refuses rows that contradict the study or each other."""
    history, problem = ledger.history, ledger.plan.problem
    entries, faults = Entries(ledger, ids), {}
    wanted = [*problem.result_names, *problem.series]
    designs: dict[int, Floats] = {}
    for row, trial in enumerate(ids.tolist()):
        try:
            if used is not None:
                if not same(designs.setdefault(trial, used[row]), used[row]).all():
                    raise InputError(
                        f"id {trial} is given twice, with different designs. Keep one."
                    )
                if history["turn"][trial] >= 0 and not same(used[row], history["x"][trial]).all():
                    entries.contradict(row, trial, "with other params", options.correct)
            entries.weigh(row, trial, outcomes, options.repeat, options.correct)
        except InputError as error:
            faults[row] = str(error)
    for row, trial in enumerate(ids.tolist()) if not (options.partial or options.repeat) else ():
        if row not in faults and entries.status(trial) not in (Status.COMPLETED, Status.FAILED):
            faults[row] = (
                f"id {trial}: {lacking('result', wanted, entries.has(trial))} {_OR_PARTIAL}"
            )
    if faults:
        raise RowError(dict(sorted(faults.items())))
    return entries


def _settle(ledger: Ledger, ids: Ints, status: Ints, reasons: list[str]) -> None:
    """Whatever is finished takes a new turn, so that a strategy sees it again."""
    history, done = ledger.history, (status == Status.COMPLETED) | (status == Status.FAILED)
    ledger.rewrite(ids, {"status": status, "reason": objects(reasons)})
    # A design that still awaits results is no longer `run`'s to start again.
    history.write(ids[~done | history.is_finished(ids)], {"holder": Holder.CALLER.value})
    first = history["finished_at"][ids[done]]
    when = np.where(np.isnan(first), time.time(), first)
    history.write(ids[done], {"turn": history.next_turns(len(when)), "finished_at": when})


def _as_asked(ledger: Ledger, ids: Ints, used: Floats) -> np.ndarray:
    """Keeps the designs as asked, so that they are not asked again."""
    asked, x = ledger.history["asked_x"][ids], ledger.history["x"][ids]
    for row in np.flatnonzero((used != x).any(axis=1)):
        asked[row] = asked[row] or x[row].tolist()
    return asked


def _values(ledger: Ledger, trial: int) -> dict[str, Any]:
    history = ledger.history
    if history["status"][trial] == Status.FAILED:
        return {}
    stored = Outcomes(history["y"][[trial]], series={0: history["series"][trial] or {}})
    return stored.given(0, ledger.plan.problem.result_names)


def _fits(held: dict[str, Any], given: dict[str, Any]) -> bool:
    """Whether one of two rows holds all that the other does. Two failures are the same too."""
    nested = held.keys() <= given.keys() or given.keys() <= held.keys()
    agree = all(np.all(same(held[name], given[name], 1e-12)) for name in held.keys() & given.keys())
    return nested and agree and bool(held) == bool(given)


def _design_keys(ledger: Ledger, x: Floats) -> list[bytes]:
    mantissa, exponent = np.frexp(np.nan_to_num(ledger.domain.space.shown(x), nan=-1.234e300))
    rounded = np.ldexp(np.rint(mantissa * 2**40), exponent - 41) + 0.0
    return [row.tobytes() for row in rounded]


def _receipt(ids: Ints, rows: Ints, outcomes: Outcomes, pending: int) -> Receipt:
    failed = int(np.count_nonzero(outcomes.failed()[rows]))
    return Receipt(ids.tolist(), len(rows) - failed, failed, len(ids) - len(rows), pending)
