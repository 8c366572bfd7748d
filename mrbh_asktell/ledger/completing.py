"""Sends a finished design out again, for the load cases that have been added or changed since.

Those of the old front go first. If one then turns out infeasible or much worse, those that only
it beat follow.
"""

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.ledger.columns import objects
from mrbh_asktell.ledger.entries import Entries, TellOptions
from mrbh_asktell.ledger.history import Holder, Status
from mrbh_asktell.ledger.ledger import Ledger
from mrbh_asktell.ledger.measurements import FAILURE, Measurand, Standing
from mrbh_asktell.ledger.settling import settle
from mrbh_asktell.ledger.staleness import has_result, missing_cases
from mrbh_asktell.ledger.verdict import Verdicts
from mrbh_asktell.pareto.dominance import non_dominated


def promises(before: Verdicts) -> np.ndarray:
    """For each trial as the cases change: its objectives, if it is or lately was feasible."""
    names, columns = list(before.domain.problem.objectives), before.columns
    waiting = columns["stale"].astype(bool) | (columns["share"] > 0)
    found = np.full(len(waiting), None)
    found[waiting] = columns["promise"][waiting]
    rows = np.flatnonzero(before.feasible)
    found[rows] = objects(
        dict(zip(names, each, strict=True)) for each in before.objectives[rows].tolist()
    )
    return found


def due(ledger: Ledger) -> Ints:
    """The trials to send out, those that the user asked for first."""
    history = ledger.history
    if not ledger.plan.problem.cases:
        return np.empty(0, dtype=np.int64)
    wanted, promising = history["holder"] == Holder.WANTED.value, history["promise"].astype(bool)
    waiting = np.flatnonzero((wanted | promising) & history["stale"].astype(bool))
    waiting = waiting[lack_cases(ledger, waiting) & ledger.domain.allows(history["x"][waiting])]
    keys = ledger.domain.fingerprints(history["x"][waiting])
    waiting = waiting[wanted[waiting] | np.array([k not in ledger.taken for k in keys], dtype=bool)]
    if not len(waiting):
        return np.asarray(waiting)
    hopeful = np.intersect1d(waiting[~wanted[waiting]], _may_reach_the_front(ledger, waiting))
    return np.concatenate([waiting[wanted[waiting]], hopeful])


def lack_cases(ledger: Ledger, ids: Ints) -> Mask:
    """Which are completed, and would count again if their missing cases were run."""
    history = ledger.history
    sound = (history["status"][ids] == Status.COMPLETED.value) & ~history["aside"][ids]
    unchanged = np.array([not names for names in ledger.changed_inputs(ids)], dtype=bool)
    return np.asarray(sound & unchanged & (shares(ledger, ids) > 0))


def shares(ledger: Ledger, ids: Ints) -> Floats:
    """What it costs to run their missing cases, with any other in which they await a result."""
    problem, cases = ledger.plan.problem, ledger.domain.compiled.cases

    def count(standing: Standing) -> int:
        if not missing_cases(standing, problem):
            return 0
        awaited = [name for name in problem.series if not has_result(name, standing, problem)]
        return sum(
            any(Measurand(n, *case) not in standing for n in awaited) for case in cases.items()
        )

    standing = ledger.measurements.standing(ids)
    counts = np.array([count(standing[trial]) for trial in ids.tolist()])
    return np.asarray(ledger.domain.cost(ledger.history["x"][ids]) * counts / max(len(cases), 1))


def send_out(ledger: Ledger, ids: Ints, handed: dict[str, object]) -> None:
    if len(ids):
        ledger.rewrite(ids, handed | {"turn": -1, "share": shares(ledger, ids)})


def want_missing_cases(ledger: Ledger, ids: Ints) -> None:
    """These came back after the cases had changed. They have no standing yet, so all go out."""
    ledger.history.write(ids[lack_cases(ledger, ids)], {"holder": Holder.WANTED.value})


def close_run(ledger: Ledger, trial: int, cases_run: dict[str, str]) -> None:
    """`run` is done with it, and must not run the same again if a result did not come."""
    ids, cases = np.array([trial]), ledger.domain.compiled.cases
    missing = missing_cases(ledger.measurements.standing(ids)[trial], ledger.plan.problem)
    if missing and ledger.history["status"][trial] == Status.PENDING:
        settle(ledger, {trial: Status.COMPLETED})
    if any(cases_run.get(case) != cases[case] for case in missing):
        want_missing_cases(ledger, ids)
    elif missing:
        ledger.history.write(ids, {"promise": None, "holder": Holder.CALLER.value})


def is_out_or_failed(ledger: Ledger, ids: Ints) -> Mask:
    """Which were sent out for their missing cases, and are still out, or failed there."""
    history = ledger.history
    failed = (history["status"][ids] == Status.FAILED.value) & (history["surcharge"][ids] > 0)
    standing = ledger.measurements.standing(ids[failed]).values()
    failed[failed] = [all(each.case for each in own if each.name == FAILURE) for own in standing]
    return np.asarray(failed | (history["share"][ids] > 0))


def call_back(ledger: Ledger, ids: Ints, again: bool) -> None:
    """They are as before they were sent out, and their cost returns. `again`, they go next."""
    history, entries = ledger.history, Entries(ledger, ids, TellOptions())
    failed = ids[history["status"][ids] == Status.FAILED.value]
    for trial in failed.tolist():
        entries.withdraw(trial, [each for each in entries.standing[trial] if each.name == FAILURE])
    entries.record()
    history.write(
        failed, {"surcharge": (history["surcharge"][failed] - shares(ledger, failed)).clip(0)}
    )
    history.write(ids, {"share": 0.0})
    settle(ledger, dict.fromkeys(ids.tolist(), Status.COMPLETED))
    history.write(ids, {"holder": Holder.WANTED.value} if again else {"promise": None})


def _may_reach_the_front(ledger: Ledger, waiting: Ints) -> Ints:
    """Those that nothing would beat if the new cases cost them as little as they cost any other."""
    history, names = ledger.history, list(ledger.plan.problem.objectives)
    rows = np.flatnonzero(history["promise"])
    known = [j for j, name in enumerate(names) if all(name in p for p in history["promise"][rows])]
    if not len(rows) or not known:
        return rows
    before = np.array([[promise[names[j]] for j in known] for promise in history["promise"][rows]])
    verdicts = Verdicts(ledger.domain, history.take(rows), guess=False)
    done, now = verdicts.feasible, verdicts.objectives[:, known]
    losses = (now - before)[done].clip(0)
    hoped = before + (losses.min(axis=0) if len(losses) > 1 else 0)
    hoped[done] = np.maximum(hoped[done], now[done])
    rivals = done | np.isin(rows, waiting) | (history["share"][rows] > 0)
    return np.asarray(rows[rivals][non_dominated(hoped[rivals])])
