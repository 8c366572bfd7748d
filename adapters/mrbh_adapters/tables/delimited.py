"""Text tables. The separator and the header are those that show most of the expected names."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from mrbh_adapters.tables.cells import Cell, trimmed
from mrbh_adapters.tables.headers import Names
from mrbh_adapters.tables.table import Row, Table
from mrbh_asktell import InputError
from mrbh_asktell.adapting import limits

HEADER_WITHIN = 200  # lines
_SEPARATORS = (",", ";", "\t", "|", " ")
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
csv.field_size_limit(max(csv.field_size_limit(), limits.TABLE_BYTES))  # a series is one cell


def read_delimited(text: str, source: str, names: Names) -> Table:
    limits.enforce(max(text.count("\n"), text.count("\r")), limits.ROWS, "rows")
    limits.enforce(sum(map(text.count, ",;\t")), limits.CELLS, "cells")
    stream = io.StringIO(text, newline="")
    head = list(islice(stream, HEADER_WITHIN))
    declared = (
        re.fullmatch(r'"?sep=([^"\r\n])"?[,;\t]*\r?\n?', head[0], re.IGNORECASE) if head else None
    )
    separator, start, header = _find_header(head, declared[1] if declared else None, names)
    stream.seek(sum(map(len, head[: start + 1])))
    rows = list(_rows(stream, separator, start + 1, source))
    if separator == " " and _has_unheaded_index(rows, len(header)):
        header.insert(0, "")
    elif separator == " " and rows and len(rows[-1].cells) != len(header):
        header = _respaced(head[start], header, len(rows[-1].cells))
    table = Table(source, header, rows, start + 1, separator)
    if rows and text[-1] not in '\r\n"' and not text[-1].isspace():
        table.open_end = len(rows[-1].cells) - 1
    return table


def _respaced(line: str, header: list[Cell], width: int) -> list[Cell]:
    """Headings that hold spaces themselves stand apart by wider gaps, or end with their units."""
    line = re.sub(r"^\s*(?:[#%!]+|//) *", "", line).strip()
    for gap in (r"\s{2,}|\t", r"\s{2,}|\t|(?<=[)\]])\s"):
        if len(headings := re.split(gap, line)) == width:
            return list(headings)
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
            cells = _header_cells(line, separator, names)
            limits.enforce(len(cells), limits.COLUMNS, "columns")
            # A title may mention the names too, but seldom between real separators.
            merit = (names.count(cells), separator != " " and len(cells) > 1)
            if merit > best_merit:
                best, best_merit = (separator, start, cells), merit
        if best_merit[1] and best_merit[0] == len(names.units):
            break
    return best


def _header_cells(line: str, separator: str, names: Names) -> list[Cell]:
    line = re.sub(r"^\s*(?:[#%!]+|//) +", "", line)
    if separator != " ":
        try:
            return list(
                map(
                    trimmed,
                    next(csv.reader([line], delimiter=separator, skipinitialspace=True), []),
                )
            )
        except (csv.Error, ValueError):
            return []
    return names.joined(_words(line))


def _rows(stream: io.StringIO, separator: str, offset: int, source: str) -> Iterator[Row]:
    if separator == " ":
        numbered = ((number, _words(line)) for number, line in enumerate(stream, offset + 1))
    else:
        # Strict, because an unclosed quotation mark would silently swallow the rows after it.
        padding = re.compile(rf'(?<=[^"{re.escape(separator)}]") +(?={re.escape(separator)}|\s*$)')
        lines = (padding.sub("", line) if '" ' in line else line for line in stream)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        numbered = ((offset + reader.line_num, cells) for cells in reader)
    number, count = offset, 0
    try:
        for number, cells in numbered:
            limits.enforce(count := count + len(cells), limits.CELLS, f"cells in {source}")
            if any(cells := list(map(trimmed, cells))):
                yield Row(number, list(cells))
    except csv.Error as error:
        raise InputError(
            f"{source}, row {number + 1}: {error}. Check that row's quotation marks."
        ) from None


def _words(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]


def _has_unheaded_index(rows: list[Row], width: int) -> bool:
    """R and pandas number the rows in a first column that has no heading."""
    if not rows or any(len(row.cells) != width + 1 for row in rows):
        return False
    counted = [[str(start + i) for i in range(len(rows))] for start in (0, 1)]
    firsts = [row.cells[0] for row in rows]
    return firsts in counted and all(str(row.cells[1]).isdigit() for row in rows)
