"""Excel workbooks, in and out."""

import io
import warnings
import zipfile
from collections.abc import Mapping
from typing import Any

from mrbh_adapters.extras import extra
from mrbh_adapters.tables.cells import Cell, is_blank, trimmed
from mrbh_adapters.tables.delimited import HEADER_WITHIN
from mrbh_adapters.tables.headers import Names
from mrbh_adapters.tables.table import Row, Table
from mrbh_asktell import InputError, MrbhError
from mrbh_asktell.adapting import limits

with extra("xlsx"):
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE


def read_workbook(content: bytes, source: str, names: Names) -> list[Table]:
    """The sheets that have all the required columns; if none has, the one that comes closest."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        limits.enforce(unpacked, limits.TABLE_BYTES, f"bytes in {source}, unpacked")
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            several = len(book.worksheets) > 1
            tables = [
                _sheet(sheet, f"{source}, sheet {sheet.title}" if several else source, names)
                for sheet in book.worksheets
            ]
        closest = max(tables, key=lambda table: names.count(table.header))
    except MrbhError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(
            f"{source} is not a readable .xlsx file ({error}). Save it again as .xlsx or CSV."
        ) from None
    return [
        table
        for table in tables
        if {found.name for found in map(names.match, table.header) if found} >= {*names.required}
    ] or [closest]


def workbook_bytes(columns: Mapping[str, list[Any]]) -> bytes:
    book = openpyxl.Workbook()
    sheet: Any = book.active
    sheet.freeze_panes = "A2"
    for number, (name, values) in enumerate(columns.items(), 1):
        for row, value in enumerate([name, *values], 1):
            cell = sheet.cell(row, number)
            if isinstance(value, str):
                cell.value, cell.data_type = (
                    ILLEGAL_CHARACTERS_RE.sub(" ", value),
                    "s",
                )  # no formula
            elif isinstance(value, float):
                cell.value, cell.data_type = repr(value), "n"  # openpyxl itself keeps 16 digits
            else:
                cell.value = value
        sheet.column_dimensions[cell.column_letter].width = max(len(name) + 2, 12)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def _sheet(sheet: Any, source: str, names: Names) -> Table:
    sheet.reset_dimensions()  # some writers state them wrongly
    rows, count = [], 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        limits.enforce(count := count + len(values) + 1, limits.CELLS, f"cells in {source}")
        if not all(map(is_blank, values)):
            rows.append(Row(number, list(map(_cell, values))))
    if not rows:
        return Table(source, [], [])
    start = max(range(min(len(rows), HEADER_WITHIN)), key=lambda i: names.count(rows[i].cells))
    return Table(source, rows[start].cells, rows[start + 1 :], rows[start].number)


def _cell(value: object) -> Cell:
    return value if value is None or isinstance(value, int | float) else trimmed(str(value))
