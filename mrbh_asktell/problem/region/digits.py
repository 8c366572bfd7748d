"""How far a composition from outside may miss its total, given the digits that it shows."""

import numpy as np

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.problem.region.system import System

_MOST_DECIMALS = 8
_WEIGHING = 0.002  # of the total: what a lab's blends miss it by, beyond their rounding
_MOST = 0.01  # of the total, however few the digits


def rounding_slack(system: System, x: Floats) -> Floats:
    """(n, c) for each equality whose parts add up to a total; zero for the other constraints.

    Each part may be off by half of the design's last decimal, so 33.33 three times is 100. Parts
    that were weighed one by one are seldom as exact as they are written, so the total need only
    hold to one decimal less, as long as that is within `_WEIGHING`.
    """
    space, slack = system.space, np.zeros((len(x), len(system.offset)))
    for i in np.flatnonzero(system.equality):
        weights, total = system.matrix[i], -system.offset[i]
        parts = weights != 0
        if np.count_nonzero(parts) < 2 or not (weights[parts] * total > 0).all():
            continue
        # A value on its variable's grid was set, not rounded.
        rounded = parts & (x != 0) & ~space.idle(x)
        rounded &= (space.cardinality == 0) | (space.rounded(x) != x)
        rounding = _last_decimal(x, rounded) / 2 * (rounded @ np.abs(weights))
        weighing = np.minimum(10 * rounding, _WEIGHING * abs(total))
        slack[:, i] = np.minimum(np.maximum(rounding, weighing), _MOST * abs(total))
    return slack


def _last_decimal(x: Floats, among: Mask) -> Floats:
    """(n,) such as 0.01: the finest that a row's values show; zero if they show them all."""
    last = np.zeros(len(x))
    for decimals in range(_MOST_DECIMALS, -1, -1):
        with np.errstate(over="ignore", invalid="ignore"):
            fits = np.abs(x.round(decimals) - x) <= 1e-14 * np.abs(x)
        last[(fits | ~among).all(axis=1)] = 10.0**-decimals
    return last
