"""What the models say of any design: its results, its feasibility, and both across tolerances."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.ledger.observing import Observer, inputs_of, made_from
from mrbh_asktell.models import training
from mrbh_asktell.models.composite import Emulator
from mrbh_asktell.models.fits import Fits
from mrbh_asktell.models.posterior import Posterior
from mrbh_asktell.models.survival import survival_model
from mrbh_asktell.problem.domain import Domain
from mrbh_asktell.records import Prediction

_MODEL_SIZE = 300
_DRAWS = 64
_CELLS = 4_000_000  # of the largest array of draws
_SAMPLES = 256  # of a design as it may be made
_NINETY = 1.645  # standard deviations to each end of a 90 % interval
_BEYOND_DATA = 0.05  # of a variable's range


class Scatter(NamedTuple):
    tails: Floats  # (n, m) each objective's bad 5 % tail, minimized
    yields: Floats  # (n,) the share that is feasible


class Predictor:
    """Fitted afresh from the history, with a seed of its own, so it touches nothing else."""

    def __init__(self, domain: Domain, observer: Observer) -> None:
        self._domain, self._observer, self._inputs = domain, observer, inputs_of(domain.space)
        compiled, evaluation = domain.compiled, observer.evaluation
        self._series = {name: compiled.scope.node(name) for name in domain.problem.series}
        self._series |= {name: node for name, node in compiled.formulas.items() if node.series}
        self._m, self._c = len(compiled.goals), len(domain.watched)
        nodes = [
            *compiled.goals,
            *(each.gap for each in domain.watched),
            *compiled.numbers.values(),
        ]
        truth = np.column_stack([observer.goals, *evaluation.numbers.values()])
        data = observer.observations([*nodes, *self._series.values()], truth)
        usable = self._inputs.within_reach(data.points)
        data, excess = data.take(usable), evaluation.excess[observer.sound][usable]
        best = training.best_rows(data.quantities[:, : self._m], np.minimum(excess, 1e300))
        rows = training.representative(data.points, best, _MODEL_SIZE, np.random.default_rng(0))
        self._seen = data.points
        distance = cdist(data.points[rows], data.points[best]).min(axis=1)
        fits = Fits(self._inputs.frame(data.points[rows]))
        self._emulator = Emulator(
            self._inputs,
            nodes,
            data.take(rows),
            distance,
            fits,
            True,
            noisy=domain.problem.noisy,
            draws=_DRAWS,
            curves=list(self._series.values()),
        )
        self._emulator.calibrate()
        width = sum(each.shape[1] for each in data.responses.values())
        self._step = max(_CELLS // (_DRAWS * max(width, 1)), 1)

    def predict(self, x: Floats) -> list[Prediction]:
        return [each for part in self._parts(x) for each in self._predictions(part)]

    def estimates(self, x: Floats) -> tuple[dict[str, Floats], Floats, Floats]:
        """Free of noise: the numbers by name, (n, m) objectives, and the chance to meet the
        limits."""
        forecasts = [self._forecast(part) for part in self._parts(x)]
        medians = np.vstack([each.at() for each in forecasts])
        chances = np.concatenate([self._chance(each) for each in forecasts])
        return self._named(medians), medians[:, : self._m], chances

    def scatter(self, x: Floats) -> Scatter:
        """By Monte Carlo on the models, over the tolerances and the models' own uncertainty."""
        from scipy.stats import qmc

        d, m, c = x.shape[1], self._m, self._c
        uniform = qmc.Sobol(d + m + c, rng=np.random.default_rng(0)).random(_SAMPLES)
        shifts = special.ndtri(uniform.clip(1e-6, 1 - 1e-6))
        errors = np.pad(shifts[:, d:], [(0, 0), (0, len(self._domain.compiled.numbers))])
        tails, yields = np.empty((len(x), m)), np.empty(len(x))
        for row, design in enumerate(x):
            made = made_from(self._domain.space, design[None], shifts[:, :d])
            parts = zip(self._parts(made), self._parts(errors), strict=True)
            values = np.vstack([self._forecast(part).at(error) for part, error in parts])
            tails[row] = np.quantile(values[:, :m], 0.95, axis=0)
            yields[row] = np.mean(
                (values[:, m : m + c] <= 1e-12).all(axis=1) * self._survival(made)
            )
        return Scatter(tails, yields)

    def _parts(self, x: Floats) -> Iterator[Floats]:
        return (x[start : start + self._step] for start in range(0, len(x), self._step))

    def _forecast(self, x: Floats, measured: bool = False) -> Posterior:
        space = self._domain.space
        return self._emulator.forecast(space.to_unit(x), space.values(x), measured)

    def _chance(self, forecast: Posterior) -> Floats:
        safety = forecast.safety()[:, self._m : self._m + len(self._domain.judged)]
        return np.asarray(special.ndtr(safety).prod(axis=1))

    def _named(self, values: Floats) -> dict[str, Floats]:
        first, unknown = self._m + self._c, self._emulator.unknown
        names = enumerate(self._domain.compiled.numbers, first)
        return {name: values[:, q] for q, name in names if q not in unknown}

    def _predictions(self, x: Floats) -> list[Prediction]:
        domain, space = self._domain, self._domain.space
        forecast = self._forecast(x, measured=True)
        bands = [self._named(forecast.at(shift)) for shift in (0, -_NINETY, _NINETY)]
        for name, node in self._series.items():
            curves = self._emulator.band(node, space.to_unit(x), space.values(x), _NINETY)
            for band, curve in zip(bands, () if curves is None else curves, strict=False):
                band[name] = curve
        for name, value in domain.exact(x).items():  # also where that is undefined
            for band in bands:
                band[name] = value
        chance = self._chance(forecast) * self._survival(x) * domain.allows(x)
        outside = self._outside(space.to_unit(x))
        predictions = []
        for row, params in enumerate(domain.params(x)):
            mean, low, high = (
                {n: v[row] if v.ndim > 1 else float(v[row]) for n, v in b.items()} for b in bands
            )
            beyond = [space.names[j] for j in np.flatnonzero(outside[row])]
            predictions.append(Prediction(params, mean, low, high, float(chance[row]), beyond))
        return predictions

    def _outside(self, points: Floats) -> Mask:
        """(n, d): the values that no run has come near."""
        low, high = self._seen.min(axis=0) - _BEYOND_DATA, self._seen.max(axis=0) + _BEYOND_DATA
        outside: Mask = (points < low) | (points > high)
        for j in np.flatnonzero(self._inputs.labelled):
            outside[:, j] = ~np.isin(points[:, j], self._seen[:, j])
        return outside

    def _survival(self, x: Floats) -> Floats:
        if (classifier := self._classifier) is None:
            return np.ones(len(x))
        features = self._inputs.features(self._domain.space.to_unit(x))
        return np.asarray(special.ndtr(np.divide(*classifier.predict(features))))

    @cached_property
    def _classifier(self) -> Any:
        if not len(failed := self._observer.failed_points):
            return None
        rng = np.random.default_rng(0)
        return survival_model(self._inputs, self._seen, failed, np.empty(0, int), {}, rng)
