"""The append-only record of all that was ever told, by name. A trial's values are a view of it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.ledger.columns import Layout, Table
from mrbh_asktell.problem.penalties import is_penalty
from mrbh_asktell.problem.problem import Problem
from mrbh_asktell.problem.results import SIDES, Detail, Results
from mrbh_asktell.records import Measurement

FAILURE = ""  # the name of an entry that records a failed run; no result can have it

# An entry with neither a value nor a series only withdraws what it corrects.
LAYOUT: Layout = {
    "trial": (np.int64, None),
    "name": (object, None),
    "value": (np.float64, None),
    "series": (object, None),
    "error": (np.float64, np.nan),  # the standard deviation, where the user gave it
    "bound": (np.int8, 0),
    "note": (object, None),  # why a run failed
    "at": (np.float64, None),
    "corrects": (np.int64, -1),  # it replaces this entry, and the earlier ones of that result
}


class Measurements(Table):
    def __init__(self) -> None:
        super().__init__(LAYOUT, {})

    def append(self, count: int, columns: Mapping[str, Any]) -> None:
        start = len(self)
        self._grow(start + count)
        for name, values in columns.items():
            self._columns[name][start : start + count] = values

    def append_matrix(self, ids: Ints, names: Sequence[str], y: Floats, at: float) -> None:
        """The quick way for (n, k) plain numbers."""
        start = len(self)
        self._grow(start + y.size)
        for column, values in (("trial", ids[:, None]), ("name", names), ("value", y), ("at", at)):
            self._columns[column][start : start + y.size].reshape(y.shape)[:] = values

    def listed(self) -> list[Measurement]:
        def known(number: float) -> float | None:
            return None if math.isnan(number) else number

        rows = enumerate(zip(*(self[name].tolist() for name in LAYOUT), strict=True))
        return [
            Measurement(
                *(row, trial, name, (note or known(value)) if series is None else series.copy()),
                *(SIDES[bound], known(error), known(at), None if corrects < 0 else corrects),
            )
            for row, (trial, name, value, series, error, bound, note, at, corrects) in rows
        ]

    def standing(self, ids: Ints) -> dict[tuple[int, str], list[int]]:
        """By trial and name, the entries that no correction has replaced."""
        rows = np.flatnonzero(np.isin(self["trial"], ids))
        columns = (self[name][rows].tolist() for name in ("trial", "name", "corrects", "value"))
        found: dict[tuple[int, str], list[int]] = {}
        for row, trial, name, corrects, value in zip(rows.tolist(), *columns, strict=True):
            entries = found.setdefault((trial, name), [])
            if corrects >= 0:
                entries[:] = [entry for entry in entries if entry > corrects]
            if value == value or self["series"][row] is not None or self["note"][row]:
                entries.append(row)
        return {key: entries for key, entries in found.items() if entries}

    def view(self, ids: Ints, problem: Problem) -> Results:
        """What the record says today of these rising ids."""
        numbers, series = problem.result_names, problem.series
        results = Results(
            np.full((len(ids), len(numbers)), np.nan), *np.empty((2, len(ids)), object)
        )
        rows = np.flatnonzero(np.isin(self["trial"], ids))
        place, column = ids.searchsorted(self["trial"][rows]), {n: j for j, n in enumerate(numbers)}
        codes = np.fromiter((column.get(name, -1) for name in self["name"][rows]), int, len(rows))
        # Nearly all trials were told once, in plain numbers; only the others need a closer look.
        cell = place * (len(numbers) + 1) + codes + 1
        unusual = (np.bincount(cell)[cell] > 1) | (codes < 0) | (self["bound"][rows] != 0)
        unusual |= ~np.isnan(self["error"][rows])
        plain = ~np.isin(place, place[unusual])
        results.y[place[plain], codes[plain]] = self["value"][rows[plain]]
        for (trial, name), entries in self.standing(ids[np.unique(place[unusual])]).items():
            row = int(ids.searchsorted(trial))
            entries = self._without_penalties(entries, problem.penalty)
            if name in series and self["series"][entries[0]] is not None:
                mean = _mean(np.array(list(self["series"][entries])))
                results.series[row] = (results.series[row] or {}) | {name: mean}
                detail = Detail(len(entries))
            elif name in column:
                results.y[row, column[name]], detail = self._combined(entries)
            else:
                continue
            if detail.count > 1 or detail.bound or detail.error == detail.error:
                results.details[row] = (results.details[row] or {}) | {name: detail}
        return results

    def _without_penalties(self, entries: list[int], penalty: float | str) -> list[int]:
        """A repeat that gave the penalty measured nothing, and must not enter a mean."""
        if isinstance(penalty, str) or len(entries) == 1:
            return entries
        told = [
            self["value"][e] if self["series"][e] is None else self["series"][e] for e in entries
        ]
        pairs = zip(entries, told, strict=True)
        return [entry for entry, value in pairs if not is_penalty(value, penalty).any()] or entries

    def _combined(self, entries: list[int]) -> tuple[float, Detail]:
        """The mean of a number's readings. If all state their errors, by inverse variances."""
        values, errors, count = self["value"][entries], self["error"][entries], len(entries)
        bound = int(np.sign(self["bound"][entries].sum()))
        with np.errstate(over="ignore", invalid="ignore"):
            if np.isnan(errors).any():
                error = values.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
                return _mean(values), Detail(count, float(error), bound)
            weights = np.where(errors == errors.min(), 1, errors.min() / errors) ** 2
        error = float(errors.min() / np.sqrt(weights.sum()))
        return float(weights / weights.sum() @ values), Detail(count, error, bound, stated=True)


def _mean(values: Floats) -> Any:
    with np.errstate(over="ignore"):
        mean = values.mean(axis=0)
    return np.where(np.isfinite(mean), mean, (values / len(values)).sum(axis=0))
