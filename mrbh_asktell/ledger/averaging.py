"""A trial's results: what its measurements say today, with repeats averaged and cases joined."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.ledger.measurements import Measurand, Measurements, Reading, Standing
from mrbh_asktell.problem.gradients import mean_gradient
from mrbh_asktell.problem.penalties import is_penalty
from mrbh_asktell.problem.problem import Problem, compiled
from mrbh_asktell.problem.results import Detail, Results


def results_of(record: Measurements, ids: Ints, problem: Problem) -> Results:
    """Of these rising ids."""
    column = {name: j for j, name in enumerate(problem.result_names)}
    results = Results(np.full((len(ids), len(column)), np.nan), *np.empty((2, len(ids)), object))
    rows = np.flatnonzero(np.isin(record["trial"], ids))
    place = ids.searchsorted(record["trial"][rows])
    codes = np.fromiter((column.get(name, -1) for name in record["name"][rows]), int, len(rows))
    # Nearly all trials were told once, in plain numbers; only the others need a closer look.
    cell = place * (len(column) + 1) + codes + 1
    unusual = (np.bincount(cell)[cell] > 1) | (codes < 0) | (record["bound"][rows] != 0)
    unusual |= ~np.isnan(record["error"][rows])
    if problem.gradients:
        unusual |= record["gradient"][rows].astype(bool)
    plain = ~np.isin(place, place[unusual])
    results.y[place[plain], codes[plain]] = record["value"][rows[plain]]

    for trial, standing in record.standing(ids[np.unique(place[unusual])]).items():
        row, own = ids.searchsorted(trial), _Own(record, standing, problem)
        series: dict[str, Floats] = {}
        details: dict[str, Detail] = {}
        for name, j in column.items():
            if readings := own.readings(Measurand(name), float):
                results.y[row, j], details[name] = combined(readings)
        for name in problem.series:
            values, details[name] = own.series(name)
            series |= {} if values is None else {name: values}
        for name in details.keys() & problem.gradients:
            details[name] = details[name]._replace(gradient=own.gradient(name))
        results.series[row] = series or None
        results.details[row] = {n: each for n, each in details.items() if _is_news(each)} or None
    return results


def combined(readings: Sequence[Reading]) -> tuple[Any, Detail]:
    """The mean of some readings. If all state their errors, by inverse variances."""
    values, errors, bounds = map(np.array, zip(*(each[:3] for each in readings), strict=True))
    count, bound = len(readings), int(np.sign(bounds.sum()))
    if values.ndim > 1:
        return _mean(values), Detail(count)
    with np.errstate(over="ignore", invalid="ignore"):
        if np.isnan(errors).any():
            error = values.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
            return float(_mean(values)), Detail(count, float(error), bound)
        weights = np.where(errors == errors.min(), 1, errors.min() / errors) ** 2
    error = float(errors.min() / np.sqrt(weights.sum()))
    return float(weights / weights.sum() @ values), Detail(count, error, bound, stated=True)


def measurands_today(name: str, standing: Standing, problem: Problem) -> list[Measurand]:
    """What makes up a result under today's cases: each of them, or one list through all."""
    parsed = compiled(problem)
    by_case = [Measurand(name, *case) for case in parsed.cases.items()]
    whole = Measurand(name, None, parsed.all_cases)
    if (
        whole in standing
        and name not in parsed.split_by_case
        and standing.keys().isdisjoint(by_case)
    ):
        return [whole]
    return by_case or [Measurand(name)]


class _Own:
    """The measurements of one trial."""

    def __init__(self, record: Measurements, standing: Standing, problem: Problem) -> None:
        self._record, self._standing, self._problem = record, standing, problem

    def readings(self, measurand: Measurand, kind: type) -> list[Reading]:
        """A repeat that gave the penalty measured nothing, and must not enter a mean."""
        every = map(self._record.reading, self._standing.get(measurand, ()))
        readings, penalty = [r for r in every if isinstance(r.value, kind)], self._problem.penalty
        if isinstance(penalty, str) or len(readings) < 2:
            return readings
        return [each for each in readings if not is_penalty(each.value, penalty).any()] or readings

    def series(self, name: str) -> tuple[Floats | None, Detail]:
        """None unless every case is there."""
        wanted = measurands_today(name, self._standing, self._problem)
        found = {each: self.readings(each, np.ndarray) for each in wanted}
        means = {each: combined(readings)[0] for each, readings in found.items() if readings}
        by_case = {each.case: mean for each, mean in means.items() if each.case}
        if len(means) < len(wanted):
            return None, Detail(by_case=by_case)
        count = min(map(len, found.values()))
        return np.concatenate(list(means.values())), Detail(count, by_case=by_case)

    def gradient(self, name: str) -> Floats | None:
        """(elements, d), through all cases; None unless the result is whole, and has some."""
        problem, parts = self._problem, []
        for each in measurands_today(name, self._standing, problem):
            readings = self.readings(each, np.ndarray if name in problem.series else float)
            if not readings:
                return None
            mean = mean_gradient([r.gradient for r in readings], list(problem.variables))
            shape = (np.size(readings[0].value), len(problem.variables))
            parts.append(np.full(shape, np.nan) if mean is None else mean)
        whole = parts[0] if len(parts) == 1 else np.vstack(parts)
        return whole if np.isfinite(whole).any() else None


def _is_news(detail: Detail) -> bool:
    if detail.gradient is not None:
        return True
    return bool(detail.count > 1 or detail.bound or detail.by_case or detail.error == detail.error)


def _mean(values: Floats) -> Any:
    if len(values) == 1:
        return values[0]
    with np.errstate(over="ignore"):
        mean = values.mean(axis=0)
    return np.where(np.isfinite(mean), mean, (values / len(values)).sum(axis=0))
