"""Reads what callers pass as results into columns, or says what is wrong."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mrbh_asktell import limits
from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.errors import Failure, InputError, shown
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
from mrbh_asktell.problem.problem import Problem

_BOUND = re.compile(r"\s*(?:([>≥])|[<≤])=?(.+)")


@dataclass
class Outcomes:
    """One row for each result told. A failed row has a reason and nothing else."""

    y: Floats  # (n, k); NaN where nothing is given
    reasons: dict[int, str] = field(default_factory=dict)
    series: dict[int, dict[str, Floats]] = field(default_factory=dict)
    bounds: dict[tuple[int, str], int] = field(default_factory=dict)
    errors: dict[tuple[int, str], float] = field(default_factory=dict)
    removed: dict[str, Any] = field(default_factory=dict)  # of one row: no longer in the problem

    def given(self, row: int, names: Sequence[str]) -> dict[str, Any]:
        numbers = zip(names, self.y[row].tolist(), strict=True)
        return (
            {name: value for name, value in numbers if value == value}
            | self.series.get(row, {})
            | self.removed
        )

    def failed(self) -> Mask:
        failed = np.zeros(len(self.y), dtype=bool)
        failed[list(self.reasons)] = True
        return failed


def read_outcomes(
    rows: Any, problem: Problem, labels: Sequence[Any] | Ints, holes: bool, errors: Any = None
) -> Outcomes:
    """One row for each label, which is what messages call the row.

    With `holes`, None and NaN are what has not been measured. Otherwise NaN is a failure.
    """
    names = problem.result_names
    if (
        type(rows) is np.ndarray
        and rows.dtype.kind in "fiu"
        and rows.shape == (len(labels), len(names))
    ):
        outcomes = Outcomes(np.array(rows, dtype=np.float64))
        broken = np.isinf(outcomes.y) if holes else ~np.isfinite(outcomes.y)
        for row in np.flatnonzero(broken.any(axis=1)).tolist() if broken.any() else ():
            j = int(broken[row].argmax())
            outcomes.reasons[row], outcomes.y[row] = _not_finite(names[j], rows[row, j]), np.nan
    else:
        rows = _without_names(rows, problem)
        read = each_row(as_rows(rows, len(labels)), labels, lambda row: _row(row, problem, holes))
        outcomes = _gathered(read, problem)
    if errors is not None:
        stated = each_row(as_rows(errors, len(labels)), labels, lambda row: _errors(row, names))
        outcomes.errors = {(i, n): e for i, row in enumerate(stated) for n, e in row.items()}
    return outcomes


def read_simulated(
    returned: Any, asked: Problem, problem: Problem, renamed: Mapping[str, str]
) -> Outcomes:
    """What a simulator returned that was set up for the problem `asked`, which may have changed.

    A vector is in the order of that time. A simulator cannot be asked to mend its call, so further
    names pass, and what cannot be read is a failure.
    """
    names, wanted = [*asked.result_names, *asked.series], {*problem.result_names, *problem.series}
    try:
        if isinstance(returned, Failure):
            raise returned
        if hasattr(returned, "keys"):
            given = {name: returned[name] for name in names if name in returned}
            if len(given) < (1 if asked.partial else len(names)):
                by_name(returned, names, "result", asked.formulas)  # names a misspelling
                raise InputError(lacking("result", names, given))
            returned = given
        read = _row(returned, asked, holes=False)
    except InputError as error:
        read = Failure(f"the simulator's result: {error}")
    except Failure as failure:
        read = failure
    if isinstance(read, Failure):
        return _gathered([read], problem)
    read = {n if n in wanted else renamed.get(n, n): value for n, value in read.items()}
    outcomes = _gathered([{name: read[name] for name in read.keys() & wanted}], problem)
    removed = {name: read[name] for name in read.keys() - wanted}
    outcomes.removed = {n: v if isinstance(v, np.ndarray) else v[0] for n, v in removed.items()}
    return outcomes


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


def _row(row: Any, problem: Problem, holes: bool) -> dict[str, Any] | Failure:
    if isinstance(row, Failure):
        return row
    names = [*problem.result_names, *problem.series]
    found: dict[str, Any] = {}
    for name, value in by_name(row, names, "result", problem.formulas).items():
        if holes and (value is None or (isinstance(value, float) and math.isnan(value))):
            continue
        found[name] = _series(name, value) if name in problem.series else _number(name, value)
    for name, value in list(found.items()):
        if isinstance(value, np.ndarray):
            if not (finite := np.isfinite(value)).all():
                return Failure(_not_finite(f"{name}[{finite.argmin()}]", value[finite.argmin()]))
        elif holes and math.isnan(value[0]):
            del found[name]
        elif not math.isfinite(value[0]):
            return Failure(_not_finite(name, value[0]))
    return found


def _gathered(rows: list[dict[str, Any] | Failure], problem: Problem) -> Outcomes:
    column = {name: j for j, name in enumerate(problem.result_names)}
    outcomes = Outcomes(np.full((len(rows), len(column)), np.nan))
    for i, row in enumerate(rows):
        if isinstance(row, Failure):
            outcomes.reasons[i] = storable(str(row))
            continue
        for name, value in row.items():
            if name not in column:
                outcomes.series.setdefault(i, {})[name] = value
                continue
            outcomes.y[i, column[name]], bound = value
            if bound:
                outcomes.bounds[i, name] = bound
    return outcomes


def _number(name: str, value: Any) -> tuple[float, int]:
    """The number, and the side of it on which the true value lies, if it is a bound."""
    if isinstance(value, str) and (bound := _BOUND.fullmatch(value)):
        with suppress(ValueError):
            return float(bound[2]), 1 if bound[1] else -1
    if is_list(value) and np.size(value) != 1:
        raise InputError(f'"{name}" must be a number; got {shown(value)}. A list is a series.')
    return as_number(name, value), 0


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


def _errors(row: Any, names: Sequence[str]) -> dict[str, float]:
    given = {} if row is None else by_name(row, names, "result", ())
    errors = {name: as_number(name, e) for name, e in given.items() if e is not None and e == e}
    for name, error in errors.items():
        if not 0 <= error < 1e150:
            raise InputError(f'the error of "{name}" must be 0 or more; got {shown(error)}.')
    return errors


def _not_finite(name: str, value: float) -> str:
    return f"{name} is {'NaN' if math.isnan(value) else 'infinite'}"
