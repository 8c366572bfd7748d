"""One family of monotone warps of [0, 1], for variables and results alike."""

import numpy as np

from mrbh_asktell.arrays import Floats


class Warp:
    """A positive bend is a shifted logarithm, a negative one its mirror image, zero no change.

    Beyond [0, 1] a warp goes on straight, so it is defined everywhere and never explodes.

    >>> Warp(4.0).apply(np.array([0, 0.1, 1])).round(2).tolist()
    [0.0, 0.46, 1.0]
    """

    def __init__(self, bend: Floats | float) -> None:
        self._bend = np.where(np.abs(bend) < 1e-9, 1e-9, bend)
        self._growth = np.expm1(self._bend)

    def apply(self, values: Floats) -> Floats:
        inside = np.minimum(np.maximum(values, 0), 1)
        warped: Floats = np.log1p(self._growth * inside) / self._bend
        if (beyond := values - inside).any():
            warped += beyond * self.slope(inside)
        return warped

    def undo(self, warped: Floats) -> Floats:
        inside = np.minimum(np.maximum(warped, 0), 1)
        values: Floats = np.expm1(self._bend * inside) / self._growth
        return values + (warped - inside) / self.slope(values)

    def slope(self, values: Floats) -> Floats:
        slopes: Floats = 1 / (self._bend * (1 / self._growth + values))
        return slopes

    def mean_slope(self, values: Floats, errors: Floats) -> Floats:
        """Over one error to each side: what the warp makes of a noisy value's error."""
        low, high = (values - errors).clip(0, 1 - 1e-7), (values + errors).clip(1e-7, 1)
        high = np.maximum(high, low + 1e-7)
        return np.asarray((self.apply(high) - self.apply(low)) / (high - low))
