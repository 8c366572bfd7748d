"""The study's model as the search reads it, with the biases that help a search and no one else."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from mrbh_asktell.arrays import Floats
from mrbh_asktell.models import training
from mrbh_asktell.models.data import TrainingData
from mrbh_asktell.models.fits import FitError, Fits
from mrbh_asktell.models.posterior import Posterior
from mrbh_asktell.models.study_model import Search, StudyModel
from mrbh_asktell.pareto.spacing import spread
from mrbh_asktell.strategies.contract import SearchSpace, State
from mrbh_asktell.strategies.guided import tuning
from mrbh_asktell.strategies.guided.tolerances import allowance, sigma_points


class ConstrainedPosterior(NamedTuple):
    posterior: Posterior
    margins: Floats  # (n, c) in standard deviations: how far each limit is met, and failure avoided

    def log_feasibility(self) -> Floats:
        """The log of the probability of feasibility."""
        return np.asarray(special.log_ndtr(self.margins).sum(axis=1))


class Surrogate:
    """Fits the model, starting from the fits of the last ask.

    `best` are the rows on the front, or the few nearest to feasibility. `centres` are an even
    choice of those designs; trust regions lie round them.
    """

    def __init__(
        self,
        state: State,
        space: SearchSpace,
        data: TrainingData,
        size: int,
        rng: np.random.Generator,
    ) -> None:
        if len(data.points) < 2:
            raise FitError("there are too few usable results")
        self.space, self.data, self._m = space, data, space.n_objectives
        self.measured = data.quantities[:, : self._m]  # the objectives
        self.feasible = np.asarray((data.excess <= 0).all(axis=1))
        self.best = training.best_runs(space.spec, data)
        self._floors = _floors(self.measured)
        self.places = space.inputs.at_level(data.points)  # where each design would be run now
        if data.has_other_problems:
            self.places = np.where(
                data.distance[:, None] > 0, space.snap(self.places)[0], self.places
            )
        self._place_centres(np.nan_to_num(self.measured[self.best]))
        kept = _kept_fits(state, len(data.failures), self.centres, size)
        # A table's rows are mostly measured, and lie too far apart to tell noise from detail soon.
        self._search = replace(kept, expects_noise=space.pool is not None)
        self.model = StudyModel(space.spec, data, rng, self._search)
        self._failure_margin = self._margin_from_failures()
        self._shifts = sigma_points(space.tolerances.scattering) if space.tolerances else None
        self._believed = 0
        # Where measured values are not what counts, the model says which designs are best.
        uncertain = space.spec.noisy or any(each.vague.any() for each in data.responses.values())
        if (
            uncertain
            or data.has_other_problems
            or space.tolerances
            or np.isnan(data.quantities).any()
        ):
            self._rate_by_model()

    @property
    def state(self) -> State:
        search = self._search
        return search.regressions.arrays("models") | search.classifiers.arrays("classifiers")

    def predict(self, points: Floats) -> ConstrainedPosterior:
        posterior = self.model.posterior(points)
        if self.space.tolerances and self._shifts is not None:
            made = self.space.tolerances.shifted(points, self._shifts)
            values = self.model.central(*made).reshape(len(self._shifts), len(points), -1)
            posterior = posterior._replace(offset=allowance(values, self._m))
        graded = posterior.margin()[:, self.model.graded]
        return ConstrainedPosterior(posterior, np.hstack([graded, self.pass_margins(points)]))

    def pass_margins(self, points: Floats) -> Floats:
        """(n, k) by the classifiers: of each check, then of not failing."""
        margins = self.model.check_margins(points)
        if not len(self.data.failed):
            return margins
        success = self.model.success_margin(points) - self._failure_margin
        return np.column_stack([margins, tuning.EDGE_SHARPNESS * success])

    def objectives(self, predicted: ConstrainedPosterior, shift: Floats | float = 0.0) -> Floats:
        """The objectives `shift` standard deviations above their medians, in their own units."""
        values = predicted.posterior.at(shift)[..., : self._m]
        return values + (1 - tuning.BEYOND_FLOOR) * np.maximum(self._floors - values, 0)

    def believe(self, points: Floats) -> None:
        """The kriging believer, for a bounded number of points."""
        if len(points := points[::-1][: tuning.MOST_BELIEVED - self._believed]):
            self.model.believe(points)
            self._believed += len(points)

    def _place_centres(self, objectives: Floats) -> None:
        chosen = self.best[spread(objectives, tuning.CENTRES)]
        self.centres = self.places[chosen].clip(0, 1)

    def _margin_from_failures(self) -> float:
        """Gains always look best just past the edge, so the more has failed lately, the further
        back we stay. But where failures strike at random, no place is safer than the usual."""
        failing = self.data.failures[-tuning.LATELY :].sum() / tuning.LATELY
        usual = np.median(self.model.success_margin(self.data.points[-100:]))
        return float(min(tuning.FAILURE_MARGIN * failing, usual - 0.5))

    def _rate_by_model(self) -> None:
        data = self.data
        rows = np.union1d(self.best, np.arange(len(data.points))[-tuning.MOST_RATED :])
        predicted = self.predict(self.places[rows])
        objectives, risk = self.objectives(predicted), np.log(0.5) - predicted.log_feasibility()
        chosen = training.best_rows(objectives, risk[:, None])
        self.best = rows[chosen]
        self.feasible[rows] = (risk <= 0) & (data.distance[rows] <= 0)
        self._place_centres(objectives[chosen])


def _kept_fits(state: State, runs: int, centres: Floats, size: int) -> Search:
    def is_due(fits: Fits) -> bool:
        return runs >= min(tuning.REFIT_GROWTH * fits.at, fits.at + tuning.REFIT_AT_LATEST)

    regressions, classifiers = Fits.of(state, "models"), Fits.of(state, "classifiers")
    if renew := is_due(regressions):
        regressions.at = runs
    if is_due(classifiers):
        classifiers = Fits(classifiers.frame, runs)
    return Search(centres, size, regressions, classifiers, renew)


def _floors(objectives: Floats) -> Floats:
    """Per objective, a best value that several designs hit exactly, as a violation hits zero.

    A smooth model would overshoot such a floor, and promise gains that are not there.
    """
    best = np.fmin.reduce(objectives, axis=0)
    typical = np.median(np.where(np.isnan(objectives), best, objectives), axis=0)
    on_it = objectives - best <= 1e-12 * (typical - best)
    return np.where(on_it.sum(axis=0) >= 3, best, -np.inf)
