"""All the models together: the objectives, the outputs that constraints read, and failures."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.strategies.contract import Evidence, Landscape, Limit, State
from mrbh_asktell.strategies.guided import training
from mrbh_asktell.strategies.guided.margins import SURVEY, is_pass_or_fail, margins
from mrbh_asktell.strategies.guided.process import Fit, Processes, fitted_row
from mrbh_asktell.strategies.guided.survival import Survival, best_hyper

_FIT_POINTS = 150  # hyperparameters need fewer points than predictions do
_REFIT_GROWTH = 1.25
_ASSUMED = 200  # more would make each prediction dearer than it is worth
_LATELY = 40  # runs
_SURVIVAL_POINTS = 200
_BELOW_FLOOR = 0.001  # how much a predicted gain beyond a floor still counts
_SHIFTS = np.array([0.0, -1.0, 1.0])[:, None, None]


class Forecast(NamedTuple):
    mean: Floats  # (n, m), on each objective's warped scale
    deviation: Floats  # (n, m)
    slack: Floats  # (n, c): by how much each limit is met, and failure avoided
    doubt: Floats  # (n, c): the deviation of that

    @property
    def safety(self) -> Floats:
        return (self.slack / self.doubt).clip(-1e6, 1e6)

    def log_chance(self) -> Floats:
        """Of giving a feasible result."""
        return np.asarray(special.log_ndtr(self.safety).sum(axis=1))


class Surrogate:
    """Fits itself to the evidence, starting from the fits of the last ask."""

    def __init__(
        self,
        state: State,
        landscape: Landscape,
        evidence: Evidence,
        size: int,
        rng: np.random.Generator,
    ) -> None:
        self.landscape, m = landscape, landscape.n_objectives
        penalized = training.penalties(evidence.points, evidence.results, m)
        usable = training.usable(evidence.points, penalized)
        if np.count_nonzero(usable) < 2:
            raise ValueError("there are too few usable results")
        self.points, self.results = evidence.points[usable], evidence.results[usable]
        self.feasible = np.asarray((evidence.excess[usable] <= 0).all(axis=1))
        self.best = training.best_rows(self.results[:, :m], evidence.excess[usable])

        self._floors = training.floors(self.results[:, :m])
        self._fits, self._fitted_at = state["fits"].copy(), state["fitted_at"].copy()
        self._assumed = 0
        self._count = len(evidence.points) + len(evidence.failed)
        rows = training.representative(self.points, self.best, size, rng)
        points, results = self.points[rows], self.results[rows]
        self._objectives = self._models(0, points, results[:, :m])
        self._outputs = self._models(m, points, results[:, m:]) if results.shape[1] > m else None
        self._graded, self.gates = self._limit_models(rng)
        failed = np.vstack([evidence.failed, evidence.points[penalized]]).clip(-1, 2)
        self._survival = self._survival_model(failed, rng) if len(failed) else None
        if self._survival:
            # Gains always look best just past the edge, so the more has failed lately, the further
            # back we stay. But where failures strike at random, no place is safer than the usual.
            failing = (evidence.failures[-_LATELY:].sum() + penalized[-_LATELY:].sum()) / _LATELY
            usual = np.median(np.divide(*self._survival.predict(self.points[-100:])))
            self._caution = min(1.0 + 5 * failing, usual - 0.5)

    @property
    def state(self) -> State:
        return {"fits": self._fits, "fitted_at": self._fitted_at}

    def unexplained(self) -> float:
        """The share of its variance that the worst objective's model misses, left-one-out."""
        return float(self._objectives.unexplained().max())

    def forecast(self, points: Floats) -> Forecast:
        mean, deviation = self._objectives.predict(points)
        parts = [self._margins(self._graded, points, mean, deviation)]
        parts += [np.array(gate.predict(points))[:, :, None] for gate in self.gates]
        if self._survival:
            centre, doubt = self._survival.predict(points)
            parts.append(np.array([centre - self._caution * doubt, 0.25 * doubt])[:, :, None])
        return Forecast(mean, deviation, *np.concatenate(parts, axis=2))

    def objectives(self, forecast: Forecast, shift: Floats | float = 0.0) -> Floats:
        """The objectives `shift` deviations above their medians, in their own units."""
        values = self._objectives.values(forecast.mean + shift * forecast.deviation)
        values += (1 - _BELOW_FLOOR) * np.maximum(self._floors - values, 0)
        return values

    def assume(self, points: Floats) -> None:
        """Takes the doubt about the objectives away from round these points."""
        if len(points := points[::-1][: _ASSUMED - self._assumed]):
            self._objectives.assume(points)
            self._assumed += len(points)

    def _models(self, first_slot: int, points: Floats, results: Floats) -> Processes:
        unordered = self.landscape.unordered
        for slot, values in enumerate(results.T, first_slot):
            if self._due(slot) or not Fit.of(self._fits[slot]).covers(values):
                rows = np.arange(min(len(values), _FIT_POINTS))
                rows = np.union1d(rows, [values.argmin(), values.argmax()])
                previous = self._fits[slot] if self._fitted_at[slot] else None
                self._fits[slot] = fitted_row(points[rows], values[rows], unordered, previous)
                self._fitted_at[slot] = self._count
        fits = self._fits[first_slot : first_slot + results.shape[1]]
        return Processes(fits, points, results, unordered)

    def _margins(
        self, limits: tuple[Limit, ...], points: Floats, mean: Floats, deviation: Floats
    ) -> Floats:
        if not limits:
            return np.empty((2, len(points), 0))
        results = self._objectives.values(mean + _SHIFTS * deviation)
        if self._outputs:
            centre, doubt = self._outputs.predict(points)
            results = np.dstack([results, self._outputs.values(centre + _SHIFTS * doubt)])
        return margins(limits, points, results)

    def _limit_models(self, rng: np.random.Generator) -> tuple[tuple[Limit, ...], list[Survival]]:
        """The limits that the regressions serve, and a classifier for each of the others."""
        limits, first = self.landscape.limits, self.points[:SURVEY]
        slack, doubt = self._margins(limits, first, *self._objectives.predict(first))
        graded, gates = [], []
        for i, limit in enumerate(limits):
            excess = limit.excess(self.points, self.results)
            if is_pass_or_fail(excess, slack[:, i] / doubt[:, i]):
                slot = self.landscape.n_results + i
                gates.append(self._classifier(slot, self.points, excess <= 0, self.best, rng))
            elif excess.any():  # a flag that was never raised has nothing to teach
                graded.append(limit)
        return tuple(graded), gates

    def _survival_model(self, failed: Floats, rng: np.random.Generator) -> Survival:
        points, count = np.vstack([self.points, failed]), len(self.points)
        favoured = np.r_[self.best, count : len(points)]
        return self._classifier(-1, points, np.arange(len(points)) < count, favoured, rng)

    def _classifier(
        self, slot: int, points: Floats, passed: Mask, favoured: Ints, rng: np.random.Generator
    ) -> Survival:
        rows = training.representative(points, favoured, _SURVIVAL_POINTS, rng)
        points, passed, unordered = points[rows], passed[rows], self.landscape.unordered
        hyper = Fit.of(self._fits[slot]).hyper
        if self._due(slot):
            regression = Fit.of(fitted_row(points, 1.0 * passed, unordered, None)).hyper
            hyper[:] = best_hyper(regression, points, passed, unordered)
            self._fitted_at[slot] = self._count
        return Survival(hyper, points, passed, unordered)

    def _due(self, slot: int) -> bool:
        last = int(self._fitted_at[slot])
        return self._count >= min(_REFIT_GROWTH * last, last + 200)
