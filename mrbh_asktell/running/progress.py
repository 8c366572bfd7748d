"""How far a run has come."""

import math
from dataclasses import dataclass

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.asktell import AskTell, analyse, store_of
from mrbh_asktell.ledger.history import Status
from mrbh_asktell.pareto.dominance import non_dominated
from mrbh_asktell.problem.evaluation import Evaluation
from mrbh_asktell.records import Trial


@dataclass(frozen=True)
class Progress:
    """What a callback gets after each result, and what `run` returns. Counts are the study's."""

    trial: Trial | None  # the one that just finished; None at the end
    completed: int
    failed: int
    running: int
    spent: float  # of the budget, on runs that have finished
    budget: int | None
    front_size: int
    elapsed: float  # seconds
    time_left: float | None  # an estimate, in seconds
    stopped: str  # at the end, why


class Tally:
    """Follows the front result by result, which is far cheaper than finding it anew."""

    _front: Floats

    def __init__(self, optimizer: AskTell, workers: int) -> None:
        self._optimizer, self._workers = optimizer, workers
        self._start_anew()

    def count(self, trial: Trial) -> None:
        with store_of(self._optimizer).reading() as ledger:
            changed, ids = ledger.plan.problem != self._problem, np.array([trial.id])
            evaluation = Evaluation(
                ledger.domain, ledger.history["x"][ids], ledger.history.results(ids)
            )
        if changed:
            self._start_anew()
        elif trial.feasible:
            front = np.vstack([self._front, evaluation.objectives])
            self._front = front[non_dominated(front)]

    def _start_anew(self) -> None:
        analysis = analyse(self._optimizer)
        self._problem, self._front = analysis.problem, analysis.objectives(analysis.front)

    def progress(
        self,
        trial: Trial | None,
        running: int,
        elapsed: float,
        run_time: float | None,
        stopped: str,
    ) -> Progress:
        with store_of(self._optimizer).reading() as ledger:
            history, budget = ledger.history, ledger.plan.budget
            completed, failed = history.count(Status.COMPLETED), history.count(Status.FAILED)
            spent = ledger.spent(pending=False)
        time_left = None
        if budget is not None and run_time is not None:
            time_left = math.ceil(max(budget - spent, 0) / self._workers) * run_time
        front_size = len(self._front)
        return Progress(
            trial,
            completed,
            failed,
            running,
            spent,
            budget,
            front_size,
            elapsed,
            time_left,
            stopped,
        )
