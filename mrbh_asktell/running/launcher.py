"""How the loop starts a design, and that for a Python function on an executor."""

import logging
import os
import pickle
import signal
import threading
import time
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from mrbh_asktell.errors import Failure
from mrbh_asktell.trials import Trial

logger = logging.getLogger(__name__)
Simulate = Callable[[dict[str, Any]], Any]


class Launcher(ABC):
    @abstractmethod
    def start(self, trial: Trial) -> "Future[Any]":
        """A future of the trial's values, or of a `Failure`."""

    def recorded(self, trial: Trial) -> None:  # noqa: B027  optional
        """The result is in the study, so whatever else held it may go."""

    @abstractmethod
    def close(self, at_once: bool) -> None:
        """With `at_once`, runs are still under way and must be stopped."""


class FunctionLauncher(Launcher):
    """Without an executor, each run has a process to itself, so that a crash costs only that run.

    A function that cannot be sent to another process, such as a closure, runs in threads.
    """

    def __init__(self, simulate: Simulate, workers: int, executor: Executor | None) -> None:
        self._simulate, self._executor = simulate, executor
        self._threads = ThreadPoolExecutor(workers, "mrbh-run")
        self._processes: list[Any] = []
        self._idle: list[Any] = []
        self._submitted: set[Future[Any]] = set()
        self._in_threads = executor is None and not _is_picklable(simulate)
        self._closed, self._lock = False, threading.Lock()

    def start(self, trial: Trial) -> "Future[Any]":
        return self._threads.submit(self._evaluate, trial.params)

    def close(self, at_once: bool) -> None:
        with self._lock:
            self._closed = True
        for future in list(self._submitted):
            future.cancel()
        for process in self._processes:
            process.shutdown(wait=True, kill_workers=at_once)
        self._threads.shutdown(wait=not at_once, cancel_futures=True)

    def _evaluate(self, params: dict[str, Any]) -> Any:
        if executor := self._executor:
            try:
                return self._on(executor, params)
            except BrokenExecutor:
                # One death breaks every run in a process pool. Alone, only the guilty one dies.
                if self._executor:
                    logger.warning("The executor broke; going on in separate local processes.")
                self._executor, self._in_threads = None, not _is_picklable(self._simulate)
        return _guarded(self._simulate, params) if self._in_threads else self._alone(params)

    def _on(self, executor: Executor, params: dict[str, Any]) -> Any:
        future = executor.submit(_guarded, self._simulate, params)
        self._submitted.add(future)
        try:
            return future.result()
        finally:
            self._submitted.discard(future)

    def _alone(self, params: dict[str, Any]) -> Any:
        from loky import ProcessPoolExecutor
        from loky.process_executor import BrokenProcessPool, TerminatedWorkerError

        with self._lock:
            if self._closed:
                return Failure("stopped")
            if not self._idle:
                self._idle.append(
                    ProcessPoolExecutor(1, initializer=_bind, initargs=(os.getpid(),))
                )
                self._processes.append(self._idle[-1])
            process = self._idle.pop()
            future = process.submit(_guarded, self._simulate, params)
        try:
            outcome = future.result()
        except TerminatedWorkerError:
            return Failure("the worker process died (a crash, or out of memory)")
        except BrokenProcessPool:  # the function's module cannot be imported over there
            self._in_threads = True
            return _guarded(self._simulate, params)
        except Exception as error:
            outcome = as_failure(error)
        self._idle.append(process)
        return outcome


def as_failure(error: BaseException) -> Failure:
    """The exception in a line, then where it came from."""
    if isinstance(error, Failure):
        return Failure(str(error))
    frames = "".join(traceback.format_tb(error.__traceback__)[-3:])
    return Failure(f"{type(error).__name__}: {error}\n{frames}")


def _guarded(simulate: Simulate, params: dict[str, Any]) -> Any:
    # Exceptions travel as text: one that cannot be unpickled would break a whole pool.
    try:
        return simulate(dict(params))
    except (Exception, SystemExit) as error:
        return as_failure(error)


def _is_picklable(simulate: Simulate) -> bool:
    with suppress(Exception):
        return bool(pickle.dumps(simulate))
    return False


def _bind(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
