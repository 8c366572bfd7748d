"""How far a design stays within the limits, and when their values cannot tell that."""

import numpy as np
from scipy import special

from mrbh_asktell.arrays import Floats
from mrbh_asktell.strategies.contract import Limit

SURVEY = 20  # the first results, which lie all over the box rather than along the limits
_MOST_MISJUDGED = 0.12  # sound models stayed under 0.07 on the benchmarks, useless ones above this


def margins(limits: tuple[Limit, ...], points: Floats, results: Floats) -> Floats:
    """Slack and doubt (2, n, c), from results (3, n, k) at the median and a deviation each way."""
    both, thrice = np.empty((2, len(points), len(limits))), np.tile(points, (3, 1))
    for i, limit in enumerate(limits):
        variance = 1e-300
        for j in limit.columns:
            varied = results
            if len(limit.columns) > 1:  # one result at a time
                varied = np.where(np.arange(results.shape[2]) == j, results, results[0])
            excess = limit.excess(thrice, varied.reshape(len(thrice), -1))
            middle, low, high = np.minimum(np.maximum(excess, -1e150), 1e150).reshape(3, -1)
            # A warp makes the two sides unequal; the one that faces the limit counts.
            facing = np.where(middle > 0, np.minimum(low, high), np.maximum(low, high))
            variance = variance + (facing - middle) ** 2
        both[0, :, i], both[1, :, i] = -middle, np.sqrt(variance)
    return both


def is_pass_or_fail(excess: Floats, safety: Floats) -> bool:
    """Whether only the sign of a limit's (n,) excess is worth learning.

    A flag, or a violation cut off at zero, is the same wherever it is met, so a regression gives
    even odds there. And a ratio with poles may swing so wildly that the regression misjudges
    designs it has seen: `safety` is its view of the first `SURVEY`, in deviations.

    >>> [is_pass_or_fail(np.array(e), -9 * np.array(e)) for e in ([0, 0, 2.0], [-1, -3, 2.0])]
    [True, False]
    """
    met = excess <= 0
    if met.all() or not met.any():
        return False
    if np.count_nonzero(met) == 1:
        return not np.ptp(excess[~met])
    if np.ptp(excess[met]) <= 1e-6 * np.median(excess[~met]):
        return True
    misjudged = np.abs(special.ndtr(safety) - met[:SURVEY]).mean()
    return bool(len(met) > SURVEY and misjudged > _MOST_MISJUDGED)
