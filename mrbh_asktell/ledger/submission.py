"""Reads what callers pass as results into readings by name and case, or says what is wrong."""

import logging
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mrbh_asktell import limits
from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.errors import Failure, InputError, brief_list, shown, suggestion
from mrbh_asktell.ledger.arguments import (
    as_number,
    as_rows,
    by_name,
    each_row,
    is_list,
    lacking,
    plain,
    storable,
)
from mrbh_asktell.ledger.derivatives import Params, joined
from mrbh_asktell.ledger.measurements import FAILURE, Measurand, Reading
from mrbh_asktell.problem.cases import case_column
from mrbh_asktell.problem.gradients import GRADIENTS
from mrbh_asktell.problem.problem import Problem, compiled

logger = logging.getLogger(__name__)
Row = dict[Measurand, Reading]
_BOUND = re.compile(r"\s*(?:([>≥])|[<≤])=?(.+)")


class Submission:
    """What one call tells, a row for each design."""

    def __init__(self, names: Sequence[str], told: Floats | list[Row]) -> None:
        self._numbers, self._told = [Measurand(name) for name in names], told
        self.by_position: list[int] = []  # the rows that list a result's cases without their names

    @cached_property
    def rows(self) -> list[Row]:
        if isinstance(self._told, list):
            return self._told
        rows = self._told.tolist()
        return [dict(zip(self._numbers, map(Reading, row), strict=True)) for row in rows]

    def matrix(self) -> Floats | None:
        """(n, k) if every row has all the numbers, and no bound, error or anything else."""
        if not isinstance(self._told, list):
            return self._told
        for row in self._told:
            told_more = any(r.bound or r.error >= 0 or r.gradient for r in row.values())
            if told_more or list(row) != self._numbers:
                return None
        values = [[each.value for each in row.values()] for row in self._told]
        return np.array(values).reshape(len(values), len(self._numbers))


class CaseRun(NamedTuple):
    """What a simulator returned in one load case."""

    case: str
    conditions: str  # the case's values, as it got them
    returned: Any


class CaseRuns(list[CaseRun]):
    """What a simulator returned for one design."""


def is_failure(row: Row) -> bool:
    return any(each.name == FAILURE for each in row)


def warn_if_impossible(rows: Sequence[Row], problem: Problem) -> None:
    """Such a value is stored all the same: noise can give one. More often the unit is wrong."""
    for name, (low, high) in compiled(problem).possible.items():
        told = (r.value for row in rows for each, r in row.items() if each.name == name)
        values = np.hstack([np.empty(0), *told])
        if len(beyond := values[(values < low) | (values > high)]):
            message = '%s = %g is outside what is "possible", %g to %g. Check it and its unit.'
            logger.warning(message, name, beyond[0], low, high)


def read_submission(
    rows: Any, problem: Problem, labels: Sequence[Any] | Ints, holes: bool, errors: Any = None
) -> Submission:
    """One row for each label, which is what messages call the row.

    With `holes`, None and NaN are what has not been measured. Otherwise NaN is a failure.
    """
    names = problem.result_names
    if type(rows) is np.ndarray and rows.shape == (len(labels), len(names)):
        if rows.dtype.kind in "fiu" and errors is None and np.isfinite(rows).all():
            return Submission(names, np.array(rows, dtype=np.float64))
        rows = [dict(zip(names, row, strict=True)) for row in rows.tolist()]
    rows = as_rows(_without_names(rows, problem), len(labels))
    read = each_row(rows, labels, lambda row: _row(row, problem, holes))
    if errors is not None:
        stated = each_row(as_rows(errors, len(labels)), labels, lambda row: _errors(row, problem))
        for row, own in zip(read, stated, strict=True):
            for each in row.keys() & map(Measurand, own):
                row[each] = row[each]._replace(error=own[each.name])
    submission = Submission(names, read)
    if problem.cases:
        submission.by_position = [i for i, row in enumerate(rows) if _is_by_position(row, problem)]
    return submission


def _is_by_position(row: Any, problem: Problem) -> bool:
    if isinstance(row, Failure):
        return False
    given = row if hasattr(row, "keys") else by_name(row, problem.series, "result", ())
    return any(
        name in given and is_list(given[name]) and not hasattr(given[name], "keys")
        for name in problem.series
        if not any(case_column(name, case) in given for case in problem.cases)
    )


def read_simulated(
    returned: Any, asked: Problem, problem: Problem, renamed: Mapping[str, str], params: Params
) -> Row:
    """What a simulator returned that was set up for the problem `asked`, which may have changed.

    A vector is in the order of that time. A simulator cannot be asked to mend its call, so further
    names pass, and what cannot be read is a failure.
    """
    runs = returned if isinstance(returned, CaseRuns) else [(None, None, returned)]
    wanted, row = {*problem.result_names, *problem.series}, {}
    for case, conditions, each in runs:
        readings = _with_derivatives(_of_one_run(each, asked, case), each, asked, params)
        for name, reading in readings.items():
            if reading.gradient:
                due = {old: new for old, new in renamed.items() if old not in problem.variables}
                due = {old: new for old, new in due.items() if old in asked.variables}
                reading = reading._replace(gradient=reading.gradient.renamed(due))
            today = name if name in wanted else renamed.get(name, name)
            row[Measurand(today, case, conditions)] = reading
    return row


def _of_one_run(returned: Any, asked: Problem, case: str | None) -> dict[str, Reading]:
    names = [*asked.result_names, *asked.series]
    try:
        if isinstance(returned, Failure):
            raise returned
        if hasattr(returned, "keys"):
            given = {name: returned[name] for name in names if name in returned}
            if len(given) < (1 if asked.partial else len(names)):
                by_name(returned, names, "result", asked.formulas)  # names a misspelling
                raise InputError(lacking("result", names, given))
            returned = given
        told = by_name(returned, names, "result", ()).items()
        return {name: _reading(name, value, asked, in_case=bool(case)) for name, value in told}
    except InputError as error:
        reason = f"the simulator's result: {error}"
    except Failure as failure:
        reason = str(failure)
    return {FAILURE: Reading(storable(f"case {case}: {reason}" if case else reason))}


def _with_derivatives(
    readings: dict[str, Reading], returned: Any, asked: Problem, params: Params
) -> dict[str, Reading]:
    """Derivatives that cannot be read must not cost the run its values."""
    if not asked.gradients or not hasattr(returned, "keys") or GRADIENTS not in returned:
        return readings
    row, given = {Measurand(name): each for name, each in readings.items()}, returned[GRADIENTS]
    try:
        if isinstance(given, Failure):
            raise InputError(str(given))
        if hasattr(given, "keys"):
            given = {name: given[name] for name in asked.gradients if name in given}
        row = joined(row, given, asked, params)
    except InputError as error:
        logger.warning("A run is recorded without its derivatives: %s", error)
    return {measurand.name: each for measurand, each in row.items()}


def _without_names(rows: Any, problem: Problem) -> Any:
    """A data frame without its columns of text, such as sample names. One that may say that a run
    failed stays, to be refused."""
    if not hasattr(rows, "columns") or not hasattr(rows, "keys"):
        return rows

    def is_text(name: Any) -> bool:
        given = [each for each in map(plain, rows[name]) if each is not None and each == each]
        return bool(given) and all(isinstance(each, str) for each in given)

    needed = {*problem.result_names, *problem.series, "status", "success", "converged", "reason"}
    return {name: rows[name] for name in rows.columns if name in needed or not is_text(name)}


def _row(row: Any, problem: Problem, holes: bool) -> Row:
    try:
        if isinstance(row, Failure):
            raise row
        given = _by_measurand(row, problem, holes).items()
        return {
            each: _reading(each.name, value, problem, in_case=bool(each.case))
            for each, value in given
            if not (holes and _is_hole(value))
        }
    except Failure as failure:
        conditions = compiled(problem).all_cases if problem.cases else None
        return {Measurand(FAILURE, None, conditions): Reading(storable(str(failure)))}


def _by_measurand(row: Any, problem: Problem, holes: bool) -> dict[Measurand, Any]:
    names, cases = [*problem.result_names, *problem.series], compiled(problem).cases
    if not cases:
        given = by_name(row, names, "result", problem.formulas)
        return {Measurand(name): value for name, value in given.items()}
    columns = {
        case_column(n, case): Measurand(n, case, cases[case]) for n in names for case in cases
    }
    given = by_name(
        row, [*names, *columns] if hasattr(row, "keys") else names, "result", problem.formulas
    )
    found = {columns[key]: value for key, value in given.items() if key in columns}
    # A table of trials has both. Only the columns that name their case hold in any order of cases.
    for name in (n for n in names if n in given and all(n != each.name for each in found)):
        if not (holes and _is_hole(given[name])):
            found |= _cases_of(name, given[name], problem)
    return found


def _cases_of(name: str, value: Any, problem: Problem) -> dict[Measurand, Any]:
    """A result by the cases' names, or a list in their order."""
    parsed, cases = compiled(problem), compiled(problem).cases
    if hasattr(value, "keys"):
        for case in {*value.keys()} - cases.keys():
            raise InputError(f"{shown(case)} is no load case. {suggestion(case, cases)}")
        return {Measurand(name, case, cases[case]): plain(value[case]) for case in value.keys()}  # noqa: SIM118
    if is_list(value) and len(value := list(value)) == len(cases):
        pairs = zip(cases.items(), value, strict=True)
        return {Measurand(name, *case): plain(each) for case, each in pairs}
    if is_list(value) and (len(value) < len(cases) or name in parsed.split_by_case):
        raise InputError(
            f'"{name}" has {len(value)} values for {len(cases)} cases ({brief_list(cases)}). Give '
            f"one number or list for each, or name them, as {case_column(name, next(iter(cases)))}."
        )
    return {Measurand(name, None, parsed.all_cases): value}


def _reading(name: str, value: Any, problem: Problem, in_case: bool) -> Reading:
    """Raises `Failure` for what is not finite."""
    if name not in problem.series:
        reading = _number(name, value)
        if not math.isfinite(reading.value):
            raise Failure(_not_finite(name, reading.value))
        return reading
    if in_case and isinstance(value, str) and _BOUND.fullmatch(value):
        raise InputError(f'"{name}" has load cases, and takes no bound. Tell a number.')
    series = _series(name, [as_number(name, value)] if in_case and not is_list(value) else value)
    if not (finite := np.isfinite(series)).all():
        raise Failure(_not_finite(f"{name}[{finite.argmin()}]", series[finite.argmin()]))
    return Reading(series)


def _is_hole(value: Any) -> bool:
    with suppress(InputError):
        return value is None or (not is_list(value) and math.isnan(as_number("", value)))
    return False


def _number(name: str, value: Any) -> Reading:
    if isinstance(value, str) and (bound := _BOUND.fullmatch(value)):
        with suppress(ValueError):
            return Reading(float(bound[2]), bound=1 if bound[1] else -1)
    if is_list(value) and np.size(value) != 1:
        raise InputError(f'"{name}" must be a number; got {shown(value)}. A list is a series.')
    return Reading(as_number(name, value))


def _series(name: str, value: Any) -> Floats:
    if isinstance(value, float) and not math.isfinite(value):
        return np.array([value])
    try:
        numeric = hasattr(value, "shape") and getattr(value, "dtype", None) != "object"
        given = value if numeric else list(map(plain, value))
        array = np.ma.filled(np.ma.asanyarray(given).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        array = np.empty(())
    if array.ndim != 1 or isinstance(value, Mapping) or not is_list(value):
        raise InputError(f'"{name}" is a series: a flat list of numbers; got {shown(value)}.')
    limits.enforce(len(array), limits.SERIES_LENGTH, f'elements in the series "{name}"')
    return np.array(array)


def _errors(row: Any, problem: Problem) -> dict[str, float]:
    if series := [name for name in problem.series if hasattr(row, "keys") and name in row]:
        raise InputError(
            f'"{series[0]}" is a series, and takes no error. Tell repeats of it instead.'
        )
    given = {} if row is None else by_name(row, problem.result_names, "result", ())
    errors = {name: as_number(name, e) for name, e in given.items() if e is not None and e == e}
    for name, error in errors.items():
        if not 0 <= error < 1e150:
            raise InputError(f'the error of "{name}" must be 0 or more; got {shown(error)}.')
    return errors


def _not_finite(name: str, value: float) -> str:
    return f"{name} is {'NaN' if math.isnan(value) else 'infinite'}"
