"""The rules for results of the study's own designs: tell, and set aside.

A told value goes one way: `submission` reads it, `entries` weighs it against what stands,
`measurements` stores it, `averaging` makes it the trial's result, and `settling` its status.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.errors import InputError, RowError, brief_list
from mrbh_asktell.ledger import completing
from mrbh_asktell.ledger.arguments import lacking
from mrbh_asktell.ledger.attribution import as_handed_out, as_told_before
from mrbh_asktell.ledger.entries import Entries, TellOptions, Told, same
from mrbh_asktell.ledger.history import Status
from mrbh_asktell.ledger.ledger import Ledger
from mrbh_asktell.ledger.measurements import FAILURE, Measurand, Standing
from mrbh_asktell.ledger.settling import settle, status_of
from mrbh_asktell.ledger.staleness import has_result, missing_cases
from mrbh_asktell.ledger.submission import Row, Submission, is_failure, warn_if_impossible
from mrbh_asktell.problem.cases import case_column, conditions_of_all
from mrbh_asktell.problem.problem import Problem, compiled
from mrbh_asktell.problem.space import SINGLE_PRECISION


@dataclass(frozen=True)
class Receipt:
    """What a call recorded."""

    ids: list[int]  # one for each row given
    recorded: int  # rows that brought new measurements
    failed: int  # new failures
    known: int  # rows that the study already held
    pending: int  # designs still out afterwards


def tell(
    ledger: Ledger, ids: Ints, submission: Submission, used: Floats | None, options: TellOptions
) -> Receipt:
    """`used` are the designs that were really run, if the caller gives them."""
    history, problem = ledger.history, ledger.plan.problem
    if compiled(problem).possible:
        warn_if_impossible(submission.rows, problem)
    if used is None and _are_untold(ledger, ids) and (y := submission.matrix()) is not None:
        return _tell_quickly(ledger, ids, y, options.dry_run)
    if used is not None:  # what differs only by a trip through single precision was not changed
        used = np.where(same(used, history["x"][ids], SINGLE_PRECISION), history["x"][ids], used)
    entries = _weighed(ledger, ids, submission.rows, used, options)
    row_of = {int(ids[row]): row for row in sorted(entries.rows)}
    was = history["status"]
    statuses = {trial: _status(ledger, entries.standing[trial], trial) for trial in row_of}
    back = [t for t, now in statuses.items() if was[t] == Status.PENDING and now != Status.PENDING]
    pending = history.count(Status.PENDING) - len(back)
    if statuses and not options.dry_run:
        entries.record()
        if used is not None:
            _note_designs(ledger, np.array(list(row_of)), used[list(row_of.values())])
        late = [trial for trial in statuses if history["handed"][trial]]
        settle(ledger, statuses)
        if late and not options.simulated:
            completing.want_missing_cases(ledger, np.array(late))
    return receipt(ids.tolist(), [submission.rows[row] for row in entries.rows], pending)


def receipt(ids: list[int], news: Sequence[Row], pending: int) -> Receipt:
    failed = sum(map(is_failure, news))
    return Receipt(ids, len(news) - failed, failed, len(ids) - len(news), pending)


def incomplete(standing: Standing, problem: Problem) -> str:
    """The refusal of a row that lacks some results."""
    wanted, cases = [*problem.result_names, *problem.series], compiled(problem).cases
    given = [name for name in wanted if has_result(name, standing, problem)]
    if cases:
        every = {case_column(n, c): Measurand(n, c, cases[c]) for n in wanted for c in cases}
        given = [key for key, each in every.items() if each in standing or each.name in given]
        wanted = list(every)
    advice = "To store only some, say partial=True (--partial on the command line)."
    return f"{lacking('result', wanted, given)} {advice}"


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
    if ledger.history["surcharge"][trial]:  # its other cases are still the earlier simulator's
        fingerprint = ledger.history["fingerprint"][trial] or fingerprint
    if fingerprint or written != asked:
        ledger.history.write(ids, {"fingerprint": fingerprint})
        _note_designs(ledger, ids, used)


def set_aside(ledger: Ledger, ids: Ints, aside: bool) -> None:
    """Such trials stay stored and spent, but teach nothing, and their designs may come again."""
    if (open_ := ids[~ledger.history.is_finished(ids)]).size:
        raise InputError(f"id {brief_list(open_)} has no result to set aside. Abandon it instead.")
    ledger.rewrite(np.unique(ids), {"aside": aside})
    ledger.memory = ledger.memory.wiped()


def _are_untold(ledger: Ledger, ids: Ints) -> bool:
    """Whether these are distinct pending designs, for which plain numbers are all that is asked."""
    history = ledger.history
    return not (
        ledger.plan.problem.series
        or (history["status"][ids] != Status.PENDING.value).any()
        or not np.isnan(history["y"].take(ids, axis=0)).all()
        or len(set(ids.tolist())) < len(ids)
    )


def _tell_quickly(ledger: Ledger, ids: Ints, y: Floats, dry_run: bool) -> Receipt:
    """The way of nearly all batches, on which nothing needs weighing."""
    history, now = ledger.history, time.time()
    pending = history.count(Status.PENDING) - len(ids)
    if not dry_run:
        ledger.measurements.append_matrix(ids, ledger.plan.problem.result_names, y, now)
        done = {"status": Status.COMPLETED.value, "turn": history.next_turns(len(ids))}
        history.write(ids, {"y": y, "finished_at": now, **done})
    return Receipt(ids.tolist(), len(ids), 0, 0, pending)


def _weighed(
    ledger: Ledger, ids: Ints, rows: list[Row], used: Floats | None, options: TellOptions
) -> Entries:
    """What the rows add to the record. Refuses rows that contradict the study or each other."""
    entries, problem = Entries(ledger, ids, options), ledger.plan.problem
    faults: dict[int, str] = {}
    rows_of: dict[int, list[int]] = {}
    for row, trial in enumerate(ids.tolist()):
        rows_of.setdefault(trial, []).append(row)
    for trial, own in rows_of.items():
        told: dict[Measurand, Told] = {}
        for row in own:
            for measurand, reading in _attributed(
                ledger, entries, trial, rows[row], options
            ).items():
                told.setdefault(measurand, {})[row] = reading
        try:
            if used is not None:
                _weigh_design(ledger, entries, trial, own, used)
            entries.weigh(trial, told)
        except RowError as error:
            faults |= error.faults
            continue
        finished = _status(ledger, entries.standing[trial], trial) in (
            Status.COMPLETED,
            Status.FAILED,
        )
        is_old = bool(told) and entries.rows.isdisjoint(own)
        if not (finished or is_old or options.partial or options.repeat):
            faults[own[0]] = f"id {trial}: {incomplete(entries.standing[trial], problem)}"
    if faults:
        raise RowError(dict(sorted(faults.items())))
    return entries


def _attributed(
    ledger: Ledger, entries: Entries, trial: int, row: Row, options: TellOptions
) -> Row:
    if options.simulated or not ledger.plan.problem.cases:
        return row
    history, problem = ledger.history, ledger.plan.problem
    row = as_handed_out(row, history["handed"][trial])
    if history["share"][trial]:  # an old table would have its other cases too
        missing = missing_cases(entries.standing[trial], problem)
        is_answer = {each.case for each in row} <= {*missing} < problem.cases.keys()
        if is_answer or options.correct or (options.repeat and options.alone):
            return row
    amending = (options.correct or options.repeat) and history["turn"][trial] >= 0
    return as_told_before(entries, trial, row, amending)


def _status(ledger: Ledger, standing: Standing, trial: int) -> Status:
    """A design that went out before the cases changed is done when those of that time are."""
    history, problem = ledger.history, ledger.plan.problem
    was, handed = history["status"][trial], history["handed"][trial]
    if handed and any(each.conditions for each in standing):
        cases = [case for case in handed.items() if case[0] in problem.cases]
        whole = conditions_of_all(handed)
        told = all(
            Measurand(name, None, whole) in standing
            or all(Measurand(name, *c) in standing for c in cases)
            for name in problem.series
        )
        failed = any(each.name == FAILURE for each in standing)
        was = Status.COMPLETED if told or failed else was
    return status_of(standing, problem, was)


def _weigh_design(
    ledger: Ledger, entries: Entries, trial: int, own: list[int], used: Floats
) -> None:
    history = ledger.history
    if others := [row for row in own if not same(used[row], used[own[0]]).all()]:
        raise RowError({others[0]: f"id {trial} is given twice, with different designs. Keep one."})
    has_run = history["turn"][trial] >= 0 or history["share"][trial]
    if has_run and not same(used[own[0]], history["x"][trial]).all():
        entries.contradict(own[0], trial, "with other params")


def _note_designs(ledger: Ledger, ids: Ints, used: Floats) -> None:
    """The designs as asked are kept too, so that they are not asked again."""
    asked, x = ledger.history["asked_x"][ids], ledger.history["x"][ids]
    for row in np.flatnonzero((used != x).any(axis=1)):
        asked[row] = asked[row] or x[row].tolist()
    ledger.rewrite(ids, {"x": used, "asked_x": asked})
