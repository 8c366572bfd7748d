"""Chooses a batch for its joint gain: each design is the best, given those chosen before it."""

import numpy as np
from scipy.spatial.distance import cdist

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.pareto.dominance import non_dominated
from mrbh_asktell.pareto.spacing import spread
from mrbh_asktell.strategies.guided import tuning
from mrbh_asktell.strategies.guided.gain import NODES, gain_over
from mrbh_asktell.strategies.guided.reference import reference_point
from mrbh_asktell.strategies.guided.search import between_neighbours, nudges, variations
from mrbh_asktell.strategies.guided.surrogate import Surrogate

_LARGEST_FRONT = 1_000
_RESCORED = 48
_REPEAT = 1e-4  # closer than this to an earlier design, a run would tell nothing new
_EXPLORATION = (
    tuning.SPREAD
)  # of the models' deviations; the full ones explore more than short runs can afford
_BOLD_EXPLORATION = 3.0


class Chooser:
    """Pending designs, and each one chosen, count as if their predicted results had come."""

    def __init__(
        self, surrogate: Surrogate, swarm: Floats, pending: Floats, rng: np.random.Generator
    ) -> None:
        self._surrogate, self._landscape, self._rng = surrogate, surrogate.landscape, rng
        measured = surrogate.goals[:, : self._landscape.n_objectives]
        best = surrogate.best[spread(measured[surrogate.best], _LARGEST_FRONT)]
        outlook = surrogate.outlook(swarm)
        hoped = surrogate.objectives(outlook)
        expected = np.vstack([measured[best], hoped[outlook.log_feasibility() > np.log(0.3)]])
        self._reference, self._span = reference_point(expected, measured, self._landscape.worst)

        # The models' view of the front, not the measured one: luck in the noise is no gain to beat.
        front = surrogate.objectives(surrogate.outlook(surrogate.points[best]))
        front = front[surrogate.feasible[best]]
        self._gain = gain_over(self._scaled(front[non_dominated(front)]), rng)
        # The more runs have broken a constraint lately, the more the chance of that weighs.
        self._caution = 1 + tuning.CAUTION * np.mean(~surrogate.feasible[-30:])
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
        for _ in range(tuning.POLISH):
            point, score = self._polished(point, score)
        self._assume(point[None])
        return point

    def explore(self, coarse: Mask) -> Floats:
        """A good design with one discrete variable moved to where few runs have been.

        Neighbouring part numbers or positions need not behave alike. The models take them to,
        and so would never look between two values that they have seen.
        """
        rng, count = self._rng, 30
        tries = self._guides[rng.integers(len(self._guides), size=count)]
        tries[np.arange(count), rng.choice(np.flatnonzero(coarse), count)] = rng.random(count)
        tries, scores = self._scored(tries, _BOLD_EXPLORATION)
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

    def _scored(self, points: Floats, exploration: float = _EXPLORATION) -> tuple[Floats, Floats]:
        """Runnable points, and the log of their expected gain."""
        points, runnable = self._landscape.snap(points)
        outlook = self._surrogate.outlook(points)
        outcomes = self._surrogate.objectives(outlook, exploration * NODES[:, None, None])
        outcomes = self._scaled(outcomes).transpose(1, 0, 2)
        # Where no gain is in sight, the design that the models know least about wins.
        unknown = (outcomes[:, -1] - outcomes[:, 0]).mean(axis=1).clip(1e-9, 1)
        scores = np.log(self._gain.expected(outcomes) + 1e-12 * unknown)
        scores += self._caution * outlook.log_feasibility()
        new = cdist(points, self._visited, "sqeuclidean").min(axis=1) > _REPEAT**2
        return points, np.where(runnable & new & ~np.isnan(scores), scores, -np.inf)

    def _assume(self, points: Floats) -> None:
        outlook = self._surrogate.outlook(points)
        likely = outlook.log_feasibility() > np.log(0.1)
        for outcome in self._scaled(self._surrogate.objectives(outlook))[likely]:
            self._gain.insert(outcome)
        self._surrogate.assume(points)
        self._visited = np.vstack([self._visited, points])

    def _scaled(self, objectives: Floats) -> Floats:
        scaled: Floats = ((objectives - self._reference) / self._span).clip(-1e3, 1e3)
        return scaled
