"""Tells, adds or queues what files hold: all of it, or nothing."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from mrbh_adapters.tables import cells
from mrbh_adapters.tables.agreement import check_design
from mrbh_adapters.tables.derivatives import Derivatives, Gradients
from mrbh_adapters.tables.formats import read_tables
from mrbh_adapters.tables.records import Sheet, names_for
from mrbh_adapters.tables.table import Findings, Row, Table
from mrbh_adapters.tables.values import Values
from mrbh_asktell import Failure, InputError, Receipt
from mrbh_asktell.adapting import GRADIENTS, AskTell, Glossary, analyse, files, limits, messages

T = TypeVar("T")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".out", ".json", ".jsonl", ".ndjson", ".xlsx")


@dataclass
class Rows:
    places: list[str] = field(default_factory=list)
    ids: list[int] = field(default_factory=list)
    params: list[dict[str, Any]] = field(default_factory=list)
    outcomes: list[dict[str, Any] | Failure] = field(default_factory=list)
    errors: list[dict[str, float]] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)

    def drop_copies(self) -> int:
        """Leaves out the rows that an earlier table has too, and returns how many.

        Equal rows of one table are separate readings; a copy of the table brings none.
        """
        if not self.tables or self.tables[0] is self.tables[-1]:
            return 0
        told: list[Any] = list(filter(None, (self.ids, self.params, self.outcomes, self.errors)))
        own, earlier, kept = Counter[str](), Counter[str](), []
        for row, table in enumerate(self.tables):
            if table is not self.tables[row - 1]:
                own.clear()
            own[key := repr([column[row] for column in told])] += 1
            if own[key] > earlier[key]:
                earlier[key] += 1
                kept.append(row)
        count = len(self.tables)
        told += [self.places, self.tables]
        for column in told:
            column[:] = [column[row] for row in kept]
        return count - len(kept)


class Intake:
    def __init__(
        self, optimizer: AskTell, decimal: str | None = None, encoding: str | None = None
    ) -> None:
        self._optimizer, self._decimal, self._encoding = optimizer, decimal, encoding
        self._analysis = analyse(optimizer)
        self._problem, self._space = self._analysis.problem, self._analysis.space
        self._glossary = glossary = Glossary(self._problem)
        # A table of designs may leave out what has a value without saying.
        self._design = [n for n, v in glossary.variables.items() if v.before is None and not v.when]
        self.rows, self.findings = Rows(), Findings()
        self._derivatives: tuple[Table, Derivatives] | None = None
        self._results = [*glossary.results, *glossary.by_case]

    def tell(
        self,
        paths: Sequence[Path],
        as_run: bool,
        correct: bool,
        dry_run: bool,
        partial: bool = False,
        repeat: bool = False,
    ) -> Receipt:
        rows, partial = self.rows, partial or self._problem.partial
        self._read_results(paths, as_run, partial or repeat)
        known = rows.drop_copies()
        receipt = self.apply(
            lambda: self._optimizer.tell(
                rows.ids,
                rows.outcomes,
                params=rows.params if as_run else None,
                correct=correct,
                dry_run=dry_run,
                partial=partial,
                repeat=repeat,
                errors=rows.errors if any(rows.errors) else None,
            )
        )
        return replace(receipt, known=receipt.known + known)

    def add(self, paths: Sequence[Path], dry_run: bool, partial: bool = False) -> Receipt:
        rows, partial = self.rows, partial or self._problem.partial
        # Load cases come in either form of column, so the study says which are missing.
        needed = [] if partial or self._problem.cases else self._results
        required, wanted = self._design + needed, [] if needed else self._results
        for sheet, values in self.sheets(paths, required):
            for row in sheet.rows() if sheet.complete(required, wanted) else ():
                if not (outcome := values.outcome(row, holes=partial, new=False)):
                    sheet.skip(row, "it has no result")
                    continue
                self._take(sheet, values, row, outcome, needed)
                rows.params.append(self._params(sheet, values, row))
        known = rows.drop_copies()
        receipt = self.apply(
            lambda: self._optimizer.add(
                rows.params, rows.outcomes, dry_run=dry_run, partial=partial, errors=rows.errors
            )
        )
        return replace(receipt, known=receipt.known + known)

    def designs(self, paths: Sequence[Path], use: Callable[[list[dict[str, Any]]], T]) -> T:
        for sheet, values in self.sheets(paths, self._design):
            for row in sheet.rows() if sheet.complete(self._design) else ():
                self.rows.places.append(sheet.place(row))
                self.rows.params.append(self._params(sheet, values, row))
        return self.apply(lambda: use(self.rows.params))

    def enqueue(self, paths: Sequence[Path]) -> list[int]:
        return self.designs(paths, self._optimizer.enqueue)

    def sheets(self, paths: Sequence[Path], required: list[str]) -> Iterator[tuple[Sheet, Values]]:
        names, findings = names_for(self._problem, required), self.findings
        labels = [str(label) for choices in self._space.labels.values() for label in choices]
        words = [*names.units, *names.units.values(), *labels]
        for path in self._files(paths):
            try:
                source, content = _content(path)
                tables = read_tables(content, source, names, self._encoding, words, findings.notes)
            except InputError as error:
                findings.faults.append(str(error))
                continue
            for table in tables:
                if table.rows or not table.nulls:  # an empty JSON list has no header to check
                    sheet = Sheet(table, self._problem, names, findings)
                    yield sheet, Values(sheet, self._decimal, from_people=True)

    def _read_results(self, paths: Sequence[Path], as_run: bool, partial: bool) -> None:
        results, analysis, by_case = self._results, self._analysis, bool(self._problem.cases)
        begun = len(analysis.partly_told) > 0  # then a file may bring only the rest
        columns: Sequence[str] = () if partial or begun or by_case else results
        required, wanted = ["id", *columns], () if columns else results
        for sheet, values in self.sheets(paths, required):
            stem, rows = Path(sheet.table.source).stem, list(sheet.rows())
            # A job's file may be named after its id, such as 17.json, rather than hold it.
            named = "id" not in sheet.columns and stem.isdecimal() and len(rows) == 1
            for row in rows if sheet.complete(columns if named else required, wanted) else ():
                if not (outcome := values.outcome(row, holes=partial)):
                    if not (named or cells.readings(sheet.cell(row, "id"))):
                        sheet.skip(row, "it has neither an id nor a result")
                    continue
                self.rows.ids.append(
                    trial := self._id(sheet, values, row, int(stem) if named else None)
                )
                needed = analysis.trials[trial].awaited if begun and trial >= 0 else results
                self._take(sheet, values, row, outcome, () if partial or by_case else needed)
                if as_run:
                    self.rows.params.append(self._params(sheet, values, row, skip_blank=True))
                elif trial >= 0:
                    check_design(analysis, sheet, row, trial)

    def _files(self, paths: Sequence[Path]) -> Iterator[Path]:
        for path in paths:
            if not path.is_dir():
                yield path
                continue
            for file in sorted(path.iterdir()):
                if file.name[0] in ".~" or not file.is_file():
                    continue
                if file.suffix.lower() in _TABLE_SUFFIXES:
                    yield file
                else:
                    self.findings.warnings.append(f"{file} is passed over; name it to read it.")

    def apply(self, call: Callable[[], T]) -> T:
        faults = self.findings.faults
        try:
            if not faults:
                return call()
        except messages.RowError as error:
            places = self.rows.places
            for row, why in error.faults.items():
                faults.append(f"{places[row]}: {why.removeprefix(f'design {row + 1}: ')}")
        raise InputError(f"{messages.listing(faults)}\nNothing was recorded.")

    def _take(
        self,
        sheet: Sheet,
        values: Values,
        row: Row,
        outcome: dict[str, Any] | Failure,
        needed: Sequence[str],
    ) -> None:
        for name in () if isinstance(outcome, Failure) else (n for n in needed if n not in outcome):
            sheet.fault(
                row,
                name,
                "the cell is empty, but other results of the row are not. Fill it in, write "
                "NaN for "
                "a failed run, or give --partial if the rest is still to come.",
            )
        self.rows.places.append(sheet.place(row))
        self.rows.tables.append(sheet.table)
        if self._problem.gradients and isinstance(outcome, dict):
            outcome = outcome | {GRADIENTS: self._gradients(sheet, row)}
        self.rows.outcomes.append(outcome)
        self.rows.errors.append({} if isinstance(outcome, Failure) else values.errors(row))

    def _gradients(self, sheet: Sheet, row: Row) -> Gradients:
        table = sheet.table
        if not self._derivatives or self._derivatives[0] is not table:
            notes = [note for note in self.findings.notes if note.startswith(table.source)]
            self._derivatives = table, Derivatives(table, self._problem, self._decimal, notes)
        try:
            return self._derivatives[1].beside([row])
        except InputError as error:
            self.findings.faults.append(str(error))
            return {}

    def _id(self, sheet: Sheet, values: Values, row: Row, from_name: int | None) -> int:
        """-1 if it is faulty."""
        number = values.number(row, "id") if from_name is None else from_name
        count = len(self._analysis.trials)
        if (
            0 <= number < count
            and number == int(number)
            and not isinstance(sheet.cell(row, "id"), bool)
        ):
            return int(number)
        if number == number:  # a NaN has been reported already
            sheet.fault(row, "id", messages.unknown_id(f"{number:.15g}", count))
        return -1

    def _params(
        self, sheet: Sheet, values: Values, row: Row, skip_blank: bool = False
    ) -> dict[str, Any]:
        params = {}
        for name in self._space.names:
            if skip_blank and cells.is_blank(sheet.cell(row, name)):
                continue
            labels = self._space.labels.get(name)
            params[name] = value = values.param(row, name, labels)
            if (
                labels is not None
                and value not in labels
                and not (value is None and name in self._space.conditions)
            ):
                sheet.fault(row, name, messages.not_a_choice(name, value, labels))
        return params


def _content(path: Path) -> tuple[str, bytes]:
    if str(path) != "-":
        return str(path), files.read_bytes(path, limits.TABLE_BYTES)
    content = sys.stdin.buffer.read(limits.TABLE_BYTES + 1)
    limits.enforce(len(content), limits.TABLE_BYTES, "bytes on standard input")
    return "standard input", content
