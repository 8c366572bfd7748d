"""One design's run in its folder: started, picked up again, or stopped."""

import contextlib
import hashlib
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

from mrbh_adapters.simulator import supervisor
from mrbh_adapters.simulator.fingerprint import fingerprint_of
from mrbh_adapters.simulator.results import STDERR, STDOUT, log_tail, read_results
from mrbh_adapters.simulator.setup import Design, Setup
from mrbh_asktell import Failure, InputError, RunHaltedError, Trial
from mrbh_asktell.adapting import conditions_of

Outcome = dict[str, Any] | Failure


class Report(NamedTuple):
    outcome: Outcome
    written: dict[str, Any]  # the params as the solver got them
    fingerprint: str | None
    conditions: str | None = None  # the values of its load case


def token_of(trial: Trial, case: str | None = None) -> str:
    """Names one handing-out of a design, so nothing left by another is taken for its result."""
    identity = repr((trial.id, trial.asked_at, sorted(trial.params.items()))) + (case or "")
    return hashlib.sha256(identity.encode()).hexdigest()[:24]


def move_aside(folder: Path) -> None:
    """What another study left is not deleted: it may be wanted."""
    folder.rename(f"{folder}.before-{time.time_ns()}")


class Job:
    """On this machine. With `bound`, its processes end when this process does; otherwise they go
    on."""

    most_interruptions = 3
    pulse: float | None = None  # seconds between signs of life, for a watcher on another host

    def __init__(
        self, setup: Setup, trial: Trial, folder: Path, bound: bool = False, case: str | None = None
    ) -> None:
        self.setup, self.trial, self.folder, self._bound = setup, trial, folder, bound
        self.design = Design(folder, trial.id, setup.as_written(trial.params), case)
        self.token, self._stopped, self.lock = (
            token_of(trial, case),
            threading.Event(),
            threading.Lock(),
        )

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

    def report(self) -> Report:
        outcome, job = self.run(), self._read(supervisor.JOB_FILE)
        written = job.get("written", self.trial.params)
        return Report(outcome, written, job.get("fingerprint"), job.get("conditions"))

    def stop(self) -> None:
        with self.lock:
            self._stopped.set()
        self.end_processes()

    def tidy(self, failed: bool) -> None:
        """Stops what the commands left running. The search is slow: keep no worker waiting."""
        self.end_processes()
        if not self.is_kept(failed):
            shutil.rmtree(self.folder, ignore_errors=True)
            if self.design.case:
                with contextlib.suppress(OSError):  # the design's folder goes with its last case
                    self.folder.parent.rmdir()

    def is_kept(self, failed: bool) -> bool:
        keep = self.setup.settings.keep
        return keep == "always" or (keep == "failed" and failed)

    def owns(self, folder: Path) -> bool:
        return supervisor.read_note(folder / supervisor.JOB_FILE).get("token") == self.token

    def take_folder(self) -> None:
        """An empty one for the next attempt. The processes of the last one have been ended."""
        if self.folder.exists():
            if self.owns(self.folder):
                shutil.rmtree(self.folder)
            else:
                move_aside(self.folder)
        self.folder.mkdir(parents=True)

    def move_to(self, folder: Path) -> None:
        self.folder, self.design = folder, self.design._replace(folder=folder)

    def execute(self, environment: dict[str, str]) -> Outcome | None:
        """Runs the supervisor in the folder. None if it was stopped from outside."""
        with (
            self.lock,
            (self.folder / STDOUT).open("ab") as output,
            (self.folder / STDERR).open("ab") as errors,
        ):
            self.raise_if_stopped()
            process = subprocess.Popen(
                # On Windows, a virtual environment's python is a launcher that would stay between.
                [getattr(sys, "_base_executable", sys.executable), "-I", "-S", supervisor.__file__],
                cwd=self.folder,
                env=environment,
                stdin=subprocess.PIPE if self._bound else subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                start_new_session=True,  # a terminal's Ctrl-C is for mrbh alone
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        with process:
            process.wait()
        if not isinstance(outcome := self.outcome(), dict):
            self.end_processes()  # before another attempt takes the folder
        return outcome

    def resume(self, job: dict[str, Any]) -> Outcome | None:
        """Waits for what an earlier `mrbh run` started here."""
        deadline = job["started"] + (job["timeout"] or float("inf")) + job["grace"] + 1
        while supervisor.processes_of(self._carried(job)) and time.time() < deadline:
            if (self.folder / supervisor.EXIT_FILE).exists():
                break
            time.sleep(0.2)
        self.displace(job)
        return self.outcome()

    def displace(self, job: dict[str, Any]) -> None:
        """Ends the job of an earlier handing-out, which must not write into the new one."""
        supervisor.stop_processes(self._carried(job), job["stop_signal"], job["grace"])

    def end_processes(self) -> None:
        settings = self.setup.settings
        supervisor.stop_processes(self.token, settings.stop_signal, settings.grace)

    def interrupted_too_often(self) -> Failure:
        return Failure("the job was stopped from outside, again and again")

    def outcome(self) -> Outcome | None:
        if (failure := self._read(supervisor.EXIT_FILE).get("failure")) is None:
            return None
        if failure:
            return Failure(failure)
        # Bare numbers are in the order that the results had when the job began.
        order = self._read(supervisor.JOB_FILE).get("order")
        try:
            return read_results(self.folder, self.setup.settings, self.setup.problem, order)
        except Failure as unreadable:
            return unreadable

    def pause(self, seconds: float) -> None:
        self._stopped.wait(seconds)
        self.raise_if_stopped()

    def raise_if_stopped(self) -> None:
        if self._stopped.is_set():
            raise RunHaltedError("The job was stopped.")

    def _see_through(self) -> Outcome:
        outcome, attempts = self._left_behind()
        interruptions = 0  # as by a shutdown: no fault of the design, so they use no attempt
        while not isinstance(outcome, dict):
            if outcome is not None and attempts > self.setup.settings.retries:
                break
            if interruptions == self.most_interruptions:
                return self.interrupted_too_often()
            outcome = self._attempt(attempts + 1)
            attempts += outcome is not None
            interruptions += outcome is None
        return outcome

    def _left_behind(self) -> tuple[Outcome | None, int]:
        job = self._read(supervisor.JOB_FILE)
        if job.get("token") != self.token:
            if "token" in job:
                self.displace(job)
            return None, 0
        outcome = self.resume(job)
        return outcome, job["attempt"] - (outcome is None)

    def _attempt(self, attempt: int) -> Outcome | None:
        self.raise_if_stopped()
        self.take_folder()
        setup, design = self.setup, self.design
        try:
            fingerprint = setup.fingerprint or fingerprint_of(setup)
            setup.lay_out(design)
            commands, environment = setup.commands(design), setup.environment(design)
        except InputError as error:
            return Failure(str(error))
        shared = {"shell", "timeout", "stop_signal", "grace", "as_dakota"}
        job = setup.settings.model_dump(include=shared) | {
            "token": self.token,
            "commands": commands,
            "model": setup.model(design),
            "outputs": setup.outputs,
            "order": list(setup.problem.result_names),
            "written": design.params,
            "fingerprint": fingerprint,
            "conditions": design.case and conditions_of(setup.settings.cases[design.case]),
            "attempt": attempt,
            "started": time.time(),
            "bound": self._bound,
            "pulse": self.pulse,
            "import_path": [os.path.abspath(folder) for folder in sys.path],
        }
        supervisor.write_note(self.folder / supervisor.JOB_FILE, job)
        return self.execute(environment | {supervisor.TOKEN: self.token})

    def _carried(self, job: dict[str, Any]) -> str:
        """The token in the job's processes. A warm worker is the job's only until that ends."""
        ended = (self.folder / supervisor.EXIT_FILE).exists()
        return str(job["token"] if ended else job.get("worker", job["token"]))

    def _read(self, name: str) -> dict[str, Any]:
        return supervisor.read_note(self.folder / name)
