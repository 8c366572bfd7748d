"""Gives a sheet's cells their meaning: numbers in the problem's units, series, and failures."""

import re
from collections.abc import Sequence
from typing import Any

from mrbh_adapters.tables import cells, uncertainty
from mrbh_adapters.tables.cells import Cell, is_blank
from mrbh_adapters.tables.numbers import BOUND, Field, Numbers
from mrbh_adapters.tables.quantities import split_unit
from mrbh_adapters.tables.records import VERDICTS, Sheet
from mrbh_adapters.tables.series import unclear
from mrbh_adapters.tables.table import Row
from mrbh_asktell import Choice, Failure, InputError
from mrbh_asktell.adapting import messages

_BAD_STATUS = re.compile(
    r"\W*(?:fail|err(?:or)?\b|crash|diverg|abort|kill|cancel|time[ d_-]*out|fatal|invalid|unsucc"
    r"|(?:not|non|un|no|did not)[ _-]?(?:conv|ok|succ)|false$|nok$|ko$|fehl)|.*\bfail(?:ed|ure)\b",
    re.IGNORECASE,
)


class Values:
    """What is wrong is noted in the sheet's findings, and read as NaN."""

    def __init__(self, sheet: Sheet, decimal: str | None, from_people: bool) -> None:
        self._sheet = sheet
        single = [
            column
            for column, field in sheet.fields.items()
            if sheet.is_number(field.name)
            and (field.name not in sheet.names.series or field.name in sheet.elements)
        ]
        self._numbers = Numbers(sheet.table, single, sheet.findings, decimal, from_people)
        self._verdicts = [n for n in map(sheet.glossary.spare, VERDICTS) if n in sheet.columns]
        # Where a solver's series runs down the rows, each cell is one number. So may be the only
        # cell, unless single results beside it show that this row is the whole run.
        of_solver = not from_people and bool(sheet.table.separator) and not sheet.table.assigned
        self._down_the_rows = of_solver and len(sheet.table.rows) > 1
        self._only_series = of_solver and {*sheet.results} <= {*sheet.names.series}

    def number(self, row: Row, name: str) -> float:
        return self._value(row, self._sheet.cell(row, name), self._sheet.field(name))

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
                note = f'{sheet.table.source}: an empty "{name}" is taken as 0.'
                if note not in sheet.findings.notes[-50:]:
                    sheet.findings.notes.append(note)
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
        if all(map(cells.is_simple, given.values())) and not sheet.elements:
            return {name: self._result(row, name, cell) for name, cell in given.items()}
        for name in sheet.elements.keys() & given.keys():
            given[name] = self._elements(row, name)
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
        """From a column such as "mass error", or from a cell such as 283 ± 4.

        An error without a unit of its own is in that of its value.
        """
        sheet, found = self._sheet, {}
        for name in (name for name in sheet.results if name not in sheet.names.series):
            column, field = sheet.glossary.spare(f"{name} error"), sheet.field(name)
            try:
                value, error = uncertainty.value_and_error(sheet.cell(row, name), field)
            except InputError:  # `outcome` has noted it
                continue
            error_field = field._replace(stated="", difference=True)
            if error == "" and column in sheet.columns:
                error, error_field = sheet.cell(row, column), sheet.field(column)
            if is_blank(error) or cells.is_failure(error):
                continue
            try:
                found[name] = self._error(value, field, error, error_field)
            except InputError as fault:
                found[name] = sheet.fault(row, name, fault)
        return found

    def _error(self, value: Cell, field: Field, error: Cell, error_field: Field) -> float:
        in_percent = uncertainty.unit_of(error, error_field) == "%"
        if in_percent and uncertainty.is_relative(value, field):
            percent = self._numbers.value(error, error_field._replace(own="%"))
            size = self._numbers.value(value, field._replace(difference=True))
            return abs(size) * percent / 100
        stated = error_field.stated or uncertainty.unit_of(value, field)
        return self._numbers.value(error, error_field._replace(stated=stated))

    def _value(self, row: Row, cell: Cell, field: Field) -> float:
        try:
            return self._numbers.value(cell, field)
        except InputError as error:
            return self._sheet.fault(row, field.name, error)

    def _result(self, row: Row, name: str, cell: Cell) -> Any:
        self._warn_if_cut(row, name)
        if name in self._sheet.names.series:
            return self._series(row, name, cell)
        field = self._sheet.field(name)
        if isinstance(cell, str) and (bound := BOUND.fullmatch(cell)):
            return f"{'>' if bound[1] else '<'}{self._value(row, bound[2], field)!r}"
        try:
            return self._numbers.value(uncertainty.value_and_error(cell, field)[0], field)
        except InputError as error:
            return self._sheet.fault(row, name, error)

    def _elements(self, row: Row, name: str) -> Cell:
        """A series that has a column for each element; or what all those cells say alike."""
        items = [row.at(column) for column in self._sheet.elements[name]]
        while items and is_blank(items[-1]):
            items.pop()
        if all(map(cells.is_awaited, items)) or all(map(cells.is_absent, items)):
            return items[0] if items else ""
        return items

    def _series(self, row: Row, name: str, cell: Cell) -> list[float] | Failure:
        sheet = self._sheet
        if cells.is_simple(cell):
            return [self._value(row, cell, sheet.field(name))]
        one_number = isinstance(cell, str) and cells.readings(split_unit(cell)[0])
        # Down the rows, (3.5) is no list of one element, and may be an accountant's -3.5.
        alone = self._down_the_rows and (one_number or cells.readings(str(cell).strip("()")))
        try:
            items = [cell] if alone else self._numbers.items(cell)
            if one_number and len(items) > 1 and self._only_series:
                raise unclear(str(cell), "thousands mark")
        except InputError as error:
            return [sheet.fault(row, name, error)]
        columns, values = sheet.elements.get(name), []
        for index, item in enumerate(items):
            if (item is None and not columns) or cells.is_failure(item):
                return self._failure(row, cells.failure_reason(f"{name}[{index}]", item))
        for index, item in enumerate(items):
            field = sheet.fields[columns[index]] if columns else sheet.field(name)
            try:
                values.append(self._numbers.value(item, field))
            except InputError as error:
                return [sheet.fault(row, name if alone else f"{name}[{index}]", error)]
        return values

    def _failure(self, row: Row, default: str) -> Failure:
        reason = self._sheet.cell(row, self._sheet.glossary.spare("reason"))
        return Failure(default if is_blank(reason) else cells.unescaped(str(reason)))

    def _warn_if_cut(self, row: Row, name: str) -> None:
        sheet = self._sheet
        if sheet.table.open_end == sheet.columns.get(name, -1) and row is sheet.table.rows[-1]:
            sheet.findings.warnings.append(
                f'{sheet.place(row)}, column "{name}": the last line has no line end, so it may be '
                f"half-written. {messages.shown(sheet.cell(row, name))} is taken as it stands; if "
                "that is cut short, tell the whole file again with --correct."
            )
