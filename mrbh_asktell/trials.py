"""Sequences of candidates and of trials, which stay in columns."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Any, Self, TypeVar, overload

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.errors import MissingExtraError, html_table, readable
from mrbh_asktell.ledger.columns import Columns
from mrbh_asktell.ledger.history import Source, Status, results_in
from mrbh_asktell.ledger.ledger import Ledger
from mrbh_asktell.ledger.verdict import Verdict, Verdicts
from mrbh_asktell.problem.cases import case_column
from mrbh_asktell.problem.domain import Domain
from mrbh_asktell.problem.evaluation import Evaluation
from mrbh_asktell.problem.glossary import Glossary
from mrbh_asktell.problem.problem import Problem
from mrbh_asktell.problem.results import SIDES, Detail
from mrbh_asktell.problem.space import as_dicts
from mrbh_asktell.records import Candidate, Trial

Item = TypeVar("Item")
_SHOWN_ROWS = 10
STATUS_NAMES = np.array([status.name.lower() for status in Status])
SOURCE_NAMES = np.array([source.name.lower() for source in Source])


class _Rows(Sequence[Item]):
    """A snapshot: later calls on the optimizer do not change it."""

    def __init__(self, domain: Domain, ids: Ints, columns: Columns) -> None:
        self._domain, self._ids, self._columns = domain, ids, columns

    @property
    def ids(self) -> list[int]:
        return list(self._ids.tolist())

    @property
    def x(self) -> Floats:
        """(n, d), in the user's units. A text choice is given as its index in the list, and
        a variable that does not apply as NaN."""
        return self._domain.space.shown(self._columns["x"])

    @property
    def problem(self) -> Problem:
        return self._domain.problem

    def columns(self) -> dict[str, list[Any]]:
        """A table by column name, as `pandas.DataFrame` takes it."""
        return {"id": self.ids, **self._as_given(self._domain.columns(self._columns["x"]))}

    def to_frame(self) -> Any:
        """The `columns` as a pandas DataFrame."""
        try:
            import pandas
        except ImportError:
            raise MissingExtraError("to_frame needs pandas. Run: pip install pandas") from None
        return pandas.DataFrame(self.columns())

    def _params(self) -> list[dict[str, Any]]:
        return as_dicts(self._as_given(self._domain.columns(self._columns["x"])))

    def _as_given(self, table: dict[str, list[Any]]) -> dict[str, list[Any]]:
        """A stale trial shows the formulas as its run got them, not as they are today."""
        for row in np.flatnonzero(self._columns.get("stale", ())):
            former = self._columns["former"][row] or {}
            for name in former.keys() & table.keys() & self._domain.compiled.exact.keys():
                table[name][row] = former[name]
        return table

    @abstractmethod
    def __iter__(self) -> Iterator[Item]: ...

    def __len__(self) -> int:
        return len(self._ids)

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice | Ints | Mask) -> Self: ...
    def __getitem__(self, index: int | slice | Ints | Mask) -> Item | Self:
        if isinstance(index, int | np.integer):
            return next(iter(self[np.array([index])]))
        columns = {name: column[index] for name, column in self._columns.items()}
        return self._part(self._ids[index], columns)

    def _part(self, ids: Ints, columns: Columns) -> Self:
        return type(self)(self._domain, ids, columns)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __add__(self, other: Sequence[Item]) -> list[Item]:
        return [*self, *other]

    def __radd__(self, other: Sequence[Item]) -> list[Item]:
        return [*other, *self]

    def __repr__(self) -> str:
        rows = self._preview()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
        return "\n".join([*lines, self._caption()])

    def _repr_html_(self) -> str:
        return f"{html_table(self._preview())}<p>{self._caption()}</p>"

    def _preview(self) -> list[list[str]]:
        columns = self[:_SHOWN_ROWS]._shown_columns()
        rows = zip(*columns.values(), strict=True)
        return [list(columns), *([readable(cell) for cell in row] for row in rows)]

    def _shown_columns(self) -> dict[str, list[Any]]:
        return self.columns()

    def _caption(self) -> str:
        return f"{min(len(self), _SHOWN_ROWS)} of {len(self)} designs"


class Batch(_Rows[Candidate]):
    """A sequence of candidates."""

    reason: str = ""  # why `ask` gave fewer than were asked for

    def __iter__(self) -> Iterator[Candidate]:
        if not self.problem.cases:
            return map(Candidate, self.ids, self._params())
        return map(Candidate, self.ids, self._params(), self._cases())

    def columns(self) -> dict[str, list[Any]]:
        """A table by column name. If a design needs only some load cases, "cases" names them."""
        table, cases = super().columns(), self._cases() if self.problem.cases else []
        if any(len(each) < len(self.problem.cases) for each in cases):
            table[Glossary(self.problem).spare("cases")] = list(map(", ".join, cases))
        return table

    def _cases(self) -> list[tuple[str, ...]]:
        return list(map(Verdicts(self._domain, self._columns).awaited_cases, range(len(self))))


class Trials(_Rows[Trial]):
    """A sequence of trials."""

    _verdicts: Verdicts  # of these trials and others; the column "row" says where each stands

    def _part(self, ids: Ints, columns: Columns) -> Self:
        part = super()._part(ids, columns)
        part._verdicts = self._verdicts
        return part

    @property
    def y(self) -> Floats:
        """(n, k): the objectives, then the outputs, in the user's signs; NaN where not known."""
        names, numbers = [*self.problem.objectives, *self.problem.outputs], self._evaluation.numbers
        return np.column_stack([numbers[name] for name in names])

    def columns(self, details: bool = True) -> dict[str, list[Any]]:
        """A table by column name, as `pandas.DataFrame` takes it. A series is a list in each row.
        With load cases, each result also has a column for each, such as stress['gust'].

        The details are status, feasible, source, reason, verdict and why. Where the problem
        itself uses such a name, the detail's name gets "trial_" in front.
        """
        table, spare, series = super().columns(), Glossary(self.problem).spare, self.problem.series
        for name, values in self._evaluation.numbers.items():
            if name not in self.problem.variables:
                table[spare(f"{name} miss") if name in series else name] = values.tolist()
        own = [each or {} for each in self._columns["series"]]
        table |= {n: [each[n].tolist() if n in each else None for each in own] for n in series}
        self._as_given(table)
        by_case = (
            [_by_case(details) for details in self._columns["details"]]
            if self.problem.cases
            else []
        )
        for name, case in product(series, self.problem.cases):
            cells = (each.get(name, {}).get(case) for each in by_case)
            table[case_column(name, case)] = [np.asarray(cell).tolist() for cell in cells]
        for (name, field), stated in self._stated().items():
            if field == "bound":  # as it was told, so that it reads back as a bound
                pairs = zip(table[name], stated, strict=True)
                table[name] = [f"{SIDES[side]}{v!r}" if side else v for v, side in pairs]
            else:
                table[spare(f"{name} {field}")] = stated
        if estimates := self._verdicts.estimates:
            word = "tail" if estimates.as_made else "estimate"
            for name in self.problem.objectives:
                table[spare(f"{name} {word}")] = self._estimated(estimates.values[name])
            if estimates.as_made:
                table[spare("yield")] = self._estimated(estimates.chances)
        return table | {spare(name): v for name, v in (self._details() if details else {}).items()}

    def __iter__(self) -> Iterator[Trial]:
        columns, details, evaluation = self._columns, self._details(), self._evaluation
        numbers = as_dicts(self._as_given({n: v.tolist() for n, v in evaluation.numbers.items()}))
        curves = {
            name: evaluation.series_of(node)
            for name, node in self._domain.compiled.formulas.items()
            if node.series and not (node.of_one_case and name in evaluation.numbers)
        }
        asked, finished = (
            [None if math.isnan(time) else time for time in columns[name].tolist()]
            for name in ("asked_at", "finished_at")
        )
        told, verdicts = (*self.problem.result_names, *self.problem.series), self._verdicts
        estimates = verdicts.estimates
        estimated = {
            n: self._estimated(v) for n, v in (estimates.values if estimates else {}).items()
        }
        yields = self._estimated(estimates.chances) if estimates and estimates.as_made else None
        for i, (trial, params) in enumerate(zip(self.ids, self._params(), strict=True)):
            values = {name: value for name, value in numbers[i].items() if value == value}
            series = {name: each.copy() for name, each in (columns["series"][i] or {}).items()}
            has = [name for name in told if name in values or name in series]
            series |= {name: each[i].copy() for name, each in curves.items() if i in each and has}
            stated: dict[str, Detail] = columns["details"][i] or {}
            yield Trial(
                trial,
                params,
                values if has or details["status"][i] == "completed" else {},
                status=details["status"][i],
                feasible=details["feasible"][i],
                reason=details["reason"][i],
                source=details["source"][i],
                asked_at=asked[i],
                finished_at=finished[i],
                series=series,
                counts={name: stated[name].count if name in stated else 1 for name in has},
                errors={name: each.error for name, each in stated.items() if each.error >= 0},
                bounds={name: SIDES[each.bound] for name, each in stated.items() if each.bound},
                awaited=verdicts.awaited(columns["row"][i]),
                estimates={n: each[i] for n, each in estimated.items() if each[i] == each[i]},
                estimated_yield=yields[i] if yields else None,
                verdict=details["verdict"][i],
                why=details["why"][i],
                by_case=_by_case(stated),
                gradients=_gradients(stated, self.problem),
                awaited_cases=verdicts.awaited_cases(columns["row"][i]),
            )

    def _estimated(self, values: Floats) -> list[float]:
        """From one value for each trial that has an estimate, to one for each of these."""
        estimates = self._verdicts.estimates
        by_row = dict(
            zip(estimates.rows.tolist() if estimates else (), values.tolist(), strict=True)
        )
        return [by_row.get(row, math.nan) for row in self._columns["row"].tolist()]

    def _stated(self) -> dict[tuple[str, str], list[Any]]:
        """The counts, errors and bounds of those results that have any."""
        results, names, found = results_in(self._columns), self.problem.result_names, {}
        for field in ("count", "error", "bound") if results.details.any() else ():
            table, usual = results.detail(names, field), Detail._field_defaults[field]
            for name, column in zip(names, table.T, strict=True):
                if ((column != usual) & ~np.isnan(column)).any():
                    found[name, field] = column.astype(type(usual)).tolist()
        return found

    def _shown_columns(self) -> dict[str, list[Any]]:
        return self.columns(details=not self._verdicts.feasible[self._columns["row"]].all())

    def _details(self) -> dict[str, list[Any]]:
        columns, verdicts, rows = self._columns, self._verdicts, self._columns["row"]
        words, why = verdicts.words[rows].tolist(), list(map(verdicts.why, rows.tolist()))
        reasons = columns["reason"].tolist()
        for i in np.flatnonzero(columns["status"] == Status.COMPLETED.value):
            if words[i] in (Verdict.ASIDE, Verdict.STALE, Verdict.PENALTY, Verdict.UNDEFINED):
                reasons[i] = why[i] or words[i]
        return {
            "status": STATUS_NAMES[columns["status"]].tolist(),
            "feasible": verdicts.feasible[rows].tolist(),
            "source": SOURCE_NAMES[columns["source"]].tolist(),
            "reason": reasons,
            "verdict": words,
            "why": why,
        }

    @cached_property
    def _evaluation(self) -> Evaluation:
        return Evaluation(self._domain, self._columns["x"], results_in(self._columns))


def _gradients(details: dict[str, Detail], problem: Problem) -> dict[str, Floats]:
    return {
        name: np.array(each.gradient if name in problem.series else each.gradient[0])
        for name, each in details.items()
        if each.gradient is not None
    }


def _by_case(details: dict[str, Detail] | None) -> dict[str, dict[str, Any]]:
    return {
        name: {case: v.item() if len(v) == 1 else v.copy() for case, v in detail.by_case.items()}
        for name, detail in (details or {}).items()
        if detail.by_case
    }


def batch_of(ledger: Ledger, ids: Ints) -> Batch:
    plain = not ledger.plan.problem.cases and not ledger.history["stale"][ids].any()
    return Batch(ledger.domain, ids, ledger.history.take(ids, ["x"] if plain else None))


def trials_with(verdicts: Verdicts, ids: Ints | None = None) -> Trials:
    """The trials that the verdicts are of. Without `ids`, they are the whole history."""
    rows = np.arange(len(verdicts.columns["x"]))
    trials = Trials(verdicts.domain, rows if ids is None else ids, verdicts.columns | {"row": rows})
    trials._verdicts = verdicts
    return trials
