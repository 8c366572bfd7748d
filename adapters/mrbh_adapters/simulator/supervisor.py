"""Runs one job's commands and writes down how they ended. It is a program of its own, so a job
and its time limit outlive the `mrbh run` that started it.

It is started by path, and imports nothing of this project: it must be quick to start.
Every process of a job carries the job's token in its environment. That finds them all, even those
that have left their parent or their session, and never mistakes a reused process id.
"""

from __future__ import annotations

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
import time

TYPE_CHECKING = False  # importing typing would add to the start of every job
if TYPE_CHECKING:
    from typing import Any

TOKEN = "MRBH_JOB"
JOB_FILE, EXIT_FILE = ".mrbh-job.json", ".mrbh-exit.json"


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

    def alive(known: set[psutil.Process]) -> set[psutil.Process]:
        running = set()
        for process in known.union(processes_of(token)):
            with contextlib.suppress(psutil.Error):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    running |= {process, *process.children(recursive=True)}
        return {process for process in running if process.pid != os.getpid()}

    def send(processes: set[psutil.Process], number: int) -> None:
        # The supervisor is the oldest, and must hear of a stop before its solver ends of it.
        for process in sorted(processes, key=lambda each: (each.create_time(), each.pid)):
            with contextlib.suppress(psutil.Error):
                process.send_signal(number)

    send(left := alive(set()), signal.Signals[signal_name])
    deadline = time.monotonic() + grace
    while left and time.monotonic() < deadline + 10:
        time.sleep(0.05)
        if (left := alive(left)) and time.monotonic() >= deadline:
            send(left, getattr(signal, "SIGKILL", signal.SIGTERM))


def _run_commands(job: dict[str, Any], stopped: threading.Event) -> str:
    """Why the job failed, or "" if it did not."""
    deadline = job["timeout"] and time.monotonic() + job["timeout"]
    for command in job["commands"]:
        if stopped.is_set():
            break
        name = "the command" if job["shell"] else os.path.basename(command[0])
        try:
            process = subprocess.Popen(command, shell=job["shell"], stdin=subprocess.DEVNULL)
        except OSError as error:
            return f"{command[0]} cannot be started: {error.strerror}"
        waiter = threading.Thread(target=process.wait, daemon=True)  # wait(timeout) would poll
        waiter.start()
        waiter.join(deadline and min(max(deadline - time.monotonic(), 0), threading.TIMEOUT_MAX))
        if (status := process.returncode) is None:
            stop_processes(job["token"], job["stop_signal"], job["grace"])
            return f"timeout after {job['timeout']:g} s"
        if status:
            return (
                f"{name} was killed by signal {-status}"
                if status < 0
                else f"{name} gave exit code {status}"
            )
    return ""


def _flush(names: list[str]) -> None:
    """After a power cut, a job that counts as finished must have its results whole."""
    for name in names:
        with contextlib.suppress(OSError), open(name, "rb") as file:
            os.fsync(file.fileno())


def _main() -> None:
    with open(JOB_FILE, encoding="utf-8") as file:
        job = json.load(file)
    sys.path += job["import_path"]  # for psutil; it starts without site-packages, for speed
    stopped = threading.Event()
    for number in {signal.SIGTERM, signal.Signals[job["stop_signal"]]}:
        with contextlib.suppress(OSError, ValueError):
            signal.signal(number, lambda *_: stopped.set())

    def end_with_parent() -> None:
        os.read(0, 1)
        stopped.set()
        stop_processes(job["token"], job["stop_signal"], job["grace"])

    watcher = threading.Thread(target=end_with_parent, daemon=True)
    if job["bound"]:
        watcher.start()
    failure = _run_commands(job, stopped)
    if stopped.is_set():  # a solver that is told to stop may exit with 0 and half a result
        if job["bound"]:
            watcher.join(job["grace"] + 10)
        return
    if not failure:
        _flush(job["outputs"])
    with open(f"{EXIT_FILE}.tmp", "w", encoding="utf-8") as file:
        json.dump({"failure": failure}, file)
    os.replace(f"{EXIT_FILE}.tmp", EXIT_FILE)


if __name__ == "__main__":
    _main()
