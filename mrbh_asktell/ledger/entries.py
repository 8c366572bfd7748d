"""What one call would add to the measurements, weighed against those that stand."""

import time
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mrbh_asktell.arrays import Ints, Mask
from mrbh_asktell.errors import InputError, brief_list
from mrbh_asktell.ledger.columns import objects
from mrbh_asktell.ledger.history import Status
from mrbh_asktell.ledger.ledger import Ledger
from mrbh_asktell.ledger.measurements import FAILURE
from mrbh_asktell.ledger.outcomes import Outcomes

_SPREADSHEET_DIGITS = 1e-14  # a result that comes back with 15 digits is the same result


class Entry(NamedTuple):
    trial: int
    name: str
    value: float = np.nan
    series: Any = None
    error: float = np.nan
    bound: int = 0
    note: str | None = None
    corrects: int = -1


def same(first: Any, second: Any, precision: float = _SPREADSHEET_DIGITS) -> Mask:
    if np.shape(first) != np.shape(second):
        return np.zeros(1, dtype=bool)
    return np.asarray(abs(first / 2 - second / 2) <= precision * abs(second / 2))


class Entries:
    """Nothing is changed until `record`."""

    def __init__(self, ledger: Ledger, ids: Ints) -> None:
        self._ledger, self._names = ledger, ledger.plan.problem.result_names
        self._wanted = {*self._names, *ledger.plan.problem.series}
        self._stored: dict[int, dict[str, list[int]]] = {}
        for (trial, name), entries in ledger.measurements.standing(ids).items():
            self._stored.setdefault(trial, {})[name] = entries
        self._told: dict[int, dict[str, Any]] = {}  # in this call
        self._new: list[Entry] = []
        self.rows: set[int] = set()  # those that say something new
        self.corrected = False

    def weigh(self, row: int, trial: int, outcomes: Outcomes, repeat: bool, correct: bool) -> None:
        """Enters what is new in a row, or raises the contradiction."""
        stored, told = self._stored.get(trial, {}), self._told.get(trial, {})
        given = outcomes.given(row, self._names)
        if row in outcomes.reasons:
            given = {FAILURE: 0.0}
            if repeat:
                raise InputError(f"id {trial}: a repeat that failed has nothing to record.")
        if told and given and (FAILURE in told) != (FAILURE in given):
            raise self._twice(trial)
        finished = self._ledger.history["turn"][trial] >= 0
        if given and finished and not told and (FAILURE in stored) != (FAILURE in given):
            self.contradict(row, trial, self._as_told(trial, stored), correct)
            self.withdraw(trial)
        news = []
        for name, value in given.items():
            if repeat:
                self._check_length(trial, name, value)
            elif name in told:
                if not same(value, told[name]).all():
                    raise self._twice(trial)
                continue
            elif name in stored:
                if self._holds(trial, name, value, outcomes.bounds.get((row, name), 0)):
                    continue
                self.contradict(row, trial, self._as_told(trial, [name]), correct)
            news.append(name)
        if news:
            self.enter(row, trial, outcomes, news, replacing=not repeat)
        self._told.setdefault(trial, {}).update(given)

    def contradict(self, row: int, trial: int, before: str, correct: bool) -> None:
        if not correct:
            raise InputError(
                f"id {trial} was already told, {before}, and this differs. To replace it on "
                "purpose, tell it with correct=True (--correct on the command line); if it is one "
                "more measurement, with repeat=True (--repeat)."
            )
        self.rows.add(row)
        self.corrected = True

    def enter(
        self,
        row: int,
        trial: int,
        outcomes: Outcomes,
        names: Iterable[str],
        replacing: bool = False,
    ) -> None:
        self.rows.add(row)
        if row in outcomes.reasons:
            self._new.append(Entry(trial, FAILURE, note=outcomes.reasons[row]))
            return
        given, stored = outcomes.given(row, self._names), self._stored.get(trial, {})
        for name in names:
            value, key = given[name], (row, name)
            number, series = (np.nan, value) if isinstance(value, np.ndarray) else (value, None)
            more = (outcomes.errors.get(key, np.nan), outcomes.bounds.get(key, 0))
            corrects = stored[name][-1] if replacing and name in stored else -1
            self._new.append(Entry(trial, name, number, series, *more, corrects=corrects))

    def withdraw(self, trial: int, names: Iterable[str] | None = None) -> None:
        stored = self._stored.get(trial, {})
        for name in list(stored if names is None else stored.keys() & names):
            self._new.append(Entry(trial, name, corrects=stored.pop(name)[-1]))

    def has(self, trial: int) -> set[str]:
        return {*self._stored.get(trial, ()), *self._told.get(trial, ())}

    def status(self, trial: int) -> Status:
        """What the trial's status will be."""
        has, was = self.has(trial), Status(self._ledger.history["status"][trial])
        if FAILURE in has:
            return Status.FAILED
        if has >= self._wanted or was == Status.COMPLETED:
            return Status.COMPLETED
        return was if was == Status.ABANDONED else Status.PENDING

    def record(self) -> None:
        if self._new:
            columns = dict(zip(Entry._fields, zip(*self._new, strict=True), strict=True))
            held = {name: objects(columns[name]) for name in ("name", "series", "note")}
            self._ledger.measurements.append(len(self._new), {**columns, **held, "at": time.time()})
            self._ledger.refresh(np.array(columns["trial"]))

    def _holds(self, trial: int, name: str, value: Any, bound: int) -> bool:
        """Whether it is one of the measurements that stand, or their mean."""
        record, entries = self._ledger.measurements, self._stored[trial][name]
        if name == FAILURE:
            return True
        held = list(record["series" if isinstance(value, np.ndarray) else "value"][entries])
        held.append(sum(each / len(held) for each in held))
        return any(same(value, each).all() for each in held) and bound in record["bound"][entries]

    def _check_length(self, trial: int, name: str, value: Any) -> None:
        earlier = self._told.get(trial, {}) | (self._ledger.history["series"][trial] or {})
        if name in earlier and np.shape(earlier[name]) != np.shape(value):
            raise InputError(
                f'id {trial}: a repeat of "{name}" must have {len(earlier[name])} elements too.'
            )

    def _as_told(self, trial: int, names: Iterable[str]) -> str:
        if FAILURE in names:
            return "as failed"
        values = dict(zip(self._names, self._ledger.history["y"][trial].tolist(), strict=True))
        return "with " + brief_list(f"{n} = {values[n]}" if n in values else n for n in names)

    @staticmethod
    def _twice(trial: int) -> InputError:
        return InputError(
            f"id {trial} is given twice, with different results. Keep one; or if both were "
            "measured, tell them with repeat=True (--repeat on the command line)."
        )
