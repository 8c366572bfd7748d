"""Finds a problem's columns in a table, and its rows of data."""

import math
import re
from collections.abc import Iterator, Sequence

from mrbh_adapters.tables import captions, cells, dialect, layout, spaced, units
from mrbh_adapters.tables.cells import Cell, is_blank
from mrbh_adapters.tables.headers import Match, Names
from mrbh_adapters.tables.numbers import Field, conversion, unit_column, with_unit
from mrbh_adapters.tables.quantities import bare_unit
from mrbh_adapters.tables.table import Findings, Row, Table
from mrbh_asktell import Choice, InputError, Problem
from mrbh_asktell.adapting import Glossary, messages

VERDICTS = ("status", "success", "converged")  # columns that can say that a run failed


def names_for(problem: Problem, required: Sequence[str]) -> Names:
    glossary = Glossary(problem)
    stated = {glossary.spare(f"{name} error"): name for name in problem.result_names}
    details = [glossary.spare(name) for name in (*VERDICTS, "reason")]
    known = ["id", *glossary.variables, *glossary.results, *glossary.by_case, *details, *stated]
    return Names(
        {name: glossary.units.get(name, "") for name in known},
        required,
        [*problem.series, *glossary.by_case],
        gradients=bool(problem.gradients),
    )


class Sheet:
    """Gives cells by column name. What is wrong is noted in `findings`."""

    def __init__(self, table: Table, problem: Problem, names: Names, findings: Findings) -> None:
        self.table, self.names, self.findings = table, names, findings
        self.glossary = Glossary(problem)
        wanted = [name for name in self.glossary.results if name in names.required]
        self.results = wanted or [*self.glossary.results, *self.glossary.by_case]
        self.fields: dict[int, Field] = {}  # by column
        self.columns: dict[str, int] = {}
        self.elements: dict[str, list[int]] = {}  # the columns of a series that has one an element
        self._errors = {self.glossary.spare(f"{name} error"): name for name in problem.result_names}
        self._runs_called: set[str] = set()  # words such as "max" that turned out to name a run
        self._find_columns()
        self._take_units_above()
        self._unit_columns = {
            name: beside
            for name, column in self.columns.items()
            if self.fields[column].own and (beside := unit_column(table.header, column)) is not None
        }

    def complete(self, required: Sequence[str], wanted: Sequence[str] = ()) -> bool:
        """Of those `wanted`, one must be there, and none may be there in a wrong spelling."""
        missing = [name for name in (*required, *wanted) if name not in self.columns]
        strangers = [str(c) for c in self.table.header if c and not self.names.match(c)]
        before, none = len(self.findings.faults), {*wanted} <= {*missing}
        for name in missing:
            alike = [
                c
                for c in strangers
                if f'"{name}"?' in messages.suggestion(c, [*self.names.units, *self.glossary.exact])
            ]
            if alike:
                why = (
                    f"{messages.shown(alike[0])} is not a column of this problem. Did you mean "
                    f'"{name}"?'
                )
            elif name in required or none:
                why = f'there is no column "{name}". Expected: {", ".join([*required, *wanted])}.'
            else:
                continue
            self.findings.faults.append(
                f"{self.table.source}, row {self.table.header_number}: {why}"
            )
        return len(self.findings.faults) == before

    def rows(self) -> Iterator[Row]:
        """The rows of data: no comments, rules, statistics or row of units."""
        data: list[Row] = []
        for row in self.table.rows:
            if not data and self._is_commented_units(row):
                continue
            if why := self._decoration(row, data):
                if not layout.is_rule(row):
                    self.skip(row, why)
            elif (data or not self._is_units(row)) and self._fits_header(row):
                data.append(row)
                yield row

    def cell(self, row: Row, name: str) -> Cell:
        cell = row.at(self.columns[name]) if name in self.columns else ""
        if name in self._unit_columns:
            return with_unit(cell, row.at(self._unit_columns[name]), self.field(name))
        return cell

    def field(self, name: str) -> Field:
        return self.fields[self.columns[name]] if name in self.columns else Field(name, 0)

    def is_number(self, name: str) -> bool:
        """Whether it is a quantity: no id, remark or text choice."""
        if isinstance(variable := self.glossary.variables.get(name), Choice):
            return variable.ordered
        return (
            variable is not None or name in self.glossary.results or name in self.glossary.by_case
        )

    def place(self, row: Row) -> str:
        return f"{self.table.source}, row {row.number}" if row.number else self.table.source

    def fault(self, row: Row, name: str, why: object) -> float:
        self.findings.faults.append(f'{self.place(row)}, column "{name}": {why}')
        return math.nan

    def skip(self, row: Row, why: str) -> None:
        text = " ".join(str(cell) for cell in row.cells[:12] if not is_blank(cell))
        self.findings.notes.append(
            f"{self.place(row)} is skipped, as {why}: {messages.shown(text)}"
        )

    def _find_columns(self) -> None:
        candidates: dict[str, list[tuple[Match, int]]] = {}
        for column, heading in enumerate(self.table.header):
            if found := self.names.match(heading):
                candidates.setdefault(found.name, []).append((found, column))
        header = Row(self.table.header_number, [])
        for name, found_in in candidates.items():
            if all(found.element is not None for found, _ in found_in):
                self._take_elements(name, found_in, header)
                continue
            (found, column), *others = sorted(
                found_in, key=lambda each: (each[0].looseness, each[1])
            )
            self.columns[name] = column
            self._take_unit(name, column, found.unit, header)
            twins = [other for match, other in others if match.looseness == found.looseness]
            if any(row.at(column) != row.at(twin) for twin in twins for row in self.table.rows):
                self.fault(header, name, "two columns have this name, and they differ. Keep one.")

    def _take_elements(self, name: str, found_in: list[tuple[Match, int]], header: Row) -> None:
        ordered = sorted((found.element or 0, column, found.unit) for found, column in found_in)
        self.elements[name] = [column for _, column, _ in ordered]
        self.columns[name] = self.elements[name][0]
        numbers = [number for number, _, _ in ordered]
        if numbers not in ([*range(len(numbers))], [*range(1, len(numbers) + 1)]):
            why = f"its elements are numbered {messages.brief_list(numbers)}"
            self.fault(header, name, f"{why}. Give each a column, counted from 0 or 1.")
        shared = {unit for _, _, unit in ordered if unit}  # one that is stated once holds for all
        for _, column, unit in ordered:
            self._take_unit(name, column, next(iter(shared)) if len(shared) == 1 else unit, header)

    def _take_unit(self, name: str, column: int, unit: str, row: Row) -> None:
        quantity = self._errors.get(name, name)
        unstated = Field(quantity, column, self.names.units[quantity], "", name in self._errors)
        field = self.fields.setdefault(column, unstated)
        if not unit or (field.stated and units.is_dash(unit)) or not self.is_number(quantity):
            return
        try:
            if field.stated and units.would_change(unit, field.stated):
                raise InputError(f"it is in {unit} here, and in {field.stated} above. Keep one.")
            may_be_relative = field.difference and unit == "%"  # the value's unit settles it
            if not may_be_relative and conversion(field, unit, self.findings):
                note = f'{self.place(row)}: "{name}" is converted from {unit} to {field.own}.'
                if note not in self.findings.notes[-1:]:
                    self.findings.notes.append(note)
        except InputError as error:
            self.fault(row, name, error)
        else:
            self.fields[column] = field._replace(stated="" if units.is_dash(unit) else unit)

    def _take_units_above(self) -> None:
        """A row of units may also stand over the header."""
        table, number = self.table, self.table.header_number - 1
        if table.lines and number:
            above = dialect.cells_of(spaced.uncommented(table.lines[number - 1]), table.separator)
            if len(above) == len(table.header) and self._changes_a_unit(above):
                self._take_units(Row(number, [*above]))

    def _is_commented_units(self, row: Row) -> bool:
        table = self.table
        if not table.lines or not spaced.COMMENT.match(line := table.lines[row.number - 1]):
            return False
        stated = dialect.cells_of(spaced.uncommented(line), table.separator)
        if not self._changes_a_unit(stated):
            return False
        row = Row(row.number, [*stated])
        fits = table.separator != " " or len(stated) == len(table.header)
        self._take_units(row if fits else Row(row.number, [*self._placed_units(row)]))
        self.skip(row, "units")
        return True

    def _changes_a_unit(self, line: Sequence[str]) -> bool:
        owns = {field.own for field in self.fields.values() if field.own}
        changes = (units.would_change(bare_unit(cell), own) for cell in line for own in owns)
        return bool(owns) and captions.is_units(line, every=True) and any(changes)

    def _take_units(self, stated: Row) -> None:
        for name, first in self.columns.items():
            for column in self.elements.get(name, [first]):
                unit = bare_unit(str(stated.at(column) or ""))
                if not re.fullmatch(r"P\d+", unit):  # Ansys's names
                    self._take_unit(name, column, unit, stated)

    def _decoration(self, row: Row, above: list[Row]) -> str:
        if self.table.nulls:
            return ""
        first = next(cell for cell in [*row.cells, "?"] if not is_blank(cell))
        if (
            isinstance(first, str)
            and first[0] in "#%!"
            and first is row.cells[0]
            and not cells.is_failure(first)
        ):
            # A label such as "#3" can begin a row of data too.
            if not (len(row.cells) == len(self.table.header) and self._begins_with_text()):
                return "a comment"
        elif isinstance(first, str) and first[0] in "-=+:|_" and layout.is_rule(row):
            return "a rule"
        return "a statistic" if above and self._is_statistic(row, above) else ""

    def _is_statistic(self, row: Row, above: list[Row]) -> bool:
        if not layout.statistic_label(row, ()):
            return False
        variables, spare = self.glossary.variables, self.glossary.spare
        texts = [
            c
            for n, c in self.columns.items()
            if isinstance(variables.get(n), Choice) and self._is_value(n, self.cell(row, n))
        ]
        texts += [self.columns[n] for n in map(spare, (*VERDICTS, "reason")) if n in self.columns]
        if not (label := layout.statistic_label(row, texts)):
            return False
        column, word = label
        keys = [
            name
            for name in ("id", *variables)
            if name in self.names.required and name in self.columns
        ]
        if any(self.columns[name] == column for name in keys) or (
            keys and all(is_blank(self.cell(row, n)) for n in keys)
        ):
            return True
        # Past the numbers, such a word is a remark; and a row with an id is that trial's.
        if "id" in keys or (
            column > min(self.columns.values(), default=0) and column != self.columns.get("id")
        ):
            return False
        numbers = [self.columns[name] for name in (*keys, *self.results) if name in self.columns]
        if word not in self._runs_called and layout.is_statistic(word, row, above, numbers):
            return True
        self._runs_called.add(word)
        return False

    def _begins_with_text(self) -> bool:
        name = next((name for name, column in self.columns.items() if column == 0), "")
        return not name or isinstance(self.glossary.variables.get(name), Choice)

    def _is_units(self, row: Row) -> bool:
        given = {name: self.cell(row, name) for name in self.columns}
        for name, columns in self.elements.items():
            given[name] = next((row.at(j) for j in columns if not is_blank(row.at(j))), "")
        values = {name: cell for name, cell in given.items() if self._is_value(name, cell)}
        # "1" is also the unit of a pure number.
        certain = any(
            name == "id" or cell not in ("1", "(1)", "[1]") for name, cell in values.items()
        )
        whole = values.keys() >= {*self.names.required} & given.keys()
        if self.table.nulls or self.table.assigned or certain or whole:
            return False
        between_spaces = self.table.separator == " "
        self._take_units(Row(row.number, [*self._placed_units(row)]) if between_spaces else row)
        self.skip(row, "units")
        return True

    def _placed_units(self, row: Row) -> list[str]:
        """Between spaces an empty cell leaves no trace, so a unit goes by where it stands."""
        table = self.table
        line, header = table.lines[row.number - 1], list(map(str, table.header))
        placed = spaced.placed(line, header, table.lines[table.header_number - 1])
        if placed is not None:
            return placed
        for name in self.columns:
            own = self.field(name).own
            if any(units.would_change(bare_unit(str(cell)), own) for cell in row.cells):
                why = 'it is not plain which unit is this column\'s. Write "-" where there is none.'
                self.fault(row, name, why)
        return []

    def _is_value(self, name: str, cell: Cell) -> bool:
        variable = self.glossary.variables.get(name)
        if isinstance(variable, Choice) and cell not in ("", "-"):
            return cells.label_of(cell, variable.choices) in variable.choices
        if isinstance(cell, list) or re.match(r"[<>≤≥(\[=]* ?[-+−]?\.?\d(?!/)|=", str(cell)):
            return True
        return bool(cells.readings(cell)) or (
            name in self.results
            and (cells.is_failure(cell) or cells.is_awaited(cell))
            and not is_blank(cell)
        )

    def _fits_header(self, row: Row) -> bool:
        separator, width = self.table.separator, len(self.table.header)
        if separator == " ":  # an empty cell leaves no trace, so nothing may be missing
            results = [self.columns.get(name, width) for name in self.results]
            fits = len(row.cells) == width or len(row.cells) <= min(results, default=0)
        else:
            fits = not separator or all(map(is_blank, row.cells[width:]))
        if not fits:
            advice = "Put quotes round values that hold the separator, such as decimal commas."
            self.findings.faults.append(
                f"{self.place(row)}: it has {len(row.cells)} cells under {width} headings. {advice}"
            )
        return fits
