"""A Python function in a worker process: how it gets there, and how it is called."""

import contextlib
import io
import os
import pickle
import signal
import threading
import time
import traceback
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

from mrbh_asktell.errors import Failure

Simulate = Callable[[dict[str, Any]], Any]
_packed_function = b""


class CannotTravelError(Exception):
    """The function cannot be rebuilt in another process."""


def pack(simulate: Simulate) -> bytes:
    """A script's own functions go by value: importing the script would run it again."""
    import cloudpickle

    class Packer(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, type(_unpacked)) and value.__module__ == "__main__":
                return _with_cache, (value.__wrapped__, value.cache_parameters())
            return super().reducer_override(value)

    try:
        pickle.dumps(simulate)  # refuses a closure, whose variables its maker may want to share
        Packer(packed := io.BytesIO()).dump(simulate)
    except Exception as error:
        raise CannotTravelError(str(error)) from None
    return packed.getvalue()


def settle_in(parent: int, packed_function: bytes) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    import psutil

    global _packed_function
    _packed_function = packed_function

    def watch() -> None:
        # Windows keeps a dead parent's id, and in a virtual environment it is a launcher's.
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def call_packed(params: dict[str, Any]) -> Any:
    return guarded(_unpacked(), params)


def guarded(simulate: Simulate, params: dict[str, Any]) -> Any:
    # Exceptions travel as text: one that cannot be unpickled would break a whole pool.
    try:
        return simulate(dict(params))
    except (Exception, SystemExit) as error:
        return as_failure(error)


def as_failure(error: BaseException) -> Failure:
    """The exception in a line, then where it came from."""
    if isinstance(error, Failure):
        return Failure(str(error))
    frames = "".join(traceback.format_tb(error.__traceback__)[-3:])
    return Failure(f"{type(error).__name__}: {error}\n{frames}")


@cache  # once, so that what the function keeps in its globals lasts from run to run
def _unpacked() -> Any:
    try:
        return pickle.loads(_packed_function)
    except Exception as error:
        raise CannotTravelError(str(error)) from None


def _with_cache(function: Callable[..., Any], settings: dict[str, Any]) -> Any:
    return lru_cache(**settings)(function)
