"""One design's run in its folder: started, picked up again, or stopped."""

import hashlib
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

from mrbh_adapters.simulator import supervisor
from mrbh_adapters.simulator.results import STDERR, STDOUT, log_tail, read_results
from mrbh_adapters.simulator.setup import Setup
from mrbh_asktell import Failure, InputError, RunHaltedError, Trial

Outcome = dict[str, float] | Failure
_MOST_INTERRUPTIONS = 3


def token_of(trial: Trial) -> str:
    """Names one handing-out of a design, so nothing left by another is taken for its result."""
    identity = repr((trial.id, trial.asked_at, sorted(trial.params.items())))
    return hashlib.sha256(identity.encode()).hexdigest()[:24]


class Job:
    """With `bound`, its processes end when this process does; otherwise they go on."""

    def __init__(self, setup: Setup, trial: Trial, folder: Path, bound: bool = False) -> None:
        self.setup, self.trial, self.folder, self._bound = setup, trial, folder, bound
        self.token, self._stopped, self._lock = token_of(trial), False, threading.Lock()

    def run(self) -> Outcome:
        try:
            outcome = self._see_through()
        except OSError as error:  # a full disk is no fault of the design
            raise RunHaltedError(
                f"The folder {self.folder} cannot be set up: {error}. Mend that and run again."
            ) from None
        if isinstance(outcome, Failure):
            return Failure(f"{outcome}\nfolder: {self.folder}\n{log_tail(self.folder)}")
        return outcome

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
        self._end_processes()

    def tidy(self, failed: bool) -> None:
        """Stops what the commands left running. The search is slow: keep no worker waiting."""
        self._end_processes()
        keep = self.setup.settings.keep
        if keep == "never" or (keep == "failed" and not failed):
            shutil.rmtree(self.folder, ignore_errors=True)

    def _see_through(self) -> Outcome:
        outcome, attempts = self._left_behind()
        interruptions = 0  # as by a shutdown: no fault of the design, so they use no attempt
        while not isinstance(outcome, dict):
            if outcome is not None and attempts > self.setup.settings.retries:
                break
            if interruptions == _MOST_INTERRUPTIONS:
                return Failure("the job was stopped from outside, again and again")
            outcome = self._attempt(attempts + 1)
            attempts += outcome is not None
            interruptions += outcome is None
        return outcome

    def _left_behind(self) -> tuple[Outcome | None, int]:
        """What an earlier `mrbh run` started here. A job that still runs is waited for."""
        job = self._read(supervisor.JOB_FILE)
        if job.get("token") != self.token:
            if "token" in job:  # from an earlier handing-out: it must not write into the new one
                supervisor.stop_processes(job["token"], job["stop_signal"], job["grace"])
            return None, 0
        deadline = job["started"] + (job["timeout"] or float("inf")) + job["grace"] + 1
        while supervisor.processes_of(self.token) and time.time() < deadline:
            if (self.folder / supervisor.EXIT_FILE).exists():
                break
            time.sleep(0.2)
        self._end_processes()
        outcome = self._outcome()
        return outcome, job["attempt"] - (outcome is None)

    def _attempt(self, attempt: int) -> Outcome | None:
        settings, design = self.setup.settings, (self.folder, self.trial.id, self.trial.params)
        self._raise_if_stopped()
        self._clear_folder()
        try:
            self.setup.lay_out(*design)
            commands, environment = self.setup.commands(*design), self.setup.environment(*design)
        except InputError as error:
            return Failure(str(error))
        job = settings.model_dump(include={"shell", "timeout", "stop_signal", "grace"}) | {
            "token": self.token,
            "commands": commands,
            "outputs": self.setup.outputs,
            "attempt": attempt,
            "started": time.time(),
            "bound": self._bound,
            "import_path": [os.path.abspath(folder) for folder in sys.path],
        }
        supervisor.write_note(self.folder / supervisor.JOB_FILE, job)
        with self._start(os.environ | environment | {supervisor.TOKEN: self.token}) as process:
            process.wait()
        if not isinstance(outcome := self._outcome(), dict):
            self._end_processes()  # before another attempt takes the folder
        return outcome

    def _start(self, environment: dict[str, str]) -> "subprocess.Popen[bytes]":
        with (
            self._lock,
            (self.folder / STDOUT).open("ab") as output,
            (self.folder / STDERR).open("ab") as errors,
        ):
            self._raise_if_stopped()
            return subprocess.Popen(
                [sys.executable, "-I", "-S", supervisor.__file__],
                cwd=self.folder,
                env=environment,
                stdin=subprocess.PIPE if self._bound else subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                start_new_session=True,  # a terminal's Ctrl-C is for mrbh alone
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def _clear_folder(self) -> None:
        """What another study or attempt left is moved aside, not deleted: it may be wanted."""
        if self.folder.exists():
            if self._read(supervisor.JOB_FILE).get("token") == self.token:
                shutil.rmtree(self.folder)
            else:
                self.folder.rename(f"{self.folder}.before-{time.time_ns()}")
        self.folder.mkdir(parents=True)

    def _outcome(self) -> Outcome | None:
        if (failure := self._read(supervisor.EXIT_FILE).get("failure")) is None:
            return None
        try:
            if failure:
                return Failure(failure)
            return read_results(self.folder, self.setup.settings, self.setup.problem)
        except Failure as unreadable:
            return unreadable

    def _end_processes(self) -> None:
        settings = self.setup.settings
        supervisor.stop_processes(self.token, settings.stop_signal, settings.grace)

    def _raise_if_stopped(self) -> None:
        if self._stopped:
            raise RunHaltedError("The job was stopped.")

    def _read(self, name: str) -> dict[str, Any]:
        return supervisor.read_note(self.folder / name)
