"""Derivatives in files: a JSON object, columns such as dcost/dx, or a table of their own."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from mrbh_adapters.tables import cells, units
from mrbh_adapters.tables.cells import Cell
from mrbh_adapters.tables.formats import read_tables
from mrbh_adapters.tables.headers import Match, Names, name_and_unit
from mrbh_adapters.tables.numbers import Field, Numbers
from mrbh_adapters.tables.quantities import split_unit
from mrbh_adapters.tables.table import Findings, Row, Table
from mrbh_asktell import InputError, Problem
from mrbh_asktell.adapting import Glossary, messages

Gradients = dict[str, Any]  # as `tell` takes them
_QUOTIENT = re.compile(r"[d∂][ _]?(.+?) ?/ ?[d∂][ _]?(.+)")


class Derivatives:
    """Of one table. `notes` say which values were converted: such a one's derivative must state its
    unit too, or nobody could tell which it is in."""

    def __init__(
        self, table: Table, problem: Problem, decimal: str | None, notes: Iterable[str]
    ) -> None:
        self._table, self._problem, glossary = table, problem, Glossary(problem)
        self._units, self._notes = glossary.units, list(notes)
        by_case = [key for key, name in glossary.by_case.items() if name in problem.gradients]
        self._results = self._names([*problem.gradients, *by_case], [*problem.series, *by_case])
        self._inputs = self._names([*problem.variables, *glossary.exact])
        self._numbers = Numbers(table, range(len(table.header)), Findings(), decimal)
        self._quotients = {j: q for j, h in enumerate(table.header) if (q := self._quotient(h))}

    def beside(self, rows: Sequence[Row]) -> Gradients:
        """Those among one run's results. A series may run down the rows."""
        found: _Entries = {}
        for row in rows:
            for column, (result, by, unit) in self._quotients.items():
                self._enter(found, result, by, row, column, unit)
        for given in (self._table.gradients.get(row.number) for row in rows):
            if given is not None:
                return _in_order(found) | self._of_object(given)
        return _in_order(found)

    def matrix(self) -> Gradients:
        """A row for each result and a column for each variable, or the other way round."""
        table = self._table
        if self._quotients or table.gradients:
            return self.beside(table.rows)
        inputs, results = (
            {j: match for j, cell in enumerate(table.header) if (match := names.match(cell))}
            for names in (self._inputs, self._results)
        )
        if not (headings := inputs or results):
            raise InputError(f"{table.source}: no column is named after a variable or a result.")
        found: _Entries = {}
        for row in table.rows:
            shift = int(table.separator == " " and len(row.cells) == len(table.header) + 1)
            if table.separator == " " and len(row.cells) < len(table.header):
                raise InputError(f"{table.source}, row {row.number}: some cells are missing.")
            label = self._label(
                row, self._results if inputs else self._inputs, bool(shift), headings
            )
            for column, heading in headings.items() if label else ():
                assert label
                result, by = (label, heading) if inputs else (heading, label)
                self._enter(found, result, by, row, column + shift)
        if not found:
            raise InputError(f"{table.source}: no row begins with a result's or a variable's name.")
        return _in_order(found)

    def _names(self, names: Sequence[str], series: Sequence[str] = ()) -> Names:
        return Names({name: self._units.get(name, "") for name in names}, [], series)

    def _label(
        self, row: Row, names: Names, shifted: bool, headings: Iterable[int]
    ) -> Match | None:
        """What a row is of. With only one result, the rows need no names."""
        others = [0] if shifted else sorted({*range(len(row.cells))} - {*headings})
        if not others and names is self._results and len(self._problem.gradients) == 1:
            return Match(self._problem.gradients[0], 0)
        return next(filter(None, (names.match(row.at(j)) for j in others)), None)

    def _quotient(self, heading: Cell) -> tuple[Match, Match, str] | None:
        for text, unit in filter(None, [(str(heading), ""), name_and_unit(str(heading))]):
            if parts := _QUOTIENT.fullmatch(text):
                top, bottom = (re.sub(r"^\((.*)\)$", r"\1", part) for part in parts.groups())
                result, by = self._results.match(top), self._inputs.match(bottom)
                if result and by and (unit or not by.unit or not name_and_unit(text)):
                    return result, by, unit
        return None

    def _enter(
        self, found: "_Entries", result: Match, by: Match, row: Row, column: int, unit: str = ""
    ) -> None:
        cell, is_series = row.at(column), result.name in self._results.series
        elements = found.setdefault(result.name, {}).setdefault(by.name, {})
        try:
            several = is_series and isinstance(cell, list | str) and re.search(r"[\[;]", str(cell))
            for item in self._numbers.items(cell) if several else [cell]:
                element = len(elements) if result.element is None else result.element
                if element in elements or (elements and not is_series):
                    if cells.is_blank(item):
                        continue
                    raise InputError("it is given twice. Keep one.")
                elements[element] = self._value(item, result, by, column, unit)
        except InputError as error:
            place = f"{self._table.source}, row {row.number}"
            raise InputError(f'{place}, "{result.name}" by "{by.name}": {error}') from None

    def _of_object(self, given: Any) -> Gradients:
        found = {}
        try:
            if not isinstance(given, dict):
                raise InputError(f"expected them by result; got {messages.shown(given)}.")
            for key, form in given.items():
                if result := self._results.match(key):
                    found[result.name] = self._converted(form, result, None)
                elif self._problem.gradients and key not in Glossary(self._problem).results:
                    found[key] = form  # for `tell` to name the misspelling
        except InputError as error:
            raise InputError(f'{self._table.source}, "gradients": {error}') from None
        return found

    def _converted(self, form: Any, result: Match, by: Match | None) -> Any:
        """The same lists and objects, with each number in the problem's units."""
        if isinstance(form, dict):
            named = {key: self._inputs.match(key) for key in form}
            return {
                match.name if match else key: self._converted(form[key], result, match)
                for key, match in named.items()
            }
        if not isinstance(form, list):
            return None if form is None else self._value(form, result, by or Match("", 0), 0, "")
        names = list(self._problem.variables)
        by_place = by is None and len(form) == len(names)
        return [
            self._converted(each, result, Match(names[j], 0))
            if by_place and not isinstance(each, list | dict)
            else self._converted(each, result, by)
            for j, each in enumerate(form)
        ]

    def _value(self, cell: Cell, result: Match, by: Match, column: int, unit: str) -> float:
        plain = type(cell) is float and not (self._notes or unit or result.unit or by.unit)
        if plain or cells.is_blank(cell) or cells.is_failure(cell) or cell == "-":
            return cell if isinstance(cell, float) else math.nan
        top, bottom = (self._units.get(each.name, "") for each in (result, by))
        if unit or (isinstance(cell, str) and split_unit(cell)[1]):
            own = f"{top}/{bottom if bottom.isalpha() else f'({bottom})'}" if top and bottom else ""
            return self._numbers.value(cell, Field("", column, own or top, unit, difference=True))
        value = self._numbers.value(cell, Field("", column))
        return value * self._scale(result) / self._scale(by)

    def _scale(self, of: Match) -> float:
        if not of.unit and any(f'"{of.name}" is converted' in note for note in self._notes):
            own = self._units[of.name]
            raise InputError(
                f'"{of.name}" comes in another unit than {own}, and its derivative states none. '
                f'Name the unit there too, as "{of.name} [{own}]".'
            )
        convert = units.conversion(of.unit, self._units.get(of.name, ""), difference=True)
        return convert(1.0) if convert else 1.0


_Entries = dict[str, dict[str, dict[int, float]]]  # by result, variable and element


def read_derivatives(
    content: bytes, source: str, problem: Problem, decimal: str | None, notes: Iterable[str]
) -> Gradients:
    """A file of one run's derivatives alone."""
    glossary = Glossary(problem)
    known = [*problem.variables, *glossary.exact, *problem.gradients]
    known += [f"d{result}/d{name}" for result in problem.gradients for name in problem.variables]
    names = Names(dict.fromkeys(known, ""), [], problem.series, gradients=True)
    *_, table = read_tables(content, source, names, None, known, [])
    return Derivatives(table, problem, decimal, notes).matrix()


def _in_order(found: _Entries) -> Gradients:
    gradients: Gradients = {}
    for name, columns in found.items():
        numbers = sorted({number for each in columns.values() for number in each})
        if numbers not in ([*range(len(numbers))], [*range(1, len(numbers) + 1)]):
            listed = messages.brief_list(numbers)
            raise InputError(f'the derivatives of "{name}" are numbered {listed}. Leave out none.')
        lists = {by: [each.get(n, math.nan) for n in numbers] for by, each in columns.items()}
        if any(value == value for each in lists.values() for value in each):
            gradients[name] = lists
    return gradients
