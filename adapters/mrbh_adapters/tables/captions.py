"""What stands above a block of numbers: which lines are its headings, and what units they give."""

import re
from collections.abc import Sequence

from mrbh_adapters.tables import cells, spaced, units
from mrbh_adapters.tables.cells import Cell, is_blank
from mrbh_adapters.tables.headers import Names, name_and_suffix, name_and_unit
from mrbh_adapters.tables.quantities import bare_unit
from mrbh_adapters.tables.table import Row, Table

_HEADING_WITHIN = 6  # lines above the numbers
_CALCULIX = re.compile(r"\(([^()]+)\) for set ")
_TOUCHSTONE = re.compile(r"#\s*([kmg]?)hz\b", re.IGNORECASE)
_PROBE = re.compile(r"(?:v[a-z]{0,2}|i|db|mag|ph)\(", re.IGNORECASE)  # SPICE's v(in) is no inch
_MESSAGE = re.compile(
    r"\W*(?:(?:warn(?:ing)?|caution|error|info|note|notice)\s*[:!*\]])", re.IGNORECASE
)
_BRACKETED = re.compile(r"\[[^\]]*\]|\([^)]*\)")


def heading_lines(
    file: Table, above: Sequence[Row], first_rows: Sequence[Row], names: Names | None
) -> list[Row]:
    """Those lines, from the top down, that have a cell for each column of the rows beneath."""
    found: list[Row] = []
    for line in reversed(above[-_HEADING_WITHIN:]):
        if file.separator == " ":
            texts = _spaced_headings(file, line, first_rows, names)
        else:
            texts = _delimited_headings(line, first_rows[0])
        wanted = names is not None and names.count(texts) > 0
        if texts and (wanted or not any(cells.readings(text) for text in texts if text != "1")):
            if found and found[0].number > line.number + 2 and not is_units(found[0].cells):
                break
            found.insert(0, Row(line.number, [*texts]))
        elif found and not all(is_units(each.cells) for each in found):
            break
    # Bare units that leave columns out need a heading above; without one they are a title.
    if found and len(found[0].cells) < len(first_rows[0].cells) and not _bracketed(found[0].cells):
        del found[0]
    return found


def lists_headings(line: Row) -> bool:
    """As in CalculiX's "displacements (vx,vy,vz) for set NALL and time 1"."""
    return bool(_CALCULIX.search(" ".join(map(str, line.cells))))


def is_units(line: Sequence[Cell], every: bool = False) -> bool:
    """Whether half of the cells are units, or else `every` one."""
    texts = [str(cell) for cell in line if not is_blank(cell)]
    if not texts or _bracketed(texts):
        return bool(texts)
    found = (text != bare_unit(text) or units.is_unit(text) for text in texts)
    return all(found) if every else 2 * sum(found) >= len(texts)


def _bracketed(line: Sequence[Cell]) -> bool:
    return all(str(cell) != bare_unit(str(cell)) for cell in line if not is_blank(cell))


def unit_of(headings: Sequence[Row], column: int, own: str) -> str:
    """The unit that the lines state for a column; `own` is the problem's."""
    for line in reversed(headings):
        text = str(line.at(column))
        if text != bare_unit(text):
            return bare_unit(text)
        beneath = line is not headings[0] and bool(text)
        if beneath and (is_units(line.cells) or units.would_change(text, own)):
            return text
        if unit := _unit_within(text, own):
            return unit
    return ""


def unit_above(lines: Sequence[Row], column: int, own: str) -> str:
    """From a row of units that stands over the headings, or in their place."""
    for line in lines:
        unit = bare_unit(str(line.at(column)))
        if is_units(line.cells, every=True) and units.would_change(unit, own):
            return unit
    return ""


def touchstone_unit(above: Sequence[Row]) -> str:
    """That of the first column, from an option line such as # GHz S MA R 50."""
    for line in above:
        if found := _TOUCHSTONE.match(" ".join(map(str, line.cells))):
            return found[1].upper().replace("K", "k") + "Hz"
    return ""


def loose_units(line: Row) -> list[str]:
    """Those in a line that could not be set against the columns."""
    text = " ".join(map(str, line.cells))
    bracketed = [bare_unit(each) for each in _BRACKETED.findall(text)]
    return bracketed or ([*map(str, line.cells)] if is_units(line.cells, every=True) else [])


def label_units(before: str, own: str) -> list[str]:
    """Those in the label that ends just before a number on its line, as in "F [N] = ".

    >>> label_units("step 3: F (N) ... ", "kN"), label_units("v(in) = ", "mm")
    (['N'], [])
    """
    label = re.split(r"[=:]|\s[-+]?\d[\d.eE+-]*[,;]?\s", before.rstrip("=:. \t|,;"))[-1].strip()
    if not own or not label or _PROBE.match(label.split()[-1]):
        return []
    if not (parts := name_and_unit(label)):
        suffix = name_and_suffix(label)
        marked = suffix and (suffix[1] == "/" or (suffix[1] == "_" and len(suffix[0]) > 2))
        return [suffix[2]] if suffix and marked and units.would_change(suffix[2], own) else []
    name, unit = parts
    set_off = re.match(r"\s+[\[(]", label[len(name) :]) and unit != "1" and units.is_unit(unit)
    if not (set_off or unit == own or units.would_change(unit, own)):
        return []
    earlier = map(bare_unit, _BRACKETED.findall(name))
    return [*dict.fromkeys([*filter(units.is_unit, earlier), unit])]


def _unit_within(heading: str, own: str) -> str:
    if parts := name_and_unit(heading):
        unit = parts[1]
        if re.search(r"[\[{<]", heading) or unit == own or units.would_change(unit, own):
            return unit
        if heading[len(parts[0])] == "(":  # Cl(r) is another quantity; mass(kg) is not
            return unit if not _PROBE.match(heading) and units.is_unit(unit) else ""
        is_word = re.fullmatch(r"[a-z ]{3,}|\d+", unit) and not units.is_unit(unit)  # Cl (total)
        return "" if is_word else unit
    suffix = name_and_suffix(heading) if own else None
    return suffix[2] if suffix and units.would_change(suffix[2], own) else ""


def _delimited_headings(line: Row, row: Row) -> list[str]:
    texts = ["" if cell is None else str(cell) for cell in line.cells]
    texts[0] = spaced.uncommented(texts[0]) if len(texts[0]) > 1 else texts[0]
    if len(texts) >= len(row.cells) and any(texts):
        return texts
    if len(texts) == 1 and (respaced := spaced.headings(texts[0], len(row.cells))):
        return respaced if "  " in texts[0] or line.cells[0] != texts[0] else []
    # A row of units may leave its last cells empty.
    return texts if is_units(texts, every=True) else []


def _spaced_headings(
    file: Table, line: Row, first_rows: Sequence[Row], names: Names | None
) -> list[str]:
    row = first_rows[0]
    text, numbers = file.lines[line.number - 1], file.lines[row.number - 1]
    width = len(row.cells)
    if _MESSAGE.match(text):
        return []  # even if it happens to have a word for each column
    if listed := _CALCULIX.search(text):  # it names the last columns, after those of the node
        named = [name.strip() for name in listed[1].split(",")]
        last = max(j for j, cell in enumerate(row.cells, 1) if j == 1 or cells.readings(cell))
        return [""] * (last - len(named)) + named + [""] * (width - last)
    if len(found := spaced.listed_headings(text)) == width:
        return found
    if found := spaced.headings(text, width, names) or spaced.vector_headings(text, numbers):
        return found
    if (column := spaced.timestamp_at(row)) is not None:
        found = spaced.headings(text, width - 1, names)
        return [*found[: column + 1], spaced.SAME_CELL, *found[column + 1 :]] if found else []
    indexed = len(first_rows) > 1 and spaced.has_unheaded_index(first_rows, width - 1)
    nearest = not any(re.search(r"\w", each) for each in file.lines[line.number : row.number - 1])
    if indexed and nearest and text[0] in ' \t"' and not is_units(line.cells, every=True):
        return ["", *found] if (found := spaced.headings(text, width - 1, names)) else []
    if len(line.cells) < width and is_units(line.cells, every=True):
        return spaced.placed(text, [*map(str, row.cells)], numbers) or []
    return []
