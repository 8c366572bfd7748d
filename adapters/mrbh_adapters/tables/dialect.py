"""Text into rows of cells. The separator is decided once, for the whole file."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from mrbh_adapters.tables import cells, spaced
from mrbh_adapters.tables.cells import trimmed
from mrbh_adapters.tables.quantities import split_unit
from mrbh_adapters.tables.table import Row
from mrbh_asktell import InputError
from mrbh_asktell.adapting import limits

HEADER_WITHIN = 200  # lines
NUMERIC = re.compile(r"[-+−<>]?[.,]?(?!1/\D)\d|(?i:[-+]?(?:nan|inf)\b|#(?:N/A|DIV/0|NUM|VALUE))")
_MOST_LINES = 2 * limits.ROWS + HEADER_WITHIN  # there may be an empty one after each row
_SAMPLE = 400  # lines that hold digits
_SEPARATORS = (";", "\t", "|", ",", " ")  # the earlier wins a tie
_NUMBERS_IN_A_ROW = re.compile(r"[-+(]*\.?\d[-+\d.,eEdD]*\)*(?:\s+[-+(]*\.?\d[-+\d.,eEdD]*\)*)+")
csv.field_size_limit(max(csv.field_size_limit(), limits.TABLE_BYTES))  # a series is one cell


def lines_of(text: str) -> list[str]:
    """With their ends, numbered as an editor does."""
    if (count := text.count("\n") or text.count("\r")) > _MOST_LINES:
        limits.enforce(count, limits.ROWS, "rows")
    limits.enforce(sum(map(text.count, ",;\t")), limits.CELLS, "cells")
    stream = io.StringIO(text.replace("\r\r\n", "\r\n"), newline="")
    lines = list(islice(stream, _MOST_LINES))
    if stream.read(1):  # line ends of both kinds
        limits.enforce(len(lines), limits.ROWS, "rows")
    return lines


def enforce_rows(lines: Sequence[str], offset: int) -> None:
    """Counted before they are split, which takes far longer."""
    if len(lines) - offset > limits.ROWS:
        filled = sum(not line.isspace() for line in islice(lines, offset, None))
        limits.enforce(filled, limits.ROWS, "rows")


def declared_separator(lines: Sequence[str]) -> str | None:
    """From Excel's first line, sep=;"""
    found = re.fullmatch(r'"?sep=([^"\r\n])"?[,;\t]*\r?\n?', "".join(lines[:1]), re.IGNORECASE)
    return found[1] if found else None


def cells_of(line: str, separator: str) -> list[str]:
    """Of one line by itself, however its quotation marks stand."""
    if separator == " ":
        return spaced.words(line)
    try:
        found = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except (csv.Error, ValueError):
        return []
    return list(map(trimmed, found))


def rows_of(lines: Sequence[str], separator: str, offset: int, source: str) -> Iterator[Row]:
    """The rows that are not empty, after the first `offset` lines."""
    rest = islice(lines, offset, None)
    if separator == " ":
        numbered = zip(range(offset + 1, len(lines) + 1), map(spaced.words, rest), strict=True)
    else:
        # Strict, because an unclosed quotation mark would silently swallow the rows after it.
        padding = re.compile(rf'(?<=[^"{re.escape(separator)}]") +(?={re.escape(separator)}|\s*$)')
        rest_unpadded = (padding.sub("", line) if '" ' in line else line for line in rest)
        reader = csv.reader(rest_unpadded, delimiter=separator, skipinitialspace=True, strict=True)
        numbered = ((offset + reader.line_num, found) for found in reader)  # type: ignore[assignment]
    trim = str.strip if _is_plain("".join(lines)) else trimmed
    number, count = offset, 0
    try:
        for number, found in numbered:
            if (count := count + len(found)) > limits.CELLS:
                limits.enforce(count, limits.CELLS, f"cells in {source}")
            if any(row := [*map(trim, found)]):
                yield Row(number, row)  # type: ignore[arg-type]
    except csv.Error as error:
        raise InputError(
            f"{source}, row {number + 1}: {error}. Check that row's quotation marks."
        ) from None


def separator_of(lines: Sequence[str]) -> tuple[str, int]:
    """The separator that best splits the lines into numbers; and how many lines precede those.

    >>> separator_of(["Time;Lift", "0,5;1 250,75"]), separator_of(["0,5 1,25"])
    ((';', 1), (' ', 0))
    """
    with_digits = (
        (i, line[:2000]) for i, line in enumerate(lines) if re.match(r"(?!\s*[#%!])\D*\d", line)
    )
    sample = dict(islice(with_digits, _SAMPLE))
    declared = declared_separator(lines)
    merits = {
        separator: {i: _merit(line, separator) for i, line in sample.items()}
        for separator in ([declared] if declared else _SEPARATORS)
    }
    separator = max(merits, key=lambda each: sum(merits[each].values()))
    best = max(merits[separator].values(), default=0)
    if not best:
        return declared or " ", 0
    table = [i for i, merit in merits[separator].items() if merit == best]
    earlier = (lines[i] for i in reversed(range(table[0])) if not merits.get(" ", {}).get(i))
    above = next((line for line in earlier if re.search(r"\w", line)), "")
    if not declared and _is_spaced([sample[i] for i in table], above, separator):
        separator = " "
    return separator, table[0]


def _is_plain(line: str) -> bool:
    return line.isascii() and "\x1a" not in line


def _merit(line: str, separator: str) -> int:
    """3 for a line of numbers alone, less for one with words, 0 if the separator is not its own."""
    found = spaced.components(line) if separator == " " else cells_of(line, separator)
    filled = [cell for cell in found if cell]
    numeric = [cell for cell in filled if NUMERIC.match(cell)]
    if separator == " ":
        numeric = [cell for cell in numeric if not _holds_a_separator(cell)]
        return 3 if len(numeric) == len(filled) else int(2 * len(numeric) >= len(filled))
    if len(found) < 2 or not numeric or any(_is_several(cell, separator) for cell in filled):
        return 0
    if separator == "," and any(re.match(r"[^;|\s]*[;|](?! )", cell) for cell in numeric):
        return 1  # as when 0,5;1,5;a is split at its decimal commas
    return 3 if len(numeric) == len(filled) else 2


def _holds_a_separator(word: str) -> bool:
    return bool(re.search("[,;|]", word)) and not cells.readings(split_unit(word)[0])


def _is_several(cell: str, separator: str) -> bool:
    """Whether a cell is left with what another separator would have split."""
    if NUMERIC.match(cell) and ('"' in cell or cell.endswith(",")):
        return True
    in_a_row = separator in ",\t" and _NUMBERS_IN_A_ROW.fullmatch(cell.rstrip(";"))
    return bool(in_a_row) and not cells.readings(cell)


def _is_spaced(table: list[str], heading: str, separator: str) -> bool:
    """Whether the commas are decimal marks after all, or the tabs only padding."""
    widths = {len(spaced.words(line)) for line in table}
    if len(widths) > 1:
        return False
    if separator == ",":
        whole = not any('"' in line or _merit(line, " ") == 0 for line in table)
        decimal = whole and not any(re.search(r"(?<!\d),|,(?!\d)", line) for line in table)
        fits = widths != {1} or bool(spaced.headings(heading, 1))
        wrapped = heading.count('"') % 2  # its commas stand on the line above
        return decimal and "," not in heading and not wrapped and fits
    if separator == "\t":
        padded = any(re.search(r"(?:^|\t) *\t", line.rstrip()) for line in table)
        filled = [sum(map(bool, cells_of(line, "\t"))) for line in (heading, *table)]
        return padded and {*filled[1:]} == widths and filled[0] <= filled[1]
    return False
