"""One attempt as Slurm knows it: submitted, followed to its end, or cancelled.

All that is known of it lies in its folder, so a later `mrbh run` can take it up. Its name holds the
job's token, so it is found again even if its id was never stored.
"""

import contextlib
import math
import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from mrbh_adapters.launchers.slurm_queue import Entry, Queue, requested_cluster
from mrbh_adapters.launchers.slurm_script import SCRIPT, LastWords
from mrbh_adapters.simulator import supervisor
from mrbh_adapters.simulator.results import STDERR, STDOUT
from mrbh_adapters.simulator.settings import SlurmSettings
from mrbh_asktell import RunHaltedError

ID_FILE, _CLUSTER_FILE, _CANCELLED_FILE = "slurm-job-id", ".mrbh-cluster", ".mrbh-cancelled"
FORGOTTEN, LOST = "FORGOTTEN", "LOST"  # no longer listed: with proof of its end, and without
_ENDED = {
    *("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "DEADLINE", "OUT_OF_MEMORY"),
    *("PREEMPTED", "NODE_FAIL", "BOOT_FAIL"),
}
_LISTINGS_UNTIL_LOST = 30
_LISTINGS_UNTIL_RESUBMITTED = 3  # fewer will do: of two jobs for a folder, only one runs
_LEAVING = 90  # seconds that a cancelled job gets to leave the queue
_ORDINARY_WAITS = {
    *("", "None", "Priority", "Resources", "BeginTime", "Prolog", "Cleaning"),
    "WaitingForScheduling",
}


class Submission:
    def __init__(
        self,
        folder: Path,
        name: str,
        slurm: SlurmSettings,
        queue: Queue,
        pause: Callable[[float], object] = time.sleep,
    ) -> None:
        self._folder, self._name, self._slurm = folder, name, slurm
        self._queue, self._pause = queue, pause
        self.last_words = LastWords(folder / STDERR)

    def submit(self, environment: Mapping[str, str]) -> bool:
        """Whether Slurm says that it took the job. If it does not, it may have all the same."""
        arguments = self._slurm.arguments()
        self._store(_CLUSTER_FILE, requested_cluster(arguments, environment))
        own = [f"--job-name={self._name}", f"--chdir={self._folder}", "--no-requeue"]
        output, error = (_literal(self._folder / name) for name in (STDOUT, STDERR))
        own += [f"--output={output}", f"--error={error}", "--open-mode=append"]
        answer = self._queue.submit([*arguments, *own, str(self._folder / SCRIPT)], environment)
        if answer.cluster:
            self._store(_CLUSTER_FILE, answer.cluster)
        if answer.id:
            self._store(ID_FILE, answer.id)
        return answer.accepted

    def turns_up(self) -> bool:
        """Whether there is such a job. It is looked for by name if its id is unknown."""
        for _ in range(_LISTINGS_UNTIL_RESUBMITTED):
            if self._id:
                return True
            if live := _live(self._next_listing()):
                self._store(ID_FILE, live[0].id)
            if live or self._has(STDOUT):
                return True
        return False

    def wait(self) -> str:
        """The state in which it ends. A listing without it proves nothing: the folder must show
        its end, or it must stay unlisted and without a pulse for a long time."""
        missed, heard_at, pulse = 0, time.monotonic(), self._pulse()
        while True:
            entries = self._next_listing()
            # SPECIAL_EXIT has run and is held; REVOKED is the record of a job that runs elsewhere.
            active = [e for e in _live(entries) if e.state not in ("SPECIAL_EXIT", "REVOKED")]
            if active:
                self._explain_wait(active[0])
            elif own := [e for e in entries if e.id == self._id and e.state != "REVOKED"]:
                return own[0].state
            elif self._shows_its_end():
                return FORGOTTEN
            else:
                pulse, before = self._pulse(), pulse
                if pulse == before and not _live(entries):
                    missed += 1
                    silence = time.monotonic() - heard_at
                    if missed >= _LISTINGS_UNTIL_LOST and silence >= self._slurm.file_wait:
                        return LOST
                    if missed == _LISTINGS_UNTIL_RESUBMITTED:
                        self._explain_absence()
                    continue
            missed, heard_at = 0, time.monotonic()

    def cancel(self, patience: float = math.inf) -> bool:
        """Whether it has left the queue. For `patience` seconds, Slurm is tried until it hears."""
        deadline, every = time.monotonic() + patience, min(self._queue.poll, 2)
        cancelled: set[str] = set()
        while time.monotonic() < deadline:
            if (entries := self._listing_before(deadline, every)) is None:
                break
            live = {entry.id for entry in _live(entries)}
            unlisted = {self._id} - {entry.id for entry in entries}
            if due := (live | unlisted) - cancelled:
                if self._queue.cancel(self._name, self._cluster, due - {""}):
                    cancelled |= due
                    deadline = min(deadline, time.monotonic() + _LEAVING)
            elif not live:
                with contextlib.suppress(OSError):
                    self._store(_CANCELLED_FILE, "")
                return True
        self._queue.warn_once("Some jobs are still leaving the queue. See squeue --me.")
        return False

    def wait_for_files(self) -> None:
        """Until the shared disk shows the results whole, or that there will be none."""
        deadline = time.monotonic() + self._slurm.file_wait
        while True:
            has_note = self._has(supervisor.EXIT_FILE)
            sizes = supervisor.read_note(self._folder / supervisor.EXIT_FILE).get("sizes", {})
            paths = ((self._folder / name, size) for name, size in sizes.items())
            if has_note and all(path.exists() and path.stat().st_size >= n for path, n in paths):
                return
            if not has_note and (self.last_words.state() or self._has(_CANCELLED_FILE)):
                return
            if time.monotonic() >= deadline:
                break
            self._pause(0.2)
        if has_note and not self.last_words.state():
            raise RunHaltedError(
                f"The results in {self._folder} have not come over the shared disk. Run again to "
                "collect them, or raise file_wait."
            )

    @property
    def _id(self) -> str:
        return self._stored(ID_FILE, "")

    @property
    def _cluster(self) -> str:
        return self._stored(_CLUSTER_FILE, requested_cluster(self._slurm.arguments(), os.environ))

    def _shows_its_end(self) -> bool:
        if self._has(supervisor.EXIT_FILE) or self._has(_CANCELLED_FILE):
            return True
        # A job may outlive a process that was killed for its memory.
        return self.last_words.state() in ("TIMEOUT", "CANCELLED")

    def _pulse(self) -> object:
        return supervisor.read_note(self._folder / supervisor.PULSE_FILE)

    def _explain_wait(self, entry: Entry) -> None:
        is_waiting = entry.state == "PENDING" or entry.state.endswith("_HOLD")
        if is_waiting and entry.reason not in _ORDINARY_WAITS:
            self._queue.warn_once(
                f"Slurm does not start job {entry.id}: {entry.reason}. The run waits for it. If "
                "that will not pass by itself, press Ctrl-C twice, mend [simulator.slurm], and run "
                "again."
            )

    def _explain_absence(self) -> None:
        self._queue.warn_once(
            f"squeue does not list the job in {self._folder}. If it gives no sign of life, it is "
            "cancelled and submitted again.",
            topic="unlisted",
        )

    def _next_listing(self) -> list[Entry]:
        return self._listing_before(math.inf, self._queue.poll) or []

    def _listing_before(self, deadline: float, every: float) -> list[Entry] | None:
        since, cluster = time.monotonic(), self._cluster
        while (entries := self._queue.entries(self._name, cluster, since, every)) is None:
            if time.monotonic() >= deadline:
                break
            self._pause(min(every, 0.5))
        self._pause(0)  # lets a stop through, even if squeue is slower than the poll
        return entries

    def _has(self, name: str) -> bool:
        return name in os.listdir(self._folder)  # unlike a look-up, NFS does not cache a miss

    def _stored(self, name: str, default: str) -> str:
        try:
            return (self._folder / name).read_text().strip()
        except FileNotFoundError:
            return default

    def _store(self, name: str, text: str) -> None:
        (self._folder / name).write_text(f"{text}\n")


def _literal(log: Path) -> str:
    """Slurm fills in `%j` and the like anywhere in a log's path, unless it holds a backslash."""
    text = str(log)
    return text.replace("\\", "\\\\") if "\\" in text else text.replace("%", "%%")


def _live(entries: list[Entry]) -> list[Entry]:
    """In a federation, a job that has ended may still have a revoked record."""
    ended = {entry.id for entry in entries if entry.state in _ENDED}
    return [
        entry
        for entry in entries
        if entry.state not in _ENDED and not (entry.state == "REVOKED" and entry.id in ended)
    ]
