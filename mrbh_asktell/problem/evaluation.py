"""From measurements, through the formulas, to objectives and limits."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.problem.constraints import Constraint
from mrbh_asktell.problem.expressions.tree import LengthError, Node, evaluate
from mrbh_asktell.problem.results import Results

if TYPE_CHECKING:
    from mrbh_asktell.problem.domain import Domain

_FAR = 1e6  # a bound's true value is imagined this many times its size further on


class Evaluation:
    """Of some trials. NaN is what has not been measured; infinite excess is what is undefined."""

    def __init__(self, domain: "Domain", x: Floats, results: Results) -> None:
        self._domain, self._x, self._results = domain, x, results
        self._compiled, self._names = domain.compiled, domain.problem.result_names
        self._faults: dict[int, str] = {}
        self.mismatches: dict[int, str] = {}  # those of the faults that come from series' lengths

    @cached_property
    def numbers(self) -> dict[str, Floats]:
        """Objectives, outputs and formulas, in the user's signs."""
        return {name: self.of(node) for name, node in self._compiled.numbers.items()}

    @cached_property
    def objectives(self) -> Floats:
        """(n, m), all minimized."""
        if self._domain.plain:
            return np.asarray(self._results.y[:, : len(self._domain.signs)] * self._domain.signs)
        return np.array([self.of(goal) for goal in self._compiled.goals]).T

    @cached_property
    def limits(self) -> Floats:
        """(n, c): the excess over each constraint that is judged from results."""
        return self.excess_of(self._compiled.judged)

    @cached_property
    def excess(self) -> Floats:
        """(n, r): above zero where a design breaks a requirement, or is not shown to meet it."""
        domain, judged = self._domain, len(self._compiled.judged)
        excess = np.empty((len(self._x), len(domain.requirements)))
        if judged:
            excess[:, :judged] = np.where(np.isnan(self.limits), np.inf, self.limits)
        if domain.known:
            excess[:, judged:-2] = domain.known_excess(self._x)
        excess[:, -2] = self._unsound
        excess[:, -1] = domain.outside(self._x)
        return excess

    @cached_property
    def feasible(self) -> Mask:
        return np.asarray((self.excess <= 0).all(axis=1))

    @cached_property
    def penalized(self) -> Mask:
        """Rows that hold the value by which the user says that the simulator reports trouble."""
        penalty = self._domain.problem.penalty
        if isinstance(penalty, str):
            return np.zeros(len(self._x), dtype=bool)
        marked = np.asarray(np.isclose(self._results.y, penalty, 1e-7, 0).any(axis=1))
        for row in np.flatnonzero(self._results.series):
            series = self._results.series[row].values()
            marked[row] |= any(np.isclose(each, penalty, 1e-7, 0).any() for each in series)
        return marked

    def faults_found(self) -> dict[int, str]:
        """By row, why a formula is undefined."""
        return {row: self._faults[row] for row in np.flatnonzero(self.undefined).tolist()}

    def reasons(self) -> dict[int, str]:
        """By row, why a design with results counts for nothing."""
        return {
            row: self._faults.get(row) or "a result is the declared penalty"
            for row in np.flatnonzero(self.undefined | self.penalized).tolist()
        }

    def of(self, node: Node) -> Floats:
        """(n,) the value of an expression; NaN where it is unknown or undefined."""
        column = np.full(len(self._x), np.nan)
        for rows, value in self._evaluated(node):
            column[rows] = value
        return np.where(np.isfinite(column), column, np.nan)

    def series_of(self, node: Node) -> dict[int, Floats]:
        """By row, the value of an expression that is a series."""
        found: dict[int, Floats] = {}
        for rows, value in self._evaluated(node):
            matrix = np.broadcast_to(value, (len(rows), value.shape[-1]))
            found.update(zip(rows.tolist(), matrix, strict=True))
        return found

    def excess_of(self, constraints: list[Constraint]) -> Floats:
        excess = np.full((len(self._x), len(constraints)), np.nan)
        for i, constraint in enumerate(constraints):
            for rows, values, memo in self._groups_with(constraint.gap):
                try:
                    excess[rows, i] = constraint.excess(values, memo)
                except LengthError as error:
                    self._mismatch(rows, error)
                    excess[rows, i] = np.inf
            excess[np.isinf(excess[:, i]) & self._idle_in(constraint.gap), i] = -1
            excess[~self.has(constraint.gap), i] = np.nan
        return excess

    def has(self, node: Node) -> Mask:
        """Which rows have every result that an expression reads."""
        read = [j for j, name in enumerate(self._names) if name in node.names]
        measured = np.zeros(len(self._x), dtype=bool)
        for rows, _, _ in self._groups_with(node):
            measured[rows] = True
        return np.asarray(measured & ~np.isnan(self._results.y[:, read]).any(axis=1))

    @cached_property
    def _unsound(self) -> Mask:
        unsound = np.isnan(self.objectives).any(axis=1) | self.undefined | self.penalized
        return np.asarray(unsound | self._flattered())

    @cached_property
    def undefined(self) -> Mask:
        compiled = self._compiled
        for name, node in (
            {} if self._domain.plain else compiled.formulas | compiled.numbers
        ).items():
            applies = self.has(node) & (
                ~self._idle_in(node) | (name in self._domain.problem.objectives)
            )
            for rows, value in self._evaluated(node) if node.kind != "name" else ():
                broken = ~np.isfinite(value).all(axis=-1) if node.series else ~np.isfinite(value)
                for row in rows[broken & applies[rows]].tolist():
                    self._faults.setdefault(row, self._why_undefined(name, node, row))
        if any(each.gap.series for each in compiled.judged):
            _ = self.limits  # notes series that do not match
        undefined = np.zeros(len(self._x), dtype=bool)
        undefined[list(self._faults)] = True
        return undefined

    def _why_undefined(self, name: str, node: Node, row: int) -> str:
        one = Evaluation(self._domain, self._x[[row]], Results(*(c[[row]] for c in self._results)))

        def undefined(part: Node) -> bool:
            return not all(np.isfinite(value).all() for _, value in one._evaluated(part))

        while inner := next(filter(undefined, node.operands), None):
            node = inner
        cause = _CAUSES.get(node.kind, f"{node.kind} is taken outside its range")
        return f'the formula "{name}" is undefined: {cause}'

    def _flattered(self) -> Mask:
        """Rows that would look worse if a bound's true value lay far beyond it."""
        results, flattered = self._results, np.zeros(len(self._x), dtype=bool)
        if results.details.any() and (bounds := results.detail(self._names, "bound")).any():
            far = results.y + bounds * _FAR * (np.abs(results.y) + 1e-30)
            other = Evaluation(self._domain, self._x, results._replace(y=far))
            flattered |= (other.objectives > self.objectives).any(axis=1)
            flattered |= ((other.limits > 0) & (self.limits <= 0)).any(axis=1)
        return flattered

    def _idle_in(self, node: Node) -> Mask:
        space = self._domain.space
        read = [name in node.names and name in space.conditions for name in space.names]
        return np.asarray(space.idle(self._x)[:, read].any(axis=1))

    def _evaluated(self, node: Node) -> Iterator[tuple[Ints, Any]]:
        for rows, values, memo in self._groups_with(node):
            try:
                with np.errstate(all="ignore"):
                    value = evaluate(node, values, memo)
            except LengthError as error:
                self._mismatch(rows, error)
            else:
                yield rows, value

    def _mismatch(self, rows: Ints, error: LengthError) -> None:
        for table in (self._faults, self.mismatches):
            table.update(dict.fromkeys(rows.tolist(), str(error)))

    def _groups_with(self, node: Node) -> list[tuple[Ints, Mapping[str, Floats], dict[Node, Any]]]:
        return [group for group in self._groups if node.names <= group[1].keys()]

    @cached_property
    def _groups(self) -> list[tuple[Ints, Mapping[str, Floats], dict[Node, Any]]]:
        numbers = self._domain.space.values(self._x)
        numbers.update(zip(self._names, self._results.y.T, strict=True))
        if not (names := self._domain.problem.series):
            return [(np.arange(len(self._x)), numbers, {})]
        return [
            (rows, {name: column[rows] for name, column in numbers.items()} | series, {})
            for rows, series in self._results.by_length(names)
        ]


_CAUSES = {
    "product": "it divides by zero, or overflows",
    "**": "a power has no real value, or overflows",
    "crossing": "the curve never reaches that level",
    "interp": "the point lies beyond the curve's ends",
    "resample": "a point lies beyond the curve's ends",
    "element": "the series has no such element",
    "reduce": "the series is empty",
    "name": "it reads a variable that does not apply",
    "property": "the choice has been retired",
}
