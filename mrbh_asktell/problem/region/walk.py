"""Spreads points evenly over a feasible region, however small a part of the box it is.

An ensemble slice sampler: each walker moves along the difference of two others. Such moves keep
linear equalities, and take on the region's size and shape by themselves.
"""

import numpy as np

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.problem.region.system import System

_SHRINKS = 4


def pull_inside(system: System, x: Floats, rng: np.random.Generator) -> Floats:
    """Draws repaired points off the boundary, where nearly every direction is blocked."""
    inner = x + rng.uniform(0.1, 0.9, (len(x), 1)) * (x.mean(axis=0) - x)
    return np.where(_inside(system, inner)[:, None], inner, x)


def wander(system: System, x: Floats, steps: int, rng: np.random.Generator) -> Floats:
    x, space = x.copy(), system.space
    for _ in range(steps):
        direction = (x[rng.permutation(len(x))] - x[rng.permutation(len(x))]) * system.movable
        # Differences of mere rounding would be blown up into moves off the equalities.
        direction[np.abs(direction) < 1e-13 * np.abs(x)] = 0
        with np.errstate(all="ignore"):
            to_low, to_high = (space.low - x) / direction, (space.high - x) / direction
        moving = direction != 0
        back = np.where(moving, np.minimum(to_low, to_high), -1).max(axis=1, initial=-1)
        ahead = np.where(moving, np.maximum(to_low, to_high), 1).min(axis=1, initial=1)
        rows = np.arange(len(x))
        for _ in range(_SHRINKS):
            length = back[rows] + rng.random(len(rows)) * (ahead[rows] - back[rows])
            trial = np.clip(x[rows] + length[:, None] * direction[rows], space.low, space.high)
            inside = _inside(system, trial)
            x[rows[inside]] = trial[inside]
            rows, length = rows[~inside], length[~inside]
            back[rows[length < 0]] = length[length < 0]
            ahead[rows[length > 0]] = length[length > 0]
    return x


def _inside(system: System, x: Floats) -> Mask:
    # Equalities drift by rounding; the final repair takes that out.
    return np.asarray((system.excess(x, equality_slack=1e-7) <= 0).all(axis=1))
