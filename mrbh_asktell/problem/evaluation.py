"""From results, through the formulas, to the values of objectives and limits."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.problem.constraints import Constraint
from mrbh_asktell.problem.domain import Domain
from mrbh_asktell.problem.expressions.tree import LengthError, Node, evaluate, lacks_variable
from mrbh_asktell.problem.possible import ANY
from mrbh_asktell.problem.results import Results

# A bound's true value is imagined these shares of its size further on. One is nearly at zero.
_FAR = (0.1, 1 - 1e-6, 1e6)
_JUST = 1e-13  # and at least this share of its size
VOID = -1.0  # the excess over a limit that does not apply to a design


class Evaluation:
    """Of some trials. NaN is what has not been measured; infinite excess is what is undefined."""

    def __init__(self, domain: Domain, x: Floats, results: Results) -> None:
        self._domain, self._x, self._results = domain, x, results
        self._compiled, self._names = domain.compiled, domain.problem.result_names
        self._faults: dict[int, str] = {}
        self.mismatches: dict[
            int, LengthError
        ] = {}  # those of the faults that come from series' lengths

    @cached_property
    def numbers(self) -> dict[str, Floats]:
        """Objectives, outputs and formulas, in the user's signs."""
        numbers = {name: self.of(node) for name, node in self._compiled.numbers.items()}
        for name, node in self._compiled.series.items():
            if node.of_one_case and all(len(each) == 1 for each in self.series_of(node).values()):
                numbers[name] = self.of(Node("element", (node,), 0))
        return numbers

    @cached_property
    def objectives(self) -> Floats:
        """(n, m), all minimized."""
        if self._domain.plain:
            return np.asarray(self._results.y[:, : len(self._domain.signs)] * self._domain.signs)
        return np.array([self.of(goal) for goal in self._compiled.goals]).T

    @cached_property
    def limits(self) -> Floats:
        """(n, c): the excess over each constraint that is judged from results."""
        return self._just_beyond_bounds.excess_of(self._compiled.judged)

    def surely_meets(self, constraints: list[Constraint]) -> Mask:
        """Which rows meet them all, wherever the true values behind their bounds lie."""
        views = [self._just_beyond_bounds, *self._far_beyond_each_bound()]
        met = np.all([each.excess_of(constraints) <= 0 for each in views], axis=0)
        for i, constraint in enumerate(constraints):
            if (void := self._idle_in(constraint.gap)).any():
                void &= self.excess_of([constraint])[:, 0] == VOID
                met[void, i] = self._met_by_zeros(constraint)[void]
        return np.asarray(met.all(axis=1))

    def _met_by_zeros(self, constraint: Constraint) -> Mask:
        """Who asks for designs with three ribs does not want those that have none."""
        space = self._domain.space
        values = {
            n: v if n in space.labels else np.nan_to_num(v)
            for n, v in space.values(self._x).items()
        }
        values |= dict(zip(self._names, self._results.y.T, strict=True))
        if not constraint.names <= values.keys():
            return np.zeros(len(self._x), dtype=bool)
        return np.asarray(constraint.excess(values) <= 0)

    @cached_property
    def bounds(self) -> Floats:
        """(n, k): 1 where a result's true value lies above the number told, -1 below, else 0."""
        return self._results.detail(self._names, "bound")

    @cached_property
    def open_objectives(self) -> Mask:
        """(n, m): where the true value behind a bound may make an objective worse."""
        worse = np.zeros(self.objectives.shape, dtype=bool)
        for far in self._far_beyond_each_bound():
            worse |= far.objectives > self.objectives
        return worse

    @cached_property
    def open_limits(self) -> Mask:
        """(n, c): where a bound does not settle whether a limit is met."""
        unsettled = np.zeros(self.limits.shape, dtype=bool)
        for far in self._far_beyond_each_bound():
            unsettled |= (far.excess_of(self._compiled.judged) > 0) != (self.limits > 0)
        return unsettled

    def faults_found(self) -> dict[int, str]:
        """By row, why a formula is undefined."""
        return {row: self._faults[row] for row in np.flatnonzero(self.undefined).tolist()}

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
            excess[np.isinf(excess[:, i]) & self._idle_in(constraint.gap), i] = VOID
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
    def undefined(self) -> Mask:
        compiled = self._compiled
        for name, node in (compiled.formulas | compiled.numbers).items():
            if node.kind == "name" and not node.conditional:
                continue
            applies = self.has(node)
            if name not in self._domain.problem.objectives:
                applies &= ~self._idle_in(node)
            for rows, value in self._evaluated(node):
                broken = ~np.isfinite(value).all(axis=-1) if node.series else ~np.isfinite(value)
                for row in rows[broken & applies[rows]].tolist():
                    self._faults.setdefault(row, self._why_undefined(name, node, row))
        # This notes the series that a constraint combines, and that do not match.
        self.excess_of([each for each in compiled.judged if each.gap.series])
        undefined = np.zeros(len(self._x), dtype=bool)
        undefined[list(self._faults)] = True
        return undefined

    def _why_undefined(self, name: str, node: Node, row: int) -> str:
        one = Evaluation(self._domain, self._x[[row]], self._results.take(np.array([row])))

        def undefined(part: Node) -> bool:
            return not all(np.isfinite(value).all() for _, value in one._evaluated(part))

        while inner := next(filter(undefined, node.operands), None):
            node = inner
        cause = _CAUSES.get(node.kind, f"{node.kind} is taken outside its range")
        if name in self._compiled.variables:
            return f'the objective "{name}" does not apply to this design'
        return f'the formula "{name}" is undefined: {cause}'

    @property
    def _just_beyond_bounds(self) -> "Evaluation":
        """So that ">1e7" meets "life > 1e7"."""
        return self._beyond_bounds(_JUST) if self.bounds.any() else self

    def _far_beyond_each_bound(self) -> Iterator["Evaluation"]:
        """One result at a time, or two bounds could cancel in a formula."""
        for j, far in product(np.flatnonzero(self.bounds.any(axis=0)), _FAR):
            yield self._beyond_bounds(np.where(np.arange(len(self._names)) == j, far, _JUST))

    def _beyond_bounds(self, share: Floats | float) -> "Evaluation":
        y = self._results.y
        with np.errstate(over="ignore"):
            moved = y + self.bounds * share * (np.abs(y) + 1e-30)
        low, high = np.transpose([self._compiled.possible.get(name, ANY) for name in self._names])
        moved = moved.clip(np.minimum(low, y), np.maximum(high, y))
        return Evaluation(self._domain, self._x, self._results._replace(y=moved))

    def _idle_in(self, node: Node) -> Mask:
        if not node.conditionals:
            return np.zeros(len(self._x), dtype=bool)
        return np.asarray(lacks_variable(node, self._domain.space.values(self._x)))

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
        self._faults.update(dict.fromkeys(rows.tolist(), str(error)))
        self.mismatches.update(dict.fromkeys(rows.tolist(), error))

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
