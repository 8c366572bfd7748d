"""The models as the search needs them: the objectives, the limits, and where runs fail."""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from mrbh_asktell.arrays import Floats
from mrbh_asktell.models import training
from mrbh_asktell.models.composite import Emulator
from mrbh_asktell.models.fits import FitError, Fits
from mrbh_asktell.models.posterior import Posterior
from mrbh_asktell.pareto.spacing import spread
from mrbh_asktell.strategies.contract import Record, SearchSpace, State
from mrbh_asktell.strategies.guided import tuning
from mrbh_asktell.strategies.guided.gates import Gates
from mrbh_asktell.strategies.guided.tolerances import Scatter


class Outlook(NamedTuple):
    forecast: Posterior
    safety: Floats  # (n, c): in standard deviations, how far each limit is met and failure avoided

    def log_feasibility(self) -> Floats:
        """The log of the probability of feasibility."""
        return np.asarray(special.log_ndtr(self.safety).sum(axis=1))


class Surrogate:
    """Fits itself to the record, starting from the fits of the last ask.

    `best` are the rows on the front, or the few nearest to feasibility. `centres` are an even
    choice of those designs; trust regions lie round them.
    """

    def __init__(
        self,
        state: State,
        space: SearchSpace,
        record: Record,
        size: int,
        rng: np.random.Generator,
    ) -> None:
        self.space, self._m = space, space.n_objectives
        m, inputs, count = self._m, space.inputs, len(record.failures)
        usable = inputs.within_reach(record.observations.points)
        if np.count_nonzero(usable) < 2:
            raise FitError("there are too few usable results")
        data, excess = record.observations.take(usable), record.excess[usable]
        self.points, self.goals = data.points, data.quantities
        self.feasible = np.asarray((excess <= 0).all(axis=1))
        # Results from outside today's bounds, or from a cheap level, still show the way.
        inside = (excess[:, -1] <= 0).any() and len(space.costs) == 1
        self.best = training.best_rows(self.goals[:, :m], excess if inside else excess[:, :-1])
        self._floors = training.floors(self.goals[:, :m])
        self._place_centres(np.nan_to_num(self.goals[self.best, :m]))

        self._fits, self._gate_fits = Fits.of(state, "models"), Fits.of(state, "classifiers")
        rows = training.representative(self.points, self.best, size, rng)
        distances = cdist(self.points[rows], self.centres).min(axis=1)
        if refit := _is_due(self._fits, count):
            self._fits.frame, self._fits.at = inputs.frame(self.points[rows]), count
        self.emulator = Emulator(
            inputs,
            space.goals,
            data.take(rows),
            distances,
            self._fits,
            refit,
            len(space.goals),
            space.noisy,
        )
        if _is_due(self._gate_fits, count):
            self._gate_fits.rows, self._gate_fits.at = {}, count
        self.gates = Gates(
            space, data, record, self.emulator, rows, self.best, self._gate_fits.rows, rng
        )
        self._scatter = Scatter(space, self.emulator) if space.as_made else None
        self._assumed = 0
        # Where measured values are not what counts, the models say which designs are best.
        if space.noisy or self._scatter or np.isnan(self.goals).any():
            self._rate_by_models(excess)

    @property
    def state(self) -> State:
        return self._fits.arrays("models") | self._gate_fits.arrays("classifiers")

    def outlook(self, points: Floats) -> Outlook:
        forecast = self.emulator.forecast(points)
        if self._scatter:
            forecast = forecast.raised(self._scatter.allowance(points))
        safety = np.hstack([forecast.safety()[:, self.gates.graded], self.gates.safety(points)])
        return Outlook(forecast, safety)

    def objectives(self, outlook: Outlook, shift: Floats | float = 0.0) -> Floats:
        """The objectives `shift` standard deviations above their medians, in their own units."""
        values = outlook.forecast.at(shift)[..., : self._m]
        return values + (1 - tuning.BEYOND_FLOOR) * np.maximum(self._floors - values, 0)

    def assume(self, points: Floats) -> None:
        """Takes the uncertainty away from round these points."""
        if len(points := points[::-1][: tuning.MOST_ASSUMED - self._assumed]):
            self.emulator.assume(points)
            self._assumed += len(points)

    def within(self, points: Floats, radius: float) -> Floats:
        """Each point drawn towards its nearest centre, until it is in that one's trust region.

        The radius is a root mean square over the variables. Labels are not drawn.
        """
        ranged = ~self.space.unordered & (self.space.cardinality != 1)
        if radius >= 1 or not ranged.any():
            return points
        variables = min(int(ranged.sum()), tuning.REGION_VARIABLES)
        distances = cdist(points[:, ranged], self.centres[:, ranged]) / np.sqrt(variables)
        nearest = self.centres[distances.argmin(axis=1)]
        share = np.minimum(radius / (distances.min(axis=1, keepdims=True) + 1e-300), 1)
        return np.where(ranged, nearest + share * (points - nearest), points)

    def _place_centres(self, objectives: Floats) -> None:
        chosen = self.best[spread(objectives, tuning.CENTRES)]
        self.centres = self.space.at_level(self.points[chosen].clip(0, 1))

    def _rate_by_models(self, excess: Floats) -> None:
        rows = np.union1d(self.best, np.arange(len(self.points))[-tuning.MOST_RATED :])
        outlook = self.outlook(self.space.at_level(self.points[rows]))
        objectives, risk = self.objectives(outlook), np.log(0.5) - outlook.log_feasibility()
        chosen = training.best_rows(objectives, risk[:, None])
        self.best = rows[chosen]
        self.feasible[rows] = (risk <= 0) & (excess[rows, -1] <= 0)
        self._place_centres(objectives[chosen])


def _is_due(fits: Fits, count: int) -> bool:
    return count >= min(tuning.REFIT_GROWTH * fits.at, fits.at + tuning.REFIT_AT_LATEST)
