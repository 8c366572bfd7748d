"""Runs one job's commands and writes down how they ended. It is a program of its own, so a job
and its time limit outlive the `mrbh run` that started it.

It starts once for every job, so it is started by path and imports little: nothing of this project,
and neither json nor subprocess, which would double its start-up.
Every process of a job carries the job's token in its environment. That finds them all, even those
that have left their parent or their session, and never mistakes a reused process id.
"""

from __future__ import annotations

import contextlib
import errno
import marshal
import os
import signal
import sys
import threading
import time

TYPE_CHECKING = False  # importing typing would add to the start of every job
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

TOKEN = "MRBH_JOB"
JOB_FILE, EXIT_FILE, PULSE_FILE = ".mrbh-job", ".mrbh-exit", ".mrbh-pulse"
REASON_FILE = ".mrbh-reason"  # where a worker says more than its exit code can
STOP_FILE = ".mrbh-stop"  # on Windows, where no signal can ask the supervisor to stop
_SETTLING = 0.5  # seconds in which a signal that ended the solver may yet reach the supervisor


def write_note(path: str | os.PathLike[str], note: dict[str, Any]) -> None:
    with open(f"{path}.tmp", "wb") as file:
        marshal.dump(note, file, 4)  # a version that every supported Python reads
    os.replace(f"{path}.tmp", path)


def read_note(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Empty if it is missing, or was cut short by a power cut."""
    try:
        with open(path, "rb") as file:
            return dict(marshal.load(file))
    except (OSError, EOFError, ValueError, TypeError):
        return {}


def write_exit(job: dict[str, Any], failure: str) -> None:
    write_note(EXIT_FILE, {"failure": failure, "sizes": {} if failure else _flush(job["outputs"])})


def processes_of(token: str) -> list[Any]:
    import psutil

    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if process.environ().get(TOKEN) == token:
                found.append(process)
    return found


def stop_processes(token: str, signal_name: str, grace: float) -> None:
    """The chosen signal, time to act on it, then a kill."""
    import psutil

    def runs(process: psutil.Process) -> bool:
        with contextlib.suppress(psutil.Error):
            return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
        return False

    def alive(known: set[psutil.Process]) -> set[psutil.Process]:
        running = set()
        for process in filter(runs, known.union(processes_of(token))):
            with contextlib.suppress(psutil.Error):
                running |= {process, *filter(runs, process.children(recursive=True))}
        return {process for process in running if process.pid != os.getpid()}

    def send(processes: set[psutil.Process], number: int) -> None:
        # The supervisor is the oldest, and must hear of a stop before its solver ends of it.
        for process in sorted(processes, key=lambda each: (each.create_time(), each.pid)):
            with contextlib.suppress(psutil.Error):
                process.send_signal(number)

    left, deadline = alive(set()), time.monotonic() + grace
    if sys.platform == "win32":
        deadline += 2
        for process in left:
            with contextlib.suppress(psutil.Error, OSError):
                if process.cmdline()[-1].endswith("supervisor.py"):
                    write_note(os.path.join(process.cwd(), STOP_FILE), {})
    else:
        send(left, signal.Signals[signal_name])
    while left and time.monotonic() < deadline + 10:
        time.sleep(0.05)
        if (left := alive(left)) and time.monotonic() >= deadline:
            send(left, getattr(signal, "SIGKILL", signal.SIGTERM))


class _Posix:
    def __init__(self, token: str) -> None:
        self._token = token

    def start(self, command: Any, shell: bool) -> Callable[[], int]:
        """Gives a function that waits for the exit code."""
        words = ["/bin/sh", "-c", command] if shell else command
        try:
            pid = self._spawn(words)
        except OSError as error:
            if error.errno != errno.ENOEXEC:
                raise
            pid = self._spawn(["/bin/sh", "-c", 'exec "$0" "$@"', *words])  # it has no #! line
        return lambda: os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])

    def stop(self, signal_name: str, grace: float) -> None:
        stop_processes(self._token, signal_name, grace)

    @staticmethod
    def _spawn(words: list[str]) -> int:
        return os.posix_spawnp(
            words[0],
            words,
            os.environ,
            file_actions=[(os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0)],
            setsigdef=(signal.SIGPIPE, signal.SIGXFSZ),  # Python ignores these; a solver must not
        )


def _processes(token: str) -> Any:
    if sys.platform != "win32":
        signal.signal(
            signal.SIGCHLD, signal.SIG_DFL
        )  # if inherited as ignored, exit codes are lost
        return _Posix(token)
    import runpy

    return runpy.run_path(os.path.join(os.path.dirname(__file__), "windows.py"))["JobObject"]()


def _exit_code(wait: Callable[[], int], deadline: float | None) -> int | None:
    codes: list[int] = []
    waiter = threading.Thread(target=lambda: codes.append(wait()), daemon=True)
    waiter.start()
    waiter.join(deadline and min(max(deadline - time.monotonic(), 0), threading.TIMEOUT_MAX))
    return codes[0] if codes else None


def _run_commands(job: dict[str, Any], processes: Any, stopped: threading.Event) -> str:
    """Why the job failed, or "" if it did not."""
    deadline = job["timeout"] and time.monotonic() + job["timeout"]
    for command in job["commands"]:
        if stopped.is_set():
            break
        name = "the command" if isinstance(command, str) else os.path.basename(command[0])
        try:
            wait = processes.start(command, job["shell"])
        except OSError as error:
            return (
                f"{name if isinstance(command, str) else command[0]} cannot be started: "
                f"{error.strerror}"
            )
        if (status := _exit_code(wait, deadline)) is None:
            processes.stop(job["stop_signal"], job["grace"])
            return f"timeout after {job['timeout']:g} s"
        if status < 0 or status > 128:  # a scheduler signals all processes, in any order
            stopped.wait(_SETTLING)
        if status < 0:
            return f"{name} was killed by signal {-status}"
        if status and (status == 255 or not job["as_dakota"]):
            return f"{name} gave exit code {status}"
    return ""


def _flush(names: list[str]) -> dict[str, int]:
    """After a power cut, a job that counts as finished must have its results whole. Their sizes
    tell another host when it sees them whole."""
    sizes = {}
    for name in names:
        with contextlib.suppress(OSError), open(name, "rb") as file:
            sizes[name] = os.fstat(file.fileno()).st_size
            os.fsync(file.fileno())
    return sizes


def _beat(every: float) -> None:
    while True:
        with contextlib.suppress(OSError):
            write_note(PULSE_FILE, {"at": time.time()})
        time.sleep(every)


def _main() -> None:
    job = read_note(JOB_FILE)
    os.environ[TOKEN] = job["token"]  # a batch system may not have passed it on
    sys.path += job["import_path"]  # for psutil; it starts without site-packages, for speed
    processes, stopped = _processes(job["token"]), threading.Event()
    for name in () if sys.platform == "win32" else {"SIGTERM", job["stop_signal"]}:
        with contextlib.suppress(OSError, ValueError):
            signal.signal(signal.Signals[name], lambda *_: stopped.set())

    def stop_after(wait: Callable[[], object]) -> None:
        wait()
        with stopping:
            stopped.set()
            processes.stop(job["stop_signal"], job["grace"])

    def asked_to_stop() -> None:
        while not os.path.exists(STOP_FILE):
            time.sleep(0.1)

    stopping = threading.Lock()
    if job["bound"]:  # the input ends when the parent does
        threading.Thread(target=stop_after, args=(lambda: os.read(0, 1),), daemon=True).start()
    if sys.platform == "win32":
        threading.Thread(target=stop_after, args=(asked_to_stop,), daemon=True).start()
    if job.get("pulse"):
        threading.Thread(target=_beat, args=(job["pulse"],), daemon=True).start()
    failure = _run_commands(job, processes, stopped)
    if stopped.is_set():  # a solver that is told to stop may exit with 0 and half a result
        with stopping:
            os._exit(0)
    write_exit(job, failure and read_note(REASON_FILE).get("failure", failure))
    os._exit(0)  # a worker is waiting, and nothing is left to clean up


if __name__ == "__main__":
    _main()
