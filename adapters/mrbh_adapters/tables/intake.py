"""Tells, adds or queues what files hold: all of it, or nothing."""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mrbh_adapters.tables import cells
from mrbh_adapters.tables.formats import read_tables
from mrbh_adapters.tables.records import Findings, Reader, names_for
from mrbh_adapters.tables.table import Row
from mrbh_asktell import Failure, InputError, Receipt
from mrbh_asktell.adapting import AskTell, analyse, files, limits, messages

T = TypeVar("T")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".out", ".json", ".jsonl", ".ndjson", ".xlsx")
_ROUNDING = 0.005  # of a variable's range: so close, a value is no other trial's


@dataclass
class Rows:
    places: list[str] = field(default_factory=list)
    ids: list[int] = field(default_factory=list)
    params: list[dict[str, Any]] = field(default_factory=list)
    outcomes: list[list[float] | Failure] = field(default_factory=list)


class Intake:
    def __init__(
        self, optimizer: AskTell, decimal: str | None = None, encoding: str | None = None
    ) -> None:
        self._optimizer, self._decimal, self._encoding = optimizer, decimal, encoding
        self._analysis = analyse(optimizer)
        self._problem, self._space = self._analysis.plan.problem, self._analysis.domain.space
        self.rows, self.findings = Rows(), Findings([], [])

    def tell(self, paths: Sequence[Path], as_run: bool, correct: bool, dry_run: bool) -> Receipt:
        self.read_results(paths, as_run)
        rows = self.rows
        return self._apply(
            lambda: self._optimizer.tell(
                rows.ids,
                rows.outcomes,
                params=rows.params if as_run else None,
                correct=correct,
                dry_run=dry_run,
            )
        )

    def add(self, paths: Sequence[Path], dry_run: bool) -> Receipt:
        rows, required = self.rows, [*self._problem.variables, *self._problem.result_names]
        for reader in self.readers(paths, required):
            for row in reader.rows() if reader.complete(required) else ():
                if self._take_outcome(reader, row):
                    rows.params.append(self._params(reader, row))
        return self._apply(lambda: self._optimizer.add(rows.params, rows.outcomes, dry_run=dry_run))

    def enqueue(self, paths: Sequence[Path]) -> list[int]:
        required = list(self._problem.variables)
        for reader in self.readers(paths, required):
            for row in reader.rows() if reader.complete(required) else ():
                self.rows.places.append(reader.place(row))
                self.rows.params.append(self._params(reader, row))
        return self._apply(lambda: self._optimizer.enqueue(self.rows.params))

    def read_results(self, paths: Sequence[Path], as_run: bool) -> None:
        required = ["id", *self._problem.result_names]
        for reader in self.readers(paths, required):
            stem = Path(reader.table.source).stem
            rows = list(reader.rows())
            # A job's file may be named after its id, such as 17.json, rather than hold it.
            named = "id" not in reader.columns and stem.isdecimal() and len(rows) == 1
            for row in rows if reader.complete(required[named:]) else ():
                if not self._take_outcome(reader, row):
                    continue
                self.rows.ids.append(trial := self._id(reader, row, int(stem) if named else None))
                if as_run:
                    self.rows.params.append(self._params(reader, row, skip_blank=True))
                elif trial >= 0:
                    self._check_design(reader, row, trial)

    def readers(self, paths: Sequence[Path], required: list[str]) -> Iterator[Reader]:
        names = names_for(self._problem, required)
        labels = [str(label) for choices in self._space.labels.values() for label in choices]
        words = [*names.units, *names.units.values(), *labels]
        for path in self._files(paths):
            try:
                source, content = _content(path)
                tables = read_tables(content, source, names, self._encoding, words)
            except InputError as error:
                self.findings.faults.append(str(error))
                continue
            for table in tables:
                if table.rows or not table.nulls:  # an empty JSON list has no header to check
                    yield Reader(table, self._problem, names, self._decimal, self.findings)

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

    def _apply(self, call: Callable[[], T]) -> T:
        faults = self.findings.faults
        try:
            if not faults:
                return call()
        except messages.RowError as error:
            places = self.rows.places
            for row, why in error.faults.items():
                faults.append(f"{places[row]}: {why.removeprefix(f'design {row + 1}: ')}")
        raise InputError(f"{messages.listing(faults)}\nNothing was recorded.")

    def _take_outcome(self, reader: Reader, row: Row) -> bool:
        if (outcome := reader.outcome(row)) is None:
            return False
        self.rows.places.append(reader.place(row))
        self.rows.outcomes.append(outcome)
        return True

    def _id(self, reader: Reader, row: Row, from_name: int | None) -> int:
        """-1 if it is faulty."""
        number = reader.number(row, "id") if from_name is None else from_name
        count = len(self._analysis.trials)
        if (
            0 <= number < count
            and number == int(number)
            and not isinstance(reader.cell(row, "id"), bool)
        ):
            return int(number)
        if number == number:  # a NaN has been reported already
            reader.fault(row, "id", messages.unknown_id(f"{number:.15g}", count))
        return -1

    def _params(self, reader: Reader, row: Row, skip_blank: bool = False) -> dict[str, Any]:
        params = {}
        for name in self._problem.variables:
            if skip_blank and cells.is_blank(reader.cell(row, name)):
                continue
            labels = self._space.labels.get(name)
            params[name] = reader.param(row, name, labels)
            if labels is not None and params[name] not in labels:
                reader.fault(row, name, messages.not_a_choice(name, params[name], labels))
        return params

    def _check_design(self, reader: Reader, row: Row, trial: int) -> None:
        """Catches a column that was sorted alone, and another study's file."""
        columns, space = self._analysis.columns, self._space
        designs = [columns["x"][trial], *filter(None, [columns["asked_x"][trial]])]
        for j, name in enumerate(space.names):
            cell = reader.cell(row, name)
            if not cells.is_blank(cell) and not any(self._agrees(cell, j, x[j]) for x in designs):
                asked = space.columns(np.array(designs))[name][0]
                reader.fault(
                    row,
                    name,
                    f"{messages.shown(cell)} is not what id {trial} was given, {messages.shown(asked)}. Was a column "
                    "sorted alone, or is this another study's file? If this value was really "
                    "used, tell it with --as-run.",
                )
                return

    def _agrees(self, cell: cells.Cell, j: int, value: float) -> bool:
        space = self._space
        if (labels := space.labels.get(space.names[j])) is not None:
            label = cells.label_of(cell, labels)
            # A spreadsheet may have turned "1-2" into a date; that says nothing either way.
            return label not in labels or bool(label == labels[int(value)])
        if cells.is_failure(cell):
            return True
        if (truth := cells.truth(cell)) is not None:
            return bool(truth == value)
        span = abs(value) if space.log[j] else space.high[j] - space.low[j]
        slack = max(0 if space.levels[j] else _ROUNDING * span, 1e-6 * abs(value))
        found = cells.readings(cell).values()
        return not found or any(
            abs(reading.value - value) <= max(0.5001 * reading.last_digit, slack)
            for reading in found
        )


def _content(path: Path) -> tuple[str, bytes]:
    if str(path) != "-":
        return str(path), files.read_bytes(path, limits.TABLE_BYTES)
    content = sys.stdin.buffer.read(limits.TABLE_BYTES + 1)
    limits.enforce(len(content), limits.TABLE_BYTES, "bytes on standard input")
    return "standard input", content
