"""Finds a problem's columns in a table, and its rows of data."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from mrbh_adapters.tables import cells, layout, units
from mrbh_adapters.tables.cells import Cell, is_blank
from mrbh_adapters.tables.headers import Match, Names
from mrbh_adapters.tables.table import Row, Table
from mrbh_asktell import Choice, InputError, Problem
from mrbh_asktell.adapting import Glossary, messages

VERDICTS = ("status", "success", "converged")  # columns that can say that a run failed


def names_for(problem: Problem, required: Sequence[str]) -> Names:
    glossary = Glossary(problem)
    stated = {glossary.spare(f"{name} error"): name for name in problem.result_names}
    details = [glossary.spare(name) for name in (*VERDICTS, "reason")]
    known = ["id", *glossary.variables, *glossary.results, *details, *stated]
    return Names({name: glossary.units.get(name, "") for name in known}, required, problem.series)


@dataclass
class Findings:
    """Faults keep everything from being recorded. Notes say what was skipped or converted."""

    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Sheet:
    """Gives cells by column name. What is wrong is noted in `findings`."""

    def __init__(self, table: Table, problem: Problem, names: Names, findings: Findings) -> None:
        self.table, self.names, self.findings = table, names, findings
        self.glossary = Glossary(problem)
        wanted = [name for name in self.glossary.results if name in names.required]
        self.results = wanted or self.glossary.results
        self.units: dict[str, str] = {}  # as the headings state them
        self.elements: dict[str, list[int]] = {}  # the columns of a series that has one an element
        self.columns = self._find_columns()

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
            if why := self._decoration(row, data):
                if not layout.is_rule(row):
                    self.skip(row, why)
            elif (data or not self._is_units(row)) and self._fits_header(row):
                data.append(row)
                yield row

    def cell(self, row: Row, name: str) -> Cell:
        column = self.columns.get(name, len(row.cells))
        return row.cells[column] if column < len(row.cells) else ""

    def place(self, row: Row) -> str:
        return f"{self.table.source}, row {row.number}"

    def fault(self, row: Row, name: str, why: object) -> float:
        self.findings.faults.append(f'{self.place(row)}, column "{name}": {why}')
        return math.nan

    def skip(self, row: Row, why: str) -> None:
        text = " ".join(str(cell) for cell in row.cells[:12] if not is_blank(cell))
        self.findings.notes.append(
            f"{self.place(row)} is skipped, as {why}: {messages.shown(text)}"
        )

    def _find_columns(self) -> dict[str, int]:
        candidates: dict[str, list[tuple[Match, int]]] = {}
        for column, heading in enumerate(self.table.header):
            if found := self.names.match(heading):
                candidates.setdefault(found.name, []).append((found, column))
        columns, header = {}, Row(self.table.header_number, [])
        for name, found_in in candidates.items():
            if name in self.names.series and all(found.unit.isdecimal() for found, _ in found_in):
                self.elements[name] = [
                    c for _, c in sorted(found_in, key=lambda each: int(each[0].unit))
                ]
                columns[name] = self.elements[name][0]
                continue
            (found, column), *others = sorted(
                found_in, key=lambda each: (each[0].looseness, each[1])
            )
            columns[name] = column
            self._take_unit(name, found.unit, header)
            twins = [other for match, other in others if match.looseness == found.looseness]
            if any(
                row.cells[column : column + 1] != row.cells[twin : twin + 1]
                for twin in twins
                for row in self.table.rows
            ):
                self.fault(header, name, "two columns have this name, and they differ. Keep one.")
        return columns

    def _take_unit(self, name: str, unit: str, row: Row) -> None:
        try:
            if units.conversion(unit, own := self.names.units[name]):
                self.findings.notes.append(
                    f'{self.place(row)}: "{name}" is converted from {unit} to {own}.'
                )
        except InputError as error:
            self.fault(row, name, error)
        else:
            self.units[name] = unit or self.units.get(name, "")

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
        return layout.is_statistic(word, row, above, numbers)

    def _begins_with_text(self) -> bool:
        name = next((name for name, column in self.columns.items() if column == 0), "")
        return not name or isinstance(self.glossary.variables.get(name), Choice)

    def _is_units(self, row: Row) -> bool:
        given = {name: self.cell(row, name) for name in self.columns}
        values = {name: cell for name, cell in given.items() if self._is_value(name, cell)}
        # "1" is also the unit of a pure number.
        certain = any(
            name == "id" or cell not in ("1", "(1)", "[1]") for name, cell in values.items()
        )
        whole = values.keys() >= {*self.names.required} & given.keys()
        if self.table.nulls or self.table.assigned or certain or whole:
            return False
        if len(row.cells) >= len(self.table.header) or self.table.separator != " ":
            for name, unit in given.items():
                if not re.fullmatch(
                    r"P\d+", text := str(unit or "").strip("[]() ")
                ):  # Ansys's names
                    self._take_unit(name, text, row)
        self.skip(row, "units")
        return True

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
