"""A text table under known names. Its header is the line that shows most of them."""

import csv
import re

from mrbh_adapters.tables import dialect, spaced
from mrbh_adapters.tables.cells import Cell, trimmed
from mrbh_adapters.tables.headers import Names
from mrbh_adapters.tables.table import Row, Table
from mrbh_asktell import InputError
from mrbh_asktell.adapting import limits

_SEPARATORS = (",", ";", "\t", "|", " ")


def read_delimited(text: str, source: str, names: Names) -> Table:
    lines = dialect.lines_of(text)
    head = lines[: dialect.HEADER_WITHIN]
    separator, start, header = _find_header(head, dialect.declared_separator(lines), names)
    dialect.enforce_rows(lines, start + 1)
    rows = list(dialect.rows_of(lines, separator, start + 1, source))
    if separator == " " and rows:
        header = _fitted(head[start], header, rows)
    table = Table(source, header, rows, start + 1, separator, lines=lines)
    if rows and text[-1] not in '\r\n"' and not text[-1].isspace():
        table.open_end = len(rows[-1].cells) - 1
    return table


def _fitted(line: str, header: list[Cell], rows: list[Row]) -> list[Cell]:
    """Between spaces, the rows show how many headings there are."""
    width = len(rows[-1].cells)
    if width == len(header):
        return header
    # Only whole numbers after it, as ids are, tell an index from a column that lacks its heading.
    if spaced.has_unheaded_index(rows, len(header)) and all(str(r.at(1)).isdigit() for r in rows):
        return ["", *header]
    if respaced := spaced.headings(line, width):
        return [*respaced]
    if (column := spaced.timestamp_at(rows[-1])) is not None:
        spaced.join_timestamps(rows, column)
        if len(header) != width - 1:
            return [*spaced.headings(line, width - 1)] or header
    return header


def _find_header(
    head: list[str], declared: str | None, names: Names
) -> tuple[str, int, list[Cell]]:
    best: tuple[str, int, list[Cell]] = (declared or ",", 0, [])
    best_merit = (-1, False)
    for start, line in enumerate(head):
        if len(line) > 100 * limits.COLUMNS:
            if best_merit[0] > 0:  # a row with a long series
                break
            raise InputError(
                f"Line {start + 1} is too long. The limit is {limits.COLUMNS:,} columns."
            )
        if best_merit[1] and best_merit[0] > 1 and len(line) > 10_000 and line[:1].isdigit():
            break
        for separator in [declared] if declared else _SEPARATORS:
            wrapped = _wrapped(head, start, separator)
            last, cells = wrapped or (start, _header_cells(line, separator, names))
            limits.enforce(len(cells), limits.COLUMNS, "columns")
            # A title may mention the names too, but seldom between real separators.
            merit = (names.count(cells), separator != " " and len(cells) > 1)
            if merit > best_merit:
                best, best_merit = (separator, last, cells), merit
        if best_merit[1] and best_merit[0] == len(names.units):
            break
    return best


def _wrapped(head: list[str], start: int, separator: str) -> tuple[int, list[Cell]] | None:
    """The last line and the cells of a header that has line breaks within its quotes."""
    if separator == " " or not head[start].count('"') % 2:
        return None
    reader = csv.reader(head[start:], delimiter=separator, skipinitialspace=True, strict=True)
    try:
        cells: list[Cell] = [*map(trimmed, next(reader))]
    except csv.Error:
        return None
    return (start + reader.line_num - 1, cells) if reader.line_num > 1 else None


def _header_cells(line: str, separator: str, names: Names) -> list[Cell]:
    cells = dialect.cells_of(re.sub(r"^\s*(?:[#%!]+|//) +", "", line), separator)
    return [*(names.joined(cells) if separator == " " else cells)]
