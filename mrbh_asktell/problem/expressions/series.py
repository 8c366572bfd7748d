"""Functions of series. A series is an array whose last axis runs over its elements.

Each gives NaN where it is undefined, as the mean of nothing or a level that is never reached.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats


def _rms(series: Floats, axis: int) -> Any:
    return np.sqrt(np.mean(series * series, axis=axis))


REDUCTIONS: dict[str, Callable[..., Any]] = {
    "max": np.max,
    "min": np.min,
    "mean": np.mean,
    "sum": np.sum,
    "rms": _rms,
    "std": np.std,
    "len": lambda series, axis: np.full(series.shape[:axis], float(series.shape[axis])),
}


def reduced(name: str, series: Floats) -> Any:
    if not series.shape[-1] and name not in ("sum", "len"):
        return np.full(series.shape[:-1], np.nan)
    return REDUCTIONS[name](series, axis=-1)


def element(series: Floats, index: int) -> Floats:
    if not -series.shape[-1] <= index < series.shape[-1]:
        return np.full(series.shape[:-1], np.nan)
    return series[..., index]


def crossing(xs: Floats, ys: Floats, level: Any) -> Floats:
    """The first x at which the curve reaches `level`, from either side.

    >>> float(crossing(np.array([0.0, 1, 2]), np.array([8.0, 4, 0]), 3))
    1.25
    """
    xs, above = np.broadcast_arrays(xs, ys - np.asarray(level)[..., None])
    if xs.shape[-1] < 2:
        return np.where(element(above, 0) == 0, element(xs, 0), np.nan)
    reached = np.sign(above[..., :-1]) * np.sign(above[..., 1:]) <= 0
    pair = reached.argmax(axis=-1)[..., None] + np.arange(2)
    x, y = (np.take_along_axis(each, pair, axis=-1) for each in (xs, above))
    share = np.where(y[..., 0] == 0, 0, y[..., 0] / (y[..., 0] - y[..., 1]))
    return np.where(reached.any(axis=-1), x[..., 0] * (1 - share) + x[..., 1] * share, np.nan)


def interpolated(xs: Floats, ys: Floats, at: Any) -> Floats:
    """The curve's y at one x. It is not continued beyond its ends."""
    return crossing(ys, xs, at)


def resampled(at: Floats, xs: Floats, ys: Floats) -> Floats:
    """The curve's y at each x of a series."""
    leading = np.broadcast_shapes(at.shape[:-1], xs.shape[:-1], ys.shape[:-1])
    at, xs, ys = (np.broadcast_to(each, (*leading, each.shape[-1])) for each in (at, xs, ys))
    values = np.full(at.shape, np.nan)
    for row in np.ndindex(leading if xs.shape[-1] else (0,)):
        order = xs[row].argsort(kind="stable")
        values[row] = np.interp(at[row], xs[row][order], ys[row][order], np.nan, np.nan)
    return values
