"""Gives a table's cells their meaning, for one problem."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mrbh_adapters.tables import cells
from mrbh_adapters.tables.cells import Cell, is_blank
from mrbh_adapters.tables.headers import Match, Names, differ_in_scale
from mrbh_adapters.tables.table import Row, Table
from mrbh_asktell import Choice, Failure, InputError, Problem
from mrbh_asktell.adapting import Glossary, messages

_SUMMARY = re.compile(r"(total|sum|mean|average|min|max|summe|gesamt):?", re.IGNORECASE)


def names_for(problem: Problem, required: Sequence[str]) -> Names:
    described = {**problem.variables, **problem.objectives}
    details = [Glossary(problem).spare(name) for name in ("status", "reason")]
    known = ["id", *problem.variables, *problem.result_names, *details]
    return Names({n: described[n].unit if n in described else "" for n in known}, required)


@dataclass
class Findings:
    """Faults keep everything from being recorded; warnings do not."""

    faults: list[str]
    warnings: list[str]


class Reader:
    """Reads cells by column name. What is wrong is noted in `findings`, and read as NaN."""

    def __init__(
        self, table: Table, problem: Problem, names: Names, decimal: str | None, findings: Findings
    ) -> None:
        self.table, self._problem, self._names = table, problem, names
        self._decimal, self._findings = decimal, findings
        wanted = [name for name in problem.result_names if name in names.required]
        self._results = wanted or list(problem.result_names)
        self._marks: dict[str, set[str]] = {}
        self.columns = self._find_columns()

    def complete(self, required: Sequence[str]) -> bool:
        missing = [name for name in required if name not in self.columns]
        strangers = [str(c) for c in self.table.header if c and not self._names.match(c)]
        for name in missing:
            lookalikes = [
                cell for cell in strangers if f'"{name}"?' in messages.suggestion(cell, missing)
            ]
            why = (
                f'{messages.shown(lookalikes[0])} is not a column of this problem. Did you mean "{name}"?'
                if lookalikes
                else f'there is no column "{name}". Expected: {", ".join(required)}.'
            )
            self._findings.faults.append(
                f"{self.table.source}, row {self.table.header_number}: {why}"
            )
        return not missing

    def rows(self) -> Iterator[Row]:
        """The rows of data: no comments, rules, repeated headers, totals or row of units."""
        first = True
        for row in self.table.rows:
            if self._is_decoration(row) or (first and self._is_units(row)):
                continue
            first = False
            if self._fits_header(row):
                yield row

    def cell(self, row: Row, name: str) -> Cell:
        column = self.columns.get(name, len(row.cells))
        return row.cells[column] if column < len(row.cells) else ""

    def place(self, row: Row) -> str:
        return f"{self.table.source}, row {row.number}"

    def fault(self, row: Row, name: str, why: object) -> float:
        self._findings.faults.append(f'{self.place(row)}, column "{name}": {why}')
        return math.nan

    def number(self, row: Row, name: str) -> float:
        cell = self.cell(row, name)
        if is_blank(cell):
            return self.fault(row, name, "the cell is empty. Fill it in.")
        found = cells.readings(cell)
        if self._decimal and len(found) == 2:
            found = {self._decimal: found[self._decimal]}
        if len(values := {reading.value for reading in found.values()}) == 1:
            return values.pop()
        if name != "id" and len(str(cell)) > 1 and (truth := cells.truth(cell)) is not None:
            return float(truth)
        if not found:
            return self.fault(
                row, name, f"{messages.shown(cell)} is not a number. Write one, such as 1.5."
            )
        if name not in self._marks:
            self._marks[name] = cells.marks_shown(self.cell(r, name) for r in self.table.rows)
        try:
            comma_separated = self.table.separator == ","
            mark = cells.settled(cell, self._marks[name], self._file_marks, comma_separated)
        except InputError as error:
            return self.fault(row, name, error)
        return found[mark].value

    def param(self, row: Row, name: str, labels: Sequence[Any] | None) -> Any:
        """`labels` are the variable's text choices, if it has such."""
        cell, variable = self.cell(row, name), self._problem.variables[name]
        self._warn_if_cut(row, name)
        if labels is not None:
            return cells.label_of(cell, labels)
        if isinstance(variable, Choice) and (truth := cells.truth(cell)) is not None:
            return truth
        return self.number(row, name)

    def outcome(self, row: Row) -> list[float] | Failure | None:
        """None for a row that is not done yet."""
        given = {name: self.cell(row, name) for name in self._results}
        if all(map(is_blank, given.values())):
            status = self.cell(row, Glossary(self._problem).spare("status"))
            failed = str(status).casefold().startswith(("fail", "error", "crash"))
            return self._failure(row, f"status is {status}") if failed else None
        for name, cell in given.items():
            if cells.is_failure(cell) or (cell is None and self.table.nulls):
                return self._failure(row, cells.failure_reason(name, cell))
        for name, cell in given.items():
            self._warn_if_cut(row, name)
            if is_blank(cell):
                self.fault(
                    row,
                    name,
                    "the cell is empty, but other results of the row are not. Fill it in, write "
                    "NaN for a failed run, or empty them all if the run is not done.",
                )
        return [math.nan if is_blank(c) else self.number(row, name) for name, c in given.items()]

    def _failure(self, row: Row, default: str) -> Failure:
        reason = self.cell(row, Glossary(self._problem).spare("reason"))
        return Failure(default if is_blank(reason) else cells.unescaped(str(reason)))

    def _warn_if_cut(self, row: Row, name: str) -> None:
        if self.table.open_end == self.columns[name] and row is self.table.rows[-1]:
            self._findings.warnings.append(
                f'{self.place(row)}, column "{name}": the last line has no line end, so it may be '
                f"half-written. {messages.shown(self.cell(row, name))} is taken as it stands; if that is "
                "cut short, tell the whole file again with --correct."
            )

    @cached_property
    def _file_marks(self) -> set[str]:
        known = (self.cell(row, name) for row in self.table.rows for name in self.columns)
        every = (cell for row in self.table.rows for cell in row.cells)
        return cells.marks_shown(known) or cells.marks_shown(every)

    def _find_columns(self) -> dict[str, int]:
        candidates: dict[str, list[tuple[Match, int]]] = {}
        for column, heading in enumerate(self.table.header):
            if found := self._names.match(heading):
                candidates.setdefault(found.name, []).append((found, column))
        columns = {}
        for name, found_in in candidates.items():
            (found, column), *others = sorted(found_in)
            columns[name] = column
            self._check_unit(name, found.unit, self.table.header_number)
            twins = [other for match, other in others if match.looseness == found.looseness]
            if any(
                row.cells[column : column + 1] != row.cells[twin : twin + 1]
                for twin in twins
                for row in self.table.rows
            ):
                header = Row(self.table.header_number, [])
                self.fault(header, name, "two columns have this name, and they differ. Keep one.")
        return columns

    def _check_unit(self, name: str, unit: str, number: int) -> None:
        own, row = self._names.units[name], Row(number, [])
        if own and differ_in_scale(own, unit):
            self.fault(row, name, f"the file has {unit}, but the problem has {own}. Convert it.")
        elif own and unit.strip("-") and cells.folded(own) != cells.folded(unit):
            self._findings.warnings.append(
                f'{self.place(row)}, column "{name}": the file says {unit}; its numbers are taken '
                f"to be in {own}."
            )

    def _is_decoration(self, row: Row) -> bool:
        first = next(cell for cell in [*row.cells, "?"] if not is_blank(cell))
        if not isinstance(first, str) or first[0].isdigit():
            return False
        if row.cells == self.table.header or self._names.count(row.cells) >= max(
            len(self.columns), 2
        ):
            return True
        if _SUMMARY.fullmatch(first) and first is row.cells[0] and row in self.table.rows[-6:]:
            return not isinstance(self._problem.variables.get(self._first_name()), Choice)
        if first[0] in "#%!" and not cells.is_failure(first):
            # A label such as "#3" can begin a row of data too.
            whole = len(row.cells) == len(self.table.header)
            return first is row.cells[0] and not (whole and self._begins_with_text())
        return bool(re.fullmatch(r"[-=+:|_ ]{3,}", " ".join(map(str, row.cells))))

    def _first_name(self) -> str:
        return next((name for name, column in self.columns.items() if column == 0), "")

    def _begins_with_text(self) -> bool:
        name = self._first_name()
        return not name or isinstance(self._problem.variables.get(name), Choice)

    def _is_units(self, row: Row) -> bool:
        given = {name: self.cell(row, name) for name in self.columns}
        values = {name: cell for name, cell in given.items() if self._is_value(name, cell)}
        # "1" is also the unit of a pure number.
        certain = any(name == "id" or cell != "1" for name, cell in values.items())
        whole = values.keys() >= {*self._names.required} & given.keys()
        if self.table.nulls or certain or whole:
            return False
        if len(row.cells) >= len(self.table.header) or self.table.separator != " ":
            for name, unit in given.items():
                self._check_unit(name, str(unit or "").strip("[]() "), row.number)
        return True

    def _is_value(self, name: str, cell: Cell) -> bool:
        variable = self._problem.variables.get(name)
        if isinstance(variable, Choice) and cell not in ("", "-"):
            return cells.label_of(cell, variable.choices) in variable.choices
        return bool(cells.readings(cell)) or (name in self._results and cells.is_failure(cell))

    def _fits_header(self, row: Row) -> bool:
        separator, width = self.table.separator, len(self.table.header)
        if separator == " ":  # an empty cell leaves no trace, so nothing may be missing
            results = [self.columns.get(name, width) for name in self._results]
            fits = len(row.cells) == width or len(row.cells) <= min(results)
        else:
            fits = not separator or all(map(is_blank, row.cells[width:]))
        if not fits:
            advice = "Put quotes round values that hold the separator, such as decimal commas."
            self._findings.faults.append(
                f"{self.place(row)}: it has {len(row.cells)} cells under {width} headings. {advice}"
            )
        return fits
