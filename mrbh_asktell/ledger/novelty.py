"""Turns a strategy's points into designs that are runnable and have never been tried."""

from itertools import islice
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.problem.domain import Domain
from mrbh_asktell.problem.region import Region
from mrbh_asktell.problem.region.exact import COUNTED_BLOCKS, count_through
from mrbh_asktell.problem.space import Space

_REACHES = (0.01, 0.03, 0.1, 0.3, 1.0)  # how far a repeat is moved, try by try
_EXACT_MISSES = 8


class NewDesigns:
    """A place for each point. Ever wider searches fill those whose own design will not do."""

    def __init__(self, domain: Domain, region: Region, taken: set[Any], rng: np.random.Generator):
        self._domain, self._region, self._taken, self._rng = domain, region, taken, rng
        self._places: dict[Any, int] = {}

    def find(self, points: Floats, own_levels: bool) -> tuple[Floats, list[Any]]:
        """The designs and their fingerprints; fewer than the points only if no more exist.

        With `own_levels`, each point chooses its level of fidelity.
        """
        x, feasible = self._region.nearest(points)
        if own_levels and (column := self._domain.level_column) is not None:
            x[:, column] = self._domain.space.from_unit(points)[:, column]
        prints = self._domain.fingerprints(x)
        if feasible.all() and len(set(prints)) == len(x) and self._taken.isdisjoint(prints):
            return x, prints
        self._points, self._x = points, np.empty(points.shape)
        self._open = np.ones(len(points), dtype=bool)
        self._offer(np.arange(len(x)), x, feasible)
        for search in (self._look_nearby, self._look_anywhere, self._solve, self._count_through):
            if self._open.any():
                search()
        return self._x[~self._open], sorted(self._places, key=self._places.__getitem__)

    def _offer(self, places: Ints, x: Floats, feasible: Mask | None = None) -> None:
        if feasible is not None:
            places, x = places[feasible], x[feasible]
        prints = self._domain.fingerprints(x)
        for row, (place, key) in enumerate(zip(places.tolist(), prints, strict=True)):
            if self._open[place] and key not in self._taken and key not in self._places:
                self._x[place], self._open[place], self._places[key] = x[row], False, place

    def _tries(self) -> Ints:
        places = np.flatnonzero(self._open)
        return np.repeat(places, 8 if len(places) < 1000 else 1)

    def _look_nearby(self) -> None:
        space = self._domain.space
        for reach in _REACHES:
            if not len(places := self._tries()):
                return
            points = self._points[places].clip(0, 1)
            moved = self._rng.random(points.shape) < max(1.5 / points.shape[1], reach / 2)
            shift = np.maximum(reach, 1.5 * space.spacing) * self._rng.uniform(-1, 1, points.shape)
            shifted = np.where(space.unordered, self._rng.random(points.shape), points + shift)
            points = np.where(moved, shifted, points).clip(0, 1)
            self._offer(places, *self._region.nearest(points))

    def _look_anywhere(self) -> None:
        region = self._region
        for _ in range(4):
            places = self._tries()
            self._offer(places, *region.nearest(region.sample(len(places), self._rng)))

    def _solve(self) -> None:
        region, misses = self._region, 0
        while region.constrained and misses < _EXACT_MISSES and self._open.any():
            place = self._open.argmax()
            x = region.nearest_exactly(self._rng.random(len(region.space.names)))
            self._offer(np.full(len(x), place), x)
            misses = misses + 1 if self._open[place] else 0

    def _count_through(self) -> None:
        region = self._region
        blocks = islice(count_through(region.system), COUNTED_BLOCKS if region.finite else 0)
        for block in blocks:
            keys = self._domain.fingerprints(block := block[region.agrees(block)])
            new = [key not in self._taken and key not in self._places for key in keys]
            x = self._rng.permutation(block[new])[: np.count_nonzero(self._open)]
            self._offer(np.flatnonzero(self._open)[: len(x)], x)
            if not self._open.any():
                return


def nearest_unused(space: Space, pool: Floats, points: Floats) -> Ints:
    """For each point in turn, the nearest row of the pool that is not yet chosen."""
    places, used, chosen = space.to_unit(pool), np.zeros(len(pool)), []
    for point in points[: len(pool)]:
        gaps = np.where(space.unordered, np.abs(places - point) > space.spacing / 2, places - point)
        chosen.append(row := int((np.vecdot(gaps, gaps) + used).argmin()))
        used[row] = np.inf
    return np.array(chosen, dtype=np.intp)
