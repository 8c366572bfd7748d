"""Tells a file's format from its content, whatever its name."""

import re
from collections.abc import Collection

from mrbh_adapters.tables.assignments import read_assignments
from mrbh_adapters.tables.delimited import read_delimited
from mrbh_adapters.tables.headers import Names
from mrbh_adapters.tables.layout import sections
from mrbh_adapters.tables.structured import looks_like_json, read_json
from mrbh_adapters.tables.table import Table
from mrbh_adapters.text import decode
from mrbh_asktell import InputError

_FENCE = re.compile(r"\A[^`]{0,2000}^```\w*[ \t]*\r?\n([^`]*)```[^`]*\Z", re.MULTILINE)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_tables(
    content: bytes,
    source: str,
    names: Names,
    encoding: str | None,
    words: Collection[str],
    notes: list[str],
) -> list[Table]:
    """`words` are those expected in the file; they settle its code page. `notes` gets what was
    passed over."""
    tables = _tables(content, source, names, encoding, words, notes)
    return [
        part for table in tables for part in ([table] if table.assigned else sections(table, names))
    ]


def _tables(
    content: bytes,
    source: str,
    names: Names,
    encoding: str | None,
    words: Collection[str],
    notes: list[str],
) -> list[Table]:
    if content.startswith(b"PK\x03\x04"):
        from mrbh_adapters.tables.xlsx import read_workbook

        return read_workbook(content, source, names, notes)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{source} is an old or protected Excel file. Save it as .xlsx or CSV.")
    text = decode(content, source, encoding, words).text
    if "\0" in text:
        raise InputError(f"{source} is not text, or is half-written: it holds zero bytes.")
    if fenced := _FENCE.search(text):  # as pasted from a chat or a wiki
        text = fenced[1]
    if looks_like_json(text):
        return [read_json(text, source, names)]
    if not text.strip():
        raise InputError(f"{source} is empty. Expected the columns {', '.join(names.required)}.")
    try:
        table = read_delimited(text, source, names)
    except InputError as error:
        if assigned := read_assignments(text, source, names):
            return [assigned]
        raise InputError(str(error) if source in str(error) else f"{source}: {error}") from None
    found = {match.name for match in map(names.match, table.header) if match}
    if not found >= {*names.required} or not found or not _has_data(table):
        return [read_assignments(text, source, names) or table]
    return [table]


def _has_data(table: Table) -> bool:
    """A sentence or an assignment may hold the names too, but no numbers stand beneath it."""
    lines = [table.header, *(row.cells for row in table.rows[:1])]
    assigned = any(str(cell)[:1] in ("=", ":") for cell in table.header)
    prose = table.separator == " " and len({len(cells) for cells in lines}) > 1
    return bool(table.rows) and not assigned and not prose and "=" not in lines[-1]
