"""What the models are given: how designs are described, and what was measured of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask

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

    @property
    def unordered(self) -> Mask:
        """(D,) which features are labels."""
        return np.pad(self.labelled, (0, len(self.members) - len(self.labelled)))

    @property
    def members(self) -> Floats:
        """(D,) how many variables each feature sums up."""
        single = len(self.labelled) + sum(table.shape[1] for table in self.properties.values())
        return np.concatenate([np.ones(single), np.repeat([len(f) for f in self.families], 2)])

    def features(self, points: Floats) -> Floats:
        """(n, D): the points, their choices' properties, and each family's mean and variance.

        A retired choice has middling properties."""
        columns = [points]
        for j, table in self.properties.items():
            code = (points[:, j] * len(table)).astype(int)
            known = table.take(code, axis=0, mode="clip")
            columns.append(np.where(code[:, None] < len(table), known, 0.5))
        for family in self.families:
            values = points[:, family]
            columns += [values.mean(axis=1, keepdims=True), 4 * values.var(axis=1, keepdims=True)]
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
class TrainingData:
    """One row for each design of which anything was measured. NaN is what was not."""

    points: Floats  # (n, d); old results may lie outside the cube
    variables: dict[str, Floats]  # (n,) each
    responses: dict[str, Floats]  # (n, 1) a number; (n, length) a series, if its length is steady
    quantities: Floats  # (n, q) the true values of the expressions that are to be modelled
    counts: dict[str, Floats] = field(default_factory=dict)  # (n,) where some were repeated
    errors: dict[str, Floats] = field(default_factory=dict)  # (n,) where some were stated
    bounds: dict[str, Floats] = field(default_factory=dict)  # (n,) 1 above, -1 below, or 0

    def take(self, rows: Ints | Mask) -> Self:
        tables = ("variables", "responses", "counts", "errors", "bounds")
        taken = {t: {name: v[rows] for name, v in getattr(self, t).items()} for t in tables}
        return replace(self, points=self.points[rows], quantities=self.quantities[rows], **taken)
