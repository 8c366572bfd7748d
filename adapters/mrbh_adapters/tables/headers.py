"""Which column is which."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mrbh_adapters.tables.cells import Cell, folded, unescaped

_WITH_UNIT = re.compile(r"(.{1,250}?)(?:\s*\[([^\[\]]*)\]|\s*\((.*)\)|\s+/\s*(\S+)|\s+in\s+(\S+))")
_PREFIXES = ("", "p", "n", "µ", "μ", "u", "m", "c", "k", "M", "G", "T")


class Match(NamedTuple):
    name: str
    looseness: int  # 0 for the very name; of two columns that match, the closer one is taken
    unit: str = ""


class Names:
    """The columns that a reader looks for, each with its unit or ""."""

    def __init__(self, units: Mapping[str, str], required: Sequence[str]) -> None:
        self.units, self.required = units, required
        self._loose: dict[str, list[str]] = {}
        for name in units:
            self._loose.setdefault(_loosely(name), []).append(name)

    def match(self, cell: Cell) -> Match | None:
        if not isinstance(cell, str) or len(cell) > 300:
            return None
        if found := self._named(unescaped(cell)) or self._named(cell.lstrip("#%!/ ").strip("'")):
            return found
        if parts := _WITH_UNIT.fullmatch(cell.lstrip("#%! ")):
            name, *units = parts.groups()
            if found := self._named(name):
                return Match(found.name, found.looseness + 2, "".join(filter(None, units)).strip())
        return None

    def count(self, cells: Sequence[Cell]) -> int:
        """How many of the names stand in this row."""
        return len({found.name for found in map(self.match, cells) if found})

    def _named(self, text: str) -> Match | None:
        if text in self.units:
            return Match(text, 0)
        names = self._loose.get(_loosely(text), [])
        return Match(names[0], 1) if len(names) == 1 else None


def differ_in_scale(first: str, second: str) -> bool:
    """
    >>> differ_in_scale("kg", "g"), differ_in_scale("kg", "KG"), differ_in_scale("wt%", "%")
    (True, False, False)
    """

    def bases(unit: str) -> set[str]:
        return {unit.removeprefix(prefix) for prefix in _PREFIXES} - {""}

    first, second = (re.sub("^[µμ]", "u", unit) for unit in (first, second))
    return first != second and bool(bases(first) & bases(second))


def _loosely(name: str) -> str:
    return re.sub(r"[ _]+", " ", folded(name))
