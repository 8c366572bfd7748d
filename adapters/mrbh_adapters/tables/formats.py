"""Tells a file's format from its content, whatever its name."""

from collections.abc import Collection

from mrbh_adapters.tables.delimited import read_assignments, read_delimited
from mrbh_adapters.tables.headers import Names
from mrbh_adapters.tables.structured import looks_like_json, read_json
from mrbh_adapters.tables.table import Table
from mrbh_adapters.text import decode
from mrbh_asktell import InputError

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_tables(
    content: bytes, source: str, names: Names, encoding: str | None, words: Collection[str]
) -> list[Table]:
    """`words` are those expected in the file; they settle its code page."""
    if content.startswith(b"PK\x03\x04"):
        from mrbh_adapters.tables.xlsx import read_workbook

        return read_workbook(content, source, names)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{source} is an old or protected Excel file. Save it as .xlsx or CSV.")
    text = decode(content, source, encoding, words).text
    if "\0" in text:
        raise InputError(f"{source} is not text, or is half-written: it holds zero bytes.")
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
    assignment = any(str(cell)[:1] in ("=", ":") for cell in table.header)
    if assignment or not found >= {*names.required} or not table.rows:
        return [read_assignments(text, source, names) or table]
    return [table]
