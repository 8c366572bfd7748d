"""Chooses a batch for its joint gain: each design is the best, given those chosen before it."""

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.pareto.dominance import non_dominated
from mrbh_asktell.pareto.spacing import spread
from mrbh_asktell.strategies.guided.gain import NODES, gain_over
from mrbh_asktell.strategies.guided.search import between_neighbours, variations
from mrbh_asktell.strategies.guided.surrogate import Forecast, Surrogate
from mrbh_asktell.strategies.guided.tune import t

_LARGEST_FRONT = 1_000
_RESCORED = 48
_REPEAT = 1e-4


class Chooser:
    def __init__(
        self, surrogate: Surrogate, swarm: Floats, pending: Floats, rng: np.random.Generator
    ) -> None:
        self._surrogate, self._landscape, self._rng = surrogate, surrogate.landscape, rng
        m = self._landscape.n_objectives
        best = surrogate.best[spread(surrogate.results[surrogate.best, :m], _LARGEST_FRONT)]
        points, seen = surrogate.points[best], surrogate.results[best, :m]
        feasible = surrogate.feasible[best]
        # The models' view of the front, not the measured one: luck in the noise is no gain to beat.
        smoothed = surrogate.objectives(surrogate.forecast(points))
        mode = t("base", 0)
        front = smoothed if mode == 0 else seen if mode == 1 else np.vstack([seen, smoothed])
        front = front if feasible.any() else front[:0]
        forecast = surrogate.forecast(swarm)
        hoped = surrogate.objectives(forecast)
        likely = forecast.log_chance() > np.log(0.3)
        self._set_scale(seen, hoped[likely])
        self._gain = gain_over(self._scaled(front[non_dominated(front)]), rng)
        self._visited = surrogate.points[-1000:]
        if len(pending):
            self._assume(pending)
        self._guides = np.vstack([points.clip(0, 1), swarm])
        places = self._scaled(np.vstack([seen, hoped]))
        self._pool = np.vstack(
            [
                swarm,
                between_neighbours(self._guides, places, t("nb", 300), rng),
                variations(self._guides, t("nv", 150), rng),
            ]
        )
        self._pool, self._scores = self._scored(self._pool)

    def choose(self) -> Floats:
        """The next design. It counts as pending from here on."""
        # Scores only fall as the batch grows, so old ones are bounds and few need renewing.
        fresh = np.zeros(len(self._scores), dtype=bool)
        while not fresh[self._scores.argmax()]:
            stale = np.argsort(np.where(fresh, np.inf, -self._scores), kind="stable")[:_RESCORED]
            self._scores[stale], fresh[stale] = self._scored(self._pool[stale])[1], True
        best = self._scores.argmax()
        point, score = self._pool[best], self._scores[best]
        point = self._polished(point, score)
        self._assume(point[None])
        return point

    def _polished(self, point: Floats, score: float) -> Floats:
        rng, d = self._rng, len(point)
        n = t("pn", 32)
        for _ in range(t("pr", 3)):
            distance = ((self._guides - point) ** 2).sum(axis=1)
            near = self._guides[np.argsort(distance, kind="stable")[:20]]
            along = near[rng.integers(len(near), size=n)] - near[rng.integers(len(near), size=n)]
            along *= 10 ** rng.uniform(-1, 0, (n, 1))
            moved = rng.random((n, d)) < rng.random((n, 1)) ** 2
            moved[np.arange(n), rng.integers(d, size=n)] = True
            jitter = moved * rng.standard_normal((n, d)) * 10 ** rng.uniform(-2.7, -0.7, (n, 1))
            steps = np.where(rng.random((n, 1)) < 0.4, along, jitter)
            tries, scores = self._scored(point + steps)
            order = np.argsort(-scores, kind="stable")[:4]
            good = order[scores[order] > score]
            if len(good) > 1 and t("comb", 1):
                sums = np.cumsum(tries[good] - point, axis=0)
                more, more_scores = self._scored(
                    point + np.vstack([sums[1:], sums / 2, 2 * sums[:2]])
                )
                tries, scores = np.vstack([tries, more]), np.r_[scores, more_scores]
            if scores.max() > score:
                point, score = tries[scores.argmax()], scores.max()
        return point

    def _scored(self, points: Floats) -> tuple[Floats, Floats]:
        """Runnable points, and the log of their expected gain."""
        points, runnable = self._landscape.snap(points)
        forecast = self._surrogate.forecast(points)
        outcomes = self._outcomes(forecast)
        # Where no gain is in sight, the design that the models know least about wins.
        doubt = (outcomes[:, -1] - outcomes[:, 0]).mean(axis=1).clip(1e-9, 1)
        scores = (
            np.log(self._gain.expected(outcomes) + 1e-12 * doubt)
            + t("pofw", 1) * forecast.log_chance()
        )
        squares = (points**2).sum(axis=1)[:, None] - 2 * points @ self._visited.T
        repeats = (squares + (self._visited**2).sum(axis=1)).min(axis=1) < _REPEAT**2
        return points, np.where(runnable & ~repeats, scores, -np.inf)

    def _outcomes(self, forecast: Forecast) -> Floats:
        shifts = t("sig", 1.0) * NODES[:, None, None]
        return self._scaled(self._surrogate.objectives(forecast, shifts)).transpose(1, 0, 2)

    def _assume(self, points: Floats) -> None:
        forecast = self._surrogate.forecast(points)
        likely = forecast.log_chance() > np.log(t("likely", 0.1))
        for outcome in self._scaled(self._surrogate.objectives(forecast, -t("bel", 0.0)))[likely]:
            self._gain.insert(outcome)
        self._surrogate.assume(points)
        self._visited = np.vstack([self._visited, points])

    def _set_scale(self, seen: Floats, hoped: Floats) -> None:
        front = np.vstack([seen, hoped])
        front = front[non_dominated(front)]
        m = front.shape[1]
        everything = self._surrogate.results[:, :m]
        typical = np.abs(np.median(everything, axis=0) - front.min(axis=0))
        for _ in range(t("cone_it", 3)):
            span = np.maximum(np.ptp(front, axis=0), 1e-3 * typical)
            span[span == 0] = 1
            scaled = (front - front.min(axis=0)) / span
            front = front[
                non_dominated(scaled + t("cone", 1e-3) * scaled.sum(axis=1, keepdims=True))
            ]
        span = np.maximum(np.ptp(front, axis=0), 1e-3 * typical)
        if len(front) < t("few", 5):
            span = np.maximum(span, typical)
        span[span == 0] = 1
        nadir = front.max(axis=0)
        if len(front) >= 10:
            bulk = np.quantile(front, t("fq", 0.85), axis=0) - front.min(axis=0)
            cut = (bulk > 0) & (t("fence", 1e9) * bulk < span)
            span = np.where(cut, t("fence", 1e9) * bulk, span)
            nadir = np.where(cut, front.min(axis=0) + span, nadir)
        self._reference = nadir + t("ref", 0.15) * span
        worst = self._landscape.worst
        self._reference = np.where(
            worst > front.min(axis=0),
            np.minimum(self._reference, worst + 0.05 * span),
            self._reference,
        )
        self._span = span

    def _scaled(self, objectives: Floats) -> Floats:
        scaled: Floats = ((objectives - self._reference) / self._span).clip(-1e3, 1e3)
        return scaled
