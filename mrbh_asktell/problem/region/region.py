"""Turns any point of the unit cube into a design that may be run."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.errors import InputError, shown
from mrbh_asktell.problem.constraints import Constraint
from mrbh_asktell.problem.region.exact import COUNTED_BLOCKS, count_through, nearest_on_grid
from mrbh_asktell.problem.region.repair import project, repair
from mrbh_asktell.problem.region.system import System
from mrbh_asktell.problem.region.walk import pull_inside, wander
from mrbh_asktell.problem.space import Space

_WALKERS = 256


class Region:
    """What is cached here comes from a fixed seed, so it is the same after a resume."""

    def __init__(
        self, space: Space, constraints: Sequence[Constraint], constants: Mapping[str, float]
    ) -> None:
        self.space, self._constants = space, constants
        self.system = System(space, constraints, constants)
        self.constrained = bool(constraints)
        self.finite = bool(space.levels.all())

    def nearest(self, unit: Floats) -> tuple[Floats, Mask]:
        """(n, d) rows near these points, and which of them meet the constraints."""
        x = self.space.from_unit(unit)
        if not self.constrained:
            return self.space.rounded(x), np.ones(len(x), dtype=bool)
        x = repair(self.system, x)
        return x, self.system.holds(x)

    def nearest_exactly(self, unit: Floats) -> Floats:
        """(0 or 1, d): a feasible row near one point, by integer programming."""
        found = nearest_on_grid(self.system, self.space.from_unit(unit[None])[0])
        if found is None:
            return np.empty((0, len(unit)))
        continuous = self.system.movable & ~self.system.discrete
        x = project(self.system, self.space.rounded(found[None]), continuous)
        return x[self.system.holds(x)]

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """(n, d) points of the cube, spread at random over the feasible region."""
        unit = rng.random((n, len(self.space.names)))
        if not self.constrained or not n:
            return unit
        # Plain rejection is best where it works: it is even in the cube, log scales included.
        if not self.system.equality.any():
            tries = rng.random((min(20 * n, 2_000), unit.shape[1]))
            kept = tries[self.system.holds(self.space.rounded(self.space.from_unit(tries)))]
            if len(kept) >= n:
                return kept[:n]
        walkers = self._walkers[rng.permutation(max(n, _WALKERS)) % len(self._walkers)]
        walked = self.space.to_unit(wander(self.system, walkers, 8, rng)[:n])
        return np.where(self.system.movable, walked, unit)

    def refuse_if_empty(self) -> None:
        """Raises an error that names a smallest set of constraints that cannot all be met."""
        if not self.constrained or len(self.witnesses):
            return
        blamed = self.system.constraints
        for constraint in self.system.constraints:
            rest = [other for other in blamed if other is not constraint]
            if rest and not len(Region(self.space, rest, self._constants).witnesses):
                blamed = rest
        texts = list(dict.fromkeys(shown(constraint.text) for constraint in blamed))
        raise InputError(
            f"No design within the variables' bounds and steps meets {' and '.join(texts)}"
            f"{' together' * (len(texts) > 1)}. Loosen a constraint or widen the bounds."
        )

    @cached_property
    def witnesses(self) -> Floats:
        """Some feasible rows; none only if every way of finding one has failed."""
        rng, d = np.random.default_rng(0), len(self.space.names)
        for tries in (_WALKERS, 16 * _WALKERS if self.system.curved else 0):
            x, feasible = self.nearest(rng.random((tries, d)))
            if feasible.any():
                return x[feasible][:_WALKERS]
        if len(found := self.nearest_exactly(np.full(d, 0.5))) or not self.system.curved:
            return found
        blocks = islice(count_through(self.system), COUNTED_BLOCKS if self.finite else 0)
        return next((block for block in blocks if len(block)), found)

    @cached_property
    def _walkers(self) -> Floats:
        self.refuse_if_empty()  # a stored plan was not searched when it was read
        rng, system = np.random.default_rng(0), self.system
        starts = self.space.from_unit(rng.random((_WALKERS, len(self.space.names))))
        starts = project(system, starts, system.movable)
        starts = np.vstack([starts[system.holds(starts)], self.witnesses])
        starts = pull_inside(system, starts[np.arange(_WALKERS) % len(starts)], rng)
        return wander(system, starts, min(40 + 10 * int(system.movable.sum()), 500), rng)
