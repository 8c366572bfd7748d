"""A solver's tables, found by their shape: runs of rows with numbers, amid titles and remarks."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from mrbh_adapters.tables import cells, layout, spaced
from mrbh_adapters.tables.captions import heading_lines, is_units, lists_headings, touchstone_unit
from mrbh_adapters.tables.cells import Cell, is_blank
from mrbh_adapters.tables.dialect import NUMERIC
from mrbh_adapters.tables.headers import Names
from mrbh_adapters.tables.table import Row, Table

_TITLE_LINES = 40  # a title stands no further above its block
_STRAY_LINES = 3  # a solver's remark amid its rows is no longer
_LABEL_WORDS = 4  # nor is the label of a total


@dataclass(eq=False)
class Block:
    file: Table  # all the rows that it was found among
    above: list[Row]  # the lines since the block before: its title, remarks and headings
    headings: list[Row]  # those of them that have a cell for each column
    rows: list[Row]
    labelled: bool  # whether its first row begins with a word
    before: "Block | None" = field(default=None, repr=False)  # the last that was not minor
    runs_called: set[str] = field(default_factory=set)  # words such as "max" that name a row

    def join_timestamps(self) -> None:
        """A date and its time are one column where they have one heading."""
        shared = [line for line in self.headings if spaced.SAME_CELL in line.cells]
        if shared:
            column = shared[0].cells.index(spaced.SAME_CELL)
            spaced.join_timestamps(self.rows, column - 1)
            for line in self.headings:
                del line.cells[column : column + 1]

    def drop_leading_total(self) -> None:
        first, rest = self.rows[0], self.rows[1:]
        label = layout.statistic_label(first, ()) if self.labelled and self.headings else None
        if label and layout.is_sum(first, rest, range(label[0] + 1, len(first.cells))):
            self.rows, self.labelled = rest, not _begins_with_number(rest[0])

    @property
    def width(self) -> int:
        return max(len(row.cells) for row in (self.rows[0], *self.headings))

    @property
    def title(self) -> list[Row]:
        """CalculiX's title holds the headings, and so is both."""
        headings = {row.number for row in self.headings}
        return [row for row in self.above if row.number not in headings or lists_headings(row)]

    @property
    def is_minor(self) -> bool:
        """Whether these may be title lines or settings, such as "Width, 12.5, mm"."""
        first = self.rows[0]
        if self.labelled:
            return not self.headings or all(sum(_numeric(row)) < 2 for row in self.rows)
        if self.headings or len(self.rows) > 1:
            return False
        return not all(map(cells.readings, first.cells)) or _is_counts(first)


def blocks_in(file: Table, names: Names | None) -> list[Block]:
    """`names` are headings that are looked for; they help to tell one heading from the next."""
    found = list(_scanned(file, names))
    before = None
    for block in found:
        block.join_timestamps()
        block.drop_leading_total()
        block.before = before
        before = before if block.is_minor else block
    return found


def _scanned(file: Table, names: Names | None) -> Iterator[Block]:
    block: Block | None = None
    between: list[Row] = []
    rows = file.rows
    for i, row in enumerate(rows):
        while is_blank(row.cells[-1]):
            row.cells.pop()
        if block and not between and len(block.rows) > 1 and _is_like(row, block.rows[-1]):
            block.rows.append(row)
            continue
        if not is_comment(row) and layout.is_rule(row):
            continue
        if block and not between and _is_statistic(row, block):
            continue
        if not _has_numbers(row, block, between, rows[i + 1 : i + 2]):
            between = [*between[-_TITLE_LINES:], row]
            continue
        if block and _continues(block, between, row, rows[i + 1 : i + 2], names):
            block.rows.append(row)
        else:
            if block:
                yield block
                if block.is_minor:  # it may be the next one's title
                    between = [*block.above, *block.rows[-_TITLE_LINES:], *between][-_TITLE_LINES:]
            headings = heading_lines(file, between, rows[i : i + 2], names)
            block = Block(file, between, headings, [row], not _begins_with_number(row))
        between = []
    if block:
        yield block


def is_comment(row: Row) -> bool:
    first = row.cells[0]
    return isinstance(first, str) and bool(spaced.COMMENT.match(first)) and not NUMERIC.match(first)


def words_for_numbers(row: Row, other: Row) -> int:
    """In how many columns the row has a word where the other has a number."""
    pairs = zip(row.cells, other.cells, strict=False)
    return sum(_is_word(cell) and bool(cells.readings(number)) for cell, number in pairs)


def word_amid_numbers(block: Block) -> Row | None:
    """Between spaces, a remark such as "Iteration 7" may be as wide as the numbered rows."""
    if block.labelled or block.file.separator != " " or not cells.readings(block.rows[0].at(0)):
        return None
    return next((row for row in block.rows if _is_word(row.cells[0])), None)


def _is_like(row: Row, last: Row) -> bool:
    """The quick test that nearly every row passes."""
    return (
        len(row.cells) == len(last.cells)
        and cells.is_simple(row.cells[-1])
        and NUMERIC.match(str(row.cells[0])) is not None
        and NUMERIC.match(str(last.cells[0])) is not None
    )


def _has_numbers(row: Row, block: Block | None, between: list[Row], following: list[Row]) -> bool:
    if is_comment(row):
        return False
    if numbers := [cell for cell in row.cells if NUMERIC.match(str(cell))]:
        # "1" is also the unit of a pure number.
        only_ones = numbers.count("1") == len(numbers)
        return not (between and only_ones and _is_units_with_ones(row, following))
    if block is None or between or row.number > block.rows[-1].number + 1:
        return False
    # A row whose numbers have overflowed, or whose label stands alone.
    if len(row.cells) == len(block.rows[-1].cells):
        return any(map(cells.is_failure, row.cells))
    alone = len(row.cells) == 1 and " " not in str(row.cells[0])
    return block.labelled and bool(block.headings) and alone


def _is_units_with_ones(row: Row, following: list[Row]) -> bool:
    if str(row.cells[0]).isalpha() and any(_is_word(each.cells[0]) for each in following):
        return False  # a column of labels has no unit, so "min" or "A" is the first label
    others = [cell for cell in row.cells if cell != "1"]
    return row.cells[0] != "1" and is_units(others, every=True)


def _is_statistic(row: Row, block: Block) -> bool:
    if (label := layout.statistic_label(row, ())) is None:
        return False
    column, word = label
    if any(_numeric(row)[:column]) or word in block.runs_called or word[0].isdigit():
        return False
    if _is_title(row, block):
        return False
    if layout.is_statistic(word, row, block.rows, range(column + 1, len(row.cells))):
        return True
    block.runs_called.add(word)
    return False


def _is_title(row: Row, block: Block) -> bool:
    """A title may begin as a statistic does: "total force (fx,fy,fz) for set A and time 1"."""
    words = sum(map(_is_word, row.cells))
    apart = row.number > block.rows[-1].number + 1
    return apart and (words > _LABEL_WORDS or not any(_numeric(row)))


def _continues(
    block: Block, between: list[Row], row: Row, following: list[Row], names: Names | None
) -> bool:
    """Where that is in doubt it does, so that a broken row is refused and never passed over."""
    last, numbered = block.rows[-1], _begins_with_number(row)
    same_width = len(row.cells) == len(last.cells)
    if between:
        may_go_on = numbered and (same_width or all(map(is_comment, between)))
        return may_go_on and _is_stray(block, between, row, names)
    attached = row.number == last.number + 1
    if block.labelled and not block.headings:
        return attached and not numbered
    if block.labelled:
        return same_width or (attached and not numbered) or _has_gaps(block, row)
    if not numbered:
        is_label = not str(row.cells[0]).endswith(":") and "=" not in row.cells
        return attached and is_label and same_width and _numeric(row)[1:] == _numeric(last)[1:]
    if block.is_minor and not heading_lines(block.file, block.above, [row], names):
        if not all(map(cells.readings, last.cells)):
            return same_width and any(map(cells.readings, last.cells))
        return same_width or not (following or len(row.cells) > len(last.cells))
    if same_width:
        return attached or not words_for_numbers(row, last)
    if 2 * words_for_numbers(row, last) >= min(len(row.cells), len(last.cells)) > 1:
        return False  # as in "120 rows written"
    # Touchstone's noise data follow without a word, and begin again at a low frequency.
    if (len(last.cells), len(row.cells)) == (9, 5) and touchstone_unit(block.above):
        return not falls(last, row)
    confirmed = [sum(_numeric(each)) for each in following] == [sum(_numeric(row))]
    begins_again = falls(last, row) and len(block.rows) > 1 and not falls(block.rows[-2], last)
    return not (confirmed and begins_again and sum(_numeric(row)) != sum(_numeric(last)))


def _has_gaps(block: Block, row: Row) -> bool:
    return block.file.separator != " " and len(row.cells) < block.width


def _is_stray(block: Block, between: list[Row], row: Row, names: Names | None) -> bool:
    """Whether these lines only interrupt the rows, as a warning does."""
    last = block.rows[-1]
    if block.is_minor or row.number - last.number > len(between) + 1 or falls(last, row):
        return False
    if len(between) > _STRAY_LINES and not all(map(is_comment, between)):
        return False
    earlier = {_first_word(line) for line in block.above}
    earlier |= {cell for line in block.headings for cell in line.cells}
    headings = heading_lines(block.file, between, [row], names)
    if any(names and names.count(line.cells) for line in headings):
        return False
    return earlier.isdisjoint(
        [*map(_first_word, between), *(cell for line in headings for cell in line.cells)]
    )


def _first_word(row: Row) -> Cell:
    return next(iter(spaced.COMMENT.sub("", " ".join(map(str, row.cells))).split()), row.number)


def falls(last: Row, row: Row) -> bool:
    """Whether the first column, as of times or frequencies, begins again."""
    before, after = (cells.readings(each.cells[0]) for each in (last, row))
    return any(after[mark].value <= before[mark].value for mark in before.keys() & after.keys())


def _numeric(row: Row) -> list[bool]:
    return [NUMERIC.match(str(cell)) is not None for cell in row.cells]


def _begins_with_number(row: Row) -> bool:
    """Or with a time, or a sign of failure. Empty cells before it do not count."""
    return not _is_word(next(cell for cell in row.cells if not is_blank(cell)))


def _is_word(cell: Cell) -> bool:
    return not (is_blank(cell) or NUMERIC.match(str(cell)) or cells.is_failure(cell))


def _is_counts(row: Row) -> bool:
    return all(str(cell).isdigit() for cell in row.cells)
