"""Which of a file's blocks hold a column. One table may come in parts, as pages or restarts."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from mrbh_adapters.simulator.settings import Column
from mrbh_adapters.tables import cells, spaced
from mrbh_adapters.tables.blocks import Block, falls, is_comment
from mrbh_adapters.tables.dialect import NUMERIC
from mrbh_adapters.tables.headers import Names, name_and_unit
from mrbh_adapters.tables.series import THOUSANDS
from mrbh_adapters.tables.table import Row
from mrbh_asktell import InputError
from mrbh_asktell.adapting import messages


class Part(NamedTuple):
    block: Block
    headings: list[Row]  # the column's own line and those beneath; maybe of an earlier block
    column: int
    width: int
    named: bool = False  # whether it was found by its heading


def chosen_parts(blocks: list[Block], source: str, wanted: Column) -> list[Part]:
    if isinstance(wanted.column, str):
        parts = _by_heading(blocks, source, wanted.column, wanted.block)
    else:
        parts = _by_number(blocks, source, wanted.column, wanted.block)
    tables = _joined(parts, by_title=bool(wanted.block or wanted.match))
    if wanted.block:
        tables = _titled(tables, source, wanted)
    elif not wanted.match and all(_is_appendix(table[0], tables[0][-1]) for table in tables[1:]):
        return tables[0]
    if len(tables) > 1 and not wanted.match:
        raise InputError(
            f"{source} has column {messages.shown(wanted.column)} in {len(tables)} blocks: "
            f'{_titles(tables)}. Give words of one title as block = "...", or match = "first", '
            '"last" or "all".'
        )
    ends = {"first": tables[:1], "last": tables[-1:]}
    return [part for table in ends.get(wanted.match or "all", tables) for part in table]


def _by_heading(blocks: list[Block], source: str, heading: str, title: str | None) -> list[Part]:
    names = Names({heading: ""}, [heading])
    found: list[tuple[int, Part]] = []
    for block in blocks:
        matches = sorted(
            (match.looseness, -i, column)
            for i, line in enumerate(block.headings)
            for column, match in enumerate(map(names.match, line.cells))
            if match
        )
        if not matches:
            if found and _inherits(block, found[-1][1]):
                found.append((found[-1][0], found[-1][1]._replace(block=block)))
            continue
        looseness, up, column = matches[0]
        for _, _, twin in (each for each in matches[1:] if each[:2] == (looseness, up)):
            if any(row.at(twin) != row.at(column) for row in block.rows):
                raise InputError(
                    f"{source} has two columns {messages.shown(heading)}. Give its number instead."
                )
        # A unit makes no heading less exact; another case of its letters does.
        part = Part(block, block.headings[-up:], column, block.width, named=True)
        found.append((looseness % 2, part))
    if not found:
        raise _no_such_heading(blocks, source, names, heading)
    closest = min(looseness for looseness, _ in found)
    return [part for looseness, part in found if looseness == closest or title]


def _by_number(blocks: list[Block], source: str, number: int, title: str | None) -> list[Part]:
    tables = [block for block in blocks if not block.is_minor]
    if title:
        tables = [block for block in blocks if not block.is_minor or block.headings] or blocks[-1:]
    elif not tables and blocks and _stands_for_a_table(blocks[-1]):
        tables = blocks[-1:]
    parts: list[Part] = []
    for block in tables:
        if parts and _inherits(block, parts[-1]):
            parts.append(parts[-1]._replace(block=block))
        elif (width := _width(block)) >= number:
            _refuse_split_numbers(block)
            _refuse_spaced_thousands(block)
            parts.append(Part(block, block.headings, number - 1, width))
    if not parts:
        widest = max(map(_width, tables), default=0)
        why = f": its widest table has {widest} columns." if widest else "."
        raise InputError(f"{source} has no numbers in column {number}{why}")
    return parts


def _width(block: Block) -> int:
    if block.headings:
        return block.width
    return max(len(row.cells) for row in block.rows[:2])


def _stands_for_a_table(block: Block) -> bool:
    """Labelled numbers do, where there is nothing else; but not the titles of an empty table."""
    after = [row for row in block.file.rows[-50:] if row.number > block.rows[-1].number]
    words = [row for row in after if not any(NUMERIC.match(str(cell)) for cell in row.cells)]
    if any(len(row.cells) > 1 and not is_comment(row) for row in words):
        return False
    return not block.labelled or bool(block.headings) or not block.above


def _refuse_split_numbers(block: Block) -> None:
    """Decimal commas between commas give more cells than headings."""
    if block.file.separator != "," or block.headings or not block.above:
        return
    line, row = block.above[-1], block.rows[0]
    narrower = 1 < len(line.cells) < len(row.cells) and not any(map(cells.readings, line.cells))
    if narrower and all(re.fullmatch(r"-?\d+", str(cell)) for cell in row.cells):
        raise InputError(
            f"{block.file.source}, row {row.number}: it has {len(row.cells)} cells under "
            f"{len(line.cells)} headings. Put quotes round numbers with decimal commas."
        )


def _refuse_spaced_thousands(block: Block) -> None:
    """Between spaces, 1 250,75 is two cells; unless other gaps are wider, or headings fewer."""
    if block.file.separator != " " or block.headings:
        return
    row = block.rows[0]
    line = block.file.lines[row.number - 1].strip()
    fewer = any(len(each.cells) < len(row.cells) for each in block.above[-1:])
    if (found := THOUSANDS.search(line)) and (fewer or re.search(r"\s\s|\t", line)):
        raise InputError(
            f"{block.file.source}, row {row.number}: the space in {messages.shown(found[0])} could "
            "stand within a number or between two. Put semicolons or tabs between the cells."
        )


def _inherits(block: Block, earlier: Part) -> bool:
    """Rows without a heading stand under that of the block before, if they are as wide."""
    if block.headings or block.is_minor:
        return False
    return block.width == earlier.width and block.before is earlier.block


def _joined(parts: list[Part], by_title: bool) -> list[list[Part]]:
    """A part goes on from the one before if nothing but the same headings stands between.
    Comments do not count, unless blocks are chosen `by_title`."""
    tables: list[list[Part]] = []
    for part in parts:
        titled = any(by_title or not is_comment(line) for line in part.block.title)
        before = tables[-1][-1] if tables else None
        if (
            before
            and (not titled or _is_next_page(part.block, before.block))
            and _names(part) == _names(before)
            and not _is_appendix(part, before)
        ):
            tables[-1].append(part)
        else:
            tables.append([part])
    return tables


def _is_next_page(block: Block, before: Block) -> bool:
    """After a form feed come only lines that stood above the page before, and the rows go on."""
    last, first = before.rows[-1], block.rows[0]
    if block.file is not before.file or falls(last, first):
        return False
    earlier = {_text(before, line) for line in before.above}
    fed = any("\f" in line for line in block.file.lines[last.number : first.number])
    return fed and all(_text(block, line) in earlier for line in block.title)


def _names(part: Part) -> tuple[object, ...]:
    """What two parts of one table have in common. Their units may differ."""
    if not part.headings:
        return (part.block.file.source, part.width)
    heading = str(part.headings[0].at(part.column))
    return (part.block.file.source, (name_and_unit(heading) or (heading,))[0])


def _is_appendix(part: Part, table: Part) -> bool:
    """Such as Touchstone's noise data: narrower, without a title, and beginning again."""
    block = part.block
    untitled = block.file is table.block.file and all(map(is_comment, block.above))
    return untitled and part.width < table.width and falls(table.block.rows[-1], block.rows[0])


def _titled(tables: list[list[Part]], source: str, wanted: Column) -> list[list[Part]]:
    """Those with a line above that has the words in their order, or else its letters."""
    words = cells.folded(wanted.block or "").split()
    in_order = r".*".join(rf"(?<![\w.]){re.escape(word)}(?!\w|\.\d)" for word in words)
    letters = r" ?".join(map(re.escape, "".join(words)))
    for pattern in (in_order, rf"(?<!\w){letters}(?!\w|\.\d)"):
        if found := [t for t in tables if any(re.search(pattern, line) for line in _lines(t[0]))]:
            return found
    raise InputError(
        f"{source} has no block {messages.shown(wanted.block)} with column "
        f"{messages.shown(wanted.column)}. Those that have it: {_titles(tables)}."
    )


def _lines(part: Part) -> list[str]:
    block = part.block
    sheet = block.file.source.partition(", sheet ")[2]
    return [cells.folded(text) for text in (sheet, *(_text(block, row) for row in block.above))]


def _text(block: Block, line: Row) -> str:
    if block.file.lines:
        return " ".join(spaced.COMMENT.sub("", block.file.lines[line.number - 1]).split())
    return " ".join(str(cell) for cell in line.cells if not cells.is_blank(cell))


def _titles(tables: Sequence[list[Part]]) -> str:
    described = []
    for block in (table[0].block for table in tables[:7]):
        lines = block.title[-1:] or block.above[-1:]
        title = messages.shown(_text(block, lines[0])) if lines else "one without a title"
        described.append(f"{title} at row {block.rows[0].number}")
    return messages.brief_list(described, 6)


def _no_such_heading(blocks: list[Block], source: str, names: Names, heading: str) -> InputError:
    for block in blocks:
        for line in block.title:
            texts = [str(cell) for cell in line.cells if not spaced.COMMENT.fullmatch(str(cell))]
            texts = names.joined(texts) if block.file.separator == " " else texts
            if names.count(texts) and not block.is_minor:
                row = block.rows[0]
                return InputError(
                    f"{source}, row {row.number}: it has {len(row.cells)} cells under "
                    f"{len(texts)} headings. If they are right, give the column's number."
                )
    known = [cell for block in blocks for line in block.headings[:1] for cell in line.cells if cell]
    if not known:
        return InputError(f"{source} has no numbers under a heading {messages.shown(heading)}.")
    hint = messages.suggestion(heading, known)
    return InputError(f"{source} has no column {messages.shown(heading)}. {hint}")
