"""Excel workbooks, in and out."""

import io
import json
import re
import warnings
import zipfile
from collections.abc import Mapping
from typing import Any

from mrbh_adapters.extras import extra
from mrbh_adapters.tables.cells import Cell, Formatted, Percent, is_blank, trimmed
from mrbh_adapters.tables.dialect import HEADER_WITHIN
from mrbh_adapters.tables.headers import Names
from mrbh_adapters.tables.table import Row, Table
from mrbh_asktell import InputError, MrbhError
from mrbh_asktell.adapting import limits

with extra("xlsx"):
    import openpyxl


_EMPTY_ROW = re.compile(rb"<row [^>]*?(?:/>|>(?:<c [^>]*/>)*+</row>)")
_UNSAVED = re.compile(
    rb'<c (?![^>]*t="str")[^>]*?(r="\w+")[^>]*><f\b[^>]*?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
# XlsxWriter saves 0 for every formula, and asks for the workbook to be calculated when opened.
_UNCALCULATED = re.compile(rb'<c [^>]*?(r="\w+")[^>]*><f\b[^>]*?(?:/>|>[^<]*</f>)<v>0</v></c>')
_WITHOUT_VALUE = rb'<c \1 t="inlineStr"><is><t>=</t></is></c>'
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LONGEST_CELL = 32_767


def read_sheets(content: bytes, source: str, notes: list[str]) -> list[Table]:
    """The rows of each visible sheet, before any is taken for a header."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(_tidied(content, source), read_only=True, data_only=True)
            sheets = []
            for sheet in book.worksheets:
                place = f"{source}, sheet {sheet.title}" if len(book.worksheets) > 1 else source
                if sheet.sheet_state == "visible":
                    sheets.append(Table(place, [], _rows(sheet, place)))
                else:
                    notes.append(f"{place} is skipped, as it is hidden.")
    except MrbhError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(
            f"{source} is not a readable .xlsx file ({error}). Save it again as .xlsx or CSV."
        ) from None
    if not sheets:
        raise InputError(f"{source} has no visible sheet. Unhide the one with the table.")
    return sheets


def read_workbook(content: bytes, source: str, names: Names, notes: list[str]) -> list[Table]:
    """The visible sheets with all the required columns; if none has, the one that comes closest."""
    tables = [_headed(sheet, names) for sheet in read_sheets(content, source, notes)]
    closest = max(tables, key=lambda table: names.count(table.header))
    kept = [
        table
        for table in tables
        if {found.name for found in map(names.match, table.header) if found} >= {*names.required}
        and names.count(table.header)
    ] or [closest]
    others = [table.source for table in tables if table.header and table not in kept]
    notes += [f"{place} is skipped, as it lacks the columns." for place in others]
    return kept


def _tidied(content: bytes, source: str) -> io.BytesIO:
    """Without the rows that are only formatted, of which openpyxl would build a million; and with
    "=" for a formula that has no saved value, which openpyxl would give as an empty cell."""
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(tidy := io.BytesIO(), "w") as new,
    ):
        unpacked = sum(member.file_size for member in old.infolist())
        limits.enforce(unpacked, limits.TABLE_BYTES, f"bytes in {source}, unpacked")
        stale = re.search(rb'fullCalcOnLoad="(?:1|true)"', old.read("xl/workbook.xml"))
        for name in old.namelist():
            member = old.read(name)
            if "worksheets/" in name:
                member = _UNSAVED.sub(_WITHOUT_VALUE, _EMPTY_ROW.sub(b"", member))
                member = _UNCALCULATED.sub(_WITHOUT_VALUE, member) if stale else member
            new.writestr(name, member)
    return tidy


def workbook_bytes(columns: Mapping[str, list[Any]]) -> bytes:
    book = openpyxl.Workbook()
    sheet: Any = book.active
    sheet.freeze_panes = "A2"
    for number, (name, values) in enumerate(_spread(columns).items(), 1):
        for row, value in enumerate([name, *values], 1):
            write_cell(cell := sheet.cell(row, number), value)
        sheet.column_dimensions[cell.column_letter].width = max(len(name) + 2, 12)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def write_cell(cell: Any, value: Any) -> None:
    if isinstance(value, str):
        cell.value, cell.data_type = _NOT_XML.sub(" ", value), "s"  # no formula
    elif isinstance(value, float):
        cell.value, cell.data_type = repr(value), "n"  # openpyxl itself keeps 16 digits
    else:
        cell.value = value


def _rows(sheet: Any, source: str) -> list[Row]:
    sheet.reset_dimensions()  # some writers state them wrongly
    rows, count = [], 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        limits.enforce(count := count + len(row) + 1, limits.CELLS, f"cells in {source}")
        if not all(map(is_blank, values := list(map(read_cell, row)))):
            rows.append(Row(number, values))
    return rows


def _headed(sheet: Table, names: Names) -> Table:
    source, rows = sheet.source, sheet.rows
    if not rows:
        return sheet
    start = max(range(min(len(rows), HEADER_WITHIN)), key=lambda i: names.count(rows[i].cells))
    return Table(source, rows[start].cells, rows[start + 1 :], rows[start].number)


def _spread(columns: Mapping[str, list[Any]]) -> dict[str, list[Any]]:
    """A series is one cell of text; or a column an element, where a cell cannot hold it."""
    flat = {}
    for name, values in columns.items():
        texts = [json.dumps(value) if isinstance(value, list) else value for value in values]
        if any(
            isinstance(v, list) and len(t) > _LONGEST_CELL
            for v, t in zip(values, texts, strict=True)
        ):
            for i in range(max(len(value or ()) for value in values)):
                flat[f"{name}[{i}]"] = [v[i] if v and i < len(v) else None for v in values]
        else:
            flat[name] = texts
    limits.enforce(len(flat), limits.COLUMNS, "columns for a spreadsheet; write CSV or JSON")
    return flat


def read_cell(cell: Any) -> Cell:
    value = cell.value
    if type(value) in (int, float) and cell.number_format != "General":
        return formatted(value, cell.number_format)
    return value if value is None or isinstance(value, int | float) else trimmed(str(value))


def formatted(value: float, form: str) -> float:
    """A number's format may state its unit: 0.0% or 0.0 "kN"."""
    form = form.partition(";")[0]
    if "%" in re.sub(r'"[^"]*"|\\.', "", form):
        return Percent(value)
    # A comma after the digits scales only what is shown, and the text after it says so.
    if suffix := re.search(r'[0#?] *((?:"[^"]*"|\\.| )+)$', form):
        number = Formatted(value)
        number.unit = re.sub(r'["\\]', "", suffix[1]).strip()
        return number if number.unit else value
    return value
