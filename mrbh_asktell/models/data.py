"""What the model is given: how designs are described, what to predict, and what was measured."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.models.response import Response
from mrbh_asktell.problem.expressions.tree import Node
from mrbh_asktell.problem.possible import Interval

_FAR_OUTSIDE = 2.0  # from the cube's centre
_STRAYS = 0.25  # up to this share, results from far outside the bounds are left out


@dataclass(frozen=True)
class Inputs:
    """Points of the unit cube, as the models and the formulas read them.

    Many variables of one range are mostly parts of one kind: layers, bars, generators. What they
    do together, their level and how uneven they are, is learnt from far fewer runs than what each
    does alone. So the models are given both.
    """

    labelled: Mask  # (d,) variables whose values are only equal or unequal
    pinned: Mask  # (d,) those fixed at one value today
    properties: Mapping[int, Floats]  # by variable, (choices, p) scaled to [0, 1]
    families: Sequence[Ints]  # the members of each
    variables: Callable[[Floats], dict[str, Floats]]  # by name, in the user's units
    level_column: int | None = None  # the variable that is the level of fidelity
    top_level: int = 0  # the level that is the truth
    has_origins: bool = False  # runs of related problems teach too

    def levels(self, points: Floats) -> Ints:
        """(n,) each point's level of fidelity. Those that were retired come after the top."""
        if self.level_column is None:
            return np.zeros(len(points), dtype=int)
        return np.asarray((points[:, self.level_column] * (self.top_level + 1)).astype(int))

    def at_level(self, points: Floats, level: Ints | int | None = None) -> Floats:
        """The same designs at another level of fidelity; by default the top."""
        if self.level_column is None:
            return points
        level, moved = self.top_level if level is None else level, points.copy()
        moved[:, self.level_column] = (level + 0.5) / (self.top_level + 1)
        return moved

    @property
    def unordered(self) -> Mask:
        """(D,) which features are labels."""
        unordered = np.pad(self.labelled, (0, len(self.members) - len(self.labelled)))
        unordered[-1] |= self.has_origins
        return unordered

    @property
    def members(self) -> Floats:
        """(D,) how many variables each feature sums up."""
        single = len(self.labelled) + sum(table.shape[1] for table in self.properties.values())
        families = np.repeat([len(family) for family in self.families], 2)
        return np.concatenate([np.ones(single), families, [1] if self.has_origins else []])

    @property
    def kinds(self) -> Ints:
        """(D,) each family is one kind of feature, what sums families up another, the rest a third.

        So the results can show that a family's members matter little, or that their sums do."""
        kinds = np.where(self.members > 1, -1, 0)
        for i, family in enumerate(self.families):
            kinds[family] = i + 1
        return kinds

    def features(self, points: Floats, origins: Ints | int = 0) -> Floats:
        """(n, D): the points, their choices' properties, each family's mean and variance, and
        their origins.

        A retired choice has middling properties."""
        columns = [points]
        for j, table in self.properties.items():
            code = (points[:, j] * len(table)).astype(int)
            known = table.take(code, axis=0, mode="clip")
            columns.append(np.where(code[:, None] < len(table), known, 0.5))
        for family in self.families:
            values = points[:, family]
            columns += [values.mean(axis=1, keepdims=True), 4 * values.var(axis=1, keepdims=True)]
        if self.has_origins:
            columns.append(np.broadcast_to(origins, len(points))[:, None].astype(float))
        return np.hstack(columns) if len(columns) > 1 else points

    def frame(self, points: Floats) -> Floats:
        """(2, D) the corner and size of a box round the cube and these points' features.

        A pinned variable has no cube."""
        features = self.features(points)
        low, high = features.min(axis=0), features.max(axis=0)
        ranged = np.ones(len(low), dtype=bool)
        ranged[np.flatnonzero(self.pinned)] = False
        low, high = np.where(ranged, low.clip(max=0), low), np.where(ranged, high.clip(1), high)
        return np.array([low, np.where(high > low, high - low, 1)])

    def within_reach(self, points: Floats) -> Mask:
        """A few old results from far outside today's bounds would only mislead. If there are many,
        the bounds were narrowed, and those results are the history."""
        ranged = points[:, ~self.labelled & ~self.pinned]
        near: Mask = np.asarray((np.abs(ranged - 0.5) < _FAR_OUTSIDE).all(axis=1))
        return near | (np.count_nonzero(~near) > _STRAYS * len(near))


@dataclass(frozen=True)
class ModelSpec:
    """What a model is to predict. Its quantities are the objectives, the limits and the numbers."""

    inputs: Inputs
    objectives: Sequence[Node]  # minimized
    limits: Sequence[Node]  # met at or below zero; a series stands for its largest element
    possible: Mapping[str, Interval]  # what results and formulas can be at all
    noisy: bool
    numbers: Sequence[Node] = ()
    curves: Sequence[Node] = ()  # series that are wanted whole, however long

    @property
    def quantities(self) -> list[Node]:
        return [*self.objectives, *self.limits, *self.numbers]

    @property
    def limit_columns(self) -> range:
        return range(len(self.objectives), len(self.objectives) + len(self.limits))


@dataclass(frozen=True)
class TrainingData:
    """One row for each run that gave any result, in the order of arrival. NaN is not measured."""

    points: Floats  # (n, d); old results may lie outside the cube
    variables: dict[str, Floats]  # (n,) each
    responses: dict[str, Response]  # the numbers, and those series whose length is steady
    quantities: Floats  # (n, q) the values of `ModelSpec.quantities`
    violations: Floats  # (n, r) the results are feasible where none is above zero
    distance: Floats  # (n,) above zero outside today's bounds, and at a cheap level
    failed: Floats  # (f, d) runs that failed, gave a penalty, or left a formula undefined
    failures: Mask  # for every run in its order, whether it was one of those
    origins: (
        Ints  # (n,) 0 for the study's own runs; from 1 on, the related problem that a run is of
    )
    misleading: frozenset[int] = frozenset()  # levels of fidelity whose runs are left out
    conditioned: bool = False  # some runs have other values than those that an ask has fixed

    @property
    def excess(self) -> Floats:
        return np.column_stack([self.violations, self.distance])

    @property
    def own(self) -> Mask:
        return np.asarray(self.origins == 0)

    @property
    def has_other_problems(self) -> bool:
        """Whether some runs are of a related problem or another condition. Only a model can say
        how their designs would do here."""
        return self.conditioned or not self.own.all()

    def take(self, rows: Ints | Mask) -> Self:
        return replace(
            self,
            points=self.points[rows],
            variables={name: column[rows] for name, column in self.variables.items()},
            responses={name: each.take(rows) for name, each in self.responses.items()},
            quantities=self.quantities[rows],
            violations=self.violations[rows],
            distance=self.distance[rows],
            origins=self.origins[rows],
        )
