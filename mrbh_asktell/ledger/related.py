"""Results of related studies, which are copied in by name and matched with today's problem."""

from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.errors import brief_list
from mrbh_asktell.ledger.averaging import results_of
from mrbh_asktell.ledger.columns import Columns
from mrbh_asktell.ledger.history import History, Status
from mrbh_asktell.ledger.measurements import Entry, Measurements
from mrbh_asktell.ledger.submission import read_submission
from mrbh_asktell.problem.cases import case_column
from mrbh_asktell.problem.domain import Domain
from mrbh_asktell.problem.glossary import Glossary
from mrbh_asktell.problem.problem import Problem


class Related(NamedTuple):
    name: str
    variables: dict[str, list[Any]]  # a value for each run; None where it does not apply
    results: dict[str, list[Any]]  # likewise; with load cases, by columns such as stress['gust']
    units: dict[str, str]
    listed: bool = False  # a problem file names it, and it goes when it is taken out there


class Match:
    """A related study's runs as trials of today's problem. `notes` say what is left out."""

    def __init__(self, related: Related, domain: Domain, renamed: Mapping[str, str]) -> None:
        self._domain, self._glossary, self.notes = domain, Glossary(domain.problem), list[str]()
        self._count = len(next(iter(related.variables.values())))
        renamed = {**renamed, **_case_columns_renamed(domain.problem, renamed)}
        self._units = _under_new_names(related.units, renamed)
        self.variables = self._alike(
            _under_new_names(related.variables, renamed), domain.space.names
        )
        wanted = list(self._glossary.by_case or self._glossary.results)
        self.results = self._alike(_under_new_names(related.results, renamed), wanted)
        if missing := [name for name in wanted if name not in self.results]:
            self.notes.append(f"It teaches nothing of {brief_list(missing)}.")
        if others := _under_new_names(related.variables, renamed).keys() - domain.space.names:
            self.notes.append(
                f"This problem has no {brief_list(sorted(others))}, which is ignored."
            )
        self._x = self._designs()

    def columns(self) -> Columns:
        """As the history has them."""
        problem, known = self._domain.problem, self._teaching()
        told = [{name: each[row] for name, each in self.results.items()} for row in known]
        rows = read_submission(told, problem, known, holes=True).rows
        record, ids = Measurements(), np.arange(len(known))
        if entries := [Entry(i, *each) for i, row in enumerate(rows) for each in row.items()]:
            record.append_entries(entries)
        history = History(self._x.shape[1], len(problem.result_names))
        done = {"x": self._x[known], "status": Status.COMPLETED.value, "turn": ids}
        history.write(ids, done | results_of(record, ids, problem)._asdict())
        return history.take(ids)

    def _teaching(self) -> Ints:
        """The runs that have a design here, and a result. None has if no variable matches."""
        told = [[each is not None for each in column] for column in self.results.values()]
        placed = ~np.isnan(self._x).any(axis=1) & bool(self.variables)
        return np.flatnonzero(placed & np.any(told, axis=0))

    def _alike(self, given: dict[str, list[Any]], names: list[str]) -> dict[str, list[Any]]:
        """Those of these names that it has too, of the same unit and kind."""
        found, problem = {}, self._domain.problem
        for name in (name for name in names if name in given):
            theirs, ours = self._units.get(name), self._glossary.units.get(name)
            is_series = any(isinstance(value, list) for value in given[name])
            if theirs and ours and theirs != ours:
                self.notes.append(f"{name} is left out: it is in {theirs} there, and {ours} here.")
            elif problem.cases or is_series == (name in problem.series):
                found[name] = given[name]
                if bool(theirs) != bool(ours):
                    self.notes.append(
                        f"Only one study gives {name} a unit. It is taken as {theirs or ours}."
                    )
        return found

    def _designs(self) -> Floats:
        """NaN marks a choice that this problem does not have."""
        space, start = self._domain.space, self._domain.start
        x = np.repeat(space.filler[None] if start is None else start, self._count, axis=0)
        for j, (name, variable) in enumerate(space.variables.items()):
            values = self.variables.get(name, [variable.before] * self._count)
            if name not in self.variables and variable.before is None and space.cardinality[j] != 1:
                usual = space.every_column(x[:1])[name][0]
                self.notes.append(f"Its runs have no {name}, and are taken to have had {usual}.")
            codes = {label: code for code, label in enumerate(space.labels.get(name, ()))}
            for row, value in ((row, v) for row, v in enumerate(values) if v is not None):
                x[row, j] = codes.get(value, np.nan) if codes or isinstance(value, str) else value
        if lost := int(np.isnan(x).any(axis=1).sum()):
            self.notes.append(f"{lost} of its runs are left out: they have other choices.")
        return x


def _case_columns_renamed(problem: Problem, renamed: Mapping[str, str]) -> dict[str, str]:
    """A column such as stress['gust'] changes its name with its result, and with its case."""

    def names_of(now: str) -> list[str]:
        return [now, *(old for old, new in renamed.items() if new == now)]

    return {
        case_column(*former): case_column(name, case)
        for name, case in product(problem.series, problem.cases)
        for former in product(names_of(name), names_of(case))
    }


def _under_new_names(table: Mapping[str, Any], renamed: Mapping[str, str]) -> dict[str, Any]:
    return {
        name if renamed.get(name) in table else renamed.get(name, name): each
        for name, each in table.items()
    }
