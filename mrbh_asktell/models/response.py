"""What was measured of one result, over all runs."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.problem.possible import ANY, Interval

_FEWEST = 2  # measurements that a model needs
_CORE = 5  # the most precise results, by which the others are judged
_CLEARLY = 3  # standard deviations


@dataclass(frozen=True)
class Response:
    values: Floats  # (n, 1) a number, or (n, length) a series; a row of NaN where not measured
    counts: Floats  # (n,) readings behind each value
    errors: Floats  # (n,) known standard deviations, or NaN
    bounds: Floats  # (n,) 1 where the true value lies above, -1 below, else 0
    possible: Interval = ANY
    case_sizes: tuple[int, ...] = ()  # of a series: how many elements each load case gives
    gradients: Floats | None = None  # (n, length, d) in the unit cube; NaN is missing
    continuous: Mask | None = None  # (d,) with gradients: the variables that have no steps or gaps

    @classmethod
    def plain(cls, values: Floats) -> Self:
        """Of (n,) or (n, length) values that were each read once."""
        n = len(values)
        values = values[:, None] if values.ndim == 1 else values
        return cls(values, np.ones(n), np.full(n, np.nan), np.zeros(n))

    def take(self, rows: Ints | Mask) -> Self:
        columns: tuple[str, ...] = ("values", "counts", "errors", "bounds")
        columns += () if self.gradients is None else ("gradients",)
        return replace(self, **{name: getattr(self, name)[rows] for name in columns})

    @cached_property
    def measured(self) -> Mask:
        return np.asarray(~np.isnan(self.values[:, 0]))

    @property
    def suffices(self) -> bool:
        return int(np.count_nonzero(self.measured)) >= _FEWEST

    @property
    def is_plain(self) -> bool:
        """Whether it has no errors, no bounds and no declared range."""
        told_more = (self.errors > 0) | (self.bounds != 0)
        return self.possible == ANY and not told_more.any()

    @cached_property
    def vague(self) -> Mask:
        """Values whose errors are wider than the precise ones' whole range, such as 500 ± 1000.

        They must set neither a model's scale nor its hyperparameters.
        """
        exact, errors = self.measured & (self.bounds == 0), np.nan_to_num(self.errors)
        if not errors[exact].any():
            return np.zeros(len(errors), dtype=bool)
        values, ranked = self.values[:, 0], np.sort(errors[exact])
        precise = errors <= _CLEARLY * ranked[min(_CORE - 1, len(ranked) // 2)]
        core = values[exact & precise]
        apart = np.maximum(values - core.max(), core.min() - values)
        return np.asarray(exact & ~precise & (errors > np.ptp(core)) & (apart < _CLEARLY * errors))

    @cached_property
    def firm(self) -> Mask:
        """The values that a model's scale rests on: neither bounds nor vague, if there are such."""
        firm = self.measured & (self.bounds == 0) & ~self.vague
        return firm if np.count_nonzero(firm) >= _FEWEST else self.measured
