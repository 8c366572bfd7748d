"""Reads what callers pass as derivatives, and joins each to the reading that it belongs to."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.errors import InputError, brief_list, shown, suggestion
from mrbh_asktell.ledger.arguments import as_rows, each_row, is_list
from mrbh_asktell.ledger.measurements import FAILURE, Measurand, Reading
from mrbh_asktell.problem.cases import case_column
from mrbh_asktell.problem.glossary import Glossary
from mrbh_asktell.problem.gradients import GRADIENTS, Gradient
from mrbh_asktell.problem.problem import Problem, compiled
from mrbh_asktell.problem.variables import is_unordered

Row = dict[Measurand, Reading]
Params = Mapping[str, Any]
_NUDGE = 1e-6  # of a variable's size, for the slope of an exact formula
_LARGEST = 1e150  # so that a square is finite


def split_off(rows: Any, gradients: Any, problem: Problem) -> tuple[Any, Any]:
    """The values and the derivatives, where rows hold both, as a simulator returns them."""
    if not problem.gradients or not isinstance(rows, list | tuple):
        return rows, gradients
    own = [row.get(GRADIENTS) if isinstance(row, Mapping) else None for row in rows]
    if any(each is not None for each in own):
        if gradients is not None:
            raise InputError("The gradients stand among the values too. Give them once.")
        gradients = own
    return [
        {k: v for k, v in row.items() if k != GRADIENTS} if isinstance(row, Mapping) else row
        for row in rows
    ], gradients


def with_gradients(
    rows: list[Row],
    given: Any,
    problem: Problem,
    designs: Sequence[Params],
    labels: Sequence[Any] | Ints,
) -> list[Row]:
    """`given` has an entry for each row, or for each result a column of them."""
    parts = list(zip(rows, as_rows(given, len(rows)), designs, strict=True))
    return each_row(parts, labels, lambda part: joined(part[0], part[1], problem, part[2]))


def joined(row: Row, given: Any, problem: Problem, params: Params) -> Row:
    """A copy of the row, whose readings have their derivatives. A failed run has no use for any."""
    if given is None or any(each.name == FAILURE for each in row):
        return row
    if not hasattr(given, "keys"):
        raise InputError(f'gradients go by result, as {{"cost": [2.1, -0.3]}}; got {shown(given)}.')
    row = dict(row)
    for key, form in dict(given).items():
        for measurand, own in _parts(key, form, row, problem) if form is not None else ():
            reading = row[measurand]
            try:
                gradient = _gradient(own, np.size(reading.value), problem, params)
            except InputError as error:
                raise InputError(f"the gradient of {shown(key)}: {error}") from None
            if np.isfinite(gradient.matrix).any() and not reading.bound:
                row[measurand] = reading._replace(gradient=gradient)
    return row


def _parts(key: Any, form: Any, row: Row, problem: Problem) -> list[tuple[Measurand, Any]]:
    """The row's readings that a key stands for, each with its share of the derivatives."""
    columns = {case_column(n, case): n for n in problem.gradients for case in problem.cases}
    if key not in problem.gradients and key not in columns:
        hint = suggestion(key, problem.gradients) if problem.gradients else "List it there."
        raise InputError(f"{shown(key)} is not among the problem's gradients. {hint}")
    own = [m for m in row if key in (m.name, m.case and case_column(m.name, m.case))]
    if not own:
        raise InputError(f"{shown(key)} has a gradient, but no value. Give the value too.")
    if hasattr(form, "keys") and problem.cases and {*form.keys()} <= problem.cases.keys():
        named = {case_column(key, case): each for case, each in form.items() if each is not None}
        return [part for pair in named.items() for part in _parts(*pair, row, problem)]
    if len(own) == 1:
        return [(own[0], form)]
    own.sort(key=lambda each: list(problem.cases).index(each.case or ""))
    ends = np.cumsum([0, *(np.size(row[each].value) for each in own)])
    if hasattr(form, "keys") and all(map(is_list, form.values())):
        form = as_rows(form)
    if not is_list(form) or hasattr(form, "keys") or len(form) not in (len(own), ends[-1]):
        cases = brief_list(str(each.case) for each in own)
        raise InputError(f"the gradient of {shown(key)}: give one for each case ({cases}).")
    if len(form) == len(own):
        return list(zip(own, form, strict=True))
    return [(each, form[ends[i] : ends[i + 1]]) for i, each in enumerate(own)]


def _gradient(form: Any, elements: int, problem: Problem, params: Params) -> Gradient:
    if hasattr(form, "keys"):
        return _by_name(dict(form), elements, problem, params)
    names = tuple(problem.variables)
    if isinstance(form, list | tuple) and any(hasattr(each, "keys") for each in form):
        each_alone = [_gradient(each, 1, problem, params).matrix for each in form]
        return _gradient(np.vstack(each_alone), elements, problem, params)
    if isinstance(form, list | tuple) and any(map(is_list, form)):
        form = [[None] * len(names) if each is None else each for each in form]
    matrix = _numbers([[None] * len(names)] * elements if form is None else form)
    is_flat = matrix.ndim < 2 and 1 in (elements, len(names))
    if matrix.shape != (elements, len(names)) and not (
        is_flat and matrix.size == elements * len(names)
    ):
        each = f"{elements} lists, one for each element, of " if elements > 1 else ""
        raise InputError(
            f"expected {each}{len(names)} numbers ({brief_list(names)}); got the shape "
            f"{matrix.shape}. Write None for one that is missing, or give them by name."
        )
    texts = [is_unordered(each) for each in problem.variables.values()]
    return Gradient(names, np.where(texts, np.nan, matrix.reshape(elements, len(names))))


def _by_name(form: dict[Any, Any], elements: int, problem: Problem, params: Params) -> Gradient:
    """A derivative by an exact formula that the simulator gets goes to that formula's variables."""
    exact, columns = compiled(problem).exact, {}
    for name, given in form.items():
        if name not in problem.variables and (name not in exact or exact[name].series):
            hint = suggestion(name, problem.variables)
            raise InputError(f"{shown(name)} is no variable of this problem. {hint}")
        columns[name] = _numbers([None] * elements if given is None else given).reshape(-1)
        if len(columns[name]) != elements:
            raise InputError(f'expected {elements} numbers for "{name}"; got {shown(given)}.')
    for formula in [name for name in columns if name in exact]:
        outer = columns.pop(formula)
        for name in exact[formula].names & problem.variables.keys():
            columns[name] = columns.get(name, 0) + outer * _slope(formula, name, problem, params)
    matrix = [columns.get(name, np.full(elements, np.nan)) for name in problem.variables]
    return _gradient(np.transpose(matrix), elements, problem, params)


def _slope(formula: str, name: str, problem: Problem, params: Params) -> float:
    if is_unordered(problem.variables[name]) or (value := params[name]) is None:
        return np.nan
    step = _NUDGE * (abs(value) or getattr(problem.variables[name], "high", 0) or 1)
    compute = Glossary(problem).compute
    above, below = (compute(f"`{formula}`", {**params, name: value + s}) for s in (step, -step))
    return float((above - below) / (2 * step))


def _numbers(given: Any) -> Floats:
    """What is not finite is missing: a solver's adjoint may fail where its analysis did not."""
    try:
        array = np.ma.filled(np.ma.asanyarray(given).astype(float), np.nan)
        if np.asarray(given).dtype.kind in "cUS":
            raise TypeError
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"expected numbers in lists of one length; got {shown(given)}.") from None
    return np.where(np.abs(array) < _LARGEST, np.asarray(array), np.nan)
