"""A design in its three forms: params by name, a row of numbers, and a point in the unit cube.

A row holds each variable in the user's units; for a text choice, the index of its label. A
variable that does not apply holds any value, which is never shown and makes no design new.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.problem.expressions.tree import Node, evaluate
from mrbh_asktell.problem.grids import Catalogue, grid_of
from mrbh_asktell.problem.variables import Choice, Integer, Value, Variable, is_unordered

SINGLE_PRECISION = 1.2e-7  # the relative error of a number that has been through a float32
_LOG_GAP = 0.25  # in ranges, between zero and the lowest value of a log variable
_NEGLIGIBLE = 1e-9  # times that lowest value: as good as zero


class Space:
    """Converts between the forms. Rows outside today's bounds land outside the cube.

    `retired` holds text choices that were taken out of the problem but stand in its history.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable],
        retired: Mapping[str, Sequence[Value]],
        conditions: Mapping[str, Node],
    ) -> None:
        self.variables, self.names, self.conditions = dict(variables), list(variables), conditions
        self.labels = {
            name: [*variable.choices, *retired.get(name, ())]
            for name, variable in variables.items()
            if isinstance(variable, Choice) and not variable.ordered
        }
        kinds = list(variables.values())
        self.grids = {j: grid for j, kind in enumerate(kinds) if (grid := grid_of(kind))}
        self.unordered = np.array([is_unordered(kind) for kind in kinds])
        self.cardinality = np.zeros(len(kinds))  # 0 where continuous
        self.low, self.high = np.zeros(len(kinds)), np.zeros(len(kinds))
        self.log = np.zeros(len(kinds), dtype=bool)
        for j, kind in enumerate(kinds):
            if grid := self.grids.get(j):
                self.cardinality[j] = grid.count
                self.low[j], self.high[j] = grid.at(np.array([0, grid.count - 1]))
            elif not isinstance(kind, Choice):
                self.low[j], self.high[j] = kind.low, kind.high
            self.log[j] = not isinstance(kind, Choice) and kind.log and kind.low < kind.high
        self.optional = np.array([getattr(kind, "optional", False) for kind in kinds])
        self.cardinality[self.optional & (self.cardinality > 0) & (self.low > 0)] += 1  # the zero
        self.least = np.where(self.optional, 0, self.low)
        self.spacing = np.where(
            self.cardinality > 0, 1 / self.cardinality.clip(1), 0
        )  # in the cube
        self._any_log, self._any_optional = bool(self.log.any()), bool(self.optional.any())
        self._lay_out_cube()

    def _lay_out_cube(self) -> None:
        # Half a step is added at each end, so that the end values get a full share of the cube.
        start, end = self.low.copy(), self.high.copy()
        for j, grid in self.grids.items():
            if isinstance(grid, Catalogue):
                start[j], end[j] = -0.5, grid.count - 0.5
            else:
                start[j] -= min(grid.step, start[j] if self.log[j] else np.inf) / 2
                end[j] += grid.step / 2
        start[self.log], end[self.log] = np.log(start[self.log]), np.log(end[self.log])
        self._start, self._width = start, np.maximum(end - start, 1e-300)
        self._exact_ends = not self._any_log and bool((start + self._width >= self.high).all())
        # An optional variable's zero is at 0, and its range begins after this gap.
        share = np.where(self.log, _LOG_GAP, self.low / np.maximum(self.high, 1e-300))
        self.gap = np.where(self.optional, share.clip(0.05, 0.5), 0)

    def to_unit(self, x: Floats) -> Floats:
        """(n, d) rows to (n, d) points."""
        x = self._filled(x)
        off = self.optional & (x == 0) if self._any_optional else None
        if len(x) and (self.grids or self._any_log):
            x = x.copy()
            x[:, self.log] = self._logarithms(x[:, self.log])
            for j, grid in self.grids.items():
                if isinstance(grid, Catalogue):
                    x[:, j] = grid.index(x[:, j])
        unit: Floats = (x - self._start) / self._width
        return unit if off is None else np.where(off, 0, self.gap + (1 - self.gap) * unit)

    def stretch(self, x: Floats) -> Floats:
        """(n, d): how fast each variable changes with its coordinate in the cube.

        NaN where it has no slope: for a list of choices, and where it is left out. Zero where
        it does not apply, and if it is fixed and all these rows have that value."""
        stretch = self._width * np.where(self.log, x, 1) / (1 - self.gap)
        listed = np.array([isinstance(each, Choice) for each in self.variables.values()])
        fixed = ((self.low == self.high) & (x == self.low).all(axis=0)) | self.idle(x)
        return np.where(listed | (self.optional & (x == 0)), np.nan, np.where(fixed, 0, stretch))

    def _logarithms(self, values: Floats) -> Floats:
        """Of the log variables. "None of it" has no logarithm, and stands a little below `low`."""
        none = self._start[self.log] - _LOG_GAP * self._width[self.log]
        some = values > _NEGLIGIBLE * self.low[self.log]
        return np.where(some, np.log(np.maximum(values, 1e-300)), none)

    def from_unit(self, unit: Floats) -> Floats:
        """(n, d) points to rows within the bounds, not yet rounded to their grids."""
        if self._any_optional:
            ranged = self._in_range((unit - self.gap) / (1 - self.gap))
            return np.where(self.optional & (unit < self.gap / 2), 0, ranged)
        return self._in_range(unit)

    def _in_range(self, unit: Floats) -> Floats:
        x: Floats = self._start + unit * self._width
        if self._any_log:
            x[:, self.log] = np.exp(x[:, self.log])
        for j, grid in self.grids.items():
            if isinstance(grid, Catalogue):
                x[:, j] = grid.at(np.rint(x[:, j]))
        if not self._exact_ends:
            x = np.where(unit >= 1, self.high, np.where(unit <= 0, self.low, x))
        return np.minimum(np.maximum(x, self.low, out=x), self.high, out=x)

    def rounded(self, x: Floats, steps: int = 0) -> Floats:
        """Rows on their grids; with `steps`, that many values further along each."""
        if self.grids:
            given, x = x, x.copy()
            for j, grid in self.grids.items():
                x[:, j] = grid.at(np.rint(grid.index(x[:, j])) + steps)
            if self._any_optional:
                x[self.optional & (given == 0)] = 0
        return x

    def restored(self, x: Floats) -> Floats:
        """Rows in which a step or a bound that came back in single precision is itself again."""
        nearest = self.rounded(np.clip(x, self.least, self.high))
        return np.where(np.abs(nearest - x) <= SINGLE_PRECISION * np.abs(x), nearest, x)

    def outside(self, x: Floats) -> Floats:
        """(n, d): how far each value that applies is from being allowed."""
        return np.where(self.idle(x), 0, self.distance(x)) if self.conditions else self.distance(x)

    def off_grid(self, x: Floats) -> Mask:
        """(n, d): where a value that applies lies between two steps, or beyond the last."""
        return np.asarray((self.rounded(x) != x) & ~self.idle(x))

    def distance(self, x: Floats) -> Floats:
        """(n, d): how far each value is from being allowed. A value between steps is allowed."""
        distance: Floats = np.maximum(np.maximum(self.low - x, x - self.high), 0)
        for j, grid in self.grids.items():
            if isinstance(grid, Catalogue):
                distance[:, j] = np.abs(x[:, j] - grid.at(np.rint(grid.index(x[:, j]))))
            else:  # the last step may fall short of the upper bound
                distance[(x[:, j] >= grid.low) & (x[:, j] <= grid.high), j] = 0
        if self._any_optional:
            distance[self.optional & (x == 0)] = 0
        return distance

    def idle(self, x: Floats) -> Mask:
        """(n, d): where a variable does not apply, because its `when` fails."""
        idle, values = np.zeros(x.shape, dtype=bool), dict(zip(self.names, x.T, strict=True))
        for name, condition in self.conditions.items():
            with np.errstate(all="ignore"):
                fails = idle[:, self.names.index(name)] = evaluate(condition, values) != 1
            values[name] = np.where(fails, np.nan, values[name])
        return idle

    def off(self, x: Floats) -> Mask:
        """(n, d): where a variable is left out or does not apply."""
        return np.asarray(self.idle(x) | (self.optional & (x == 0)))

    def shown(self, x: Floats) -> Floats:
        """A copy of the rows, with NaN where a variable does not apply."""
        return np.where(self.idle(x), np.nan, x) if self.conditions else x.copy()

    def values(self, x: Floats) -> dict[str, Floats]:
        """The columns by name, as expressions read them."""
        return dict(zip(self.names, (self.shown(x) if self.conditions else x).T, strict=True))

    @cached_property
    def filler(self) -> Floats:
        """(d,) what stands in for a variable that does not apply."""
        return np.asarray(self.rounded(self._in_range(np.full((1, len(self.names)), 0.5)))[0])

    def _filled(self, x: Floats) -> Floats:
        return np.where(self.idle(x), self.filler, x) if self.conditions else x

    def columns(self, x: Floats) -> dict[str, list[Any]]:
        """As `every_column`, with None where a variable does not apply."""
        columns = self.every_column(x)
        for row, j in zip(*np.nonzero(self.idle(x)), strict=True) if self.conditions else ():
            columns[self.names[j]][row] = None
        return columns

    def every_column(self, x: Floats) -> dict[str, list[Any]]:
        """Each variable's values as the user knows them: ints as ints, choices as themselves."""
        columns = dict(zip(self.names, x.T.tolist(), strict=True))
        for name, variable in self.variables.items():
            values = columns[name]
            if name in self.labels:
                columns[name] = [self.labels[name][int(code)] for code in values]
            elif isinstance(variable, Choice):
                listed = {float(choice): choice for choice in variable.choices}
                columns[name] = [listed.get(value, value) for value in values]
            elif isinstance(variable, Integer):
                columns[name] = [int(value) if value.is_integer() else value for value in values]
        return columns

    def params(self, x: Floats) -> list[dict[str, Any]]:
        return as_dicts(self.columns(x))


def as_dicts(columns: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
