"""A trial's status follows from its measurements."""

import time
from collections.abc import Mapping

import numpy as np

from mrbh_asktell.arrays import Ints
from mrbh_asktell.ledger.columns import objects
from mrbh_asktell.ledger.history import Holder, Status
from mrbh_asktell.ledger.ledger import Ledger
from mrbh_asktell.ledger.measurements import Standing
from mrbh_asktell.ledger.staleness import failure_of, has_result
from mrbh_asktell.problem.problem import Problem


def status_of(standing: Standing, problem: Problem, was: int) -> Status:
    """A trial that was completed stays so when the problem asks for more."""
    if failure_of(standing, problem) is not None:
        return Status.FAILED
    wanted = (*problem.result_names, *problem.series)
    if was == Status.COMPLETED or all(has_result(name, standing, problem) for name in wanted):
        return Status.COMPLETED
    return Status.ABANDONED if was == Status.ABANDONED else Status.PENDING


def settle(ledger: Ledger, statuses: Mapping[int, Status]) -> None:
    """Whatever is finished takes a new turn, so that a strategy sees it again."""
    history, ids = ledger.history, np.array(list(statuses), dtype=np.int64)
    status = np.array(list(statuses.values()), dtype=np.int8)
    done = np.isin(status, [Status.COMPLETED, Status.FAILED])
    # A design that still awaits results is no longer `run`'s to start again.
    history.write(ids[~done | history.is_finished(ids)], {"holder": Holder.CALLER.value})
    history.write(ids[~done], {"turn": -1})
    finished, first = ids[done], history["finished_at"][ids[done]]
    closing = {
        "turn": history.next_turns(len(finished)),
        "finished_at": np.where(np.isnan(first), time.time(), first),
        "surcharge": history["surcharge"][finished] + history["share"][finished],
        "share": 0.0,
        "handed": None,
    }
    history.write(finished, closing)
    ledger.rewrite(ids, {"status": status, "reason": _reasons(ledger, ids, status)})


def settle_anew(ledger: Ledger, ids: Ints) -> None:
    """For when it is the problem that has changed, or what counts as a result of it."""
    status, problem, changed = ledger.history["status"], ledger.plan.problem, {}
    for trial, standing in ledger.measurements.standing(ids).items():
        was = Status.COMPLETED if status[trial] == Status.FAILED else status[trial]
        if standing and (now := status_of(standing, problem, was)) != status[trial]:
            changed[trial] = now
    settle(ledger, changed)


def _reasons(ledger: Ledger, ids: Ints, status: Ints) -> np.ndarray:
    record, reasons = ledger.measurements, dict.fromkeys(ids.tolist(), "")
    if len(failed := ids[status == Status.FAILED.value]):
        for trial, standing in record.standing(failed).items():
            reasons[trial] = str(record["note"][failure_of(standing, ledger.plan.problem)])
    return objects(reasons.values())
