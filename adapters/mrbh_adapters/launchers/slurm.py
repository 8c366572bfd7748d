"""Each run as a Slurm batch job, on a disk that the nodes share.

A job is named after its token, so it is found again even if its id was never stored.
"""

import os
import re
import shlex
import sys
import time
from pathlib import Path
from typing import Any

from mrbh_adapters.launchers.local import LocalLauncher
from mrbh_adapters.launchers.slurm_queue import ENDED, Entry, Queue
from mrbh_adapters.simulator import supervisor
from mrbh_adapters.simulator.job import Job, Outcome
from mrbh_adapters.simulator.results import STDERR, STDOUT, log_tail
from mrbh_adapters.simulator.settings import SlurmSettings
from mrbh_adapters.simulator.setup import Setup
from mrbh_asktell import Failure, RunHaltedError, Trial

ID_FILE, SCRIPT = "slurm-job-id", "slurm-job.sh"
_LIMITS = {
    "TIMEOUT": "out of time: the job reached Slurm's time limit",
    "DEADLINE": "out of time: the job could not end before its deadline",
    "OUT_OF_MEMORY": "out of memory: the job passed Slurm's memory limit",
}
# What Slurm writes into a job's log. That is all there is once it has forgotten the job.
_LAST_WORDS = {
    "TIMEOUT": "DUE TO TIME LIMIT",
    "OUT_OF_MEMORY": r"oom[-_ ]kill|[Ee]xceeded (?:job )?memory",
    "CANCELLED": r"\*\*\* JOB \d+ ON \S+ CANCELLED",
}


class SlurmLauncher(LocalLauncher):
    def __init__(self, setup: Setup, slurm: SlurmSettings, runs: Path, workers: int) -> None:
        self._slurm, self._queue = slurm, Queue(slurm.poll)
        super().__init__(setup, runs, workers)

    def job(self, trial: Trial, folder: Path, case: str | None) -> Job:
        return SlurmJob(self.setup, trial, folder, case, self._slurm, self._queue)

    def stop(self, jobs: list[Job]) -> None:
        super().stop(jobs)
        self._queue.cancel([_name(job) for job in jobs], patience=90)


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
        self._slurm, self._queue = slurm, queue

    def execute(self, environment: dict[str, str]) -> Outcome | None:
        script = self.folder / SCRIPT
        start = shlex.join([sys.executable, "-I", "-S", supervisor.__file__])
        lines = ["#!/bin/bash", "set -e", *self._slurm.setup, f"cd {shlex.quote(str(self.folder))}"]
        script.write_text("\n".join([*lines, f"exec {start}", ""]))
        own = [f"--job-name={_name(self)}", f"--chdir={self.folder}", "--no-requeue"]
        own += [f"--output={STDOUT}", f"--error={STDERR}", "--open-mode=append"]
        while True:
            with self.lock:
                self.raise_if_stopped()
                job_id = self._queue.submit(
                    [*self._slurm.arguments(), *own, str(script)], environment
                )
            if job_id or (job_id := self._found()) or (self.folder / supervisor.EXIT_FILE).exists():
                break
        (self.folder / ID_FILE).write_text(f"{job_id or ''}\n")
        return self._awaited(job_id or "")

    def resume(self, job: dict[str, Any]) -> Outcome | None:
        stored = self.folder / ID_FILE
        job_id = stored.read_text().strip() if stored.exists() else ""
        if not (job_id := job_id or self._found()) and not (self.folder / STDOUT).exists():
            return None  # it was never submitted
        return self._awaited(job_id)

    def displace(self, job: dict[str, Any]) -> None:
        self._queue.cancel([f"mrbh-{self.trial.id}-{job['token']}"], patience=90)

    def end_processes(self) -> None:
        """Slurm ends whatever a job leaves running."""

    def interrupted_too_often(self) -> Failure:
        raise RunHaltedError(
            f"The job of id {self.trial.id} was cancelled, pre-empted or lost "
            f"{self.most_interruptions} "
            f"times; see {self.folder}. It stays pending. Run again to resume."
        )

    def _entries(self, since: float) -> list[Entry]:
        while (entries := self._queue.jobs(_name(self), since)) is None:
            self.pause(min(self._queue.poll, 0.5))
        return entries

    def _found(self) -> str:
        entries = self._entries(time.monotonic())
        return next((each.id for each in entries if each.state not in ENDED), "")

    def _awaited(self, job_id: str) -> Outcome | None:
        """Only Slurm can say that a job was not stopped: a solver that is may still exit with 0."""
        since = time.monotonic()
        while True:
            state = next((each.state for each in self._entries(since) if each.id == job_id), "")
            if not state or state in ENDED:
                break
            self.pause(min(self._queue.poll, 0.5))
        self.raise_if_stopped()
        if state in ("", "COMPLETED"):
            self._wait_for_files()
        log = log_tail(self.folder)
        said = next((end for end, words in _LAST_WORDS.items() if re.search(words, log)), "")
        if state == "FAILED" and not said:
            (self.folder / supervisor.JOB_FILE).unlink()  # so that the next run submits it anew
            raise RunHaltedError(
                f"The job in {self.folder} ended before its commands began. Mend the set-up lines, "
                f"or see that the nodes have this Python. It stays pending.\n{log}"
            )
        state = said if state in ("", "FAILED") or said == "OUT_OF_MEMORY" else state
        if state in _LIMITS:
            return Failure(_LIMITS[state])
        if state not in ("", "COMPLETED"):
            return None
        return self.outcome()

    def _wait_for_files(self) -> None:
        deadline = time.monotonic() + self._slurm.file_wait
        while time.monotonic() < deadline:
            os.listdir(self.folder)  # makes NFS forget that a file was not there
            note = supervisor.read_note(self.folder / supervisor.EXIT_FILE)
            sizes = note.get("sizes", {}).items()
            paths = ((self.folder / name, size) for name, size in sizes)
            if note and all(path.exists() and path.stat().st_size >= size for path, size in paths):
                return
            if re.search("|".join(_LAST_WORDS.values()), log_tail(self.folder)):
                return
            self.pause(0.2)
        if (self.folder / supervisor.EXIT_FILE).exists():
            raise RunHaltedError(
                f"The results in {self.folder} have not come over the shared disk. Run again to "
                "collect them, or raise file_wait."
            )


def _name(job: Job) -> str:
    return f"mrbh-{job.trial.id}-{job.token}"
