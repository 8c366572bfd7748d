"""Runs that look at values of a discrete variable which the models would pass over.

Neighbouring part numbers or positions need not behave alike. The models take them to, and so
would never look between two values that they have seen; and of a name that was never run they
know nothing.
"""

import numpy as np
from scipy.spatial.distance import cdist

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.strategies.contract import Request, SearchSpace
from mrbh_asktell.strategies.guided import tuning
from mrbh_asktell.strategies.guided.batch import BatchSelector

_TRIES = 30


class DiscreteMoves:
    def __init__(self, space: SearchSpace, tried: Floats, request: Request) -> None:
        self._space, self._rng = space, request.rng
        bare = space.unordered & ~np.isin(
            np.arange(space.dimensions), list(space.inputs.properties)
        )
        seen = np.array([len(np.unique(column)) for column in tried.T])
        untried = np.where(
            bare & (space.cardinality > 1), 1 - seen / space.cardinality.clip(1), 0
        ).clip(0)
        ordered = ~space.unordered & (space.cardinality <= tuning.COARSE)
        self._moved: Mask = (space.cardinality > 2) & (ordered | bare)
        self.share = min(len(tried) / 600, tuning.DISCRETE_SHARE) if self._moved.any() else 0.0
        # Near the end of the budget there would be no runs left to make use of a find.
        left = min(4 * (1 - request.spent / max(request.budget, 1)), 1)
        if (wanted := tuning.UNTRIED_SHARE * min(2 * untried.max(), 1) * left) > self.share:
            self.share, self._moved = wanted, untried == untried.max()
        if space.pool is not None:
            self.share = 0.0

    def choose(self, selector: BatchSelector) -> Floats:
        """A good design with one such variable moved to where few runs have been."""
        rng, moved = self._rng, self._moved
        tries = selector.guides[rng.integers(len(selector.guides), size=_TRIES)]
        order = np.argsort(tries[:, moved], axis=1, kind="stable")
        tries[np.arange(_TRIES), rng.choice(np.flatnonzero(moved), _TRIES)] = rng.random(_TRIES)
        if not self._space.whole_cube:
            # Under a < b < c, a value that has passed its neighbours takes their place in the
            # order.
            resorted = np.take_along_axis(
                np.sort(tries[:, moved], axis=1), order.argsort(axis=1), axis=1
            )
            blocked = (
                np.abs(self._space.snap(tries)[0] - tries)[:, moved].max(axis=1)
                > self._space.spacing[moved].max()
            )
            tries[np.ix_(blocked, moved)] = resorted[blocked]
        tries, scores = selector.scored(tries, tuning.DISCRETE_EXPLORATION)
        novelty = cdist(tries[:, moved], selector.visited[:, moved]).min(axis=1, initial=0.1)
        novelty = novelty > 0 if self._space.unordered[moved].all() else novelty
        ranks = [np.searchsorted(np.sort(each), each) for each in (novelty, scores)]
        point: Floats = tries[
            np.where(
                np.isfinite(scores), np.sum(ranks, axis=0) + _TRIES * (novelty > 0), -1
            ).argmax()
        ]
        selector.believe(point[None])
        return point
