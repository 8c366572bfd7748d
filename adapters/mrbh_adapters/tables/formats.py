"""Tells a file's format from its content, whatever its name."""

import re
from collections.abc import Collection

from mrbh_adapters.tables import dialect, spaced
from mrbh_adapters.tables.assignments import read_assignments, read_pairs
from mrbh_adapters.tables.blocks import Block, blocks_in
from mrbh_adapters.tables.delimited import read_delimited
from mrbh_adapters.tables.headers import Names
from mrbh_adapters.tables.layout import sections
from mrbh_adapters.tables.structured import looks_like_json, read_json
from mrbh_adapters.tables.table import Row, Table
from mrbh_adapters.text import decode
from mrbh_asktell import InputError

_FENCE = re.compile(r"\A[^`]{0,2000}^```\w*[ \t]*\r?\n([^`]*)```[^`]*\Z", re.MULTILINE)
_WORKBOOK = b"PK\x03\x04"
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
    if content.startswith(_WORKBOOK):
        from mrbh_adapters.tables.xlsx import read_workbook

        tables = read_workbook(content, source, names, notes)
    else:
        tables = _text_tables(_text(content, source, encoding, words), source, names)
    return [
        part for table in tables for part in ([table] if table.assigned else sections(table, names))
    ]


def read_blocks(content: bytes, source: str, heading: str | None) -> list[Block]:
    """A solver's tables, whose headings need not be the problem's names, if it has any."""
    names = None if heading is None else Names({heading: ""}, [heading])
    if content.startswith(_WORKBOOK):
        from mrbh_adapters.tables.xlsx import read_sheets

        sheets = read_sheets(content, source, [])
        return [block for sheet in sheets for block in blocks_in(sheet, names)]
    text = _text(content, source, None, names.units if names else ())
    if looks_like_json(text):
        if names is None:
            raise InputError(f"{source} is JSON, whose columns have no numbers. Give the name.")
        return _as_block(read_json(text, source, names))
    blocks = blocks_in(_split(text, source), names)
    if names and not any(names.count(line.cells) for each in blocks for line in each.headings):
        return _as_block(read_assignments(text, source, names)) or blocks
    return blocks


def _as_block(table: Table | None) -> list[Block]:
    if not table or not table.rows:
        return []
    return [Block(table, [], [Row(0, table.header)], table.rows, labelled=False)]


def _split(text: str, source: str) -> Table:
    lines = dialect.lines_of(text)
    separator, titles = dialect.separator_of(lines)
    dialect.enforce_rows(lines, titles)
    plain = spaced.one_word_a_cell(lines) if separator == " " else lines
    try:
        rows = list(dialect.rows_of(plain, separator, 0, source))
    except InputError:  # a title need not mind its quotation marks
        head = [dialect.cells_of(line, separator) for line in lines[:titles]]
        rows = [Row(number, [*cells]) for number, cells in enumerate(head, 1) if any(cells)]
        rows += dialect.rows_of(plain, separator, titles, source)
    return Table(source, [], rows, separator=separator, lines=lines)


def _text(content: bytes, source: str, encoding: str | None, words: Collection[str]) -> str:
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{source} is an old or protected Excel file. Save it as .xlsx or CSV.")
    text = decode(content, source, encoding, words).text
    if "\0" in text:
        raise InputError(f"{source} is not text, or is half-written: it holds zero bytes.")
    fenced = _FENCE.search(text)  # as pasted from a chat or a wiki
    return fenced[1] if fenced else text


def _text_tables(text: str, source: str, names: Names) -> list[Table]:
    if looks_like_json(text):
        return [read_json(text, source, names)]
    if not text.strip():
        raise InputError(f"{source} is empty. Expected the columns {', '.join(names.required)}.")
    try:
        table = read_delimited(text, source, names)
    except InputError as error:
        if assigned := _by_line(text, source, names):
            return [assigned]
        raise InputError(str(error) if source in str(error) else f"{source}: {error}") from None
    found = {match.name for match in map(names.match, table.header) if match}
    if not found >= {*names.required} or not found or not _has_data(table):
        return [_by_line(text, source, names) or table]
    pairs = read_pairs(text, source, names) if found == {"id"} else None
    return [pairs if pairs and len(pairs.header) > 1 else table]


def _by_line(text: str, source: str, names: Names) -> Table | None:
    return read_assignments(text, source, names) or read_pairs(text, source, names)


def _has_data(table: Table) -> bool:
    """A sentence or an assignment may hold the names too, but no numbers stand beneath it."""
    lines = [table.header, *(row.cells for row in table.rows[:1])]
    assigned = any(str(cell)[:1] in ("=", ":") for cell in table.header)
    prose = table.separator == " " and len({len(cells) for cells in lines}) > 1
    return bool(table.rows) and not assigned and not prose and "=" not in lines[-1]
