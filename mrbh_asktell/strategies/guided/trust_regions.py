"""Trust regions round the front's designs, and how an ask is shared among their sizes.

A study begins boldly, since a step to a better place is worth more than a full front in a poor
one. Towards its end, it fills in the front that it has.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from mrbh_asktell.arrays import Floats
from mrbh_asktell.strategies.contract import Request, SearchSpace
from mrbh_asktell.strategies.guided import tuning


class TrustRegion(NamedTuple):
    """Of one size, round every design of the front."""

    radius: float  # root mean square, in ranges; 1 is the whole box
    exploration: float  # scales the objectives' standard deviations
    extends: bool = False  # gains far beyond the front's ends count too
    interior: float = 0.0  # of a centre's distance to a near bound, the share that a step leaves

    def holding(self, points: Floats, centres: Floats, space: SearchSpace) -> Floats:
        """Each point drawn towards its nearest centre, until it is in that one's region.

        Steps approach the bounds by degrees, as in an interior-point method. A mass or a gain
        that jumps to zero switches other variables off, and no model then shows the way back.
        Labels are not drawn.
        """
        ranged = ~space.unordered & (space.cardinality != 1)
        if self.radius >= 1 or not ranged.any():
            return points
        variables = min(int(ranged.sum()), tuning.REGION_VARIABLES)
        distances = cdist(points[:, ranged], centres[:, ranged]) / np.sqrt(variables)
        nearest = centres[distances.argmin(axis=1)]
        share = np.minimum(self.radius / (distances.min(axis=1, keepdims=True) + 1e-300), 1)
        drawn = np.where(ranged, nearest + share * (points - nearest), points)
        left = self.interior * (space.cardinality == 0)
        low, high = (left * np.minimum(room, tuning.NEAR_BOUND) for room in (nearest, 1 - nearest))
        return np.asarray(drawn.clip(low, 1 - high))


class Regions(NamedTuple):
    """The three sizes, for one ask."""

    small: TrustRegion
    large: TrustRegion
    whole: TrustRegion
    whole_share: float
    small_share: float  # of the rest


def regions_for(misfit: float, costs: Sequence[float], request: Request) -> Regions:
    """`misfit` is the share of variance that the models miss: the less, the further they reach.

    `costs` are those of a run at each level of fidelity, in the budget's unit.
    """
    whole_share = np.interp(-np.log(misfit + 1e-300), -np.log(tuning.MISFIT), tuning.WHOLE_SHARE)
    # A study without a budget, or with a huge one, may be stopped at any time.
    progress = max(
        (request.spent + len(request.tickets) * min(costs)) / max(request.budget, 1e-300),
        min(request.spent / max(costs) / tuning.USUAL_RUNS, tuning.OPEN_PROGRESS),
    )
    scale = float(np.interp(progress, (0, 1), tuning.RADIUS_SCALE))
    interior = tuning.INTERIOR if progress < tuning.INTERIOR_UNTIL else 0
    (small, large), (in_small, in_large, anywhere) = tuning.RADII, tuning.EXPLORATION
    # Good models have found the front's ends, and a far reference point would only polish them.
    are_poor = bool(whole_share < np.mean(tuning.WHOLE_SHARE))
    return Regions(
        TrustRegion(scale * small, in_small, interior=interior),
        TrustRegion(scale * large, in_large, extends=True, interior=interior),
        TrustRegion(1, anywhere, extends=are_poor),
        float(whole_share),
        float(np.interp(progress, (tuning.BOLD_UNTIL, 1), tuning.SMALL_SHARE)),
    )
