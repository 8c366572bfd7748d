"""The values that a discrete variable can take, by their index."""

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.problem.variables import EXACT_INTEGERS, Choice, Real, Variable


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


def grid_of(variable: Variable) -> Grid | Catalogue | None:
    if isinstance(variable, Choice):
        return Catalogue(variable.choices if variable.ordered else range(len(variable.choices)))
    if variable.low == variable.high:
        return Catalogue([variable.low])
    if isinstance(variable, Real) and variable.step is None:
        return None
    return Grid(variable.low, variable.high, variable.step or 1)
