"""Chooses a batch for its joint gain: each design is the best, given those chosen before it."""

import numpy as np
from scipy.spatial.distance import cdist

from mrbh_asktell.arrays import Floats
from mrbh_asktell.pareto.dominance import non_dominated
from mrbh_asktell.pareto.spacing import spread
from mrbh_asktell.strategies.guided.gain import NODES, gain_over
from mrbh_asktell.strategies.guided.reference import reference_point
from mrbh_asktell.strategies.guided.search import between_neighbours, nudges, variations
from mrbh_asktell.strategies.guided.surrogate import Surrogate

_LARGEST_FRONT = 1_000
_RESCORED = 48
_REPEAT = 1e-4  # closer than this to an earlier design, a run would tell nothing new
_DOUBT = 0.6  # of the models' deviations; the full ones explore more than short runs can afford
_VENTURE_DOUBT = 3.0


class Chooser:
    """Pending designs, and each one chosen, count as if their predicted results had come."""

    def __init__(
        self, surrogate: Surrogate, swarm: Floats, pending: Floats, rng: np.random.Generator
    ) -> None:
        self._surrogate, self._landscape, self._rng = surrogate, surrogate.landscape, rng
        measured = surrogate.results[:, : self._landscape.n_objectives]
        best = surrogate.best[spread(measured[surrogate.best], _LARGEST_FRONT)]
        forecast = surrogate.forecast(swarm)
        hoped = surrogate.objectives(forecast)
        expected = np.vstack([measured[best], hoped[forecast.log_chance() > np.log(0.3)]])
        self._reference, self._span = reference_point(expected, measured, self._landscape.worst)

        # The models' view of the front, not the measured one: luck in the noise is no gain to beat.
        front = surrogate.objectives(surrogate.forecast(surrogate.points[best]))
        front = front[surrogate.feasible[best]]
        self._gain = gain_over(self._scaled(front[non_dominated(front)]), rng)
        # The more runs have broken a constraint lately, the more the chance of that weighs.
        self._wariness = 1 + 8 * np.mean(~surrogate.feasible[-30:])
        self._visited = surrogate.points[-1000:]
        if len(pending):
            self._assume(pending[-1000:])

        self._guides = np.vstack([surrogate.points[best].clip(0, 1), swarm])
        places = self._scaled(np.vstack([measured[best], hoped]))
        between = between_neighbours(self._guides, places, 300, rng)
        pool = np.vstack([swarm, between, variations(self._guides, 150, rng)])
        self._pool, self._scores = self._scored(pool)

    def choose(self) -> Floats:
        """The design of the largest expected gain."""
        # Scores only fall as the batch grows, so old ones are bounds and few need renewing.
        fresh = np.zeros(len(self._scores), dtype=bool)
        while not fresh[self._scores.argmax()]:
            stale = np.argsort(np.where(fresh, np.inf, -self._scores), kind="stable")[:_RESCORED]
            self._scores[stale], fresh[stale] = self._scored(self._pool[stale])[1], True
        point: Floats = self._pool[self._scores.argmax()]
        score = float(self._scores.max())
        for _ in range(2):
            point, score = self._polished(point, score)
        self._assume(point[None])
        return point

    def venture(self) -> Floats:
        """A good design with one discrete variable moved to where few runs have been.

        Neighbouring part numbers or positions need not behave alike. The models take them to,
        and so would never look between two values that they have seen.
        """
        rng, coarse, count = self._rng, self._landscape.coarse, 30
        tries = self._guides[rng.integers(len(self._guides), size=count)]
        tries[np.arange(count), rng.choice(np.flatnonzero(coarse), count)] = rng.random(count)
        tries, scores = self._scored(tries, _VENTURE_DOUBT)
        novelty = cdist(tries[:, coarse], self._visited[:, coarse]).min(axis=1).clip(max=0.1)
        ranks = np.argsort(np.argsort([novelty, scores], kind="stable"), kind="stable").sum(axis=0)
        point: Floats = tries[np.where(np.isfinite(scores), ranks, -1).argmax()]
        self._assume(point[None])
        return point

    def _polished(self, point: Floats, score: float) -> tuple[Floats, float]:
        tries, scores = self._scored(point + nudges(point, self._guides, 48, self._rng))
        order = np.argsort(-scores, kind="stable")[:4]
        if len(good := order[scores[order] > score]) > 1:  # steps that each help may add up
            sums = np.cumsum(tries[good] - point, axis=0)
            more, more_scores = self._scored(point + np.vstack([sums[1:], sums / 2, 2 * sums[:2]]))
            tries, scores = np.vstack([tries, more]), np.concatenate([scores, more_scores])
        return (tries[scores.argmax()], float(scores.max())) if len(good) else (point, score)

    def _scored(self, points: Floats, doubt: float = _DOUBT) -> tuple[Floats, Floats]:
        """Runnable points, and the log of their expected gain."""
        points, runnable = self._landscape.snap(points)
        forecast = self._surrogate.forecast(points)
        outcomes = self._surrogate.objectives(forecast, doubt * NODES[:, None, None])
        outcomes = self._scaled(outcomes).transpose(1, 0, 2)
        # Where no gain is in sight, the design that the models know least about wins.
        unknown = (outcomes[:, -1] - outcomes[:, 0]).mean(axis=1).clip(1e-9, 1)
        scores = np.log(self._gain.expected(outcomes) + 1e-12 * unknown)
        scores += self._wariness * forecast.log_chance()
        new = cdist(points, self._visited, "sqeuclidean").min(axis=1) > _REPEAT**2
        return points, np.where(runnable & new & ~np.isnan(scores), scores, -np.inf)

    def _assume(self, points: Floats) -> None:
        forecast = self._surrogate.forecast(points)
        likely = forecast.log_chance() > np.log(0.1)
        for outcome in self._scaled(self._surrogate.objectives(forecast))[likely]:
            self._gain.insert(outcome)
        self._surrogate.assume(points)
        self._visited = np.vstack([self._visited, points])

    def _scaled(self, objectives: Floats) -> Floats:
        scaled: Floats = ((objectives - self._reference) / self._span).clip(-1e3, 1e3)
        return scaled
