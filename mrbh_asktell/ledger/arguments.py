"""Reads what callers pass as ids and designs into arrays, or says what is wrong."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from decimal import Decimal
from difflib import get_close_matches
from functools import cache
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from mrbh_asktell import limits
from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.errors import (
    InputError,
    RowError,
    UnknownTrialError,
    brief_list,
    not_a_choice,
    shown,
    suggestion,
    unknown_id,
)
from mrbh_asktell.problem.domain import Domain

T = TypeVar("T")
_NUMBERS = (float, int, Real, np.bool_, Decimal)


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


def read_id(given: Any, count: int) -> int:
    ids, alone = read_ids(given, count)
    if not alone:
        raise InputError(f"Give one id; got {shown(given)}.")
    return int(ids[0])


def read_designs(rows: Any, domain: Domain, labels: Sequence[Any] | Ints) -> Floats:
    """One design for each label, as rows of numbers. Exact formulas among them are passed over."""
    space, fidelity = domain.space, domain.problem.fidelity
    codes = {
        name: {label: float(code) for code, label in enumerate(choices)}
        for name, choices in space.labels.items()
    }
    unsaid: dict[str, Any] = dict.fromkeys(space.conditions)
    unsaid |= {fidelity.name: list(fidelity.levels)[-1]} if fidelity else {}

    def read(name: str, value: Any) -> float:
        if name in space.conditions and (value is None or value != value):
            return math.nan
        if name in codes:
            if not isinstance(value, (str, *_NUMBERS)) or value not in codes[name]:
                raise InputError(not_a_choice(name, value, space.labels[name]))
            return codes[name][value]
        if not abs(number := as_number(name, value)) < 1e300:
            raise InputError(f'"{name}" must be a finite number; got {shown(value)}.')
        return number

    def design(row: Any) -> list[float]:
        given = unsaid | by_name(row, space.names, "variable", domain.compiled.exact)
        if len(given) < len(space.names):
            raise InputError(lacking("variable", space.names, given))
        return [read(name, given[name]) for name in space.names]

    numbers = each_row(as_rows(rows, len(labels)), labels, design)
    x: Floats = np.array(numbers, dtype=np.float64).reshape(len(labels), len(space.names))
    x, absent = np.where(np.isnan(x), space.filler, x), np.isnan(x)
    x = space.restored(x)
    if len(needed := np.argwhere(absent & ~space.idle(x))):
        why = '{}: "{}" applies to this design, and so it needs a value.'
        raise RowError(
            {i: why.format(called(labels[i]), space.names[j]) for i, j in needed.tolist()}
        )
    return x


def read_numbered(given: Any, domain: Domain) -> tuple[Floats, list[str]]:
    """Designs that have no ids, and what messages call them."""
    rows = as_rows(given)
    labels = [f"design {i + 1}" for i in range(len(rows))]
    return read_designs(_without_other_columns(rows, given, domain), domain, labels), labels


def _without_other_columns(rows: list[Any], given: Any, domain: Domain) -> list[Any]:
    """A table may have sample names and results beside its designs, as a file may. What looks like
    a misspelt variable stays, to be refused."""
    names, problem = domain.space.names, domain.problem
    own = {"id", *problem.objectives, *problem.outputs, *problem.series, *problem.formulas}
    from_frame = hasattr(given, "columns") or any(hasattr(row, "iloc") for row in rows[:1])

    def resembles(key: Any, meant: list[str]) -> bool:
        return bool(get_close_matches(str(key).casefold(), meant, n=1, cutoff=0.75))

    @cache
    def kept(keys: tuple[Any, ...]) -> list[Any]:
        # In a dict made by hand, a slip may stand beside the name that it was meant to replace.
        meant = [name.casefold() for name in names if name not in keys or not from_frame]
        strangers = [key for key in keys if key not in names and key not in own]
        if from_frame or len(rows) > 1:
            strangers = [key for key in strangers if resembles(key, meant)]
        return [key for key in keys if key in names or key in strangers]

    return [
        {key: row[key] for key in kept(tuple(row.keys()))} if hasattr(row, "keys") else row
        for row in rows
    ]


def is_one_row(given: Any) -> bool:
    """Whether this is one design, by name or as a vector, rather than several."""
    if hasattr(given, "columns") or hasattr(given, "ids"):
        return False
    first = next(iter(_values(given)), ()) if is_list(given) or hasattr(given, "keys") else 0
    return not (is_list(first) or hasattr(first, "keys"))


def as_rows(given: Any, count: int | None = None) -> list[Any]:
    """Rows from a list, an array, a data frame, or a mapping of columns."""
    if hasattr(given, "keys") and all(is_list(given[name]) for name in given.keys()):  # noqa: SIM118
        columns = {name: list(given[name]) for name in given.keys()}  # noqa: SIM118
        if len({len(column) for column in columns.values()}) > 1:
            raise InputError("The columns differ in length. Give one value a row in each.")
        given = [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
    if not is_list(given) or isinstance(given, Mapping):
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


def each_row(rows: list[Any], labels: Sequence[Any] | Ints, read: Callable[[Any], T]) -> list[T]:
    """Reads every row, so that one error lists the faults of all."""
    found, faults = [], {}
    for i, row in enumerate(rows):
        try:
            found.append(read(row))
        except InputError as error:
            faults[i] = f"{called(labels[i])}: {error}"
    if faults:
        raise RowError(faults)
    return found


def called(label: object) -> str:
    return label if isinstance(label, str) else f"id {label}"


def by_name(row: Any, names: Sequence[str], kind: str, derived: Collection[str]) -> dict[str, Any]:
    """From a mapping, which may lack names and hold `derived` ones; or from a whole vector."""
    if hasattr(row, "keys"):
        if unknown := {*row.keys()}.difference(names, derived):
            name = min(unknown, key=str)
            raise InputError(
                f"{shown(name)} is no {kind} of this problem. {suggestion(name, names)}"
            )
        return {name: plain(row[name]) for name in names if name in row}
    values = list(row) if is_list(row) else [row]
    if len(values) != len(names):
        raise InputError(
            f"expected {len(names)} values ({brief_list(names)}), got {len(values)}: {shown(row)}."
        )
    return dict(zip(names, map(plain, values), strict=True))


def plain(value: Any) -> Any:
    """`pandas.NA` as NaN. It is known by its name, as pandas need not be installed."""
    return math.nan if type(value).__name__ == "NAType" else value


def lacking(kind: str, names: Sequence[str], given: Collection[str]) -> str:
    missing = brief_list(f'"{name}"' for name in names if name not in given)
    return f"{missing} missing. Give every {kind}: {brief_list(names)}."


def as_number(name: str, value: Any) -> float:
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


def is_list(given: Any) -> bool:
    ordered = not isinstance(given, str | bytes | set | frozenset)
    return hasattr(given, "__iter__") and ordered and not _is_scalar(given)
