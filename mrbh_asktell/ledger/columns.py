"""A table that grows at its end, held in columns."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mrbh_asktell.arrays import Ints

Columns = dict[str, NDArray[Any]]
Layout = Mapping[str, tuple[Any, Any]]  # name -> (type, value in a new row)


class Table:
    def __init__(self, layout: Layout, widths: Mapping[str, int]) -> None:
        self._layout, self._length, self._capacity = layout, 0, 0
        self._columns: Columns = {
            name: np.empty((0, widths[name]) if name in widths else 0, kind)
            for name, (kind, _) in layout.items()
        }

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._columns[name][: self._length]

    def take(self, rows: Ints, names: Iterable[str] | None = None) -> Columns:
        return {name: self[name].take(rows, axis=0) for name in names or self._layout}

    def _grow(self, length: int) -> None:
        if length > self._capacity:
            self._capacity = max(length, 2 * self._length, 64)
            for name, (kind, blank) in self._layout.items():
                grown = np.empty((self._capacity, *self[name].shape[1:]), kind)
                grown[: self._length] = self[name]
                if blank is not None:  # left untouched, a column takes no memory until it is used
                    grown[self._length :] = getattr(blank, "value", blank)
                self._columns[name] = grown
        self._length = max(self._length, length)


def objects(items: Any) -> NDArray[Any]:
    """A column with one object a row, even where the objects are lists."""
    items = list(items)
    return np.fromiter(items, object, len(items))
