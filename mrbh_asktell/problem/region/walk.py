"""Spreads points evenly over a feasible region, however small a part of the box it is.

An ensemble slice sampler: each walker moves along the difference of two others. Such moves keep
linear equalities, and take on the region's size and shape by themselves.
"""

import numpy as np

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.problem.region.system import System

_SHRINKS = 4


class Walk:
    """Log variables are walked by their logarithms, so that every decade gets its share."""

    def __init__(self, system: System) -> None:
        self._system, self._log = system, system.space.log & system.movable
        self._low, self._high = self._straight(np.array([system.space.low, system.space.high]))

    def pull_inside(self, x: Floats, rng: np.random.Generator) -> Floats:
        """Draws repaired points off the boundary, where nearly every direction is blocked."""
        z = self._straight(x)
        inner = z + rng.uniform(0.1, 0.9, (len(z), 1)) * (z.mean(axis=0) - z)
        return np.where(self._inside(inner)[:, None], self._rows(inner), x)

    def wander(
        self, x: Floats, steps: int, rng: np.random.Generator, axial: bool = False
    ) -> Floats:
        """Walkers that all lie on one flat limit would stay on it, but for `axial` moves."""
        z = self._straight(x)
        for _ in range(steps):
            if axial:
                direction = np.eye(z.shape[1])[rng.integers(z.shape[1], size=len(z))]
            else:
                direction = z[rng.permutation(len(z))] - z[rng.permutation(len(z))]
            # Differences of mere rounding would be blown up into moves off the equalities.
            direction[(np.abs(direction) < 1e-13 * np.abs(z)) | ~self._system.movable] = 0
            with np.errstate(all="ignore"):
                to_low, to_high = (self._low - z) / direction, (self._high - z) / direction
            moving = direction != 0
            back = np.where(moving, np.minimum(to_low, to_high), -1).max(axis=1, initial=-1)
            ahead = np.where(moving, np.maximum(to_low, to_high), 1).min(axis=1, initial=1)
            rows = np.arange(len(z))
            for _ in range(_SHRINKS):
                length = back[rows] + rng.random(len(rows)) * (ahead[rows] - back[rows])
                trial = np.clip(z[rows] + length[:, None] * direction[rows], self._low, self._high)
                inside = self._inside(trial)
                z[rows[inside]] = trial[inside]
                rows, length = rows[~inside], length[~inside]
                back[rows[length < 0]] = length[length < 0]
                ahead[rows[length > 0]] = length[length > 0]
        return self._rows(z)

    def _straight(self, x: Floats) -> Floats:
        return np.log(x, out=x.copy(), where=self._log)

    def _rows(self, z: Floats) -> Floats:
        return np.exp(z, out=z.copy(), where=self._log)

    def _inside(self, z: Floats) -> Mask:
        # Equalities drift by rounding; the final repair takes that out.
        excess = self._system.excess(self._rows(z), equality_slack=1e-7)
        return np.asarray((excess <= 0).all(axis=1))
