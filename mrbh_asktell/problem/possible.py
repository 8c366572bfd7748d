"""What a result can be at all. No prediction leaves that range; it is no constraint."""

import math
from numbers import Real
from typing import Annotated

from pydantic import BeforeValidator

from mrbh_asktell.errors import shown

Interval = tuple[float, float]
ANY: Interval = (-math.inf, math.inf)


def _read(given: object) -> tuple[float | None, float | None]:
    """An open end is stored as None, since JSON has no infinity."""
    ends = list(given) if isinstance(given, list | tuple) else []
    if len(ends) != 2 or not all(end is None or _is_number(end) for end in ends):
        raise ValueError(f"expected [low, high], such as [0, 100] or [0, inf]; got {shown(given)}.")
    low, high = as_interval((ends[0], ends[1]))
    if not low < high:
        raise ValueError(f"low ({low:g}) must be below high ({high:g}).")
    return (None if math.isinf(low) else low, None if math.isinf(high) else high)


def _is_number(end: object) -> bool:
    return isinstance(end, Real) and not isinstance(end, bool)


def as_interval(possible: tuple[float | None, float | None]) -> Interval:
    low, high = possible
    return -math.inf if low is None else float(low), math.inf if high is None else float(high)


Possible = Annotated[tuple[float | None, float | None], BeforeValidator(_read)]
