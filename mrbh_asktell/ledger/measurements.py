"""The append-only record of all that was ever told, by name and case."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.ledger.columns import Layout, Table, objects
from mrbh_asktell.problem.gradients import Gradient
from mrbh_asktell.problem.results import SIDES
from mrbh_asktell.records import Measurement

FAILURE = ""  # the name of an entry that records a failed run; no result can have it

# An entry with no value, series or note only withdraws what it corrects.
LAYOUT: Layout = {
    "trial": (np.int64, None),
    "name": (object, None),
    "value": (np.float64, None),
    "series": (object, None),
    "error": (np.float64, np.nan),  # the standard deviation, where the user gave it
    "bound": (np.int8, 0),
    "note": (object, None),  # why a run failed
    "at": (np.float64, None),
    "corrects": (np.int64, -1),  # it replaces this entry, and the earlier ones of its `Measurand`
    "load_case": (object, None),
    "conditions": (object, None),
    "gradient": (object, None),
}


class Measurand(NamedTuple):
    """What was measured. Further readings of the same are repeats."""

    name: str
    case: str | None = None
    conditions: str | None = None  # the case's values; or those of all, for one list through all


class Reading(NamedTuple):
    value: Any  # a number, an array, or why the run failed; None withdraws
    error: float = np.nan
    bound: int = 0  # 1 if the true value lies above the number, -1 if below
    gradient: Gradient | None = None


class Entry(NamedTuple):
    trial: int
    measurand: Measurand
    reading: Reading
    corrects: int = -1


Standing = dict[Measurand, list[int]]  # of one trial, the entries that nothing has replaced


class Measurements(Table):
    def __init__(self) -> None:
        super().__init__(LAYOUT, {})
        self.has_cases = False

    def append(self, count: int, columns: Mapping[str, Any]) -> None:
        start = len(self)
        self._grow(start + count)
        for name, values in columns.items():
            self._columns[name][start : start + count] = values
        self.has_cases |= bool(self["conditions"][start:].any())

    def append_entries(self, entries: Sequence[Entry]) -> None:
        trials, measurands, readings, corrects = zip(*entries, strict=True)
        names, cases, conditions = map(objects, zip(*measurands, strict=True))
        values, errors, bounds, gradients = zip(*readings, strict=True)
        columns = {
            "trial": trials,
            "name": names,
            "value": [each if isinstance(each, float) else np.nan for each in values],
            "series": objects(each if isinstance(each, np.ndarray) else None for each in values),
            "error": errors,
            "bound": bounds,
            "note": objects(each if isinstance(each, str) else None for each in values),
            "at": time.time(),
            "corrects": corrects,
            "load_case": cases,
            "conditions": conditions,
            "gradient": objects(gradients),
        }
        self.append(len(entries), columns)

    def append_matrix(self, ids: Ints, names: Sequence[str], y: Floats, at: float) -> None:
        """The quick way for (n, k) plain numbers."""
        start = len(self)
        self._grow(start + y.size)
        for column, values in (("trial", ids[:, None]), ("name", names), ("value", y), ("at", at)):
            self._columns[column][start : start + y.size].reshape(y.shape)[:] = values

    def measurand(self, entry: int) -> Measurand:
        return Measurand(*(self[name][entry] for name in ("name", "load_case", "conditions")))

    def reading(self, entry: int) -> Reading:
        value, series, note, error, bound = (
            self._columns[name][entry] for name in ("value", "series", "note", "error", "bound")
        )
        told = (note or _known(value)) if series is None else series
        return Reading(told, float(error), int(bound), self._columns["gradient"][entry])

    def listed(self) -> list[Measurement]:
        columns = (self[name].tolist() for name in ("trial", "name", "at", "corrects", "load_case"))
        found = []
        for entry, (trial, name, at, corrects, case) in enumerate(zip(*columns, strict=True)):
            value, error, bound, gradient = self.reading(entry)
            if isinstance(value, np.ndarray):
                value = value.item() if case and len(value) == 1 else value.copy()
            slopes = gradient and _by_variable(gradient, np.shape(value))
            more = (_known(error), _known(at), None if corrects < 0 else corrects, case)
            found.append(Measurement(entry, trial, name, value, SIDES[bound], *more, slopes))
        return found

    def standing(self, ids: Ints) -> dict[int, Standing]:
        """For each of these trials."""
        rows = np.flatnonzero(np.isin(self["trial"], ids))
        keys = ("trial", "corrects", "value", "name", "load_case", "conditions")
        found: dict[int, Standing] = {trial: {} for trial in ids.tolist()}
        columns = (self[name][rows].tolist() for name in keys)
        for row, trial, corrects, value, *what in zip(rows.tolist(), *columns, strict=True):
            measurand, own = Measurand(*what), found[trial]
            entries = [entry for entry in own.pop(measurand, ()) if entry > corrects]
            if value == value or self["series"][row] is not None or self["note"][row]:
                entries.append(row)
            if entries:
                own[measurand] = entries
        return found


def _by_variable(gradient: Gradient, shape: tuple[int, ...]) -> dict[str, Any]:
    columns = zip(gradient.variables, gradient.matrix.T, strict=True)
    return {name: each.reshape(shape).tolist() for name, each in columns if np.isfinite(each).any()}


def _known(number: float) -> float | None:
    return None if math.isnan(number) else float(number)
