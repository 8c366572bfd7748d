"""Slurm's commands. One query serves all jobs, and none needs the accounting database.

submitit and PSI/J were passed over: the first needs `sacct`, and neither can find a job again
whose submission was cut short before its id was stored.
"""

import logging
import re
import shutil
import subprocess
import threading
import time
from typing import NamedTuple

from mrbh_asktell import RunHaltedError

logger = logging.getLogger(__name__)
ENDED = {
    *("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "DEADLINE", "OUT_OF_MEMORY"),
    *("PREEMPTED", "NODE_FAIL", "BOOT_FAIL", "REVOKED", "SPECIAL_EXIT"),
}
_PASSING = re.compile(r"MaxSubmit|timed out|Unable to contact|temporarily|try again", re.IGNORECASE)
_ANSWER_WITHIN = 120  # seconds


class Entry(NamedTuple):
    id: str
    state: str


class Queue:
    def __init__(self, poll: float) -> None:
        if not (shutil.which("sbatch") and shutil.which("squeue")):
            raise RunHaltedError("There is no sbatch here. Run this on the cluster's login node.")
        self.poll, self._lock = poll, threading.Lock()
        self._jobs: dict[str, list[Entry]] | None = None
        self._asked_at, self._complained = -float("inf"), False

    def jobs(self, name: str, since: float) -> list[Entry] | None:
        """The user's jobs of this name, as Slurm knew them after the monotonic time `since`.

        None while there is no such answer.
        """
        with self._lock:
            if time.monotonic() - self._asked_at >= self.poll:
                self._refresh()
            fresh = self._jobs is not None and self._asked_at >= since
            return (self._jobs or {}).get(name, []) if fresh else None

    def submit(self, arguments: list[str], environment: dict[str, str]) -> str | None:
        """The job's id; None if Slurm cannot take it just now, or may have without saying so."""
        done = _run(["sbatch", "--parsable", *arguments], environment)
        if done.returncode == 0 and (found := re.search(r"^\d+", done.stdout, re.MULTILINE)):
            return found[0]
        if not _PASSING.search(done.stderr):
            raise RunHaltedError(
                f"Slurm refused a job: {done.stderr.strip()}\nMend [simulator.slurm] and run "
                "again. No budget was spent on it."
            )
        self._complain(f"Slurm takes no job just now, so it is tried again: {done.stderr.strip()}")
        return None

    def cancel(self, names: list[str], patience: float) -> None:
        """Returns when the jobs have left the queue, or after `patience` seconds."""
        deadline, cancelled = time.monotonic() + patience, set[str]()
        while time.monotonic() < deadline:
            with self._lock:
                self._refresh()
                jobs = self._jobs
            if jobs is not None:
                live = {
                    job.id for name in names for job in jobs.get(name, []) if job.state not in ENDED
                }
                if not live:
                    return
                if (
                    live - cancelled
                    and _run(["scancel", *sorted(live - cancelled)]).returncode == 0
                ):
                    cancelled |= live
            time.sleep(min(self.poll, 2))
        logger.warning("Some jobs are still leaving the queue. See squeue --me.")

    def _refresh(self) -> None:
        self._asked_at = time.monotonic()
        done = _run(["squeue", "--me", "--all", "--noheader", "--states=all", "--format=%i|%T|%j"])
        if done.returncode:
            self._jobs = None
            self._complain(f"squeue does not answer; the jobs go on. {done.stderr.strip()}")
            return
        self._jobs = {}
        for line in done.stdout.splitlines():
            if len(fields := line.strip().split("|", 2)) == 3:
                self._jobs.setdefault(fields[2], []).append(Entry(*fields[:2]))

    def _complain(self, message: str) -> None:
        if not self._complained:
            logger.warning(message)
        self._complained = True


def _run(
    command: list[str], environment: dict[str, str] | None = None
) -> "subprocess.CompletedProcess[str]":
    try:
        return subprocess.run(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_ANSWER_WITHIN,
            start_new_session=True,  # a terminal's Ctrl-C must not cut a submission short
        )
    except subprocess.TimeoutExpired:
        return subprocess.CompletedProcess(command, 1, "", f"{command[0]} timed out")
