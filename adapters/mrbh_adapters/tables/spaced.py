"""Tables whose cells stand between runs of spaces, where a cell may hold spaces too."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from mrbh_adapters.tables.headers import Names, name_and_unit, with_units
from mrbh_adapters.tables.table import Row

COMMENT = re.compile(r"^\s*(?:[#%!]+|//) *")
SAME_CELL = "\0"  # in place of a heading, over the time that belongs to the date before it
_WORD = re.compile(r'"((?:[^"]|"")*)"|((?:(?<=\d)[\xa0\u202f\u2009](?=\d{3})|\S)+)')
_UNIT = re.compile(r"\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\)|\S+")
_VECTOR = re.compile(r"\(\s*[-+]?(?:\.?\d|nan|inf)[^()\s]*\s+[-+]?(?:\.?\d|nan|inf)")
_SIGNS, _NUMBER_FIRST = re.compile("[(,;!#]"), re.compile(r"[\s(]*[-+]?\.?\d")
_DATE = re.compile(r"\d{1,4}[-/.](?:\d{1,2}|[A-Za-z]{3})(?:[-/.]\d{1,4})?")
_TIME = re.compile(r"\d{1,2}:\d\d\S*")
_RUN_TOGETHER = re.compile(r"-(?<=[\d.][eEdD][-+]\d\d-)(?=\d?\.\d)")
_HALF_DAY = re.compile(r"(:\d\d(?:\.\d+)?) (?=[AP]M\b)")
_LABEL = re.compile(r"(?i:variables\s*=|(?:columns|fields|units)\s*[:=])\s*(.*)|\((\".*\")\)")
_COMPONENTS = {3: ("x", "y", "z"), 6: ("xx", "xy", "xz", "yy", "yz", "zz")}


def words(line: str) -> list[str]:
    if '"' not in line and line.isascii():
        return line.split()
    return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]


def uncommented(line: str) -> str:
    """
    >>> uncommented("# Units: s N")
    's N'
    """
    return re.sub(r"(?i)^units? *[:=] *", "", COMMENT.sub("", line))


def components(line: str) -> list[str]:
    return words(without_brackets(line))


def one_word_a_cell(lines: list[str]) -> list[str]:
    """A solver's lines, such that spaces stand between cells and nowhere else.

    >>> one_word_a_cell(["9:30 AM 1.0E+00-2.0E+00 (3 4)"])[0].split()
    ['9:30AM', '1.0E+00', '-2.0E+00', '3', '4']
    """
    text = "\0".join(map(without_brackets, lines))  # one search is quicker than one a line
    return _HALF_DAY.sub(r"\1", _RUN_TOGETHER.sub(" -", text)).split("\0") if lines else []


def listed_headings(line: str) -> list[str]:
    """Of a line that says what it lists, as Tecplot's does, or that is one list, as Fluent's is.

    >>> listed_headings('VARIABLES = "x", "F [N]"'), listed_headings('("step" "drag")')
    (['x', 'F [N]'], ['step', 'drag'])
    """
    if not (listed := _LABEL.fullmatch(COMMENT.sub("", line).strip())):
        return []
    text = listed[1] or listed[2] or ""
    if '"' in text:
        return re.findall(r'"([^"]*)"', text)
    if "," in text:
        return re.split(r"\s*,\s*", text)
    return _UNIT.findall(text) if text[:1] in "[(" else with_units(words(text))


def without_brackets(line: str) -> str:
    """A row of numbers without the brackets and commas of its vectors, or a remark at its end.

    >>> without_brackets("0.1 (1, 2 3) ! converged").split()
    ['0.1', '1', '2', '3']
    """
    if not _SIGNS.search(line) or not _NUMBER_FIRST.match(line):
        return line
    line = re.sub(r"\s(?:!|#\s).*", "", line) if "!" in line or "#" in line else line
    if "(" in line and _VECTOR.search(line):
        line = line.replace("(", " ").replace(")", " ")
    return re.sub(r"[,;](?!\S)", " ", line) if "," in line or ";" in line else line


def headings(line: str, width: int, names: Names | None = None) -> list[str]:
    """The line as so many headings, if it can be split so. Those that hold spaces themselves
    are known names, end with their units, or stand apart by wider gaps.

    >>> headings("# t [s]  Peak stress [MPa]", 2), headings("A title", 3)
    (['t [s]', 'Peak stress [MPa]'], [])
    """
    line = COMMENT.sub("", line).strip()
    splits = (
        names.joined(words(line)) if names else with_units(words(line)),
        words(line) if '"' in line else [],
        re.split(r"\s{2,}|\t", line),
        re.split(r"\s{2,}|\t|(?<=[)\]])\s+(?![(\[])", line),
        _UNIT.findall(line) if re.match(r"\S*\s*[(\[]\S*\s+[(\[]|[-(\[]", line) else [],
    )
    return next((split for split in splits if len(split) == width), [])


def vector_headings(line: str, row: str) -> list[str]:
    """A heading for each component of the vectors that OpenFOAM puts in brackets.

    >>> vector_headings("# Time force(p v)", "1 ((1 2 3) (4 5 6))")[3:5]
    ['force_p_z', 'force_v_x']
    """
    if not _VECTOR.search(row):
        return []
    try:
        return list(_named(_nested(COMMENT.sub("", line)), _nested(row), ""))
    except (ValueError, RecursionError):  # it has another shape, and so is no heading
        return []


def _nested(line: str) -> list[Any]:
    stack: list[list[Any]] = [[]]
    for token in re.findall(r"[()]|\[[^\]]*\]|[^\s(),\[]+", line):
        if token == "(":
            stack.append([])
        elif token == ")" and len(stack) > 1:
            stack[-2].append(stack.pop())
        elif token[0] == "[" and stack[-1] and isinstance(stack[-1][-1], str):
            stack[-1][-1] += f" {token}"
        else:
            stack[-1].append(token)
    return stack[0]


def _named(labels: list[Any], values: list[Any], prefix: str) -> Iterator[str]:
    """A label stands for a number or a vector; a list of labels, for a list of either."""
    left, spare = list(labels), len(labels) - len(values)
    for value in values:
        if not left:
            raise ValueError
        label = left.pop(0)
        if isinstance(label, list) or not isinstance(value, list):
            if isinstance(label, list) != isinstance(value, list):
                raise ValueError
            yield from _named(label, value, prefix) if isinstance(label, list) else [prefix + label]
            continue
        name, unit = name_and_unit(label) or (label, "")
        if spare and left and isinstance(left[0], list):  # as in force(pressure viscous)
            inner, spare = left.pop(0), spare - 1
        else:
            inner = list(_COMPONENTS.get(len(value), map(str, range(1, len(value) + 1))))
        for each in _named(inner, value, f"{prefix}{name}_"):
            yield f"{each} [{unit}]" if unit else each
    if left:
        raise ValueError


def placed(line: str, cells: Sequence[str], reference: str) -> list[str] | None:
    """A row of units, by the `cells` of the `reference` line that each stands under or over.

    >>> placed("          [g]", ["id", "mass"], "id       mass")
    ['', '[g]']
    """
    line = COMMENT.sub(lambda sign: " " * len(sign[0]), line).expandtabs()
    found = list(_UNIT.finditer(line))
    for split in (words(line), [unit[0] for unit in found]):
        if len(split) == len(cells):
            return split
    spans, end, reference = [], 0, reference.expandtabs()
    for cell in cells:
        pattern = re.compile(r"\s*".join(map(re.escape, cell.split())))
        if not (span := pattern.search(reference, end)):
            return None
        spans.append(span.span())
        end = span.end()
    row = [""] * len(cells)
    for unit in found:
        under = [j for j, (a, b) in enumerate(spans) if a < unit.end() and unit.start() < b]
        if len(under) != 1 or row[under[0]]:
            return None
        row[under[0]] = unit[0]
    # Units that merely follow each other were not set out in columns.
    return row if re.search(r"\s\s", line.rstrip()) else None


def timestamp_at(row: Row) -> int | None:
    """The column of a date that a time follows."""
    texts = list(map(str, row.cells[:8]))
    pairs = enumerate(pairwise(texts))
    return next((j for j, (a, b) in pairs if _DATE.fullmatch(a) and _TIME.fullmatch(b)), None)


def join_timestamps(rows: Sequence[Row], column: int) -> None:
    """Makes one cell of a date and its time."""
    for row in rows:
        if _TIME.fullmatch(str(row.at(column + 1))):
            row.cells[column : column + 2] = [f"{row.cells[column]} {row.cells[column + 1]}"]


def has_unheaded_index(rows: Sequence[Row], width: int) -> bool:
    """R and pandas number the rows in a first column that has no heading."""
    if not rows or any(len(row.cells) != width + 1 for row in rows):
        return False
    firsts = [row.cells[0] for row in rows]
    return any(firsts == list(map(str, range(start, start + len(rows)))) for start in (0, 1))
