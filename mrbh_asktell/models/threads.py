"""One BLAS thread leaves the cores to the simulators, and makes results repeatable."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

_turn = threading.RLock()  # the limit is the whole process's; two at once would restore it wrongly


@contextmanager
def quiet_algebra() -> Iterator[None]:
    """One thread, and no warnings of overflow: the models check their own results."""
    with _turn, _pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        yield


@cache
def _pools() -> Any:
    import scipy.linalg  # noqa: F401  its BLAS must be loaded before the pools are looked for
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
