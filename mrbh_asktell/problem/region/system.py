"""The known constraints as one system: residuals and slopes for many designs at once."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.problem.constraints import Constraint
from mrbh_asktell.problem.space import Space


class Tally(NamedTuple):
    """A limit on how many of some variables are not zero."""

    members: Mask
    least: float
    most: float


class System:
    """Linear constraints are rows of `matrix @ x + offset`; curved ones have a row of zeros."""

    def __init__(
        self, space: Space, constraints: Sequence[Constraint], constants: Mapping[str, float]
    ) -> None:
        self.space, self.constraints = space, list(constraints)
        self.equality = np.array([each.equality for each in constraints], dtype=bool)
        self.strict = np.array([each.strict for each in constraints], dtype=bool)
        self.matrix = np.zeros((len(constraints), len(space.names)))
        self.offset = np.zeros(len(constraints))
        self.curved: list[int] = []
        column = {name: j for j, name in enumerate(space.names)}
        for i, constraint in enumerate(constraints):
            # Fixed variables stay columns where they can: old results may hold other values.
            form = constraint.linear({}) or constraint.linear(constants)
            if form is None:
                self.curved.append(i)
                continue
            self.offset[i] = form.pop(None, 0.0)
            self.matrix[i, [column[str(name)] for name in form]] = list(form.values())
        named = set().union(*(each.names for each in constraints))
        self.movable = np.array([name in named for name in space.names]) & (space.cardinality != 1)
        self.movable &= ~space.unordered  # no slope leads from one label to the next
        self.tallies = [
            Tally(np.isin(space.names, tally[0]), *tally[1:])
            for each in constraints
            if (tally := each.tally)
        ]
        self.counted = np.zeros(len(space.names), dtype=bool)
        for each in self.tallies:
            self.counted |= each.members

    @property
    def discrete(self) -> Mask:
        return np.asarray(self.movable & (self.space.cardinality > 0))

    def free(self, x: Floats) -> Mask:
        """(n, d): what a repair may move. Whatever is switched off stays so."""
        return np.asarray(self.movable & ~self.space.off(x) & ~(self.counted & (x == 0)))

    def residual(self, x: Floats) -> Floats:
        """(n, c): zero on the boundary, above it where an inequality is broken."""
        idle = self.space.idle(x) if self.space.conditions else None
        residual: Floats = (
            x if idle is None else np.where(idle, 0, x)
        ) @ self.matrix.T + self.offset
        if self.curved or idle is not None:
            values = self.space.values(x)
            for i in self.curved:
                residual[:, i] = self.constraints[i].excess(values)
            for i, constraint in enumerate(self.constraints):
                if constraint.gap.conditionals and not constraint.equality:
                    residual[constraint.is_void(values), i] = -1
        return residual

    def magnitude(self, x: Floats) -> Floats:
        """(n, c): the size of the terms that make up a linear residual."""
        magnitude: Floats = np.abs(x) @ np.abs(self.matrix).T + np.abs(self.offset)
        return magnitude

    def excess(self, x: Floats, equality_slack: float = 0.0, slack: float = 0.0) -> Floats:
        """(n, c): above zero where a constraint is broken by more than rounding explains."""
        residual, size = self.residual(x), self.magnitude(x)
        rounding = np.clip(2e-10, 2e-15 * size, 1e-13 * size)
        missed = np.abs(residual) - rounding - equality_slack * size
        over = residual + np.where(self.strict, rounding + 1e-300, -rounding - slack * size)
        excess: Floats = np.where(self.equality, missed, over)
        return excess

    def holds(self, x: Floats) -> Mask:
        return np.asarray((self.excess(x) <= 0).all(axis=1))

    def widths(self, x: Floats) -> Floats:
        """(n, d): how much each variable changes over one unit of the cube, near `x`."""
        space = self.space
        widths = np.tile((space.high - space.low) * self.movable, (len(x), 1))
        if (log := space.log & self.movable).any():
            widths[:, log] = np.maximum(x, space.low)[:, log] * np.log(
                space.high[log] / space.low[log]
            )
        return widths

    def slopes(self, x: Floats) -> Floats:
        """(n, c, d): the residuals' derivatives."""
        if not self.curved:
            return np.broadcast_to(self.matrix, (len(x), *self.matrix.shape))
        slopes = np.tile(self.matrix, (len(x), 1, 1))
        step = 1e-7 * self.widths(x)
        step = np.where(x + step > self.space.high, -step, step)
        shown = self.space.shown(x)
        for i in self.curved:
            constraint = self.constraints[i]
            named = [j for j, name in enumerate(self.space.names) if name in constraint.names]
            nudge = np.eye(len(named) + 1)  # the last row nudges nothing
            excess = constraint.excess(
                {
                    self.space.names[j]: shown[:, j] + nudge[:, [k]] * step[:, j]
                    for k, j in enumerate(named)
                }
            )
            with np.errstate(all="ignore"):
                slope = (excess[:-1] - excess[-1]).T / step[:, named]
            slopes[:, i, named] = np.nan_to_num(slope, nan=0.0, posinf=0.0, neginf=0.0)
        return slopes
