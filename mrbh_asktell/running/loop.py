"""Starts a design whenever a worker is free, and tells each result as it comes."""

import logging
import math
import queue
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from pydantic import Field

from mrbh_asktell import limits
from mrbh_asktell.analysis.summary import STALL_GAIN
from mrbh_asktell.asktell import AskTell, analyse, store_of
from mrbh_asktell.errors import InputError, RunHaltedError
from mrbh_asktell.ledger import completing, telling
from mrbh_asktell.ledger.entries import TellOptions
from mrbh_asktell.ledger.history import Holder
from mrbh_asktell.ledger.submission import CaseRuns, Submission, read_simulated
from mrbh_asktell.ledger.verdict import Verdict
from mrbh_asktell.problem.expressions.tree import JoinedCurvesError
from mrbh_asktell.problem.glossary import Glossary
from mrbh_asktell.problem.problem import Problem
from mrbh_asktell.records import Trial
from mrbh_asktell.running.launcher import Launcher
from mrbh_asktell.running.progress import Progress, Tally
from mrbh_asktell.running.supply import Supply
from mrbh_asktell.running.worker import as_failure
from mrbh_asktell.settings import Number, Settings, Whole

logger = logging.getLogger(__name__)
Callback = Callable[[Progress], object]
_NOTHING_WORKS = "The first runs all failed."


class Rules(Settings):
    workers: Whole = Field(ge=1, le=limits.WORKERS)
    time_limit: Number | None = Field(default=None, ge=0)
    patience: Whole | None = Field(default=None, ge=1)
    give_up_after: Whole = Field(default=5, ge=0)
    verify: tuple[Whole, Whole] | None = None  # only so many parts of this design: (id, n)

    def refuse_endless(self, optimizer: AskTell) -> None:
        with store_of(optimizer).reading() as ledger:
            finite = ledger.domain.region.finite and not ledger.plan.problem.noisy
            bounded = ledger.plan.budget is not None or finite
        if not (bounded or self.verify) and self.time_limit is None and self.patience is None:
            raise InputError("This run would never end. Give a budget, a time limit or a patience.")


class Loop:
    def __init__(
        self, optimizer: AskTell, launcher: Launcher, rules: Rules, callback: Callback | None
    ) -> None:
        self._optimizer, self._launcher = optimizer, launcher
        self._rules, self._callback = rules, callback
        self._problem = optimizer.problem  # the one that the simulator is set up for
        self._wakeups: queue.SimpleQueue[None] = queue.SimpleQueue()  # safe in a signal handler
        self._running: dict[Future[Any], tuple[Trial, float]] = {}
        self._durations: deque[float] = deque(maxlen=50)
        self._started: list[int] = []
        self._failures: dict[int, Trial] = {}
        self._finished, self._began = 0, time.monotonic()
        self._stopping, self._at_once = "", False
        self._error: BaseException | None = None
        self.signal: int | None = None

    def run(self) -> Progress:
        store = store_of(self._optimizer)
        with store.running(), self._signals_caught():
            self._supply = Supply(
                self._optimizer, self._rules.workers, self._launcher.received, self._wake
            )
            if self._rules.verify:
                self._supply.only_parts_of(*self._rules.verify)
            self._tally = Tally(self._optimizer, self._rules.workers)
            try:
                self._work()
            finally:
                self._launcher.close(at_once=bool(self._running))
                self._supply.give_back()
            if error := self._error or self._supply.error:
                raise error
            self._raise_if_nothing_works()
        return self._progress(None, self._stopping or self._supply.used_up)

    def running(self) -> dict[int, float]:
        """By id, the seconds for which each job has been under way. Any thread may ask."""
        return {trial.id: time.monotonic() - began for trial, began in list(self._running.values())}

    def _work(self) -> None:
        supply, workers, announced = self._supply, self._rules.workers, False
        while True:
            for future in [future for future in self._running if future.done()]:
                self._record(future)
            if self._at_once:
                return
            if self.signal and not announced and self._running:
                announced = True
                logger.warning("Letting the running jobs finish. Ctrl-C again stops them.")
            self._check_whether_to_stop()
            thinking = supply.thinking  # read first: designs may arrive at any moment
            if supply.ready and any(_conditions(self._problem)):
                self._check_names()
            while not self._stopping and self._busy() < workers and (trial := supply.take()):
                self._start(trial)
            if not self._running and (self._stopping or (supply.used_up and not thinking)):
                return
            if not self._stopping:
                supply.refill(math.ceil(workers - self._busy()), self._run_time())
            with suppress(queue.Empty):
                self._wakeups.get(timeout=0.5)

    def _busy(self) -> float:
        """In workers. Where a design's cases run side by side, fewer cases leave room."""
        if not (self._launcher.cases_side_by_side and self._problem.cases):
            return len(self._running)
        jobs = sum(len(trial.awaited_cases) for trial, _ in self._running.values())
        return jobs / len(self._problem.cases)

    def _start(self, trial: Trial) -> None:
        future = self._launcher.start(trial)
        self._running[future] = trial, time.monotonic()
        self._started.append(trial.id)
        future.add_done_callback(lambda _: self._wake())

    def _record(self, future: "Future[Any]") -> None:
        trial, began = self._running.pop(future)
        try:
            outcome = future.result()
        except KeyboardInterrupt:
            self._on_signal(signal.SIGINT, None, second=False)
            return
        except (CancelledError, RunHaltedError) as error:
            # No fault of the design: it stays pending.
            self._error = self._error or RunHaltedError(str(error) or "A run was cancelled.")
            return
        except Exception as error:
            outcome = as_failure(error)
        self._durations.append(time.monotonic() - began)
        self._finished += 1
        self._tell(trial, outcome)
        trial = self._tally.count(trial.id)
        self._launcher.recorded(trial)
        if (
            self._problem.cases and not self._rules.verify
        ):  # its result may have made another design due
            self._supply.used_up = ""
        if trial.status == "failed":
            self._failures[trial.id] = trial
        self._check_progress(trial)
        self._check_names()
        if trial.verdict == Verdict.UNDEFINED and JoinedCurvesError.advice in trial.why:
            # Every design would fare the same. Its results are stored, and count once this is done.
            self._error = self._error or InputError(trial.why)

    def _tell(self, trial: Trial, outcome: Any) -> None:
        ids = np.array([trial.id])
        with store_of(self._optimizer).writing() as ledger:
            plan = ledger.plan
            row = read_simulated(outcome, self._problem, plan.problem, plan.renamed, trial.params)
            if ledger.history["share"][trial.id]:  # it is out only for what it lacks
                held = ledger.measurements.standing(ids)[trial.id]
                row = {measurand: each for measurand, each in row.items() if measurand not in held}
            try:
                submission = Submission(plan.problem.result_names, [row])
                telling.tell(
                    ledger, ids, submission, None, TellOptions(partial=True, simulated=True)
                )
            except InputError as error:
                logger.warning(
                    "Someone else told this trial meanwhile, and theirs is kept. %s", error
                )
            else:
                telling.stamp(ledger, trial.id, trial.params, *self._launcher.provenance(trial))
                if plan.problem.cases:
                    runs = outcome if isinstance(outcome, CaseRuns) else []
                    completing.close_run(ledger, trial.id, {r.case: r.conditions for r in runs})

    def _check_progress(self, trial: Trial) -> None:
        try:
            answer = self._callback(self._progress(trial)) if self._callback else None
            if isinstance(answer, bool | np.bool_) and answer:
                self._stopping = self._stopping or "The callback asked to stop."
        except BaseException as error:  # the results under way are worth waiting for
            self._error = self._error or error
        patience = self._rules.patience
        if patience and self._finished >= patience and self._finished % max(patience // 10, 1) == 0:
            analysis = analyse(self._optimizer)
            if len(analysis.nominal.ids) and analysis.gain_over(patience) < STALL_GAIN:
                self._stopping = self._stopping or f"The last {patience} runs improved nothing."

    def _check_names(self) -> None:
        if (problem := self._optimizer.problem) is not self._problem:
            then, now = Glossary(self._problem), Glossary(problem)
            if then.variables.keys() != now.variables.keys() or {*now.results} - {*then.results}:
                self._stopping = self._stopping or "The problem has new names. Run it again."
            elif _conditions(problem) != _conditions(self._problem):
                self._stopping = (
                    self._stopping or "The simulator's inputs have changed. Run it again."
                )

    def _check_whether_to_stop(self) -> None:
        limit = self._rules.time_limit
        if self._stopping:
            # A run that was under way may yet show that the simulator works.
            if self._stopping == _NOTHING_WORKS and not self._nothing_works():
                self._stopping = ""
        elif self._error or self._supply.error:
            self._stopping = "An error occurred."
        elif limit is not None and time.monotonic() - self._began >= limit:
            self._stopping = "The time limit is reached."
        elif self._nothing_works():
            self._stopping = _NOTHING_WORKS

    def _nothing_works(self, at_end: bool = False) -> bool:
        """Judged on the first to start, not to finish: failures tend to come back sooner."""
        needed = self._rules.give_up_after
        if not needed or len(self._failures) < max(self._finished, needed):
            return False
        # Designs that failed before prove less: they may lie where the simulator always breaks.
        needed += 0 if at_end else self._supply.retried
        return len(self._failures) >= needed and self._failures.keys() >= {*self._started[:needed]}

    def _raise_if_nothing_works(self) -> None:
        if self.signal or not self._nothing_works(at_end=True):
            return
        with store_of(self._optimizer).writing() as ledger:
            ledger.history.write(
                np.array(list(self._failures)), {"holder": Holder.HALTED_RUN.value}
            )
        first = self._failures[self._started[0]]
        raise RunHaltedError(
            f"The first {len(self._failures)} runs all failed, so the run stopped. Trial "
            f"{first.id}: {first.reason}\nMend the set-up and run again: these designs are then "
            "run anew, at no cost to the budget. If such failures are normal, set give_up_after "
            "to 0."
        )

    def _run_time(self) -> float | None:
        return sum(self._durations) / len(self._durations) if self._durations else None

    def _progress(self, trial: Trial | None, stopped: str = "") -> Progress:
        elapsed = time.monotonic() - self._began
        return self._tally.progress(trial, len(self._running), elapsed, self._run_time(), stopped)

    def _wake(self) -> None:
        self._wakeups.put(None)

    def _on_signal(self, number: int, _: object, second: bool = True) -> None:
        self._at_once |= number != signal.SIGINT or (second and self.signal is not None)
        self.signal, self._stopping = number, "Interrupted."
        self._wake()

    @contextmanager
    def _signals_caught(self) -> Iterator[None]:
        main = threading.current_thread() is threading.main_thread()
        numbers = (signal.SIGINT, signal.SIGTERM) if main else ()
        previous = {number: signal.signal(number, self._on_signal) for number in numbers}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _conditions(problem: Problem) -> tuple[object, object]:
    """The inputs that a launcher takes from its own problem, and not from the trial."""
    properties = {n: getattr(v, "properties", ()) for n, v in problem.variables.items()}
    return problem.cases, {name: each for name, each in properties.items() if each}
