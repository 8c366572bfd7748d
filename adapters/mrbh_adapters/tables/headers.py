"""Which column is which."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mrbh_adapters.tables.cells import Cell, folded, unescaped
from mrbh_adapters.tables.units import is_unit

_WITH_UNIT = re.compile(
    r"(.{1,250}?)(?:\s*\[([^\[\]]*)\]|\s*\(((?:[^()]|\([^()]*\))*)\)|\s+/\s*(\S+)|\s+in\s+(\S+))"
)
_ANSYS = re.compile(r"^P\d+ - ")


class Match(NamedTuple):
    name: str
    looseness: int  # 0 for the very name, 1 more for another spelling, 2 more with a unit
    unit: str = ""


class Names:
    """The columns that a reader looks for, each with its unit or ""."""

    def __init__(
        self, units: Mapping[str, str], required: Sequence[str], series: Sequence[str] = ()
    ) -> None:
        self.units, self.required, self.series = units, required, series
        self._longest = max(len(re.split("[ _]", name)) for name in units)
        self._loose: dict[str, list[str]] = {}
        for name in units:
            self._loose.setdefault(_loosely(name), []).append(name)

    def match(self, cell: Cell) -> Match | None:
        if not isinstance(cell, str) or len(cell) > 300:
            return None
        if found := self._named(unescaped(cell)) or self._named(cell.lstrip("#%!/ ").strip("'")):
            return found
        text = _ANSYS.sub("", cell.lstrip("#%! "))
        if parts := _WITH_UNIT.fullmatch(text):
            name, *forms = parts.groups()
            unit = "".join(filter(None, forms)).strip()
            # Cl(r) and v(out) are other quantities; mass(kg) is not.
            if (found := self._named(name)) and (
                text[len(name)] != "(" or unit == self.units[found.name] or is_unit(unit)
            ):
                return Match(found.name, found.looseness + 2, unit)
        return self._named(text) if text != cell else None

    def joined(self, words: Sequence[str]) -> list[Cell]:
        """Headings from words: a unit belongs to the name before it, as do a name's further
        words."""
        parts: list[str] = []
        for word in words:
            opened = parts and re.search(r"[\[(][^\])]*$", parts[-1][-100:])
            if parts and (word[:1] in "[(" or opened):
                parts[-1] += f" {word}"
            else:
                parts.append(word)
        headings: list[Cell] = []
        while parts:
            sizes = [n for n in range(2, self._longest + 1) if self.match(" ".join(parts[:n]))]
            headings.append(" ".join(parts[: max(sizes, default=1)]))
            del parts[: max(sizes, default=1)]
        return headings

    def count(self, cells: Sequence[Cell]) -> int:
        """How many of the names stand in this row."""
        return len({found.name for found in map(self.match, cells) if found})

    def _named(self, text: str) -> Match | None:
        if text in self.units:
            return Match(text, 0)
        names = self._loose.get(_loosely(text), [])
        return Match(names[0], 1) if len(names) == 1 else None


def _loosely(name: str) -> str:
    return re.sub(r"[ _]+", " ", folded(name))
