"""Rules that choose one point of a front. All work on scaled objectives, so units do not matter."""

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.pareto.dominance import normalized


def compromise(front: Floats, weights: Floats) -> int:
    """The point with the largest weighted sum of fuzzy memberships, as in power dispatch.

    A membership is 1 at an objective's best value on the front and 0 at its worst.

    >>> compromise(np.array([[0, 10], [0.3, 3], [1, 0]]), np.ones(2))
    1
    """
    membership = 1 - normalized(front)
    score = membership @ (weights / weights.sum())
    tied = np.flatnonzero(score >= score.max() - 1e-12)
    return int(tied[membership[tied].min(axis=1).argmax()])


def knee(front: Floats) -> int:
    """The point from which every move gives up the most for what it gains.

    This is the trade-off measure of Rachmawati and Srinivasan (2009). It also finds a knee on a
    front that bulges outwards, where the compromise is one of the ends.
    """
    scaled = normalized(front)
    inner = np.setdiff1d(np.arange(len(front)), scaled.argmin(axis=0))
    if not len(inner):
        return compromise(front, np.ones(front.shape[1]))
    worst_rates = []
    for point in scaled[inner]:
        loss, gain = (np.maximum(way * (scaled - point), 0).sum(axis=1) for way in (1, -1))
        with np.errstate(over="ignore"):  # beside a huge penalty, other gains are next to nothing
            worst_rates.append(np.min(loss[gain > 0] / gain[gain > 0], initial=np.inf))
    return int(inner[np.argmax(worst_rates)])
