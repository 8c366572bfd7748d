"""What the model expects of its quantities at some designs."""

from typing import NamedTuple

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.models.warp import Warp

CERTAIN = 1e6  # standard deviations


class Scales(NamedTuple):
    """(q,) each: a quantity is `low + span * warp.undo(z)`, kept between `least` and `most`."""

    low: Floats
    span: Floats
    warp: Warp
    least: Floats
    most: Floats


class Posterior(NamedTuple):
    """(n, q) each: on its scale, a quantity is normal, with a deviation of its own on each side."""

    median: Floats
    below: Floats
    above: Floats
    scales: Scales
    offset: Floats | float = 0.0  # added to the quantities, in their own units

    def at(self, shift: Floats | float = 0.0) -> Floats:
        """The quantities `shift` standard deviations above their medians, in their own units."""
        z = self.median + shift * np.where(np.asarray(shift) > 0, self.above, self.below)
        low, span, warp, least, most = self.scales
        values = np.minimum(np.maximum(low + span * warp.undo(z), least), most)
        return np.asarray(values + self.offset)

    def margin(self) -> Floats:
        """By how many standard deviations each quantity stays at or below zero."""
        low, span, warp, least, most = self.scales
        slack = warp.apply(-(low + self.offset) / span) - self.median
        deviation = np.where(slack >= 0, self.above, self.below)
        margin = ((slack + 1e-200) / (deviation + 1e-210)).clip(-CERTAIN, CERTAIN)
        margin = np.where(most + self.offset <= 0, CERTAIN, margin)
        return np.where(least + self.offset > 0, -CERTAIN, margin)
