"""Which column is which."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mrbh_adapters.tables.cells import Cell, folded, unescaped
from mrbh_adapters.tables.units import is_unit, would_change

_WITH_UNIT = re.compile(
    r"(.{1,250}?)(?:\s*\[(?!\d+\]\s*\()([^\[\]]*)\](?:\s*\([^()]*\))?"  # EnergyPlus adds (Hourly)
    r"|\s*\(((?:[^()]|\([^()]*\))*)\)|\s+/\s*(\S+)|\s+in\s+(\S+)"
    r"|\s+\{([^{}]*)\}|\s+<([^<>]*)>)(?: @ .*)?",  # COMSOL adds @ t=1
    re.DOTALL,
)
_ELEMENT = re.compile(r"(.+?)\s*[\[(](\d{1,9})[\])]")
_ANSYS = re.compile(r"^P\d+ - ")
_SUFFIX = re.compile(r"(.+?)([/_:]|,?\s+)([^\s_]+)", re.DOTALL)
_NO_SUFFIX = {*"acdhlmsty", "in", "min", "at", "as"}  # as in U_m, d_in and t_min
SUFFIXED = 4  # the looseness that a unit without brackets adds


class Match(NamedTuple):
    name: str
    looseness: int  # 0 for the very name, 1 more for another spelling, 2 more with a unit
    unit: str = ""
    element: int | None = None  # of a series that has a column for each


def name_and_unit(heading: str) -> tuple[str, str] | None:
    """
    >>> name_and_unit("mass (kg)"), name_and_unit("Zone Air Temperature [C](Hourly)")
    (('mass', 'kg'), ('Zone Air Temperature', 'C'))
    """
    if not (parts := _WITH_UNIT.fullmatch(heading)):
        return None
    name, *forms = parts.groups()
    return name, "".join(filter(None, forms)).strip()


def name_and_suffix(heading: str) -> tuple[str, str, str] | None:
    """The name, the sign after it, and an ending that could be a unit.

    >>> name_and_suffix("depth_m"), name_and_suffix("U_m")
    (('depth', '_', 'm'), None)
    """
    if not (parts := _SUFFIX.fullmatch(heading)):
        return None
    name, sign, suffix = parts.groups()
    after_a_word = suffix in ("m", "s") and len(name) > 3  # a symbol's would be a subscript
    return (name, sign, suffix) if suffix not in _NO_SUFFIX or sign == "/" or after_a_word else None


class Names:
    """The columns that a reader looks for, each with its unit or ""."""

    def __init__(
        self,
        units: Mapping[str, str],
        required: Sequence[str],
        series: Sequence[str] = (),
        gradients: bool = False,
    ) -> None:
        self.gradients = gradients  # JSON's entry of that name holds derivatives
        self.units, self.required, self.series = units, required, series
        self._longest = max(len(re.split("[ _]", name)) for name in units) if units else 1
        self._loose: dict[str, list[str]] = {}
        for name in units:
            self._loose.setdefault(_loosely(name), []).append(name)

    def match(self, cell: Cell) -> Match | None:
        if not isinstance(cell, str) or len(cell) > 300:
            return None
        if found := self._named(unescaped(cell)) or self._named(cell.lstrip("#%!/ ").strip("'")):
            return found
        text = _ANSYS.sub("", cell.lstrip("#%! "))
        name, unit = name_and_unit(text) or (text, "")
        if element := self._element(text, "") or self._element(name, unit):
            return element
        found = self._named(name) if name != text else None
        # Cl(r) and v(out) are other quantities; mass(kg) is not.
        if found and (text[len(name)] != "(" or unit == self.units[found.name] or is_unit(unit)):
            return Match(found.name, found.looseness + 2, unit)
        return (self._named(text) if text != cell else None) or self._suffixed(text)

    def joined(self, words: Sequence[str]) -> list[str]:
        """Headings from words: a unit belongs to the name before it, as do a name's further
        words."""
        parts, headings = with_units(words), []
        while parts:
            sizes = [n for n in range(2, self._longest + 1) if self.match(" ".join(parts[:n]))]
            headings.append(" ".join(parts[: max(sizes, default=1)]))
            del parts[: max(sizes, default=1)]
        return headings

    def count(self, cells: Sequence[Cell]) -> int:
        """How many of the names stand in this row."""
        return len({found.name for found in map(self.match, cells) if found})

    def _suffixed(self, text: str) -> Match | None:
        """As in mass/g or mass_g, where that is a unit of the name's kind. T_F is another T."""
        name, sign, unit = name_and_suffix(text) or ("", " ", "")
        if not sign.strip(" \t:") or (sign == "_" and len(name) < 3) or unit in self.units:
            return None
        found = self._named(name)
        if found and (own := self.units[found.name]) and (unit == own or would_change(unit, own)):
            return Match(found.name, found.looseness + SUFFIXED, unit)
        return None

    def _element(self, text: str, unit: str) -> Match | None:
        parts = _ELEMENT.fullmatch(text) if self.series else None
        if parts and (found := self._named(parts[1])) and found.name in self.series:
            return Match(found.name, found.looseness + 2, unit, int(parts[2]))
        return None

    def _named(self, text: str) -> Match | None:
        if text in self.units:
            return Match(text, 0)
        names = self._loose.get(_loosely(text), [])
        return Match(names[0], 1) if len(names) == 1 else None


def with_units(words: Sequence[str]) -> list[str]:
    """Words, with what stands in brackets joined to the word before it."""
    parts: list[str] = []
    for word in words:
        opened = parts and re.search(r"[\[(][^\])]*$", parts[-1][-100:])
        if parts and (word[:1] in "[(" or opened):
            parts[-1] += f" {word}"
        else:
            parts.append(word)
    return parts


def _loosely(name: str) -> str:
    return re.sub(r"[ _]+", " ", folded(name))
