"""Turns any point of the unit cube into a design that may be run."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import Self

import numpy as np

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.errors import InputError, shown
from mrbh_asktell.problem.constraints import Constraint
from mrbh_asktell.problem.region.exact import COUNTED_BLOCKS, count_through, nearest_on_grid
from mrbh_asktell.problem.region.repair import project, repair
from mrbh_asktell.problem.region.switches import switched, with_random_switches
from mrbh_asktell.problem.region.system import System
from mrbh_asktell.problem.region.walk import Walk
from mrbh_asktell.problem.space import Space

_WALKERS = 256


class Region:
    """What is cached here comes from a fixed seed, so it is the same after a resume."""

    def __init__(
        self,
        space: Space,
        constraints: Sequence[Constraint],
        constants: Mapping[str, float],
        held: Floats | None = None,
    ) -> None:
        self.space, self._constants = space, constants
        self.system = System(space, constraints, constants)
        self.constrained = bool(constraints)
        self.finite = bool(space.cardinality.all())
        # The values that every design must have; NaN leaves a variable open.
        self.held = np.full(len(space.names), np.nan) if held is None else held
        self.holds_any = not np.isnan(self.held).all()
        system = self.system
        system.movable &= np.isnan(self.held)
        self.has_switches = bool(system.tallies) or bool(space.optional.any())
        # A walk can neither jump to another label or switch, nor follow a bent equality.
        bent = (system.matrix[system.equality] != 0).any(axis=0) & space.log
        jumps = any(each.names & space.labels.keys() for each in constraints)
        self._walkable = not (self.has_switches or space.conditions or jumps or bent.any())

    def holding(self, values: Floats) -> Self:
        """The part of the region with these (d,) values; NaN leaves a variable open."""
        held = np.where(np.isnan(values), self.held, values)
        return type(self)(self.space, self.system.constraints, self._constants, held)

    def agrees(self, x: Floats) -> Mask:
        """Which rows have the values that are held."""
        differs = (x != self.held) & ~np.isnan(self.held) & ~self.space.idle(x)
        return np.asarray(~differs.any(axis=1))

    def nearest(self, unit: Floats) -> tuple[Floats, Mask]:
        """(n, d) rows near these points, and which of them meet the constraints."""
        x = self._placed(unit)
        if not self.constrained:
            return self._held(self.space.rounded(x)), np.ones(len(x), dtype=bool)
        x = self._held(repair(self.system, x))
        return x, self.system.holds(x)

    def _placed(self, unit: Floats) -> Floats:
        x = self._held(self.space.from_unit(unit))
        return switched(self.system, x, unit) if self.system.tallies else x

    def _held(self, x: Floats) -> Floats:
        return np.where(np.isnan(self.held), x, self.held) if self.holds_any else x

    def nearest_exactly(self, unit: Floats) -> Floats:
        """(0 or 1, d): a feasible row near one point, by integer programming."""
        found = nearest_on_grid(self.system, self._placed(unit[None])[0])
        if found is None:
            return np.empty((0, len(unit)))
        continuous = self.system.free(found[None]) & ~self.system.discrete
        x = project(self.system, self._held(self.space.rounded(found[None])), continuous)
        return x[self.system.holds(x)]

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """(n, d) points of the cube, spread at random over the feasible region."""
        unit = self._draw(n, rng)
        if not self.constrained or not n:
            return unit
        # Plain rejection is best where it works: it is even in the cube, log scales included.
        if not self.system.equality.any():
            tries = self._draw(min(20 * n, 2_000), rng)
            kept = tries[self.system.holds(self.space.rounded(self._placed(tries)))]
            if len(kept) >= n:
                return kept[:n]
        if not self._walkable:
            x, feasible = self.nearest(np.vstack([unit, self._draw(n + 32, rng)]))
            x = x[feasible] if feasible.any() else self._checked_witnesses()
            return self.space.to_unit(x[np.arange(n) % len(x)])
        walkers = self._walkers[rng.permutation(max(n, _WALKERS)) % len(self._walkers)]
        walked = self.space.to_unit(Walk(self.system).wander(walkers, 8, rng)[:n])
        return np.where(self.system.movable, walked, unit)

    def _draw(self, n: int, rng: np.random.Generator) -> Floats:
        unit = rng.random((n, len(self.space.names)))
        return with_random_switches(self.system, unit, rng) if self.has_switches else unit

    def _checked_witnesses(self) -> Floats:
        self.refuse_if_empty()  # a stored plan was not searched when it was read
        return self.witnesses

    def refuse_if_empty(self) -> None:
        """Raises an error that names a smallest set of constraints that cannot all be met."""
        if not self.constrained or len(self.witnesses):
            return
        blamed = self.system.constraints
        for constraint in self.system.constraints:
            rest = [other for other in blamed if other is not constraint]
            if rest and not len(Region(self.space, rest, self._constants, self.held).witnesses):
                blamed = rest
        texts = list(dict.fromkeys(shown(constraint.text) for constraint in blamed))
        raise InputError(
            f"No design within the variables' bounds and steps meets {' and '.join(texts)}"
            f"{' together' if len(texts) > 1 else ''}. Loosen a constraint or widen the bounds."
        )

    @cached_property
    def witnesses(self) -> Floats:
        """Some feasible rows; none only if every way of finding one has failed."""
        rng, d = np.random.default_rng(0), len(self.space.names)
        for tries in (_WALKERS, 16 * _WALKERS if self.system.curved else 0):
            x, feasible = self.nearest(self._draw(tries, rng))
            if feasible.any():
                return x[feasible][:_WALKERS]
        if len(found := self.nearest_exactly(np.full(d, 0.5))) or not self.system.curved:
            return found
        blocks = islice(count_through(self.system), COUNTED_BLOCKS if self.finite else 0)
        agreeing = (block[self.agrees(block)] for block in blocks)
        return next((block for block in agreeing if len(block)), found)

    @cached_property
    def _walkers(self) -> Floats:
        rng, system, walk = np.random.default_rng(0), self.system, Walk(self.system)
        starts = project(system, self._placed(self._draw(_WALKERS, rng)), system.movable)
        starts = np.vstack([starts[system.holds(starts)], self._checked_witnesses()])
        starts = walk.pull_inside(starts[np.arange(_WALKERS) % len(starts)], rng)
        starts = walk.wander(starts, 4, rng, axial=True)
        return walk.wander(starts, min(40 + 10 * int(system.movable.sum()), 500), rng)
