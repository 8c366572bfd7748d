"""What users get back: candidates to run and trials that were. Lists of them stay in columns."""

import html
import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self, TypeVar, overload

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.ledger.history import Columns, Source, Status
from mrbh_asktell.problem.domain import Domain
from mrbh_asktell.problem.problem import Problem

Item = TypeVar("Item")
_SHOWN_ROWS = 10
STATUS_NAMES = np.array([status.name.lower() for status in Status])
SOURCE_NAMES = np.array([source.name.lower() for source in Source])


@dataclass(frozen=True)
class Candidate:
    """A design to run."""

    id: int
    params: dict[str, Any]


@dataclass(frozen=True)
class Trial:
    """A design and what became of it. `values` is empty unless it completed."""

    id: int
    params: dict[str, Any]
    values: dict[str, float]
    status: str  # "queued", "pending", "completed", "failed" or "abandoned"
    feasible: bool
    reason: str  # why it failed
    source: str  # "strategy", "user" (queued) or "added"
    asked_at: float | None = field(compare=False)  # seconds since 1970
    finished_at: float | None = field(compare=False)


class _Rows(Sequence[Item]):
    """A snapshot: later calls on the optimizer do not change it."""

    def __init__(self, domain: Domain, ids: Ints, columns: Columns) -> None:
        self._domain, self._ids, self._columns = domain, ids, columns

    @property
    def ids(self) -> list[int]:
        return list(self._ids.tolist())

    @property
    def x(self) -> Floats:
        """(n, d), in the user's units. A text choice is given as its index in the list."""
        return self._columns["x"].copy()

    @property
    def problem(self) -> Problem:
        return self._domain.problem

    def columns(self) -> dict[str, list[Any]]:
        """A table by column name, as `pandas.DataFrame` takes it."""
        return {"id": self.ids, **self._domain.space.columns(self._columns["x"])}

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
        return type(self)(self._domain, self._ids[index], columns)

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
        return map(Candidate, self.ids, self._domain.space.params(self._columns["x"]))


class Trials(_Rows[Trial]):
    """A sequence of trials."""

    @property
    def y(self) -> Floats:
        """(n, k): the objectives, then the outputs, in the user's signs; NaN unless completed."""
        return self._columns["y"].copy()

    def columns(self, details: bool = True) -> dict[str, list[Any]]:
        """A table by column name, as `pandas.DataFrame` takes it.

        The details are status, feasible, source and reason. Where the problem itself uses such a
        name, the detail's name gets "trial_" in front.
        """
        table = super().columns()
        table.update(zip(self.problem.result_names, self._columns["y"].T.tolist(), strict=True))
        for name, values in self._details().items() if details else ():
            table[detail_name(name, self.problem)] = values
        return table

    def __iter__(self) -> Iterator[Trial]:
        names, columns, details = self.problem.result_names, self._columns, self._details()
        values = [
            {} if math.isnan(row[0]) else dict(zip(names, row, strict=True))
            for row in columns["y"].tolist()
        ]
        asked, finished = (
            [None if math.isnan(time) else time for time in columns[name].tolist()]
            for name in ("asked_at", "finished_at")
        )
        params = self._domain.space.params(columns["x"])
        rest = (details[name] for name in ("status", "feasible", "reason", "source"))
        return map(Trial, self.ids, params, values, *rest, asked, finished)

    def _shown_columns(self) -> dict[str, list[Any]]:
        return self.columns(details=not self._feasible.all())

    def _details(self) -> dict[str, list[Any]]:
        return {
            "status": STATUS_NAMES[self._columns["status"]].tolist(),
            "feasible": self._feasible.tolist(),
            "source": SOURCE_NAMES[self._columns["source"]].tolist(),
            "reason": self._columns["reason"].tolist(),
        }

    @cached_property
    def _feasible(self) -> Mask:
        completed = self._columns["status"] == Status.COMPLETED.value
        feasible: Mask = completed & self._domain.feasible(self._columns["x"], self._columns["y"])
        return feasible


def detail_name(name: str, problem: Problem) -> str:
    while name in problem.variables or name in problem.result_names:
        name = f"trial_{name}"
    return name


def readable(value: object) -> str:
    """A cell for people to read, rather than for a program to read back."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    return "" if value is None else str(value).partition("\n")[0]


def html_table(rows: list[list[str]]) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{line('th', rows[0])}{''.join(line('td', row) for row in rows[1:])}</table>"
