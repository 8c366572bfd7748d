"""The models as the search needs them: the objectives, the limits, and where runs fail."""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.models import training
from mrbh_asktell.models.classifier import Classifier
from mrbh_asktell.models.emulator import Emulator
from mrbh_asktell.models.fits import FitError, Fits
from mrbh_asktell.models.forecast import Forecast
from mrbh_asktell.models.survival import classifier_of, survival_model
from mrbh_asktell.pareto.spacing import spread
from mrbh_asktell.strategies.contract import Landscape, Record, State
from mrbh_asktell.strategies.guided import tuning

_ASSUMED = 200  # more would make each prediction dearer than it is worth
_LATELY = 40  # runs
_CLASSIFIER_POINTS = 200
_BELOW_FLOOR = 0.001  # how much a predicted gain beyond a floor still counts
SURVEY = 20


class Outlook(NamedTuple):
    forecast: Forecast
    safety: Floats  # (n, c): in standard deviations, how far each limit is met and failure avoided

    def log_feasibility(self) -> Floats:
        """The log of the probability of feasibility."""
        return np.asarray(special.log_ndtr(self.safety).sum(axis=1))


class Surrogate:
    """Fits itself to the record, starting from the fits of the last ask."""

    def __init__(
        self,
        state: State,
        landscape: Landscape,
        record: Record,
        size: int,
        rng: np.random.Generator,
    ) -> None:
        self.landscape, self._m = landscape, landscape.n_objectives
        m, inputs = self._m, landscape.inputs
        usable = inputs.within_reach(record.observations.points)
        if np.count_nonzero(usable) < 2:
            raise FitError("there are too few usable results")
        data, excess = record.observations.take(usable), record.excess[usable]
        self.points, self.goals = data.points, data.quantities
        self.feasible = np.asarray((excess <= 0).all(axis=1))
        self.best = training.best_rows(self.goals[:, :m], excess)
        self._floors = training.floors(self.goals[:, :m])
        self._fits, self._gate_fits = Fits.of(state, "models"), Fits.of(state, "classifiers")
        self._assumed, self._count = 0, len(record.failures)

        self.centres = self.points[self.best[spread(np.nan_to_num(self.goals[self.best, :m]), 60)]]
        distance = cdist(self.points, self.centres).min(axis=1)
        self.distances = np.sort(distance)
        local = int(tuning.LOCAL + tuning.LOCAL_PER_D * landscape.dimensions)
        near = np.arange(len(distance))
        if local:
            distance[self.best] = 0
            near = np.sort(np.argsort(distance, kind="stable")[: local + len(self.best)])
        rows = near[
            training.representative(
                self.points[near], np.flatnonzero(np.isin(near, self.best)), size, rng
            )
        ]
        focus = distance[rows] <= np.median(distance[rows])
        refit = self._due(self._fits)
        if refit:
            self._fits.frame, self._fits.at = (
                inputs.frame(self.points[rows], tuning.FRAME or np.inf),
                self._count,
            )
        self.emulator = Emulator(
            inputs, landscape.goals, data.take(rows), focus, self._fits, refit, m, landscape.noisy
        )
        self.typical = self.goals[rows[focus]]

        if self._due(self._gate_fits):
            self._gate_fits.rows, self._gate_fits.at = {}, self._count
        self.graded, self.gates = self._limit_models(np.sort(rows)[:SURVEY], rng)
        self._survival = (
            survival_model(inputs, self.points, record.failed, self.best, self._gate_fits.rows, rng)
            if len(record.failed)
            else None
        )
        if self._survival:
            # Gains always look best just past the edge, so the more has failed lately, the further
            # back we stay. But where failures strike at random, no place is safer than the usual.
            failing = record.failures[-_LATELY:].sum() / _LATELY
            usual = np.median(
                np.divide(*self._survival.predict(inputs.features(self.points[-100:])))
            )
            self._caution = min(1.0 + 5 * failing, usual - 0.5)

    @property
    def state(self) -> State:
        return self._fits.arrays("models") | self._gate_fits.arrays("classifiers")

    def unexplained(self) -> float:
        return self.emulator.unexplained(range(self._m))

    def outlook(self, points: Floats) -> Outlook:
        forecast = self.emulator.forecast(points)
        return Outlook(
            forecast, np.hstack([forecast.safety()[:, self.graded], self.gate_safety(points)])
        )

    def gate_safety(self, points: Floats) -> Floats:
        features = self.landscape.inputs.features(points)
        parts = [np.divide(*gate.predict(features)) for gate in self.gates]
        if self._survival:
            parts.append(4 * (np.divide(*self._survival.predict(features)) - self._caution))
        return np.array(parts).reshape(len(parts), len(points)).T

    def objectives(self, outlook: Outlook, shift: Floats | float = 0.0) -> Floats:
        """The objectives `shift` standard deviations above their medians, in their own units."""
        values = outlook.forecast.at(shift)[..., : self._m]
        return values + (1 - _BELOW_FLOOR) * np.maximum(self._floors - values, 0)

    def assume(self, points: Floats) -> None:
        """Takes the uncertainty about the objectives away from round these points."""
        if len(points := points[::-1][: _ASSUMED - self._assumed]):
            self.emulator.assume(points)
            self._assumed += len(points)

    def _limit_models(
        self, survey: Ints, rng: np.random.Generator
    ) -> tuple[list[int], list[Classifier]]:
        """The limits that the regressions serve, and a classifier for each of the others."""
        safety = self.emulator.forecast(self.points[survey]).safety()
        graded, gates = [], []
        for q in range(self._m, self.goals.shape[1]):
            known = ~np.isnan(excess := self.goals[:, q])
            misjudged = np.abs(special.ndtr(safety[:, q]) - (excess[survey] <= 0))[known[survey]]
            wild = (
                len(excess) > SURVEY
                and misjudged.sum() > tuning.WILD * len(misjudged)
                and not self.landscape.noisy
            )
            if is_pass_or_fail(excess[known], wild):
                favoured = np.flatnonzero(np.isin(np.flatnonzero(known), self.best))
                gates.append(
                    classifier_of(
                        q,
                        self.landscape.inputs,
                        self.points[known],
                        excess[known] <= 0,
                        favoured,
                        self._gate_fits.rows,
                        rng,
                    )
                )
            elif excess[known].any():  # a flag that was never raised has nothing to teach
                graded.append(q)
        return graded, gates

    def _due(self, fits: Fits) -> bool:
        return self._count >= min(tuning.GROWTH * fits.at, fits.at + 200)


def is_pass_or_fail(excess: Floats, wild: bool) -> bool:
    met = excess <= 0
    if met.all() or not met.any():
        return False
    if np.count_nonzero(met) == 1:
        return not np.ptp(excess[~met])
    return bool(wild or np.ptp(excess[met]) <= 1e-6 * np.median(excess[~met]))
