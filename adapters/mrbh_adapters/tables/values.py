"""Gives a sheet's cells their meaning: numbers in the problem's units, series, and failures."""

import math
import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from mrbh_adapters.tables import cells, units
from mrbh_adapters.tables.cells import Cell, Percent, is_blank
from mrbh_adapters.tables.quantities import split_unit
from mrbh_adapters.tables.records import VERDICTS, Sheet
from mrbh_adapters.tables.table import Row
from mrbh_asktell import Choice, Failure, InputError
from mrbh_asktell.adapting import messages

_BAD_STATUS = re.compile(
    r"\W*(?:fail|err(?:or)?\b|crash|diverg|abort|kill|cancel|time[ d_-]*out|fatal|invalid|unsucc"
    r"|(?:not|non|un|no|did not)[ _-]?(?:conv|ok|succ)|false$|nok$|ko$|fehl)|.*\bfail(?:ed|ure)\b",
    re.IGNORECASE,
)
_BOUND = re.compile(r"(?:([>≥])|[<≤])=?\s*(.+)")
_ACCOUNTING = re.compile(r"\(\s*([\d.,][^()]*)\)|([\d.,].*?)\s*[-−]")
_PLUS_MINUS = re.compile(r"\s*(?:±|\+/-)\s*")


class Values:
    """What is wrong is noted in the sheet's findings, and read as NaN.

    With `from_people`, (3.5) and 3.5- are negative, as accountants write them; in a solver's
    output they are not.
    """

    def __init__(self, sheet: Sheet, decimal: str | None, from_people: bool) -> None:
        self._sheet, self._decimal, self._from_people = sheet, decimal, from_people
        self._marks: dict[str, set[str]] = {}
        self._bare_units: dict[str, str] = {}  # in cells, where the problem names none
        self._verdicts = [n for n in map(sheet.glossary.spare, VERDICTS) if n in sheet.columns]

    def number(self, row: Row, name: str, part: Cell = None) -> float:
        """Of the row's cell, or of this `part` of it."""
        sheet = self._sheet
        try:
            return self._converted(name, sheet.cell(row, name) if part is None else part)
        except InputError as error:
            return sheet.fault(row, name, error)

    def param(self, row: Row, name: str, labels: Sequence[Any] | None) -> Any:
        """`labels` are the variable's text choices, if it has such."""
        sheet = self._sheet
        cell, variable = sheet.cell(row, name), sheet.glossary.variables[name]
        self._warn_if_cut(row, name)
        if is_blank(cell) or (
            (cell in ("-", "–") or cells.is_absent(cell)) and cell not in (labels or ())
        ):
            if name not in sheet.columns and variable.before is not None:
                return variable.before
            if variable.when:
                return None
            if getattr(variable, "optional", False) and not cells.is_absent(cell):
                self._note(f'{sheet.table.source}: an empty "{name}" is taken as 0.')
                return 0.0
        if labels is not None:
            return cells.label_of(cell, labels)
        if isinstance(variable, Choice) and (truth := cells.truth(cell)) is not None:
            return truth
        return self.number(row, name)

    def outcome(self, row: Row, holes: bool = False, new: bool = True) -> dict[str, Any] | Failure:
        """The results that the row has. With `holes`, NA is one that was not measured."""
        sheet = self._sheet
        for name in self._verdicts:
            cell = sheet.cell(row, name)
            if (
                (cells.truth(cell) is False or cell in (0, "0"))
                if not name.endswith("status")
                else _BAD_STATUS.match(str(cell))
            ):
                return self._failure(row, f"{name} is {cell}")
        given = {name: sheet.cell(row, name) for name in sheet.results if name in sheet.columns}
        if all(map(cells.is_awaited, given.values())):
            return {}
        for name, cell in given.items():
            absent = cells.is_absent(cell) or (cell is None and sheet.table.nulls)
            # Among new results, NaN is a failure even where there may be holes.
            if holes and absent and not (new and str(cell).lower() == "nan"):
                given[name] = ""
            elif absent or cells.is_failure(cell):
                return self._failure(row, cells.failure_reason(name, cell))
        found = {
            n: self._result(row, n, cell) for n, cell in given.items() if not cells.is_awaited(cell)
        }
        return next((each for each in found.values() if isinstance(each, Failure)), found)

    def errors(self, row: Row) -> dict[str, float]:
        """From a column such as "mass error", or from a cell such as 283 ± 4."""
        sheet, found = self._sheet, {}
        for name in sheet.results:
            cell, column = sheet.cell(row, name), sheet.glossary.spare(f"{name} error")
            parts = _PLUS_MINUS.split(cell) if isinstance(cell, str) else []
            stated = parts[1] if len(parts) == 2 else sheet.cell(row, column)
            if (
                not (is_blank(stated) or cells.is_failure(stated))
                and name not in sheet.names.series
            ):
                unit = split_unit(str(stated))[1]
                found[name] = self.number(row, name, stated) - self.number(
                    row, name, f"0 {unit}".strip()
                )
        return found

    def _result(self, row: Row, name: str, cell: Cell) -> Any:
        self._warn_if_cut(row, name)
        if name in self._sheet.names.series:
            return self._series(row, name, cell)
        if isinstance(cell, str) and (bound := _BOUND.fullmatch(cell)):
            return f"{'>' if bound[1] else '<'}{self.number(row, name, bound[2])!r}"
        if isinstance(cell, str) and len(parts := _PLUS_MINUS.split(cell)) == 2:
            number, unit = split_unit(parts[0])
            cell = f"{number} {unit or split_unit(parts[1])[1]}".strip()
        return self.number(row, name, cell)

    def _series(self, row: Row, name: str, cell: Cell) -> list[float] | Failure:
        if columns := self._sheet.elements.get(name):
            items = [row.cells[column] if column < len(row.cells) else "" for column in columns]
            while items and is_blank(items[-1]):
                items.pop()
        else:
            items = cells.items_of(cell)
        for index, item in enumerate(items):
            if item is None or cells.is_failure(item):
                return self._failure(row, cells.failure_reason(f"{name}[{index}]", item))
        try:
            return [self._converted(name, item) for item in items]
        except InputError as error:
            return [self._sheet.fault(row, name, error)]

    def _converted(self, name: str, cell: Cell) -> float:
        own, unit = self._sheet.names.units.get(name, ""), self._sheet.units.get(name, "")
        if isinstance(cell, Percent) and units.is_percent(unit or own):
            value = cell.shown
        elif isinstance(cell, float):
            value = float(cell)
        elif (plain := self._plain(name, cell)) is not None:
            value = plain
        else:
            value, unit = self._with_unit(name, cell, own)
        convert = units.conversion(unit, own) if unit else None
        return convert(value) if convert and math.isfinite(value) else value

    def _with_unit(self, name: str, cell: Cell, own: str) -> tuple[float, str]:
        if is_blank(cell):
            raise InputError("the cell is empty. Fill it in.")
        if str(cell).startswith("="):
            raise InputError(
                "it is a formula that was saved without its value. Open the file in a spreadsheet "
                "program and save it again, or write the number itself."
            )
        number, unit = split_unit(cell) if isinstance(cell, str) else ("", "")
        value = self._plain(name, number) if unit else None
        # Without a unit in the problem, only one that cannot change a number's size is passed over.
        apart = f" {unit}" in str(cell) and not units.MULTIPLIER.fullmatch(unit) and "%" not in unit
        if value is None or not (
            own or (apart and self._bare_units.setdefault(name, unit) == unit)
        ):
            advice = (
                f'If {unit} is its unit, give "{name}" one in the problem.'
                if value is not None
                else ""
            )
            raise InputError(
                f"{messages.shown(cell)} is not a number. Write one, such as 1.5. {advice}".strip()
            )
        try:
            if units.conversion(unit, own):
                self._note(
                    f'{self._sheet.table.source}: "{name}" is converted from {unit} to {own}.'
                )
        except InputError as error:
            raise InputError(f"{messages.shown(cell)} is not a number in {own}: {error}") from None
        return value, unit

    def _plain(self, name: str, cell: Cell) -> float | None:
        found, sheet = cells.readings(cell), self._sheet
        if self._decimal and len(found) == 2:
            found = {self._decimal: found[self._decimal]}
        if len(values := {reading.value for reading in found.values()}) == 1:
            return values.pop()
        if found:
            if name not in self._marks:
                self._marks[name] = cells.marks_shown(sheet.cell(r, name) for r in sheet.table.rows)
            comma_separated = sheet.table.separator == ","
            return found[
                cells.settled(cell, self._marks[name], self._file_marks, comma_separated)
            ].value
        if name != "id" and len(str(cell)) > 1 and (truth := cells.truth(cell)) is not None:
            return float(truth)
        negative = self._from_people and isinstance(cell, str) and _ACCOUNTING.fullmatch(cell)
        if negative and cells.readings(digits := negative[1] or negative[2]):
            self._note(f'{sheet.table.source}: "{name}" in brackets or before a minus is negative.')
            return -(self._plain(name, digits) or 0.0)
        return None

    def _failure(self, row: Row, default: str) -> Failure:
        reason = self._sheet.cell(row, self._sheet.glossary.spare("reason"))
        return Failure(default if is_blank(reason) else cells.unescaped(str(reason)))

    def _note(self, text: str) -> None:
        if text not in self._sheet.findings.notes[-50:]:
            self._sheet.findings.notes.append(text)

    def _warn_if_cut(self, row: Row, name: str) -> None:
        sheet = self._sheet
        if sheet.table.open_end == sheet.columns.get(name, -1) and row is sheet.table.rows[-1]:
            sheet.findings.warnings.append(
                f'{sheet.place(row)}, column "{name}": the last line has no line end, so it may be '
                f"half-written. {messages.shown(sheet.cell(row, name))} is taken as it stands; if "
                "that is cut short, tell the whole file again with --correct."
            )

    @cached_property
    def _file_marks(self) -> set[str]:
        sheet = self._sheet
        known = (sheet.cell(row, name) for row in sheet.table.rows for name in sheet.columns)
        every = (cell for row in sheet.table.rows for cell in row.cells)
        return cells.marks_shown(known) or cells.marks_shown(every)
