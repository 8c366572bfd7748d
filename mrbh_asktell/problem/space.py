"""A design in its three forms: params by name, a row of numbers, and a point in the unit cube.

A row holds each variable in the user's units; for a text choice, the index of its label.
"""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.problem.variables import (
    EXACT_INTEGERS,
    Choice,
    Integer,
    Real,
    Value,
    Variable,
    is_unordered,
)


class Grid:
    """The values low, low + step, ... of a stepped or integer variable."""

    def __init__(self, low: float, high: float, step: float) -> None:
        self.low, self.high, self.step = low, high, step
        self.count = math.floor((high - low) / step * (1 + 4e-16) + 1e-9) + 1
        decimals = max(-int(Decimal(repr(number)).as_tuple().exponent) for number in (low, step))
        exact = 0 < decimals <= 22 and 10**decimals * max(abs(low), abs(high)) < EXACT_INTEGERS
        self._scale = float(10**decimals) if exact else None

    def at(self, index: Floats | Ints) -> Floats:
        value: Floats = self.low + np.clip(index, 0, self.count - 1).astype(float) * self.step
        if self._scale:  # 0.3, not 0.30000000000000004
            value = np.rint(value * self._scale) / self._scale
        return np.minimum(value, self.high) + 0.0

    def index(self, x: Floats) -> Floats:
        return (x - self.low) / self.step


class Catalogue:
    """Listed values in rising order."""

    def __init__(self, values: Sequence[float]) -> None:
        self.values = np.sort(np.array(values, dtype=float))
        self.count = len(values)

    def at(self, index: Floats | Ints) -> Floats:
        return self.values.take(index.astype(int), mode="clip")

    def index(self, x: Floats) -> Floats:
        inside = np.clip(x, self.values[0], self.values[-1])
        spacing = np.ptp(self.values) / max(self.count - 1, 1) or abs(self.values[0]) or 1.0
        index: Floats = np.interp(x, self.values, np.arange(self.count)) + (x - inside) / spacing
        return index


class Space:
    """Converts between the forms. Rows outside today's bounds land outside the cube.

    `retired` holds text choices that were taken out of the problem but stand in its history.
    """

    def __init__(
        self, variables: Mapping[str, Variable], retired: Mapping[str, Sequence[Value]]
    ) -> None:
        self.variables, self.names = dict(variables), list(variables)
        self.labels = {
            name: [*variable.choices, *retired.get(name, ())]
            for name, variable in variables.items()
            if isinstance(variable, Choice) and not variable.ordered
        }
        kinds = list(variables.values())
        self.ladders = {j: ladder for j, kind in enumerate(kinds) if (ladder := _ladder(kind))}
        self.unordered = np.array([is_unordered(kind) for kind in kinds])
        self.levels = np.zeros(len(kinds))  # 0 where continuous
        self.low, self.high = np.zeros(len(kinds)), np.zeros(len(kinds))
        self.log = np.zeros(len(kinds), dtype=bool)
        for j, kind in enumerate(kinds):
            if ladder := self.ladders.get(j):
                self.levels[j] = ladder.count
                self.low[j], self.high[j] = ladder.at(np.array([0, ladder.count - 1]))
            elif not isinstance(kind, Choice):
                self.low[j], self.high[j] = kind.low, kind.high
            self.log[j] = not isinstance(kind, Choice) and kind.log and kind.low < kind.high
        self.spacing = (self.levels > 0) / self.levels.clip(1)  # in the cube
        self._any_log = bool(self.log.any())
        self._lay_out_cube()

    def _lay_out_cube(self) -> None:
        # Half a step is added at each end, so that the end values get a full share of the cube.
        start, end = self.low.copy(), self.high.copy()
        for j, ladder in self.ladders.items():
            if isinstance(ladder, Catalogue):
                start[j], end[j] = -0.5, ladder.count - 0.5
            else:
                start[j] -= min(ladder.step, start[j] if self.log[j] else np.inf) / 2
                end[j] += ladder.step / 2
        start[self.log], end[self.log] = np.log(start[self.log]), np.log(end[self.log])
        self._start, self._width = start, np.maximum(end - start, 1e-300)
        self._exact_ends = not self._any_log and bool((start + self._width >= self.high).all())

    def to_unit(self, x: Floats) -> Floats:
        """(n, d) rows to (n, d) points."""
        if len(x) and (self.ladders or self._any_log):
            x = x.copy()
            x[:, self.log] = np.log(np.maximum(x[:, self.log], 1e-300))
            for j, ladder in self.ladders.items():
                if isinstance(ladder, Catalogue):
                    x[:, j] = ladder.index(x[:, j])
        unit: Floats = (x - self._start) / self._width
        return unit

    def from_unit(self, unit: Floats) -> Floats:
        """(n, d) points to rows within the bounds, not yet rounded to their grids."""
        x: Floats = self._start + unit * self._width
        if self._any_log:
            x[:, self.log] = np.exp(x[:, self.log])
        for j, ladder in self.ladders.items():
            if isinstance(ladder, Catalogue):
                x[:, j] = ladder.at(np.rint(x[:, j]))
        if not self._exact_ends:
            x = np.where(unit >= 1, self.high, np.where(unit <= 0, self.low, x))
        return np.minimum(np.maximum(x, self.low, out=x), self.high, out=x)

    def rounded(self, x: Floats, steps: int = 0) -> Floats:
        """Rows on their grids; with `steps`, that many values further along each."""
        if self.ladders:
            x = x.copy()
            for j, ladder in self.ladders.items():
                x[:, j] = ladder.at(np.rint(ladder.index(x[:, j])) + steps)
        return x

    def outside(self, x: Floats) -> Floats:
        """(n, d): how far each value is from being allowed. A value between steps is allowed."""
        distance: Floats = np.maximum(np.maximum(self.low - x, x - self.high), 0)
        for j, ladder in self.ladders.items():
            if isinstance(ladder, Catalogue):
                distance[:, j] = np.abs(x[:, j] - ladder.at(np.rint(ladder.index(x[:, j]))))
            else:  # the last step may fall short of the upper bound
                distance[(x[:, j] >= ladder.low) & (x[:, j] <= ladder.high), j] = 0
        return distance

    def columns(self, x: Floats) -> dict[str, list[Any]]:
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
        rows = zip(*self.columns(x).values(), strict=True)
        return [dict(zip(self.names, row, strict=True)) for row in rows]


def _ladder(variable: Variable) -> Grid | Catalogue | None:
    if isinstance(variable, Choice):
        return Catalogue(variable.choices if variable.ordered else range(len(variable.choices)))
    if variable.low == variable.high:
        return Catalogue([variable.low])
    if isinstance(variable, Real) and variable.step is None:
        return None
    return Grid(variable.low, variable.high, variable.step or 1)
