"""The rules for results from elsewhere. A table may be added again and again, as it grows."""

from collections import Counter, defaultdict

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.errors import RowError
from mrbh_asktell.ledger.attribution import as_told_before
from mrbh_asktell.ledger.columns import objects
from mrbh_asktell.ledger.entries import Entries, TellOptions, mean_of, same_error, same_value
from mrbh_asktell.ledger.history import Source, Status
from mrbh_asktell.ledger.ledger import Ledger
from mrbh_asktell.ledger.measurements import FAILURE, Measurand, Reading
from mrbh_asktell.ledger.settling import settle, status_of
from mrbh_asktell.ledger.staleness import failure_of, is_of_today, usually_received
from mrbh_asktell.ledger.submission import Row, is_failure, warn_if_impossible
from mrbh_asktell.ledger.telling import Receipt, incomplete, receipt

_CONVERTED = 1e-12  # a value that has been through other units is the same value


def add(ledger: Ledger, x: Floats, rows: list[Row], options: TellOptions) -> Receipt:
    """A row that the study holds already, design and result alike, is left out.

    One that only fills the holes of an added row completes that row.
    """
    _refuse_incomplete(ledger, rows, options.partial)
    history, problem = ledger.history, ledger.plan.problem
    warn_if_impossible(rows, problem)
    rows_of, twins = defaultdict(list), defaultdict(list)
    for row, key in enumerate(keys := _design_keys(ledger, x)):
        rows_of[key].append(rows[row])
    done = history.finished_since(0)
    for trial, key in zip(done.tolist(), _design_keys(ledger, history["x"][done]), strict=True):
        if key in rows_of:
            twins[key].append(trial)
    held = _Held(ledger, [trial for trials in twins.values() for trial in trials], options)
    # Without noise or a sign of it, equal rows are one result that is listed twice.
    replicated = {key: problem.noisy or _differ(own) for key, own in rows_of.items()}

    ids: list[int] = []
    new: list[int] = []
    for row, key in enumerate(keys):
        trial, told = held.twin(twins[key], rows[row], once=replicated[key])
        if trial is None:
            twins[key].append(trial := len(history) + len(new))
            new.append(row)
        held.take(trial, row, told)
        ids.append(trial)

    entries = held.entries
    if entries.rows and not options.dry_run:
        received = objects([usually_received(problem)] * len(new))
        ledger.append(x[new], source=Source.ADDED.value, received=received)
        entries.record()
        changed = sorted({ids[row] for row in entries.rows})
        settle(
            ledger, {t: status_of(entries.standing[t], problem, Status.COMPLETED) for t in changed}
        )
    return receipt(ids, [rows[row] for row in entries.rows], history.count(Status.PENDING))


class _Held:
    """The study's trials of the table's designs, and which of their readings rows have claimed."""

    def __init__(self, ledger: Ledger, trials: list[int], options: TellOptions) -> None:
        self._problem = ledger.plan.problem
        self.entries = Entries(ledger, np.array(trials, dtype=np.int64), options)
        self._corrects = ledger.measurements["corrects"]
        self._claims: Counter[tuple[int, Measurand, int]] = Counter()

    def twin(self, trials: list[int], row: Row, once: bool) -> tuple[int | None, Row]:
        """The trial that holds all that the row does, or less; and the row as one of that trial.

        With `once`, what another row has claimed does not count.
        """
        for trial in trials:
            if self._fits(trial, told := as_told_before(self.entries, trial, row), once):
                return trial, told
        return None, row

    def _fits(self, trial: int, row: Row, once: bool) -> bool:
        standing, problem = self.entries.standing[trial], self._problem
        failed = failure_of(standing, problem) is not None
        if is_failure(row):
            known = failed or row.keys() <= standing.keys()
            return known and not (once and self._claims[trial, Measurand(FAILURE), 0])
        wanted = (*problem.result_names, *problem.series)
        own = {m for m in standing if m in row or (m.name in wanted and is_of_today(m, problem))}
        if failed or not own or not (own <= row.keys() or row.keys() <= own):
            return False
        return None not in (self._place(trial, each, row[each], once) for each in own & row.keys())

    def take(self, trial: int, number: int, row: Row) -> None:
        entries = self.entries
        standing = entries.standing.setdefault(trial, {})
        if is_failure(row) and standing:
            self._claims[trial, Measurand(FAILURE), 0] += 1
            return
        for measurand, reading in row.items():
            place = self._place(trial, measurand, reading, True) if measurand in standing else 0
            self._claims[trial, measurand, place or 0] += 1
            if measurand not in standing:
                entries.enter(trial, measurand, reading)
                entries.rows.add(number)
            elif place is not None and reading.error >= 0:
                self._take_error(trial, number, measurand, reading, place)
            entries.weigh_gradient(trial, measurand, number, reading)

    def _take_error(
        self, trial: int, row: int, of: Measurand, reading: Reading, place: int
    ) -> None:
        held = self.entries.held(trial, of)
        if place == len(held) or same_error(held[place], reading):
            return
        if held[place].error >= 0:
            why = (
                f'id {trial} has this result already, with another error of "{of.name}". To '
                "replace that, tell it under this id with correct=True (--correct)."
            )
            raise RowError({row: f"design {row + 1}: {why}"})
        held[place] = held[place]._replace(error=reading.error)
        self.entries.replace(trial, of, held)
        self.entries.rows.add(row)

    def _place(self, trial: int, measurand: Measurand, reading: Reading, once: bool) -> int | None:
        """Among the readings that stand. After them come their mean, and what was corrected."""
        held = self.entries.held(trial, measurand)
        for place, each in enumerate([*held, mean_of(held)] if len(held) > 1 else held):
            claimed = once and self._claims[trial, measurand, place]
            if not claimed and same_value(reading, each, _CONVERTED):
                return place
        stored = self.entries.standing[trial][measurand][0]
        if (
            stored < len(self._corrects)
            and self._corrects[stored] >= 0
            and any(
                same_value(reading, each, _CONVERTED)
                for each in self.entries.replaced(trial, measurand)
                if not any(same_value(each, now) for now in held)
            )
        ):
            return len(held)
        return None


def _refuse_incomplete(ledger: Ledger, rows: list[Row], partial: bool) -> None:
    problem, faults = ledger.plan.problem, {}
    for number, row in enumerate(rows):
        standing = {measurand: [0] for measurand in row}
        if not row or (
            not partial and status_of(standing, problem, Status.PENDING) == Status.PENDING
        ):
            faults[number] = f"design {number + 1}: {incomplete(standing, problem)}"
    if faults:
        raise RowError(faults)


def _differ(rows: list[Row]) -> bool:
    first, *others = [row for row in rows if not is_failure(row)] or [{}]
    return any(not same_value(first[m], row[m]) for row in others for m in first.keys() & row)


def _design_keys(ledger: Ledger, x: Floats) -> list[bytes]:
    mantissa, exponent = np.frexp(np.nan_to_num(ledger.domain.space.shown(x), nan=-1.234e300))
    rounded = np.ldexp(np.rint(mantissa * 2**40), exponent - 41) + 0.0
    return [row.tobytes() for row in rounded]
