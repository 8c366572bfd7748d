"""Each run as a Slurm batch job, on a disk that the nodes share.

No answer of Slurm's proves that a job has stopped writing: a node that it gives up for dead may
only be cut off. So each attempt has a folder of its own, and is cancelled before the next begins.
"""

import contextlib
import os
import shutil
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from mrbh_adapters.launchers.local import LocalLauncher
from mrbh_adapters.launchers.slurm_queue import Queue
from mrbh_adapters.launchers.slurm_script import REQUEUED_FILE, SCRIPT, script_text
from mrbh_adapters.launchers.slurm_submission import FORGOTTEN, LOST, Submission
from mrbh_adapters.simulator import supervisor
from mrbh_adapters.simulator.environment import own_variables
from mrbh_adapters.simulator.job import Job, Outcome, move_aside
from mrbh_adapters.simulator.results import log_tail
from mrbh_adapters.simulator.settings import SlurmSettings
from mrbh_adapters.simulator.setup import Setup
from mrbh_asktell import Failure, RunHaltedError, Trial

_LIMITS = {
    "TIMEOUT": "out of time: the job reached Slurm's time limit",
    "DEADLINE": "out of time: the job could not end before its deadline",
    "OUT_OF_MEMORY": "out of memory: the job passed Slurm's memory limit",
}
_STOP_WITHIN = 90  # seconds that Ctrl-C waits for Slurm


class SlurmLauncher(LocalLauncher):
    def __init__(self, setup: Setup, slurm: SlurmSettings, runs: Path, workers: int) -> None:
        self._slurm, self._queue = slurm, Queue(slurm.poll)
        super().__init__(setup, runs, workers)

    def job(self, trial: Trial, folder: Path, case: str | None) -> Job:
        return SlurmJob(self.setup, trial, folder, case, self._slurm, self._queue)


class SlurmJob(Job):
    most_interruptions = 10

    def __init__(
        self,
        setup: Setup,
        trial: Trial,
        folder: Path,
        case: str | None,
        slurm: SlurmSettings,
        queue: Queue,
    ) -> None:
        super().__init__(setup, trial, folder, case=case)
        self._slurm, self._queue, self._home = slurm, queue, folder
        self.pulse = 3 * slurm.poll
        self.move_to([folder, *self._later_folders()][-1])

    def take_folder(self) -> None:
        self.move_to(self._free_folder() if self.folder.exists() else self.folder)
        self.folder.mkdir(parents=True)

    def execute(self, environment: dict[str, str]) -> Outcome | None:
        variables = own_variables(environment, self.setup.settings.env)
        script = script_text(self.folder, variables, self._slurm.setup)
        (self.folder / SCRIPT).write_bytes(os.fsencode(script))
        submission = self._submission(self.token)
        while True:
            with self.lock:
                self.raise_if_stopped()
                try:
                    accepted = submission.submit(environment)
                except RunHaltedError:
                    self._disown_folder()
                    raise
            if submission.turns_up():
                return self._awaited(submission)
            if accepted:
                raise RunHaltedError(
                    f"sbatch gave no id for the job in {self.folder}, and squeue does not list it. "
                    "Check the options of [simulator.slurm], and run again."
                )

    def resume(self, job: dict[str, Any]) -> Outcome | None:
        submission = self._submission(self.token)
        if submission.turns_up():
            return self._awaited(submission)
        submission.cancel()
        return None

    def displace(self, job: dict[str, Any]) -> None:
        if self._submission(job["token"]).cancel():
            for folder in filter(Path.exists, self._all_folders()):
                move_aside(folder)
            self.move_to(self._home)

    def stop(self) -> None:
        super().stop()
        if self.owns(self.folder):
            name = self._name(self.token)
            Submission(self.folder, name, self._slurm, self._queue).cancel(_STOP_WITHIN)

    def tidy(self, failed: bool) -> None:
        """The attempt whose result was recorded takes the plain name, where users look for it."""
        if not self.is_kept(failed):
            for folder in filter(self.owns, self._all_folders()):
                shutil.rmtree(folder, ignore_errors=True)
        elif self.folder != self._home and not failed:  # a failure's reason names its folder
            with contextlib.suppress(OSError):
                self._home.rename(self._numbered(1))
                self.folder.rename(self._home)
        super().tidy(failed)

    def end_processes(self) -> None:
        """Slurm ends whatever a job leaves running."""

    def interrupted_too_often(self) -> Failure:
        raise RunHaltedError(
            f"The job of id {self.trial.id} was cancelled, pre-empted or lost "
            f"{self.most_interruptions} times; see {self.folder}. It stays pending. Run again to "
            "resume."
        )

    def _awaited(self, submission: Submission) -> Outcome | None:
        state = submission.wait()
        outcome = self._judged(submission, state)
        if outcome is None or state == LOST:
            submission.cancel()
        return outcome

    def _judged(self, submission: Submission, state: str) -> Outcome | None:
        """Only Slurm can say that a job was not stopped: a solver that is may still exit with 0."""
        outcome = None
        if state in (FORGOTTEN, "COMPLETED") and REQUEUED_FILE not in os.listdir(self.folder):
            submission.wait_for_files()
            outcome = self.outcome()
        is_open = state in (FORGOTTEN, LOST, "FAILED") or (
            state == "COMPLETED" and not isinstance(outcome, dict)
        )
        said = submission.last_words.state()
        if said == "OUT_OF_MEMORY" or (said and is_open):
            state, outcome = said, None
        if state == "FAILED":
            self._disown_folder()
            raise RunHaltedError(
                f"The job in {self.folder} ended before its commands began. Mend the set-up lines, "
                f"or see that the nodes have this Python. It stays pending.\n"
                f"{log_tail(self.folder)}"
            )
        return Failure(_LIMITS[state]) if state in _LIMITS else outcome

    def _disown_folder(self) -> None:
        """So that the next run submits the job anew."""
        (self.folder / supervisor.JOB_FILE).unlink()

    def _submission(self, token: str) -> Submission:
        return Submission(self.folder, self._name(token), self._slurm, self._queue, self.pause)

    def _name(self, token: str) -> str:
        return f"mrbh-{self.trial.id}-{token}"

    def _numbered(self, attempt: int) -> Path:
        return Path(f"{self._home}.attempt-{attempt}")

    def _free_folder(self) -> Path:
        return next(folder for folder in map(self._numbered, count(2)) if not folder.exists())

    def _all_folders(self) -> list[Path]:
        return [self._home, self._numbered(1), *self._later_folders()]

    def _later_folders(self) -> list[Path]:
        return list(takewhile(Path.exists, map(self._numbered, count(2))))
