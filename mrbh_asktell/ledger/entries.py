"""What one call would add to the measurements, weighed against those that stand.

A table may be told again and again, with old rows among the new. So its readings of one result are
paired with those that stand, one to one, and only what is left over is news.
"""

import logging
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mrbh_asktell.arrays import Ints, Mask
from mrbh_asktell.errors import RowError, brief_list, readable
from mrbh_asktell.ledger.averaging import combined
from mrbh_asktell.ledger.ledger import Ledger
from mrbh_asktell.ledger.measurements import FAILURE, Entry, Measurand, Reading
from mrbh_asktell.ledger.staleness import failure_of, missing_cases
from mrbh_asktell.problem.cases import case_column
from mrbh_asktell.problem.gradients import Gradient
from mrbh_asktell.problem.problem import compiled
from mrbh_asktell.problem.results import SIDES

logger = logging.getLogger(__name__)
_GONE = (
    "id %d: %s = %s was told before, and still counts, but is not in this table. If you have "
    "mended it, tell the table again with correct=True (--correct)."
)
_SPREADSHEET_DIGITS = 1e-14  # a result that comes back with 15 digits is the same result
Told = dict[int, Reading]  # by the row that gives it


class TellOptions(NamedTuple):
    partial: bool = False
    repeat: bool = False
    correct: bool = False
    dry_run: bool = False
    simulated: bool = False  # by `run`, which knows the values of each case as it was run
    alone: bool = False  # one result, and no table: as a repeat, it is new whatever its value


def same(first: Any, second: Any, precision: float = _SPREADSHEET_DIGITS) -> Mask:
    if np.shape(first) != np.shape(second):
        return np.zeros(1, dtype=bool)
    return np.asarray(abs(first / 2 - second / 2) <= precision * abs(second / 2))


def same_value(first: Reading, second: Reading, precision: float = _SPREADSHEET_DIGITS) -> bool:
    return first.bound == second.bound and bool(same(first.value, second.value, precision).all())


def same_error(first: Reading, second: Reading) -> bool:
    return bool(np.isnan([first.error, second.error]).all() or same(first.error, second.error))


def _same_reading(first: Reading, second: Reading) -> bool:
    return same_value(first, second) and same_error(first, second)


def mean_of(readings: Sequence[Reading]) -> Reading:
    """As a table of trials shows them."""
    mean, detail = combined(readings)
    return Reading(mean, detail.error, detail.bound)


class Entries:
    """Nothing is changed until `record`. A refusal is a `RowError`."""

    def __init__(self, ledger: Ledger, ids: Ints, options: TellOptions) -> None:
        self._ledger, self._problem, self._options = ledger, ledger.plan.problem, options
        self.standing = ledger.measurements.standing(ids)  # as it will be
        self._new: list[Entry] = []
        self.rows: set[int] = set()  # those that say something new
        self.corrected = False

    def weigh(self, trial: int, told: dict[Measurand, Told]) -> None:
        """Enters what is new in all the rows of one trial, or raises the contradiction."""
        whole = next((each for each in told if each.name == FAILURE and not each.case), None)
        is_sheet = self._options.repeat and not (self._options.alone or self._options.correct)
        if whole and is_sheet and any(each.name for each in (*told, *self.standing[trial])):
            if failure_of(self.standing[trial], self._problem) is None or len(told) > 1:
                logger.warning("id %d has results, so its run that failed is passed over.", trial)
            told = {each: readings for each, readings in told.items() if each != whole}
        elif whole and len(told) > 1:
            raise self._twice(trial, max(told[whole]))
        further = self._further_rows(trial, told) if self._options.repeat else set()
        failure, before = failure_of(self.standing[trial], self._problem), len(self._new)
        for measurand, readings in told.items():
            if measurand.name == FAILURE:
                self._weigh_failure(trial, measurand, readings)
            else:
                self._weigh_readings(trial, measurand, readings, further)
                for row, reading in readings.items():
                    self.weigh_gradient(trial, measurand, row, reading)
        succeeded = all(each.name != FAILURE for each in told)
        if failure is not None and succeeded and len(self._new) > before:
            if not self._options.repeat:
                self.contradict(min(min(each) for each in told.values()), trial, "as failed")
            self.corrected = True
            self.withdraw(trial, [each for each in self.standing[trial] if each.name == FAILURE])

    def weigh_gradient(self, trial: int, of: Measurand, row: int, reading: Reading) -> None:
        """Derivatives may come later than their value, or a few at a time."""
        if (told := reading.gradient) is None:
            return
        held = self.held(trial, of)
        alike = [i for i, each in enumerate(held) if same_value(reading, each)] or range(len(held))
        olds = {i: held[i].gradient or Gradient((), told.matrix[:, :0]) for i in alike}
        given = np.isfinite(told.matrix)
        if any(same(told.matrix, old.by(told.variables))[given].all() for old in olds.values()):
            return
        i = min(olds, key=lambda i: len(olds[i].variables))
        names = tuple(dict.fromkeys(told.variables + olds[i].variables))
        new, old = told.by(names), olds[i].by(names)
        if (np.isfinite(new + old) & ~same(new, old)).any():
            self.contradict(row, trial, f'with other derivatives of "{of.name}"')
        held[i] = held[i]._replace(gradient=Gradient(names, np.where(np.isnan(new), old, new)))
        self.replace(trial, of, held)
        self.rows.add(row)

    def contradict(self, row: int, trial: int, before: str) -> None:
        if not self._options.correct:
            why = (
                f"id {trial} was already told, {before}, and this differs. To replace it on "
                "purpose, tell it with correct=True (--correct on the command line); if it is one "
                "more measurement, with repeat=True (--repeat)."
            )
            raise RowError({row: why})
        self.rows.add(row)
        self.corrected = True

    def enter(self, trial: int, measurand: Measurand, reading: Reading, corrects: int = -1) -> None:
        own, place = self.standing.setdefault(trial, {}), len(self._ledger.measurements)
        earlier = [entry for entry in own.pop(measurand, ()) if entry > corrects]
        if reading.value is not None:
            own[measurand] = [*earlier, place + len(self._new)]
        self._new.append(Entry(trial, measurand, reading, corrects))

    def replace(self, trial: int, measurand: Measurand, readings: Iterable[Reading]) -> None:
        """What `keep` has copied from it, or it from, is as wrong, and is withdrawn."""
        standing, linked = self.standing[trial], self._links(trial, measurand)
        copies = [each for each in standing if not linked.isdisjoint(self._links(trial, each))]
        for each in copies:
            corrects = standing[each][-1]
            for reading in readings if each == measurand else [Reading(None)]:
                self.enter(trial, each, reading, corrects)

    def _links(self, trial: int, measurand: Measurand) -> set[int]:
        """Its entries, and those that they point to."""
        record, entries = self._ledger.measurements, self.standing[trial][measurand]
        stored = [entry for entry in entries if entry < len(record)]
        return {*entries, *record["corrects"][stored].tolist()} - {-1}

    def withdraw(self, trial: int, measurands: Iterable[Measurand] | None = None) -> None:
        for measurand in list(self.standing[trial] if measurands is None else measurands):
            if measurand in self.standing[trial]:
                self.replace(trial, measurand, [Reading(None)])

    def held(self, trial: int, measurand: Measurand) -> list[Reading]:
        record = self._ledger.measurements
        return [
            record.reading(entry) if entry < len(record) else self._new[entry - len(record)].reading
            for entry in self.standing[trial].get(measurand, ())
        ]

    def replaced(self, trial: int, measurand: Measurand) -> list[Reading]:
        """Those that were told, and have been corrected since."""
        record = self._ledger.measurements
        own = np.flatnonzero(record["trial"] == trial).tolist()
        gone = [
            e
            for e in own
            if e not in self.standing[trial][measurand] and record.measurand(e) == measurand
        ]
        return [each for each in map(record.reading, gone) if each.value is not None]

    def record(self) -> None:
        if self._new:
            self._ledger.measurements.append_entries(self._new)
            self._ledger.refresh(np.array([entry.trial for entry in self._new]))
        if self.corrected:
            self._ledger.memory = self._ledger.memory.wiped()

    def _weigh_failure(self, trial: int, measurand: Measurand, told: Told) -> None:
        (row, reading), standing = next(iter(told.items())), self.standing[trial]
        if measurand.case is None and self._ledger.history["share"][trial]:
            # It was out for some cases only, and its other results hold.
            for case in missing_cases(standing, self._problem)[:1]:
                measurand = Measurand(FAILURE, case, compiled(self._problem).cases[case])
        if held := self.held(trial, measurand):
            if self._options.correct and held[-1].value != reading.value:
                self.replace(trial, measurand, [reading])
                self.rows.add(row)
            return
        if measurand.case is None and failure_of(standing, self._problem) is not None:
            return
        if (
            any(each.name for each in standing)
            and self._options.repeat
            and not self._options.correct
        ):
            raise RowError({row: f"id {trial}: a repeat that failed has nothing to record."})
        finished = self._ledger.history["turn"][trial] >= 0
        if measurand.case is None and finished and any(each.name for each in standing):
            self.contradict(row, trial, self._as_told(trial, standing))
            self.withdraw(trial)
        self.enter(trial, measurand, reading)
        self.rows.add(row)

    def _further_rows(self, trial: int, told: dict[Measurand, Told]) -> set[int]:
        """The rows that are wholly new, even where one of their values was seen before.

        In a table that lacks some of what stands, those are all that have any new value. One
        that lacks nothing is a running sheet, in which an old row may have got a further cell.
        """
        rows, is_running_sheet = set[int](), True
        for measurand, readings in told.items():
            if self._options.alone:
                rows.update(readings)
            elif measurand.name != FAILURE and (held := self.held(trial, measurand)):
                new, unpaired = _paired(readings, held, same_value)
                rows.update(new)
                is_running_sheet &= not unpaired
                if new and unpaired and len(new) < len(readings) and not self._options.correct:
                    logger.warning(_GONE, trial, measurand.name, _described(held[unpaired[0]]))
        return set() if is_running_sheet and not self._options.alone else rows

    def _weigh_readings(
        self, trial: int, measurand: Measurand, told: Told, further: set[int]
    ) -> None:
        options, held = self._options, self.held(trial, measurand)
        if len(told) > 1 and not (options.repeat or self._problem.noisy or len(held) > 1):
            told = dict([next(iter(told.items()))]) if _all_equal(told.values()) else told
        if not options.repeat and self._is_their_mean(list(told.values()), held):
            return
        if options.correct and held:
            self._correct(trial, measurand, told, held)
            return
        new, completed = told, held
        if held:
            others = {row: each for row, each in told.items() if row not in further}
            new, completed = self._left_over(trial, measurand, others, held)
            new = {row: each for row, each in told.items() if row in new or row in further}
        if new and not options.repeat and not _all_equal([*held, *told.values()]):
            if not held:
                raise self._twice(trial, max(new))
            self.contradict(min(new), trial, self._as_told(trial, [measurand]))
        self._check_lengths(trial, measurand, new, held)
        if completed is not held:
            self.replace(trial, measurand, completed)
            self.corrected = True
        for reading in new.values():
            self.enter(trial, measurand, reading)
        self.rows.update(new)

    def _correct(self, trial: int, measurand: Measurand, told: Told, held: list[Reading]) -> None:
        """The table's readings of a result take the place of all that stand."""
        readings = list(told.values())
        if len(told) > len(held) and not (self._options.repeat or _all_equal(readings)):
            raise self._twice(trial, max(told))
        new, unpaired = _paired(told, held)
        if new or unpaired:
            self._check_lengths(trial, measurand, told, [])
            self.replace(trial, measurand, readings)
            self.rows.update(new or told)
            self.corrected = True

    def _left_over(
        self, trial: int, measurand: Measurand, told: Told, held: list[Reading]
    ) -> tuple[Told, list[Reading]]:
        """The new readings; and those that stand, with any error that was only stated now."""
        new, unpaired = _paired(told, held)
        for row, reading in list(new.items()):
            if (i := next((i for i in unpaired if same_value(reading, held[i])), None)) is None:
                continue
            if reading.error >= 0 and held[i].error >= 0:
                self.contradict(row, trial, self._as_told(trial, [measurand]))
            elif reading.error >= 0:
                held = [*held[:i], held[i]._replace(error=reading.error), *held[i + 1 :]]
                self.rows.add(row)
            unpaired.remove(i)
            del new[row]
        return new, held

    def _is_their_mean(self, told: list[Reading], held: list[Reading]) -> bool:
        if len(told) > 1 or len(held) < 2 or not same_value(told[0], mean := mean_of(held)):
            return False
        return not self._options.correct or same_error(told[0], mean)

    def _check_lengths(self, trial: int, of: Measurand, new: Told, held: list[Reading]) -> None:
        for row, reading in new.items():
            if np.shape(first := [*held, *new.values()][0].value) != np.shape(reading.value):
                why = f'a repeat of "{of.name}" must have {np.size(first)} elements too.'
                raise RowError({row: f"id {trial}: {why}"})

    def _as_told(self, trial: int, measurands: Iterable[Measurand]) -> str:
        def described(each: Measurand) -> str:
            name = case_column(each.name, each.case) if each.case else each.name
            values = [_described(r) for r in self.held(trial, each) if np.size(r.value) == 1]
            return f"{name} = {' and '.join(values[:5])}" if values else name

        return "with " + brief_list(described(each) for each in measurands if each.name)

    @staticmethod
    def _twice(trial: int, row: int) -> RowError:
        why = (
            f"id {trial} is given twice, with different results. Keep one; or if both were "
            "measured, tell them with repeat=True (--repeat on the command line)."
        )
        return RowError({row: why})


def _paired(
    told: Told, held: list[Reading], same_as: Callable[[Reading, Reading], bool] = _same_reading
) -> tuple[Told, list[int]]:
    """Those told that have no partner among those held, and the other way round."""
    new, unpaired = {}, list(range(len(held)))
    for row, reading in told.items():
        alike = (i for i in unpaired if same_as(reading, held[i]))
        if (partner := next(alike, None)) is None:
            new[row] = reading
        else:
            unpaired.remove(partner)
    return new, unpaired


def _all_equal(readings: Iterable[Reading]) -> bool:
    first, *others = readings
    return all(same_value(first, other) for other in others)


def _described(reading: Reading) -> str:
    error = f" ± {reading.error}" if reading.error >= 0 else ""
    value = np.asarray(reading.value)
    return f"{SIDES[reading.bound]}{value.item() if value.size == 1 else readable(value)}{error}"
