"""A column of a solver's table: CSV, OpenFOAM's .dat, ngspice's wrdata and their like."""

import re

from mrbh_adapters.tables import cells
from mrbh_adapters.tables.formats import read_tables
from mrbh_adapters.tables.headers import Names
from mrbh_adapters.tables.table import Row, Table
from mrbh_adapters.text import decode
from mrbh_asktell import InputError
from mrbh_asktell.adapting import messages


def read_column(content: bytes, source: str, column: str | int, name: str) -> Table:
    """A table of that column alone, headed `name` and the unit that the file states."""
    if not content.startswith(b"PK"):
        content = _without_vectors(decode(content, source, None, [str(column)]).text).encode()
    if isinstance(column, int):
        return Table(source, [name], _by_position(content.decode(errors="replace"), source, column))
    names, unit = Names({column: ""}, [column]), ""
    rows: list[Row] = []
    for table in read_tables(content, source, names, None, [column], []):
        found = [
            (match.looseness, j, match.unit)
            for j, match in enumerate(map(names.match, table.header))
            if match
        ]
        if not found or [each[0] for each in found].count(min(found)[0]) > 1:
            hint = (
                "Give its number instead." if found else messages.suggestion(column, table.header)
            )
            raise InputError(
                f"{source} has {'two' if found else 'no'} columns {messages.shown(column)}. {hint}"
            )
        _, j, unit = min(found)
        for row in table.rows:
            if str(row.cells[0])[:1] in tuple("#%!") or not (
                rows or any(map(cells.readings, row.cells))
            ):
                continue
            if len(row.cells) <= j or (
                table.separator == " " and len(row.cells) != len(table.header)
            ):
                raise InputError(
                    f"{source}, row {row.number}: it has {len(row.cells)} cells under "
                    f"{len(table.header)} headings."
                )
            rows.append(Row(row.number, [row.cells[j]]))
    return Table(source, [f"{name} [{unit}]" if unit else name], rows)


def _without_vectors(text: str) -> str:
    """OpenFOAM brackets the components of a vector, in the heading and in the rows."""
    if not re.search(r"^\s*[-+.\d]\S*\s+(?:\S+\s+)*?\(+[-+.\d]", text[:200_000], re.MULTILINE):
        return text
    return re.sub(r"[()\t]", " ", text)


def _by_position(text: str, source: str, column: int) -> list[Row]:
    """Whatever comes before the first row of numbers is passed over, and so are comments."""
    rows: list[Row] = []
    width = 0
    for number, line in enumerate(re.split(r"\r*\n|\r", text), 1):
        if not (line := line.strip()) or line[0] in "#%!":
            continue
        commas = "," in line and (not re.search(r"[^,\s]\s+[^,\s]", line))
        items = [
            item.strip(' "') for item in line.split(";" if ";" in line else "," if commas else None)
        ]
        numeric = len(items) >= column and (
            cells.readings(items[column - 1]) or cells.is_failure(items[column - 1])
        )
        if not rows and not (
            numeric
            and (
                cells.readings(items[0])
                or not all(map(cells.is_failure, items[column - 1 : column]))
            )
        ):
            continue
        if len(items) != (width := width or len(items)):
            raise InputError(
                f"{source}, row {number}: it has {len(items)} cells, the rows above {width}."
            )
        rows.append(Row(number, [items[column - 1]]))
    return rows
