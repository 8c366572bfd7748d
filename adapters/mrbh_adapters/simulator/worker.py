"""The process that holds a function or a workbook, and runs one design after another.

    python -m mrbh_adapters.simulator.worker         the job of this folder, under a supervisor
    python -m mrbh_adapters.simulator.worker warm    the jobs that `warm.Worker` sends

A warm worker writes down how each job ended, so a job outlives the `mrbh run` that started it.
"""

import atexit
import contextlib
import faulthandler
import json
import os
import queue
import shutil
import signal
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from mrbh_adapters.simulator import function, supervisor

COMMAND = (sys.executable, "-P", "-u", "-m", "mrbh_adapters.simulator.worker")
Run = Callable[[dict[str, Any], dict[str, Any]], None]  # from the params and the job to its files
_BACKSTOP = 3  # seconds after which `mrbh run`, if it were alive, would have ended a job


class Model:
    """Each step gives the reason of its failure, or ""."""

    _run: Run

    def load(self, job: dict[str, Any]) -> str:
        return _guarded(self._load, job["model"])

    def run(self, job: dict[str, Any]) -> str:
        return _guarded(self._run, json.loads(Path("params.json").read_bytes()), job)

    def _load(self, model: dict[str, Any]) -> None:
        here = Path(model["here"])
        if model["packed"]:  # the files were sent with this job, whose folder may not last
            here = shutil.copytree(here, scratch_folder() / "model", symlinks=True)
        os.chdir(here)
        if model["function"]:
            self._run = function.load(model["function"], here)
        else:
            from mrbh_adapters.simulator.workbook import filling

            self._run = filling.load(model, here, scratch_folder())


def scratch_folder() -> Path:
    """It lasts as long as this worker."""
    folder = tempfile.mkdtemp(prefix=scratch_prefix(os.environ[supervisor.TOKEN]))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def scratch_prefix(token: str) -> str:
    return f"mrbh-worker-{token}-"


def _guarded(step: Callable[..., None], *arguments: Any) -> str:
    folder = os.getcwd()
    try:
        step(*arguments)
    except BaseException as error:
        # Those of this project say all in their message. Importing them would slow the start.
        if isinstance(error, function.ModelError) or type(error).__module__.startswith("mrbh_"):
            return str(error) or "the run failed"
        _print_traceback(error)
        return f"{type(error).__name__}: {error}".removesuffix(": ")[:2000]
    finally:
        os.chdir(folder)
    return ""


def _print_traceback(error: BaseException) -> None:
    """From the first line that is the user's."""
    frames, own = error.__traceback__, (__file__, function.__file__, "<frozen")
    while frames and frames.tb_frame.f_code.co_filename.startswith(own):
        frames = frames.tb_next
    traceback.print_exception(type(error), error, frames)


def _write_logs_to(*paths: str) -> None:
    """By descriptor, so that what compiled code prints goes there too."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        sys.stdout.flush()
        sys.stderr.flush()
    for descriptor, path in enumerate(paths, 1):
        with open(path, "ab") as log:
            os.dup2(log.fileno(), descriptor)


@contextlib.contextmanager
def _inside(request: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The job, with its folder, logs and environment in force."""
    os.chdir(request["folder"])
    os.environ.update(request["environment"])
    _write_logs_to(*request["logs"])
    job = supervisor.read_note(supervisor.JOB_FILE)
    if request["seconds"]:  # this timer needs no help from an interpreter that hangs
        limit = min(request["seconds"] + job["grace"] + _BACKSTOP, 2**30)
        faulthandler.dump_traceback_later(limit, exit=True, file=2)
    yield job
    faulthandler.cancel_dump_traceback_later()
    _write_logs_to(os.devnull, os.devnull)
    os.chdir(tempfile.gettempdir())  # Windows cannot remove a folder that a process is in


def _requests(job: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """They end when `mrbh run` closes the pipe, or dies."""
    source, waiting = os.fdopen(os.dup(0), "rb"), queue.SimpleQueue[bytes]()
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    busy = threading.Lock()

    def listen() -> None:
        for line in source:
            waiting.put(line)
        if job["bound"] and busy.locked():
            _end_children(job["stop_signal"], job["grace"])
            os._exit(1)
        waiting.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    while line := waiting.get():
        with busy:
            yield json.loads(line)


def _end_children(stop_signal: str, grace: float) -> None:
    supervisor.stop_processes(os.environ[supervisor.TOKEN], stop_signal, grace)


def _serve(model: Model, first: dict[str, Any]) -> None:
    replies = os.dup(1)
    # No call is running by then, and a helper of multiprocessing would sit out all the grace.
    atexit.register(_end_children, first["stop_signal"], min(first["grace"], 1))
    with contextlib.suppress(AttributeError, RuntimeError):  # the log shows where a run hung
        faulthandler.register(signal.Signals[first["stop_signal"]], 2, False, chain=True)
    for request in _requests(first):
        with _inside(request) as job:
            if request["step"] == "load":
                failure = model.load(job)
            else:
                supervisor.write_exit(job, failure := model.run(job))
        with contextlib.suppress(OSError):
            os.write(replies, json.dumps(failure).encode() + b"\n")
    # A thread that the model started must not keep this process for ever.
    faulthandler.dump_traceback_later(min(first["grace"] + _BACKSTOP, 2**30), exit=True, file=2)


def _main() -> None:
    faulthandler.enable(file=2, all_threads=False)
    model, job = Model(), supervisor.read_note(supervisor.JOB_FILE)
    if sys.argv[1:] == ["warm"]:
        del sys.argv[1:]  # a model may read its arguments when it is imported
        _serve(model, job)
    elif failure := model.load(job) or model.run(job):
        supervisor.write_note(supervisor.REASON_FILE, {"failure": failure})
        sys.exit(1)


if __name__ == "__main__":
    _main()
