"""Slurm's commands. One query serves all jobs, and none needs the accounting database.

submitit and PSI/J were passed over: the first needs `sacct`, and neither can find a job again
whose submission was cut short before its id was stored.
"""

import logging
import os
import re
import shutil
import subprocess
import threading
import time
from collections.abc import Mapping
from typing import NamedTuple

from mrbh_asktell import RunHaltedError

logger = logging.getLogger(__name__)
_ANSWER_WITHIN = 120  # seconds
# Refusals that end by themselves, in the words of Slurm's slurm_errno.c and its reason codes.
_PASSING = re.compile(
    # A limit on the number of jobs, of the user, the group, the account or the whole cluster.
    r"(Max|Grp)Submit|queue full|Unable to create job record"
    # A controller that is busy, restarting, or handing over to its backup.
    r"|timed out|Unable to contact|temporarily|try again later|standby mode|Zero Bytes"
    r"|Connection (refused|reset)|Broken pipe|Transport endpoint|missing socket"
    r"|Communication \w+ failure|Message (send|receive) failure|Unexpected message"
    # Maintenance.
    r"|submissions disabled|inactive or drain|not available now",
    re.IGNORECASE,
)
# These would narrow what squeue lists or what scancel ends, or make scancel ask a question.
_FILTERS = ("SQUEUE_", "SCANCEL_", "SLURM_CLUSTERS")
_NOT_ONE_PLAIN_JOB = ("SBATCH_WAIT", "SBATCH_ARRAY_INX")


class Entry(NamedTuple):
    """A line of squeue."""

    id: str
    state: str
    reason: str


class Answer(NamedTuple):
    """What sbatch said. Without an id, the job may have been taken all the same."""

    id: str = ""
    cluster: str = ""
    accepted: bool = False


class _Listing(NamedTuple):
    asked_at: float
    by_name: dict[str, list[Entry]] | None  # None if squeue did not answer


class Queue:
    """A cluster is named as `--clusters` takes it; the one of this host is ""."""

    def __init__(self, poll: float) -> None:
        if not all(map(shutil.which, ("sbatch", "squeue", "scancel"))):
            raise RunHaltedError("There is no sbatch here. Run this on the cluster's login node.")
        self.poll, self._lock = poll, threading.Lock()
        self._listings: dict[str, _Listing] = {}
        self._said: dict[str, object] = {}
        self._took_one = False

    def entries(self, name: str, cluster: str, since: float, every: float) -> list[Entry] | None:
        """The user's jobs of this name, as Slurm knew them after the monotonic time `since`.

        None while there is no such answer. Slurm is asked at most once in `every` seconds.
        """
        with self._lock:
            listing = self._listings.get(cluster)
            if listing is None or time.monotonic() - listing.asked_at >= every:
                listing = self._listings[cluster] = _Listing(time.monotonic(), self._list(cluster))
        if listing.by_name is None or listing.asked_at < since:
            return None
        return listing.by_name.get(name, [])

    def submit(self, arguments: list[str], environment: Mapping[str, str]) -> Answer:
        kept = {name: text for name, text in environment.items() if name not in _NOT_ONE_PLAIN_JOB}
        done = _run(["sbatch", "--parsable", *arguments], kept)
        if done.returncode == 0:
            self._took_one = True
            # A site may print its own lines before the id.
            line = r"^(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S+))?\s*$"
            job_id, cluster = (re.findall(line, done.stdout, re.MULTILINE) or [("", "")])[-1]
            return Answer(job_id, cluster, accepted=True)
        why = done.stderr.strip()
        if not self._passes(why):
            raise RunHaltedError(
                f"Slurm refused a job: {why}\nMend [simulator.slurm] and run again. No budget "
                "was spent on it."
            )
        self.warn_once(f"Slurm takes no job just now, so it is tried again: {why}")
        return Answer()

    def cancel(self, name: str, cluster: str, ids: set[str]) -> bool:
        """Whether Slurm has heard. The name keeps it from another job that has such an id; without
        ids, the name alone chooses."""
        where = [f"--clusters={cluster}"] if cluster else []
        done = _run(["scancel", f"--name={name}", *where, *sorted(ids)], _unfiltered())
        if done.returncode == 0 or re.search("Invalid job id|already complet", done.stderr):
            return True
        self.warn_once(f"scancel does not answer, so it is tried again. {done.stderr.strip()}")
        return False

    def warn_once(self, message: str, topic: str = "") -> None:
        """Many jobs meet the same trouble, each with its own numbers in the message."""
        first = object()
        if self._said.setdefault(topic or re.sub(r"\d+", "", message), first) is first:
            logger.warning(message)

    def _passes(self, refusal: str) -> bool:
        if _PASSING.search(refusal):
            return True
        # Slurm may not say which limit it means. All jobs ask for the same, so if it took one, it
        # is their number.
        names_a_limit = re.search(r"\b(Assoc|QOS)[A-Z]", refusal)
        return self._took_one and "job submit limit" in refusal and not names_a_limit

    def _list(self, cluster: str) -> dict[str, list[Entry]] | None:
        where = f"--clusters={cluster}" if cluster else "--federation"
        everything = ["--me", "--all", "--states=all", where]
        done = _run(["squeue", *everything, "--noheader", "--format=%i|%T|%r|%j"], _unfiltered())
        if done.returncode:
            self.warn_once(f"squeue does not answer; the jobs go on. {done.stderr.strip()}")
            return None
        by_name: dict[str, list[Entry]] = {}
        for line in done.stdout.splitlines():
            if len(fields := line.strip().split("|")) >= 4:
                job_id, state, *reason, name = fields
                by_name.setdefault(name, []).append(Entry(job_id, state, "|".join(reason)))
        return by_name


def requested_cluster(arguments: list[str], environment: Mapping[str, str]) -> str:
    """Where sbatch sends a job.

    >>> requested_cluster(["-M", "east,west", "--mem=1G"], {"SLURM_CLUSTERS": "north"})
    'east,west'
    """
    cluster = environment.get("SLURM_CLUSTERS") or environment.get("SBATCH_CLUSTERS", "")
    for word, following in zip(arguments, [*arguments[1:], ""], strict=False):
        if found := re.fullmatch(r"(?:-M|--clusters?(?:=|$))(.*)", word):
            cluster = found[1] or following
    return cluster


def _unfiltered() -> dict[str, str]:
    return {name: text for name, text in os.environ.items() if not name.startswith(_FILTERS)}


def _run(command: list[str], environment: dict[str, str]) -> "subprocess.CompletedProcess[str]":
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
