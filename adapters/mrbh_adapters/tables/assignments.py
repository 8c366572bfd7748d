"""Lines of `name = value`, amid whatever else a solver prints."""

import io
import re

from mrbh_adapters.tables import units
from mrbh_adapters.tables.cells import Cell, trimmed
from mrbh_adapters.tables.headers import Match, Names
from mrbh_adapters.tables.quantities import TOKEN, trailing_unit
from mrbh_adapters.tables.table import Table, from_records
from mrbh_asktell import InputError

_ASSIGNMENT = re.compile(r"([^=:]{1,300})[=:](.*)")
_TOKEN = re.compile(f"[<>≤≥]?=? ?{TOKEN}")


def read_assignments(text: str, source: str, names: Names) -> Table | None:
    """None unless they give all the required names. A later value wins, unless there are ids:
    then a name that comes again begins the next row. A line that only looks alike never wins."""
    lines: list[tuple[int, str, Match, str, bool]] = []
    for number, line in enumerate(io.StringIO(text, newline=""), 1):
        parts = _ASSIGNMENT.match(line)
        if not parts or line.lstrip()[:1] in "#!%":
            continue
        found = names.match(label := trimmed(parts[1]))
        if found and (len(found.name) > 1 or not found.looseness % 2):  # t is not T
            lines.append((number, label, found, parts[2], line == line.rstrip()))
    closest: dict[str, int] = {}
    for _, _, found, _, _ in lines:
        closest[found.name] = min(closest.get(found.name, 9), _distance(found, names))
    if not closest or not closest.keys() >= {*names.required} - {"id"}:
        return None
    records: list[tuple[int, dict[str, Cell]]] = []
    seen: dict[str, list[int]] = {}
    labels: dict[str, str] = {}
    last = None
    for number, label, found, rest, unended in lines:
        if _distance(found, names) > closest[name := found.name]:
            continue
        if closest[name] > 1 and labels.setdefault(name, label) != label:
            raise InputError(
                f'{source}, line {number}: both "{labels[name]}" and "{label}" look like '
                f'"{name}", and none is it. Name one exactly.'
            )
        if not records or (name in records[-1][1] and "id" in names.required):
            records.append((number, {}))
        records[-1][1][name] = _value(rest, found, names)
        seen.setdefault(name, []).append(number)
        last = name if unended else None
    table = from_records(source, records)
    table.open_end, table.assigned = None if last is None else table.header.index(last), seen
    return table


def _distance(found: Match, names: Names) -> int:
    """A label with a unit that fits is as good as the bare name."""
    try:
        units.conversion(found.unit, names.units[found.name])
    except InputError:
        return found.looseness
    return found.looseness % 2 if names.units[found.name] else found.looseness


def _value(text: str, found: Match, names: Names) -> str:
    """The value with its unit, and without the comment that may follow."""
    text, own = trimmed(text).rstrip(",;").strip('"'), names.units[found.name]
    if found.name not in names.series and (number := _TOKEN.match(text)):
        rest = text[number.end() :]
        if not re.match(r"\s*(?:[-+]?[\d.]|±|\+/-)|[^\s,;#!\[(]", rest):
            text = f"{number[0]} {trailing_unit(rest, own)}".strip()
    bare = re.search(r"(?:^|[\s,;(\[{<>≤≥=])[-+−]?[.,]?\d[-+\d.,'eEdDqQ]*[)\]} ]*$", text[-500:])
    return f"{text} {found.unit}" if bare and _counts(found.unit, own) else text


def _counts(unit: str, own: str) -> bool:
    """Whether a label's unit goes with its value. Without `own`, it can only disagree."""
    if own or not unit:
        return bool(unit)
    return units.is_unit(unit) and "%" not in unit and not units.MULTIPLIER.fullmatch(unit)
