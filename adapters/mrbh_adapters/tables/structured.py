"""JSON and JSON Lines: a row an object, or a column a key."""

import json
import re
from collections.abc import Iterator
from typing import Any

from mrbh_adapters.tables.cells import Cell, trimmed
from mrbh_adapters.tables.headers import Names, name_and_unit
from mrbh_adapters.tables.quantities import bare_unit
from mrbh_adapters.tables.table import Table, from_records
from mrbh_asktell import InputError
from mrbh_asktell.adapting import GRADIENTS, limits, messages

_UNITS = ("units", "unit", "Units", "Unit")
_SPACE = re.compile(r"[\s,\x1a]*")
# Strings are matched only so that they are passed over.
_SLIPS = re.compile(
    r'("(?:[^"\\]|\\.)*")|(?<![\w.])(-?(?:nan|inf))\b|,(?=\s*[}\]])|//[^\n]*', re.IGNORECASE
)


def looks_like_json(text: str) -> bool:
    return bool(re.match(r'\s*(?://.*\s*)*(?:\{\s*(?:["}\']|$)|\[\s*(?:[{\[\]]|$))', text[:2000]))


def read_json(text: str, source: str, names: Names) -> Table:
    # Counted before parsing, which would take many times the text's size in memory.
    limits.enforce(text.count("{") + text.count("["), 4 * limits.ROWS, f"objects in {source}")
    limits.enforce(text.count(","), limits.CELLS, f"cells in {source}")
    try:
        try:
            documents = list(_documents(text))
        except json.JSONDecodeError:
            documents = list(_documents(_SLIPS.sub(_mended, text)))
        rows = [(row, document) for document in documents for row in _rows(document, names)]
        limits.enforce(len(rows), limits.ROWS, "rows")
        gradients = _taken_gradients([row for row, _ in rows]) if names.gradients else {}
        records = [
            (number, _flat(row, names, _units(document) | _units(row)))
            for number, (row, document) in enumerate(rows, 1)
        ]
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}: this is not valid JSON "
            f"({error.msg}). If the file is still being written, try again when it is done."
        ) from None
    except RecursionError:
        raise InputError(f"{source} is nested too deeply. Give one flat object a row.") from None
    except ValueError as error:
        raise InputError(f"{source}: {str(error)[:300]}") from None
    table = from_records(source, records)
    table.nulls, table.gradients = True, gradients
    return table


def _taken_gradients(rows: list[Any]) -> dict[int, Any]:
    """By row number. They leave their rows, since they go by the same names as the values."""
    own = (row.get(GRADIENTS) is not None if isinstance(row, dict) else False for row in rows)
    return {number: rows[number - 1].pop(GRADIENTS) for number, has in enumerate(own, 1) if has}


def _mended(match: re.Match[str]) -> str:
    """What printf and people put into JSON: nan, inf, a last comma, a comment."""
    return match[1] or (f'"{match[2]}"' if match[2] else "")


def _documents(text: str) -> Iterator[Any]:
    decoder, position = json.JSONDecoder(object_pairs_hook=_without_repeats), 0
    while (gap := _SPACE.match(text, position)) and gap.end() < len(text):
        document, position = decoder.raw_decode(text, gap.end())
        yield document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found and found[key] != value:
            raise InputError(f"{messages.shown(key)} is given twice in one object. Keep one.")
        found[key] = value
    return found


def _rows(document: Any, names: Names) -> list[Any]:
    if isinstance(document, list):
        if document and all(isinstance(row, list) for row in document):  # a header, then rows
            return [dict(zip(map(str, document[0]), row, strict=True)) for row in document[1:]]
        return document
    if not isinstance(document, dict):
        return [document]
    known = {key: value for key, value in document.items() if names.match(key)}
    if not known:
        if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
            return _rows([document["columns"], *document["data"]], names)
        lists = [
            v for v in document.values() if isinstance(v, list) and v and isinstance(v[0], dict)
        ]
        return lists[0] if len(lists) == 1 else [document]
    if all(isinstance(column, dict) for column in known.values()):  # as pandas writes by default
        if any(map(_is_quantity, known.values())):
            return [document]
        labels = dict.fromkeys(label for column in known.values() for label in column)
        return [{key: column.get(label) for key, column in known.items()} for label in labels]
    series = [v for k, v in known.items() if _is_series(k, names) and isinstance(v, list)]
    if any(not isinstance(next(iter(each), 0), list) for each in series):
        return [document]
    if all(isinstance(column, list) for column in known.values()):
        if len({len(column) for column in known.values()}) > 1:
            raise InputError("the lists differ in length. Give one value a row in each.")
        return [dict(zip(known, row, strict=True)) for row in zip(*known.values(), strict=True)]
    return [document]


def _units(group: Any) -> dict[str, Any]:
    """By name, from an entry such as "units": {"mass": "g"}."""
    entries = (group.get(key) for key in _UNITS) if isinstance(group, dict) else ()
    return next((entry for entry in entries if isinstance(entry, dict)), {})


def _is_quantity(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() in ({"value", "unit"}, {"value", "units"})


def _with_unit(key: str, value: Any, units: dict[str, Any]) -> tuple[str, Any]:
    """The unit goes into the heading, where all readers look for it."""
    unit = units.get(key)
    if _is_quantity(value):
        unit, value = value.get("unit", value.get("units")), value["value"]
    stated = isinstance(unit, str) and unit and not name_and_unit(key)
    return f"{trimmed(key)} [{bare_unit(str(unit))}]" if stated else trimmed(key), value


def _flat(row: Any, names: Names, units: dict[str, Any]) -> dict[str, Cell]:
    """Groups such as "params" and "values" are opened, one level deep."""
    if not isinstance(row, dict):
        raise InputError(f'expected objects such as {{"id": 0, ...}}; got {messages.shown(row)}.')
    pairs = []
    for key, value in row.items():
        if isinstance(value, dict) and not names.match(key):
            if key not in _UNITS:
                units = units | _units(value)
                pairs += [pair for pair in value.items() if pair[0] not in row]
        else:
            pairs.append((key, value))
    wanted = [_with_unit(key, value, units) for key, value in pairs]
    repeats = _without_repeats([pair for pair in wanted if names.match(pair[0])])
    return {
        key: value if isinstance(value, list) and _is_series(key, names) else _cell(value)
        for key, value in (dict(wanted) | repeats).items()
    }


def _is_series(key: str, names: Names) -> bool:
    return bool(names.series and (found := names.match(key)) and found.name in names.series)


def _cell(value: Any) -> Cell:
    if isinstance(value, list) and len(value) == 1:  # R writes single values so
        value = value[0]
    if isinstance(value, list | dict):
        return messages.shown(value)
    return trimmed(value) if isinstance(value, str) else value
