"""What is known of some trials' results, in columns."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrbh_asktell.arrays import Floats, Ints, Mask

SIDES = {1: ">", -1: "<", 0: ""}  # of a bound


class Detail(NamedTuple):
    """What there is to say of a number beside its mean."""

    count: int = 1  # type: ignore[assignment]
    error: float = np.nan  # the standard error of the mean, where it is known
    bound: int = 0  # 1 if the true value lies above the number, -1 if below
    stated: bool = False  # the user gave the error; otherwise repeats show it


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

    def by_length(self, names: Sequence[str]) -> Iterator[tuple[Ints, dict[str, Floats]]]:
        """Groups of rows whose series are equally long, with those that they have as matrices."""
        groups: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for row, own in enumerate(self.series):
            groups[tuple(len(own[n]) if own and n in own else -1 for n in names)].append(row)
        for lengths, rows in groups.items():
            present = [name for name, length in zip(names, lengths, strict=True) if length >= 0]
            yield np.array(rows), {n: np.array([self.series[r][n] for r in rows]) for n in present}
