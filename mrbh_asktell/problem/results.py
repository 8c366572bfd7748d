"""What is known of some trials' results, in columns."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.problem.expressions.tree import CaseSizes

SIDES = {1: ">", -1: "<", 0: ""}  # of a bound


class Detail(NamedTuple):
    """What there is to say of a number beside its mean."""

    count: int = 1  # type: ignore[assignment]
    error: float = np.nan  # the standard error of the mean, where it is known
    bound: int = 0  # 1 if the true value lies above the number, -1 if below
    stated: bool = False  # the user gave the error; otherwise repeats show it
    by_case: Mapping[str, Floats] = {}  # of a series: those load cases that it has, in their order
    gradient: Floats | None = None  # (elements, d) by today's variables; NaN is missing


class Results(NamedTuple):
    y: Floats  # (n, k) in the order of `result_names`; NaN where not measured
    series: NDArray[Any]  # (n,) each None, or arrays by name
    details: NDArray[Any]  # (n,) each None, or a `Detail` by name where it is not the default

    def take(self, rows: Ints | Mask) -> "Results":
        return Results(*(column[rows] for column in self))

    def measured(self) -> Mask:
        """Which rows have any result at all."""
        return np.asarray(~np.isnan(self.y).all(axis=1) | self.series.astype(bool))

    def detail(self, names: Sequence[str], field: str) -> Floats:
        """(n, len(names)): one field of `Detail`."""
        table = np.full((len(self.y), len(names)), float(Detail._field_defaults[field]))
        for row in np.flatnonzero(self.details):
            for j, name in enumerate(names):
                if name in self.details[row]:
                    table[row, j] = getattr(self.details[row][name], field)
        return table

    def case_sizes(self, row: int, name: str) -> tuple[int, ...]:
        """How many elements each load case gives to a series. Empty if it has no cases."""
        detail = (self.details[row] or {}).get(name)
        return tuple(map(len, detail.by_case.values())) if detail else ()

    def by_length(self, names: Sequence[str]) -> Iterator[tuple[Ints, dict[Any, Any]]]:
        """Groups of rows whose series are alike in shape, with those that they have as matrices."""
        groups: dict[tuple[Any, ...], list[int]] = defaultdict(list)
        for row, own in enumerate(self.series):
            present = [name for name in names if own and name in own]
            groups[tuple((n, len(own[n]), self.case_sizes(row, n)) for n in present)].append(row)
        for shapes, rows in groups.items():
            values: dict[Any, Any] = {CaseSizes(name): sizes for name, _, sizes in shapes}
            values |= {n: np.array([self.series[row][n] for row in rows]) for n, _, _ in shapes}
            yield np.array(rows), values
