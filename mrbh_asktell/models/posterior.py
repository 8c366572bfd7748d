"""What the models expect of some quantities at some designs."""

from typing import NamedTuple

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.models.warp import Warp


class Scales(NamedTuple):
    """(q,) each: a quantity is `low + span * warp.undo(z)`."""

    low: Floats
    span: Floats
    warp: Warp


class Posterior(NamedTuple):
    """(n, q) each: on its scale, a quantity is normal, with a deviation of its own on each side."""

    median: Floats
    below: Floats
    above: Floats
    scales: Scales

    def at(self, shift: Floats | float = 0.0) -> Floats:
        """The quantities `shift` standard deviations above their medians, in their own units."""
        z = self.median + shift * np.where(np.asarray(shift) > 0, self.above, self.below)
        return self.scales.low + self.scales.span * self.scales.warp.undo(z)

    def raised(self, amounts: Floats) -> "Posterior":
        return self._replace(scales=self.scales._replace(low=self.scales.low + amounts))

    def safety(self) -> Floats:
        """By how many standard deviations each quantity stays below zero."""
        slack = self.scales.warp.apply(-self.scales.low / self.scales.span) - self.median
        deviation = np.where(slack >= 0, self.above, self.below)
        return ((slack + 1e-200) / (deviation + 1e-210)).clip(-1e6, 1e6)
