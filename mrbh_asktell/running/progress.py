"""How far a run has come."""

import math
from dataclasses import dataclass

import numpy as np

from mrbh_asktell.arrays import Ints
from mrbh_asktell.asktell import AskTell, analyse, store_of
from mrbh_asktell.ledger.history import Status
from mrbh_asktell.ledger.verdict import Verdicts
from mrbh_asktell.records import Trial
from mrbh_asktell.trials import Trials, trials_with

# In a history of n times so many trials, all are judged anew only after every n new ones. In
# between, a result is held against the front alone.
_LARGE = 500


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
    """Gives each result its verdict as it comes, and so follows the front."""

    _front: Ints
    _judged: int  # how long the history was when all were last judged

    def __init__(self, optimizer: AskTell, workers: int) -> None:
        self._optimizer, self._workers = optimizer, workers
        self._judge_all()

    def count(self, trial: int) -> Trial:
        with store_of(self._optimizer).reading() as ledger:
            history, ids = ledger.history, np.union1d(self._front, [trial])
            recent = len(history) - self._judged < len(history) // _LARGE
            quick = recent and ledger.plan.problem == self._problem and not self._problem.noisy
            verdicts = Verdicts(ledger.domain, history.take(ids), guess=False)
        if not quick:
            return self._judge_all()[trial]
        self._front = ids[verdicts.front]
        return trials_with(verdicts, ids)[int(ids.searchsorted(trial))]

    def _judge_all(self) -> Trials:
        analysis = analyse(self._optimizer)
        self._problem, self._front, self._judged = (
            analysis.problem,
            analysis.nominal.ids,
            len(analysis.trials),
        )
        return analysis.nominal.trials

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
