"""The one way from a cell to a number in the problem's unit."""

import re
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from mrbh_adapters.tables import cells, units
from mrbh_adapters.tables.cells import Cell, Formatted, Percent
from mrbh_adapters.tables.quantities import before_relative_error, split_unit
from mrbh_adapters.tables.series import items_of
from mrbh_adapters.tables.table import Findings, Table
from mrbh_asktell import InputError
from mrbh_asktell.adapting import messages

BOUND = re.compile(r"(?:([>≥])|[<≤])=?\s*(.+)")
_ACCOUNTING = re.compile(r"\(\s*([\d.,][^()]*)\)|([\d.,].*?)\s*[-−]")
_DIGITS = re.compile(r"(?<![\w.,])\d[\d.,]*\d")


class Field(NamedTuple):
    """A column, and what its numbers are."""

    name: str
    column: int
    own: str = ""  # the problem's unit
    stated: str = ""  # the unit in the heading
    difference: bool = False  # as an error is: 2 °C of it are 2 K


def conversion(field: Field, unit: str, findings: Findings) -> units.Conversion | None:
    """From `unit`. Where the problem names none, all that is read together must agree on one."""
    if field.own or not unit:
        return units.conversion(unit, field.own, field.name, field.difference)
    first = findings.units.setdefault(field.name, unit)
    if units.is_dash(first) and not _is_share(unit):
        first = findings.units[field.name] = unit  # the dash only filled a place
    try:
        agrees = units.conversion(unit, first, difference=field.difference) is None
        agrees = agrees and not (units.is_dash(unit) and _is_share(first))
    except InputError:
        agrees = False
    if not agrees:
        wanted = 'the unit "-"' if any(map(units.is_dash, (unit, first))) else "a unit"
        raise InputError(
            f'it is in {unit} here, and in {first} elsewhere. Give "{field.name}" {wanted} in the '
            "problem, and both are converted."
        )
    return None


def _is_share(unit: str) -> bool:
    return units.is_percent(unit) or unit in ("‰", "ppm", "ppb")


def as_shown(cell: Cell, field: Field) -> tuple[Cell, str]:
    """A spreadsheet's cell and its unit, which the cell's format may state."""
    if isinstance(cell, Percent):
        if "%" in (field.stated or field.own):
            return cell.shown, field.stated
        if field.own not in ("", "-", "1"):
            return cell.shown, "%"
    elif isinstance(cell, Formatted) and (cell.unit == field.own or units.is_unit(cell.unit)):
        return float(cell), cell.unit
    return cell, field.stated


def unit_column(header: Sequence[Cell], column: int) -> int | None:
    """One that gives this column's unit row by row: "mass unit", or "unit" just after it."""
    folded = [cells.folded(str(cell)).replace("_", " ").removesuffix("s") for cell in header]
    if column >= len(header):
        return None
    if (named := f"{cells.folded(str(header[column]))} unit".replace("_", " ")) in folded:
        return folded.index(named)
    return column + 1 if folded[column + 1 : column + 2] == ["unit"] else None


def with_unit(cell: Cell, unit: Cell, field: Field) -> Cell:
    """Only a unit of the same kind counts: such a column may also name a plant's unit A or B."""
    if not (isinstance(unit, str) and units.would_change(unit, field.stated or field.own)):
        return cell
    if re.search(rf"(?:\d|{cells.POWER_OF_TEN})[.\]]?$", str(cell)):
        return f"{cell} {unit}"
    return before_relative_error(cell, unit) if isinstance(cell, str) else cell


class Numbers:
    """Reads the cells of one table. `known` are the columns that hold single numbers.

    With `from_people`, (3.5) and 3.5- are negative, as accountants write them; in a solver's
    output they are not.
    """

    def __init__(
        self,
        table: Table,
        known: Collection[int],
        findings: Findings,
        decimal: str | None = None,
        from_people: bool = False,
    ) -> None:
        self._table, self._known, self._findings = table, known, findings
        self._decimal, self._from_people = decimal, from_people
        self._column_marks: dict[int, set[str]] = {}
        self._is_decimal: dict[tuple[int, str], bool] = {}  # by column and mark

    def value(self, cell: Cell, field: Field) -> float:
        cell, unit = (cell, field.stated) if isinstance(cell, str) else as_shown(cell, field)
        if (value := self._plain(cell, field)) is None:
            value, unit = self._with_unit(cell, field)
        if not unit:
            return value
        try:
            convert = conversion(field, unit, self._findings)
        except InputError as error:
            wanted = f" is not a number in {field.own}" if field.own else ""
            raise InputError(f"{messages.shown(cell)}{wanted}: {error}") from None
        if convert and unit != field.stated:
            self._note(f'"{field.name}" is converted from {unit} to {field.own}.')
        return convert(value) if convert else value

    def items(self, cell: Cell) -> list[Cell]:
        """The elements of a series in one cell."""
        if not isinstance(cell, str) or "," not in cell:
            return items_of(cell)
        marks = {self._decimal} if self._decimal else self._file_marks - {"grouped"}
        return items_of(cell, decimal_commas=marks == {","})

    def _with_unit(self, cell: Cell, field: Field) -> tuple[float, str]:
        if cells.is_blank(cell):
            raise InputError("the cell is empty. Fill it in.")
        if str(cell).startswith("="):
            raise InputError(
                "it is a formula that was saved without its value. Open the file in a spreadsheet "
                "program, recalculate and save it, or write the number itself."
            )
        number, unit = split_unit(cell) if isinstance(cell, str) else ("", "")
        refusal = f"{messages.shown(cell)} is not a number. Write one, such as 1.5."
        if re.match(r"[x×*·⋅] ?10", unit):
            raise InputError(f"{messages.shown(cell)} is not plain. Write it as 1.2e3 or 1.2×10^3.")
        if not unit or (value := self._plain(number, field)) is None:
            raise InputError(refusal)
        # Without a unit in the problem, only one that cannot change a number's size is passed over.
        apart = f" {unit}" in str(cell) and not units.MULTIPLIER.fullmatch(unit) and "%" not in unit
        if not (field.own or apart):
            raise InputError(
                f'{refusal} If {unit} is its unit, give "{field.name}" one in the problem.'
            )
        return value, unit

    def _plain(self, cell: Cell, field: Field) -> float | None:
        if isinstance(cell, float):
            return float(cell)
        if isinstance(cell, str) and cells.SIMPLE.fullmatch(cell):
            if open_mark := cells.MAY_BE_GROUPED.fullmatch(cell):
                key = (field.column, open_mark[1])
                if key not in self._is_decimal:
                    self._is_decimal[key] = self._mark(cell, field) == open_mark[1]
                cell = cell if self._is_decimal[key] else cell.replace(open_mark[1], "")
            return float(cell.replace(",", "."))
        if found := cells.readings(cell):
            values = {reading.value for reading in found.values()}
            return values.pop() if len(values) == 1 else found[self._mark(cell, field)].value
        if field.name != "id" and len(str(cell)) > 1 and (truth := cells.truth(cell)) is not None:
            return float(truth)
        negative = self._from_people and isinstance(cell, str) and _ACCOUNTING.fullmatch(cell)
        if negative and cells.readings(digits := negative[1] or negative[2]):
            self._note(f'"{field.name}" in brackets or before a minus is negative.')
            return -(self._plain(digits, field) or 0.0)
        return None

    def _mark(self, cell: Cell, field: Field) -> str:
        """The decimal mark of a number such as 1,234, by what its column or its file shows."""
        if self._decimal:
            return self._decimal
        if field.column not in self._column_marks:
            self._column_marks[field.column] = self._marks_in([field.column])
        marks = self._column_marks[field.column] or self._file_marks
        return cells.settled(cell, marks, self._table.separator == ",")

    @cached_property
    def _file_marks(self) -> set[str]:
        every = (cell for row in self._table.rows for cell in row.cells)
        return self._marks_in(self._known) or cells.marks_shown(every)

    def _marks_in(self, columns: Collection[int]) -> set[str]:
        rows = self._table.rows
        return cells.marks_shown(
            number for row in rows for j in columns for number in _numbers_in(row.at(j))
        )

    def _note(self, text: str) -> None:
        if (note := f"{self._table.source}: {text}") not in self._findings.notes[-50:]:
            self._findings.notes.append(note)


def _numbers_in(cell: Cell) -> Iterable[Cell]:
    """Without the signs, units and errors round them: <0,5 kg shows a decimal comma too."""
    if isinstance(cell, list):
        return cell
    if not isinstance(cell, str) or cells.is_simple(cell) or cells.readings(cell):
        return [cell]
    return _DIGITS.findall(cell)
