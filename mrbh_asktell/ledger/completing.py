"""Sends a finished design out again, for the load cases that have been added or changed since.

Those of the old front go first. If one then turns out infeasible, those that only it beat follow.
"""

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.ledger.columns import objects
from mrbh_asktell.ledger.entries import Entries, TellOptions
from mrbh_asktell.ledger.history import Holder, Status
from mrbh_asktell.ledger.ledger import Ledger
from mrbh_asktell.ledger.measurements import FAILURE
from mrbh_asktell.ledger.settling import settle
from mrbh_asktell.ledger.staleness import missing_cases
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
    rows = np.flatnonzero(promising)
    feasible = Verdicts(ledger.domain, history.take(rows), guess=False).feasible
    rivals = rows[feasible | np.isin(rows, waiting) | (history["share"][rows] > 0)]
    return np.concatenate(
        [
            waiting[wanted[waiting]],
            np.intersect1d(waiting[~wanted[waiting]], _unbeaten(ledger, rivals)),
        ]
    )


def lack_cases(ledger: Ledger, ids: Ints) -> Mask:
    """Which are completed, and would count again if their missing cases were run."""
    history = ledger.history
    sound = (history["status"][ids] == Status.COMPLETED.value) & ~history["aside"][ids]
    unchanged = np.array([not names for names in ledger.changed_inputs(ids)], dtype=bool)
    return np.asarray(sound & unchanged & (shares(ledger, ids) > 0))


def shares(ledger: Ledger, ids: Ints) -> Floats:
    """What their missing cases cost."""
    problem, standing = ledger.plan.problem, ledger.measurements.standing(ids)
    missing = np.array([len(missing_cases(standing[trial], problem)) for trial in ids.tolist()])
    return np.asarray(
        ledger.domain.cost(ledger.history["x"][ids]) * missing / max(len(problem.cases), 1)
    )


def send_out(ledger: Ledger, ids: Ints, handed: dict[str, object]) -> None:
    if len(ids):
        ledger.rewrite(ids, handed | {"turn": -1, "share": shares(ledger, ids)})


def close_run(ledger: Ledger, trial: int) -> None:
    """`run` is done with it. If the cases have changed meanwhile, it goes out again for those."""
    history, ids = ledger.history, np.array([trial])
    if history["status"][trial] == Status.PENDING and shares(ledger, ids).any():
        settle(ledger, {trial: Status.COMPLETED})
        history.write(ids, {"holder": Holder.WANTED.value})


def is_out_or_failed(ledger: Ledger, ids: Ints) -> Mask:
    """Which were sent out for their missing cases, and are still out, or failed there."""
    history = ledger.history
    failed = (history["status"][ids] == Status.FAILED.value) & (history["surcharge"][ids] > 0)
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


def _unbeaten(ledger: Ledger, ids: Ints) -> Ints:
    promised = ledger.history["promise"][ids]
    if not len(ids) or not (names := sorted(set.intersection(*map(set, promised)))):
        return ids
    return ids[non_dominated(np.array([[each[name] for name in names] for each in promised]))]
