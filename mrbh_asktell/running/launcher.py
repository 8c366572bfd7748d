"""How the loop starts a design, and that for a Python function on an executor."""

import logging
import os
import threading
from abc import ABC, abstractmethod
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from functools import cached_property
from typing import Any

from mrbh_asktell.errors import Failure
from mrbh_asktell.ledger.submission import CaseRun, CaseRuns
from mrbh_asktell.problem.cases import Cases, conditions_of
from mrbh_asktell.records import Trial
from mrbh_asktell.running import worker
from mrbh_asktell.running.worker import CannotTravelError, Simulate

logger = logging.getLogger(__name__)


class Launcher(ABC):
    received: tuple[str, ...] | None = None  # the formulas and properties that reach the simulator
    cases_side_by_side = False

    @abstractmethod
    def start(self, trial: Trial) -> "Future[Any]":
        """A future of the trial's values, or of a `Failure`. With load cases, of `CaseRuns`."""

    def provenance(self, trial: Trial) -> tuple[dict[str, Any], str | None]:
        """Of a finished run: the params as the simulator got them, and its fingerprint."""
        return trial.params, None

    def recorded(self, trial: Trial) -> None:  # noqa: B027  optional
        """The result is in the study, so whatever else held it may go."""

    @abstractmethod
    def close(self, at_once: bool) -> None:
        """With `at_once`, runs are still under way and must be stopped."""


class FunctionLauncher(Launcher):
    """Without an executor, each run has a process to itself, so that a crash costs only that run.

    A function that cannot be sent to another process, such as a closure, runs in threads.
    """

    def __init__(
        self, simulate: Simulate, cases: Cases, workers: int, executor: Executor | None
    ) -> None:
        self._simulate, self._cases, self._executor = simulate, cases, executor
        self._threads = ThreadPoolExecutor(workers, "mrbh-run")
        self._processes: list[Any] = []
        self._idle: list[Any] = []
        self._submitted: set[Future[Any]] = set()
        self._in_threads, self._closed, self._lock = False, False, threading.Lock()

    def start(self, trial: Trial) -> "Future[Any]":
        if self._cases:
            return self._threads.submit(self._evaluate_cases, trial)
        return self._threads.submit(self._evaluate, trial.params)

    def close(self, at_once: bool) -> None:
        with self._lock:
            self._closed = True
        for future in list(self._submitted):
            future.cancel()
        for process in self._processes:
            process.shutdown(wait=True, kill_workers=at_once)
        self._threads.shutdown(wait=not at_once, cancel_futures=True)

    @cached_property
    def _packed(self) -> bytes:
        return worker.pack(self._simulate)

    def _evaluate_cases(self, trial: Trial) -> CaseRuns:
        runs = CaseRuns()
        for case in trial.awaited_cases:
            returned = self._evaluate({"case": case, **trial.params, **self._cases[case]})
            runs.append(CaseRun(case, conditions_of(self._cases[case]), returned))
            if isinstance(returned, Failure):
                break
        return runs

    def _evaluate(self, params: dict[str, Any]) -> Any:
        if executor := self._executor:
            try:
                return self._on(executor, params)
            except BrokenExecutor:
                # One death breaks every run in a process pool. Alone, only the guilty one dies.
                if self._executor:
                    logger.warning("The executor broke; going on in separate local processes.")
                self._executor = None
        if not self._in_threads:
            try:
                return self._alone(params)
            except CannotTravelError as error:
                self._turn_to_threads(str(error))
        return worker.guarded(self._simulate, params)

    def _on(self, executor: Executor, params: dict[str, Any]) -> Any:
        future = executor.submit(worker.guarded, self._simulate, params)
        self._submitted.add(future)
        try:
            return future.result()
        finally:
            self._submitted.discard(future)

    def _alone(self, params: dict[str, Any]) -> Any:
        from loky import ProcessPoolExecutor
        from loky.process_executor import BrokenProcessPool

        with self._lock:
            if self._closed:
                return Failure("stopped")
            if not self._idle:
                start = {"initializer": worker.settle_in, "initargs": (os.getpid(), self._packed)}
                self._idle.append(ProcessPoolExecutor(1, **start))
                self._processes.append(self._idle[-1])
            process = self._idle.pop()
            future = process.submit(worker.call_packed, params)
        try:
            return future.result()
        except BrokenProcessPool:
            return Failure("the worker process died (a crash, or out of memory)")
        finally:
            if not isinstance(future.exception(), BrokenProcessPool):
                self._idle.append(process)

    def _turn_to_threads(self, why: str) -> None:
        with self._lock:
            if not self._in_threads:
                logger.warning(
                    "simulate cannot be sent to worker processes (%s), so it runs in threads. They "
                    "share its variables, and a crash ends this program. For processes, define it "
                    "at the top level of a file; to choose threads, pass a ThreadPoolExecutor.",
                    why,
                )
            self._in_threads = True
