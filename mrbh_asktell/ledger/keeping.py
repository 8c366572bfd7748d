"""Has stale results count again, where the user says that a change does not matter."""

import numpy as np

from mrbh_asktell.arrays import Ints
from mrbh_asktell.ledger.entries import Entries, TellOptions
from mrbh_asktell.ledger.ledger import Ledger
from mrbh_asktell.ledger.measurements import Measurand, Reading
from mrbh_asktell.ledger.settling import settle_anew
from mrbh_asktell.ledger.staleness import has_result
from mrbh_asktell.problem.problem import Problem, compiled


def keep(ledger: Ledger, ids: Ints) -> list[int]:
    """Returns those that count again. A case that was never run stays missing, and a cheap level
    stays cheap. What a run was really given stays on record, so the change can still be undone."""
    history = ledger.history
    ids = np.unique(ids[history["stale"][ids].astype(bool) & ~history["aside"][ids]])
    kept = history["kept"][ids]
    for row, today in enumerate(ledger.inputs_today(ids)):
        names = (history["former"][ids[row]] or {}).keys() & today.keys() - ledger.plan.truth.keys()
        kept[row] = (kept[row] or {}) | {name: today[name] for name in names} or None
    history.write(ids, {"kept": kept})
    entries = Entries(ledger, ids, TellOptions())
    for trial in ids.tolist():
        _keep_cases(entries, trial, ledger.plan.problem)
        _name_cases(entries, trial, ledger.plan.problem, certain=False)
    _take_effect(ledger, ids, entries)
    return list(ids[~history["stale"][ids].astype(bool)].tolist())


def name_cases(ledger: Ledger, ids: Ints) -> None:
    """For trials that format 2 stored by position, and that are known to be of today's cases."""
    entries = Entries(ledger, ids, TellOptions())
    for trial in ids.tolist():
        _name_cases(entries, trial, ledger.plan.problem, certain=True)
    _take_effect(ledger, ids, entries)


def _keep_cases(entries: Entries, trial: int, problem: Problem) -> None:
    """The latest results of a case whose values have changed are entered under today's."""
    standing, cases = entries.standing[trial], compiled(problem).cases
    run_today = {each.case for each in standing if cases.get(each.case or "") == each.conditions}
    earlier = [each for each in standing if each.case in cases.keys() - run_today]
    latest = {each.case: each.conditions for each in sorted(earlier, key=standing.__getitem__)}
    for each in earlier:
        if each.case and each.conditions == latest[each.case]:
            today = each._replace(conditions=cases[each.case])
            _copy(entries, trial, each, today, entries.held(trial, each))


def _name_cases(entries: Entries, trial: int, problem: Problem, certain: bool) -> None:
    """A list with a number for each case is split. Where curves join is not known."""
    parsed, standing = compiled(problem), entries.standing[trial]
    for name in problem.series if parsed.cases else ():
        if (old := Measurand(name)) not in standing or has_result(name, standing, problem):
            continue
        held = [np.atleast_1d(each.value) for each in entries.held(trial, old)]
        if len(held[0]) == len(parsed.cases):
            for i, case in enumerate(parsed.cases.items()):
                parts = [Reading(each[[i]]) for each in held]
                _copy(entries, trial, old, Measurand(name, *case), parts)
        elif certain or len(held[0]) % len(parsed.cases) == 0:
            whole = Measurand(name, None, parsed.all_cases)
            _copy(entries, trial, old, whole, list(map(Reading, held)))


def _copy(
    entries: Entries, trial: int, old: Measurand, new: Measurand, held: list[Reading]
) -> None:
    """Each copy points to the entry that it stands for."""
    if new not in entries.standing[trial]:
        for entry, reading in zip(entries.standing[trial][old], held, strict=True):
            entries.enter(trial, new, reading, corrects=entry)


def _take_effect(ledger: Ledger, ids: Ints, entries: Entries) -> None:
    if len(ids):
        entries.record()
        settle_anew(ledger, ids)
        ledger.rewrite(ids, {})
        ledger.memory = ledger.memory.wiped()
