"""Lines of `name = value`, amid whatever else a solver prints."""

import io
import re

from mrbh_adapters.tables import units
from mrbh_adapters.tables.cells import POWER_OF_TEN, Cell, trimmed
from mrbh_adapters.tables.headers import SUFFIXED, Match, Names
from mrbh_adapters.tables.quantities import (
    CONCISE_ERROR,
    TOKEN,
    bare_unit,
    before_relative_error,
    trailing_unit,
)
from mrbh_adapters.tables.table import Table, from_records
from mrbh_asktell import InputError

_ASSIGNMENT = re.compile(r"([^=:]{1,300})[=:](.*)")
_UNIT_LABEL = re.compile(r"(.+)[ _]units?", re.IGNORECASE)
_PAIR = re.compile(
    r'^ *+"?([^\W\d][^,;\t"=:\r\n]{0,200}?)(?<! )"?(?: *+([,;\t]) *+| ++)'  # the name
    r'"?([-+]?\.?\d[-+\d.,eEdD]{0,40}?)"?'
    r'(?:(?(2) *+\2| ) *+"?((?:[^\W\d]|[-%°\[(])[^\s,;"]{0,40})?"?)? *+(?=\r?$)',  # the unit
    re.MULTILINE,
)
_ENDS_WITHOUT_UNIT = re.compile(
    rf"(?:^|[\s,;(\[{{<>≤≥=])[-+−]?[.,]?\d[-+\d.,'eEdDqQ]*(?:{POWER_OF_TEN})?[)\]}} ]*$"
)
_TOKEN = re.compile(f"[<>≤≥]?=? ?{TOKEN}")


def read_assignments(text: str, source: str, names: Names) -> Table | None:
    """None unless they give all the required names. A later value wins, unless there are ids:
    then a name that comes again begins the next row. A line that only looks alike never wins."""
    lines = _lines(text, source, names)
    closest: dict[str, int] = {}
    for _, _, found, _, _ in lines:
        closest[found.name] = min(closest.get(found.name, 9), _distance(found, names))
    if not closest or not closest.keys() >= {*names.required} - {"id"}:
        return None
    records: list[tuple[int, dict[str, Cell]]] = []
    seen: dict[str, list[int]] = {}
    labels: dict[str, str] = {}
    shares: dict[str, str] = {}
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
        if units.is_dash(found.unit) or ("%" in found.unit and not names.units[name]):
            _only_unit(shares, name, found.unit, f"{source}, line {number}")
            found = found._replace(unit="")  # after a number, a dash would be a minus
        records[-1][1][name] = _value(rest, found, names)
        seen.setdefault(name, []).append(number)
        last = name if unended else None
    table = from_records(source, records)
    table.open_end, table.assigned = None if last is None else table.header.index(last), seen
    table.header = [f"{n} [{shares[n]}]" if n in shares else n for n in map(str, table.header)]
    return table


def read_pairs(text: str, source: str, names: Names) -> Table | None:
    """A name, its number and maybe its unit on each line, with any separator between them."""

    def assignment(pair: re.Match[str]) -> str:
        unit = bare_unit(pair[4] or "")
        return f"{pair[1]} [{unit}] = {pair[3]}" if unit else f"{pair[1]} = {pair[3]}"

    if any(p[2] == "," and "," in p[3] and names.match(p[1]) for p in _PAIR.finditer(text)):
        return None  # one number or two
    assigned, count = _PAIR.subn(assignment, text)
    table = read_assignments(assigned, source, names) if count else None
    once = table and all(len(each) == len(table.rows) for each in (table.assigned or {}).values())
    return table if once else None


def _lines(text: str, source: str, names: Names) -> list[tuple[int, str, Match, str, bool]]:
    """Of each that names a column: its number, label, match and rest, and if it lacks its end."""
    lines = []
    stated: dict[str, str] = {}  # by lines such as "mass unit = g"
    for number, line in enumerate(io.StringIO(text, newline=""), 1):
        parts = _ASSIGNMENT.match(line)
        if not parts or line.lstrip()[:1] in "#!%":
            continue
        found = names.match(label := trimmed(parts[1]))
        if found and (len(found.name) > 1 or not found.looseness % 2):  # t is not T
            lines.append((number, label, found, parts[2], line == line.rstrip()))
        elif (of := _UNIT_LABEL.fullmatch(label)) and (found := names.match(of[1])):
            unit = bare_unit(trimmed(parts[2]).strip("\"',;"))
            _only_unit(stated, found.name, unit, f"{source}, line {number}")
    return [
        (number, label, found._replace(unit=found.unit or stated.get(found.name, "")), rest, end)
        for number, label, found, rest, end in lines
    ]


def _only_unit(stated: dict[str, str], name: str, unit: str, place: str) -> None:
    if stated.setdefault(name, unit) != unit:
        raise InputError(
            f'{place}: "{name}" is in {unit} here, and in {stated[name]} above. Keep one.'
        )


def _distance(found: Match, names: Names) -> int:
    """A label with a unit that fits is as good as the bare name. A mere suffix never is."""
    if found.looseness >= SUFFIXED:
        return found.looseness
    try:
        units.conversion(found.unit, names.units[found.name])
    except InputError:
        return found.looseness
    return found.looseness % 2 if names.units[found.name] else found.looseness


def _value(text: str, found: Match, names: Names) -> str:
    """The value with its unit, and without the comment that may follow."""
    text, own = trimmed(text).rstrip(",;").strip('"'), names.units[found.name]
    if found.name not in names.series and (number := _TOKEN.match(text)):
        rest = re.sub(f"^{CONCISE_ERROR}", " ", text[number.end() :])
        if not re.match(r"\s*(?:[-+]?[\d.]|±|\+/-)|[^\s,;#!\[(]", rest):
            text = f"{number[0]} {trailing_unit(rest, own)}".strip()
    if not _counts(found.unit, own):
        return text
    if _ENDS_WITHOUT_UNIT.search(text[-500:]):
        return f"{text} {found.unit}"
    return before_relative_error(text, found.unit)


def _counts(unit: str, own: str) -> bool:
    """Whether a label's unit goes with its value. Without `own`, it can only disagree."""
    if own or not unit:
        return bool(unit)
    return units.is_unit(unit) and "%" not in unit and not units.MULTIPLIER.fullmatch(unit)
