"""Reads what callers pass as ids, results and designs into arrays, or says what is wrong."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from mrbh_asktell import limits
from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.errors import (
    Failure,
    InputError,
    RowError,
    UnknownTrialError,
    brief_list,
    shown,
    suggestion,
)
from mrbh_asktell.problem.space import Space

_NUMBERS = (float, int, Real, np.bool_, Decimal)


class Outcomes(NamedTuple):
    y: Floats  # (n, k); all NaN where the run failed
    reasons: dict[int, str]  # by row, for those that failed


def read_ids(given: Any, count: int) -> tuple[Ints, bool]:
    """The ids, and whether one was given alone. Candidates and batches stand for their ids."""
    given = getattr(given, "ids", given)
    alone = isinstance(given, str | bytes) or not hasattr(given, "__iter__") or _is_scalar(given)
    if isinstance(given, np.ndarray) and given.dtype.kind in "iu" and given.ndim == 1:
        ids = given
    elif type(given) is list and set(map(type, given)) == {int}:
        ids = np.array(given)
    else:
        items = [getattr(item, "id", item) for item in ([given] if alone else given)]
        for item in items:
            if isinstance(item, bool) or np.asarray(item).dtype.kind not in "iu" or np.ndim(item):
                raise UnknownTrialError(f"An id is a whole number from ask; got {shown(item)}.")
        ids = np.array([int(item) for item in items], dtype=object)
    if len(ids) and (ids.min() < 0 or ids.max() >= count):
        raise UnknownTrialError(unknown_id(brief_list(ids[(ids < 0) | (ids >= count)]), count))
    return ids.astype(np.int64), alone


def unknown_id(which: object, count: int) -> str:
    known = f"its ids run from 0 to {count - 1}" if count else "it has none yet"
    return f"No trial of this study has id {which}; {known}. A result from elsewhere goes to add."


def read_outcomes(rows: Any, names: Sequence[str], labels: Sequence[Any] | Ints) -> Outcomes:
    """One row of results for each label, which is what messages call the row."""
    reasons: dict[int, str] = {}
    if _is_matrix(rows, (len(labels), len(names))):
        y: Floats = np.array(rows, dtype=np.float64)
    else:
        rows = as_rows(rows, len(labels))
        reasons = {i: storable(str(row)) for i, row in enumerate(rows) if isinstance(row, Failure)}
        rows = [[math.nan] * len(names) if i in reasons else row for i, row in enumerate(rows)]
        y = _read_rows(rows, names, labels, "result", _number)
    if not (finite := np.isfinite(y)).all():
        for i in np.flatnonzero(~finite.all(axis=1)).tolist():
            j = int(finite[i].argmin())
            reasons.setdefault(i, f"{names[j]} is {'NaN' if np.isnan(y[i, j]) else 'infinite'}")
            y[i] = np.nan
    return Outcomes(y, reasons)


def read_simulated(returned: Any, names: Sequence[str]) -> Floats | Failure:
    """What a simulator returned. It cannot be asked to mend its call, so further names pass."""
    if hasattr(returned, "keys") and {*returned.keys()} >= {*names}:
        returned = {name: returned[name] for name in names}
    try:
        y, reasons = read_outcomes([returned], names, ["the simulator's result"])
    except InputError as error:
        return Failure(str(error))
    return Failure(reasons[0]) if reasons else y.ravel()


def read_designs(rows: Any, space: Space, labels: Sequence[Any] | Ints) -> Floats:
    """One design for each label, as rows of numbers."""
    codes = {
        name: {label: float(code) for code, label in enumerate(choices)}
        for name, choices in space.labels.items()
    }

    def read(name: str, value: Any) -> float:
        if name in codes:
            if not isinstance(value, (str, *_NUMBERS)) or value not in codes[name]:
                raise InputError(not_a_choice(name, value, space.labels[name]))
            return codes[name][value]
        if not abs(number := _number(name, value)) < 1e300:
            raise InputError(f'"{name}" must be a finite number; got {shown(value)}.')
        return number

    return _read_rows(as_rows(rows, len(labels)), space.names, labels, "variable", read)


def not_a_choice(name: str, value: object, choices: Collection[object]) -> str:
    return (
        f'{shown(value)} is not a choice of "{name}". {suggestion(value, choices)} '
        "If it is a new one, put it in the problem first."
    )


def is_one_row(given: Any) -> bool:
    """Whether this is one design, by name or as a vector, rather than several."""
    if hasattr(given, "columns") or hasattr(given, "ids"):
        return False
    first = next(iter(_values(given)), ()) if _is_list(given) or hasattr(given, "keys") else 0
    return not (_is_list(first) or hasattr(first, "keys"))


def as_rows(given: Any, count: int | None = None) -> list[Any]:
    """Rows from a list, an array, a data frame, or a mapping of columns."""
    if hasattr(given, "keys") and all(_is_list(given[name]) for name in given.keys()):  # noqa: SIM118
        columns = {name: list(given[name]) for name in given.keys()}  # noqa: SIM118
        if len({len(column) for column in columns.values()}) > 1:
            raise InputError("The columns differ in length. Give one value a row in each.")
        given = [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
    if not _is_list(given) or isinstance(given, Mapping):
        raise InputError(f"Expected a list of rows, one for each design; got {shown(given)}.")
    rows = list(given)
    limits.enforce(len(rows), limits.ROWS, "rows")
    if count is not None and len(rows) != count:
        raise InputError(f"Expected {count} rows, one for each design; got {len(rows)}.")
    return rows


def storable(text: str) -> str:
    """A reason that any file can hold."""
    clean = text.strip()[:4000].replace("\0", "").encode(errors="replace").decode()
    return clean or "no reason given"


def _read_rows(
    rows: list[Any],
    names: Sequence[str],
    labels: Sequence[Any] | Ints,
    kind: str,
    read: Callable[[str, Any], float],
) -> Floats:
    numbers, faults = [], {}
    for i, row in enumerate(rows):
        try:
            numbers.append(list(map(read, names, _in_order(row, names, kind))))
        except InputError as error:
            label = labels[i]
            faults[i] = f"{label if isinstance(label, str) else f'id {label}'}: {error}"
    if faults:
        raise RowError(faults)
    return np.array(numbers, dtype=np.float64).reshape(len(rows), len(names))


def _in_order(row: Any, names: Sequence[str], kind: str) -> list[Any]:
    if hasattr(row, "keys"):
        if (
            unknown := row.keys() - set(names)
            if isinstance(row, dict)
            else {*row.keys()} - {*names}
        ):
            name = min(unknown, key=str)
            raise InputError(
                f"{shown(name)} is no {kind} of this problem. {suggestion(name, names)}"
            )
        if len(row) < len(names):
            missing = brief_list(f'"{name}"' for name in names if name not in row)
            raise InputError(f"{missing} missing. Give every {kind}: {brief_list(names)}.")
        return [row[name] for name in names]
    values = list(row) if _is_list(row) else [row]
    if len(values) != len(names):
        raise InputError(
            f"expected {len(names)} values ({brief_list(names)}), got {len(values)}: {shown(row)}."
        )
    return values


def _number(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:  # as a model's predict() gives it
        value = math.nan if np.ma.is_masked(value) else value.item()
    if isinstance(value, _NUMBERS) or (
        _is_scalar(value) and np.asarray(value).dtype.kind in "fiub"
    ):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    raise InputError(f'"{name}" must be a number; got {shown(value)}.')


def _values(given: Any) -> Any:
    return given.values() if isinstance(given, Mapping) else given


def _is_scalar(given: Any) -> bool:
    return getattr(given, "shape", None) == ()


def _is_list(given: Any) -> bool:
    ordered = not isinstance(given, str | bytes | set | frozenset)
    return hasattr(given, "__iter__") and ordered and not _is_scalar(given)


def _is_matrix(rows: Any, shape: tuple[int, int]) -> bool:
    return type(rows) is np.ndarray and rows.dtype.kind in "fiu" and rows.shape == shape
