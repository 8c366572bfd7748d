"""Jobs in workers that stay warm: a function is imported once, and then called again and again."""

import contextlib
import json
import queue
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

from mrbh_adapters.simulator import supervisor, worker
from mrbh_adapters.simulator.environment import own_variables
from mrbh_adapters.simulator.job import Job, Outcome
from mrbh_adapters.simulator.results import STDERR, STDOUT, end_of
from mrbh_adapters.simulator.setup import Setup
from mrbh_asktell import Trial

_LOADING = 300  # seconds that an import may take beyond a run's timeout
_OWN_CODE = str(Path("mrbh_adapters", "simulator"))
_idle: list["Worker"] = []  # of this process, so that they last from one Dask task to the next
_idle_lock = threading.Lock()


def job_for(setup: Setup, trial: Trial, folder: Path, bound: bool, case: str | None) -> Job:
    """A job on this machine."""
    return (Job if setup.settings.command else WarmJob)(setup, trial, folder, bound, case)


def dismiss_workers(which: Callable[["Worker"], bool] = lambda _: True) -> None:
    """Ends those that have no job."""
    with _idle_lock:
        leaving = list(filter(which, _idle))
        _idle[:] = [each for each in _idle if each not in leaving]
    with ThreadPoolExecutor(len(leaving) or 1) as threads:
        list(threads.map(Worker.dismiss, leaving))


class Worker:
    """One process of `worker.py`. It and its children carry a token of their own."""

    def __init__(
        self, setup: Setup, fingerprint: str, folder: Path, environment: dict[str, str]
    ) -> None:
        self.setup, self.fingerprint, self.token = setup, fingerprint, secrets.token_hex(12)
        self.loaded = False
        self._replies = queue.SimpleQueue[str | int]()
        with (folder / STDERR).open("ab") as errors:
            self.process = subprocess.Popen(
                [*worker.COMMAND, "warm"],
                bufsize=0,
                cwd=folder,
                env=environment | {supervisor.TOKEN: self.token},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                start_new_session=True,  # a terminal's Ctrl-C is for mrbh alone
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        # A child that it forked may hold the pipe open, so its end is watched apart.
        for watch in (self._listen, lambda: self._replies.put(self.process.wait())):
            threading.Thread(target=watch, daemon=True).start()

    def ask(self, request: dict[str, Any]) -> str | int | None:
        """The reason of a failure or ""; the exit code if it died; None if its time is up."""
        assert self.process.stdin
        line = memoryview(json.dumps(request).encode() + b"\n")
        with contextlib.suppress(OSError, ValueError):  # it has died, and its exit code follows
            while line:
                line = line[self.process.stdin.write(line) :]
        seconds = request["seconds"]
        try:
            return self._replies.get(timeout=seconds and min(seconds, threading.TIMEOUT_MAX))
        except queue.Empty:
            return None

    def dismiss(self) -> None:
        """Lets it exit as a script does, so that the model can give back a licence."""
        assert self.process.stdin
        self.process.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(self.setup.settings.grace)
        if self.process.returncode != 0:
            self.end()

    def end(self) -> None:
        assert self.process.stdin
        settings = self.setup.settings
        grace = 0 if sys.platform == "win32" else settings.grace  # no signal reaches it there
        supervisor.stop_processes(self.token, settings.stop_signal, grace)
        self.process.kill()  # a model that renames its process wipes out the token
        self.process.wait()
        self.process.stdin.close()
        for folder in Path(tempfile.gettempdir()).glob(f"{worker.scratch_prefix(self.token)}*"):
            shutil.rmtree(folder, ignore_errors=True)

    def _listen(self) -> None:
        assert self.process.stdout
        with self.process.stdout as replies:
            for line in replies:
                with contextlib.suppress(ValueError):  # a site's start-up code may print
                    if isinstance(reply := json.loads(line), str):
                        self._replies.put(reply)


class WarmJob(Job):
    _worker: Worker | None = None

    def execute(self, environment: dict[str, str]) -> Outcome | None:
        job = self._read(supervisor.JOB_FILE)
        self._dismiss_outdated(job["fingerprint"])
        with self.lock:
            self.raise_if_stopped()
            self._worker = hired = self._hire(job["fingerprint"], environment)
        failure = self._see_to(hired, job, environment)
        with self.lock:
            self._worker = None
            if self._stopped.is_set():  # a function that is told to stop may return half a result
                hired.end()
                (self.folder / supervisor.EXIT_FILE).unlink(missing_ok=True)
                self.raise_if_stopped()
        if hired.loaded and hired.process.returncode is None:
            with _idle_lock:
                _idle.append(hired)
        else:
            hired.end()
        if failure:
            supervisor.write_note(self.folder / supervisor.EXIT_FILE, {"failure": failure})
        return None if failure is None else self.outcome()

    def end_processes(self) -> None:
        """Only while it runs. What a function leaves running may be meant for its next call."""
        if hired := self._worker:
            hired.end()

    def _dismiss_outdated(self, fingerprint: str) -> None:
        """A run must use the code that its fingerprint stands for."""
        dismiss_workers(
            lambda each: (
                each.process.returncode is not None
                or (each.setup.here == self.setup.here and each.fingerprint != fingerprint)
            )
        )

    def _hire(self, fingerprint: str, environment: dict[str, str]) -> Worker:
        with _idle_lock:
            for each in reversed(_idle):
                if (each.setup.here, each.fingerprint) == (self.setup.here, fingerprint):
                    _idle.remove(each)
                    return each
        return Worker(self.setup, fingerprint, self.folder, environment)

    def _see_to(
        self, hired: Worker, job: dict[str, Any], environment: dict[str, str]
    ) -> str | None:
        """Why the job failed, or "". None if it was stopped from outside."""
        variables = own_variables(environment, self.setup.settings.env)
        request = {
            "folder": str(self.folder.absolute()),
            "environment": variables | {supervisor.TOKEN: hired.token},
            "logs": [STDOUT, STDERR],
        }
        if not hired.loaded:
            seconds = job["timeout"] and job["timeout"] + _LOADING
            if (failure := self._step(hired, request, "load", seconds)) != "":
                return failure
            hired.loaded = True
        note = job | {"worker": hired.token, "started": time.time()}
        supervisor.write_note(self.folder / supervisor.JOB_FILE, note)
        return self._step(hired, request, "run", job["timeout"])

    def _step(
        self, hired: Worker, request: dict[str, Any], step: str, seconds: float | None
    ) -> str | None:
        reply = hired.ask(request | {"step": step, "seconds": seconds})
        if isinstance(reply, str):
            return reply
        hired.end()
        if reply is None:
            return f"timeout after {seconds:g} s{self._last_place()}"
        if reply == -signal.SIGTERM:  # as at a shutdown
            return None
        how = f"was killed by signal {-reply}" if reply < 0 else f"gave exit code {reply}"
        return f"{self.setup.settings.model} {how}{self._last_place()}"

    def _last_place(self) -> str:
        """Where the model was when its worker ended, which `faulthandler` has put into the log."""
        text = end_of(self.folder / STDERR, 2**15).decode(errors="replace")
        lines = text.partition("(most recent call first):")[2].splitlines()[1:]
        inside = takewhile(lambda line: "  File" in line and _OWN_CODE not in line, lines)
        return "".join(f"\n{line}" for line in islice(inside, 8))
