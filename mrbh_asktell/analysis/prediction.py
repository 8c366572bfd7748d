"""What the study's model says of any design, and of the noisy ones that were run."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy import special

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.ledger.history import counting
from mrbh_asktell.ledger.verdict import Estimates, Verdicts
from mrbh_asktell.models.study_model import StudyModel
from mrbh_asktell.problem.domain import Domain
from mrbh_asktell.problem.possible import ANY
from mrbh_asktell.problem.space import Space
from mrbh_asktell.records import Prediction
from mrbh_asktell.trials import trials_with

_NINETY = 1.645  # standard deviations to each end of a 90 % interval
_BEYOND_DATA = 0.05  # of a variable's range
_FLAG = 5  # results that are all 0 or 1, beyond which it is taken for one
_SURE = 0.9  # the chance to meet the limits that a design on a noisy front has


def predict(model: StudyModel, verdicts: Verdicts, x: Floats) -> list[Prediction]:
    domain, space = verdicts.domain, verdicts.domain.space
    points, variables = space.to_unit(x), space.values(x)
    posterior = model.posterior(points, variables, of_a_run=True, width=_NINETY)
    quantiles = np.array([posterior.at(shift) for shift in (-_NINETY, 0, _NINETY)])
    bands = _by_name(model, domain, quantiles)  # each (3, n), or for a series (3, n, length)
    curves = model.bands(points, variables, _NINETY)
    bands |= {name: curves[node] for name, node in domain.compiled.series.items() if node in curves}
    bands |= {name: np.array([value] * 3) for name, value in domain.exact(x).items()}
    for name, node in domain.compiled.series.items():
        if node.of_one_case and name in bands and bands[name].shape[2:] == (1,):
            bands[name] = bands[name][..., 0]
    for name, response in model.data.responses.items():
        if (
            name in bands
            and set(np.unique(response.values[response.measured])) == {0, 1}
            and response.measured.sum() > _FLAG
        ):
            bands[name] = bands[name].clip(0, 1)  # a flag
    chances = model.chance_within_limits(points, posterior) * special.ndtr(
        model.success_margin(points)
    )
    allowed, outside, runs = domain.allows(x), _outside(model, space, x), _Runs(verdicts, x)

    predictions = []
    for row, params in enumerate(domain.params(x)):
        own = {name: band[:, row] for name, band in bands.items()}
        chance = runs.correct(row, own, float(chances[row]))
        low, mean, high = ({n: _possible(domain, n, own[n][end]) for n in own} for end in range(3))
        beyond = [space.names[j] for j in np.flatnonzero(outside[row])]
        predictions.append(
            Prediction(params, mean, low, high, chance if allowed[row] else 0.0, beyond)
        )
    return predictions


def without_noise(model: StudyModel, verdicts: Verdicts) -> Estimates:
    """The true values behind noisy results, and each design's chance to meet the limits."""
    domain, rows = verdicts.domain, np.flatnonzero(verdicts.estimable)
    x = verdicts.columns["x"][rows]
    points = domain.space.to_unit(x)
    posterior = model.posterior(points, domain.space.values(x))
    medians, chances = posterior.at(), model.chance_within_limits(points, posterior)
    objectives = medians[:, : len(domain.signs)]
    unknown = [q for q in model.unknown if q < len(domain.signs)]
    objectives[:, unknown] = verdicts.objectives[rows][:, unknown]
    values = {name: column[rows] for name, column in verdicts.evaluation.numbers.items()}
    values |= {n: _possible(domain, n, v) for n, v in _by_name(model, domain, medians).items()}
    # Where the noise leaves no design sure, the likeliest is better than an empty front.
    needed = float(np.clip(chances.max(initial=0), 0.5, _SURE))
    return Estimates(rows, objectives, values, chances, needed)


def _by_name(model: StudyModel, domain: Domain, quantities: Floats) -> dict[str, Floats]:
    columns = enumerate(domain.compiled.numbers, model.spec.limit_columns.stop)
    return {name: quantities[..., q] for q, name in columns if q not in model.unknown}


def _possible(domain: Domain, name: str, value: Any) -> Any:
    """A number as a float, or an array; within what the name can be."""
    compiled = domain.compiled
    is_miss = np.ndim(value) == 0 and name in compiled.series.keys() & compiled.numbers.keys()
    value = np.clip(value, *((0, np.inf) if is_miss else compiled.possible.get(name, ANY)))
    return value if np.ndim(value) else float(value)


def _outside(model: StudyModel, space: Space, x: Floats) -> Mask:
    """(n, d): the values that apply, and that no run has come near."""
    points, data = space.to_unit(x), model.data
    outside = np.zeros(x.shape, dtype=bool)
    for j, name in enumerate(space.names):
        seen = data.points[~np.isnan(data.variables[name]), j]
        if space.unordered[j]:
            outside[:, j] = ~np.isin(points[:, j], seen)
        else:
            low, high = seen.min(initial=np.inf), seen.max(initial=-np.inf)
            outside[:, j] = (points[:, j] < low - _BEYOND_DATA) | (
                points[:, j] > high + _BEYOND_DATA
            )
    return np.asarray(outside & ~space.idle(x))


class _Runs:
    """What was measured at the very designs that are asked about.

    Without noise, the misfit that a regression allows itself is part of the function (kriging's
    nugget effect). So at a design that was run, the prediction is the measurement.
    """

    def __init__(self, verdicts: Verdicts, x: Floats) -> None:
        self._verdicts, domain = verdicts, verdicts.domain
        self._asked, self._trials = domain.fingerprints(x), trials_with(verdicts)
        self._rows: dict[Any, list[int]] = defaultdict(list)
        counts = verdicts.results.measured() & counting(verdicts.columns) & ~verdicts.penalized
        rows = np.empty(0, dtype=int) if domain.problem.noisy else np.flatnonzero(counts)
        keys = domain.fingerprints(verdicts.columns["x"][rows])
        for row, key in zip(rows.tolist(), keys, strict=True):
            self._rows[key].append(row)

    def correct(self, design: int, bands: dict[str, Floats], chance: float) -> float:
        """Puts the measurements into the design's `bands`, and returns its chance to pass."""
        if not (rows := self._rows.get(self._asked[design])):
            return chance
        verdicts, compiled = self._verdicts, self._verdicts.domain.compiled
        first, *others = self._trials[np.array(rows)]
        told = first.values | first.series
        disputed = {name for name, error in first.errors.items() if error > 0}
        for other in others:
            again = other.values | other.series
            disputed |= {n for n in again if n in told and not np.array_equal(told[n], again[n])}
        inexact = disputed | first.bounds.keys()
        for name, node in (compiled.numbers | compiled.series).items():
            if name in told and node.names.isdisjoint(inexact):
                bands[name] = np.array([told[name]] * 3)
        for name in first.bounds.keys() & bands.keys() - disputed:
            beyond = np.maximum if first.bounds[name] == ">" else np.minimum
            bands[name] = beyond(bands[name], told[name])

        evaluation, limits = verdicts.evaluation, verdicts.domain.judged
        settled = ~np.isnan(evaluation.limits[first.id]) & ~evaluation.open_limits[first.id]
        settled &= np.array([each.names.isdisjoint(disputed) for each in limits], dtype=bool)
        if evaluation.undefined[first.id] or (evaluation.limits[first.id, settled] > 0).any():
            return 0.0
        return 1.0 if settled.all() else chance
