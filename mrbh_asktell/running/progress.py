"""How far a run has come."""

import math
from dataclasses import dataclass

import numpy as np

from mrbh_asktell.asktell import AskTell, analyse, store_of
from mrbh_asktell.ledger.history import Status
from mrbh_asktell.pareto.dominance import non_dominated
from mrbh_asktell.trials import Trial


@dataclass(frozen=True)
class Progress:
    """What a callback gets after each result, and what `run` returns. Counts are the study's."""

    trial: Trial | None  # the one that just finished; None at the end
    completed: int
    failed: int
    running: int
    spent: int  # of the budget, on runs that have finished
    budget: int | None
    front_size: int
    elapsed: float  # seconds
    time_left: float | None  # an estimate, in seconds
    stopped: str  # at the end, why


class Tally:
    """Follows the front result by result, which is far cheaper than finding it anew."""

    def __init__(self, optimizer: AskTell, workers: int) -> None:
        analysis = analyse(optimizer)
        self._optimizer, self._workers, self._domain = optimizer, workers, analysis.domain
        self._front = analysis.objectives(analysis.front)
        self.result_names = analysis.plan.problem.result_names

    def count(self, trial: Trial) -> None:
        if trial.feasible:
            newcomer = self._domain.minimized(np.array([list(trial.values.values())]))
            front = np.vstack([self._front, newcomer[:, : self._front.shape[1]]])
            self._front = front[non_dominated(front)]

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
            spent = history.spent - history.count(Status.PENDING)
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
