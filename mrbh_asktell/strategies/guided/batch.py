"""Chooses a batch greedily: each design maximizes the acquisition, given those chosen before it.

The acquisition is weighed by the probability of feasibility (Gardner and others 2014).
"""

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from mrbh_asktell.arrays import Floats
from mrbh_asktell.pareto.dominance import non_dominated
from mrbh_asktell.pareto.spacing import spread
from mrbh_asktell.strategies.guided import tuning
from mrbh_asktell.strategies.guided.acquisition import NODES, acquisition_over
from mrbh_asktell.strategies.guided.candidates import (
    between_neighbours,
    in_step,
    nudges,
    relabelled,
    variations,
)
from mrbh_asktell.strategies.guided.reference import reference_points
from mrbh_asktell.strategies.guided.surrogate import ConstrainedPosterior, Surrogate
from mrbh_asktell.strategies.guided.trust_regions import TrustRegion

_LARGEST_FRONT = 1_000
_RESCORED = 48
_CHUNK = 2_000  # candidates scored at a time
_REPEAT = 1e-4  # closer than this to an earlier design, a run would tell nothing new


class BatchSelector:
    """A kriging believer: pending designs, and each one chosen, count as if their predicted
    results had come.

    With `scouting`, so do the designs that were run at a cheap level only.
    """

    def __init__(
        self,
        surrogate: Surrogate,
        swarm: Floats,
        pending: Floats,
        scouting: bool,
        rng: np.random.Generator,
    ) -> None:
        self._surrogate, self._space, self._rng = surrogate, surrogate.space, rng
        space, measured, best = surrogate.space, surrogate.measured, surrogate.best
        if len(space.costs) > 1 or surrogate.data.has_other_problems:
            best = np.union1d(best, np.flatnonzero(surrogate.feasible))
        best = best[spread(np.nan_to_num(measured[best]), _LARGEST_FRONT)]
        # The models' view of the front, not the measured one: luck in the noise is no gain to beat.
        leaders = surrogate.places[best]
        seen, predicted = surrogate.predict(leaders), surrogate.predict(swarm)
        rated, hoped = surrogate.objectives(seen), surrogate.objectives(predicted)
        expected = np.vstack([rated, hoped[predicted.log_feasibility() > np.log(tuning.CREDIBLE)]])
        measured = np.where(np.isnan(measured), rated.mean(axis=0), measured)
        self._reference = reference_points(expected, measured, space.worst, len(surrogate.best))
        front = rated[
            seen.log_feasibility() > np.log(0.5) if scouting else surrogate.feasible[best]
        ]
        self._front = self._scaled(front[non_dominated(front)])
        self._far = self._scaled(self._reference.far)  # the near point is at zero
        self._filling = acquisition_over(self._front, rng)
        self._extending = acquisition_over(self._front - self._far, rng)
        # Where a limit only passes or fails, the more runs were infeasible, the more that weighs.
        limits = surrogate.data.quantities[-tuning.LATELY :, space.n_objectives :]
        broken = np.mean((limits > 0).any(axis=1)) if surrogate.model.checks else 0
        self._caution = 1 + tuning.CAUTION * broken
        # Where results are noisy, a design may be worth running again.
        self.visited = (
            pending[:0] if space.spec.noisy else surrogate.data.points[surrogate.data.own][-1000:]
        )
        if scouting:
            self.visited = space.inputs.at_level(self.visited)
        self._long_shots = pending[:0]
        if len(pending):
            self.believe(space.inputs.at_level(pending[-1000:]) if scouting else pending[-1000:])

        self.guides = np.vstack([leaders.clip(0, 1), swarm])
        self._candidates = self._pool = self._gathered(
            swarm, self._scaled(np.vstack([rated, hoped]))
        )
        self._region = TrustRegion(1, 1)
        self._scores: Floats = np.empty(0)

    def choose(self, count: int, region: TrustRegion) -> Floats:
        """So many designs within trust regions of this size."""
        if not count:
            return self._pool[:0]
        self._region = region
        self._pool, self._scores = self._scored(self._candidates)
        return np.array([self._next() for _ in range(count)])

    def scored(
        self, points: Floats, exploration: float, extends: bool = False
    ) -> tuple[Floats, Floats]:
        """Runnable points near these, and the log of their weighted acquisition."""
        points, runnable = self._space.snap(points)
        predicted = self._surrogate.predict(points)
        outcomes = self._surrogate.objectives(predicted, exploration * NODES[:, None, None])
        outcomes = self._scaled(outcomes).transpose(1, 0, 2)
        acquisition, reference = (self._extending, self._far) if extends else (self._filling, 0)
        scores = acquisition.log_improvement(outcomes - reference)
        scores += self._caution * predicted.log_feasibility()
        new = cdist(points, self.visited, "sqeuclidean").min(axis=1, initial=1) > _REPEAT**2
        if len(self._long_shots):
            gaps = cdist(self._long_shots, self._surrogate.centres).min(axis=1)
            new &= (cdist(points, self._long_shots) >= tuning.LONG_SHOT_ROOM * gaps).all(axis=1)
        return points, np.where(runnable & new & ~np.isnan(scores), scores, -np.inf)

    def lag(self, predicted: ConstrainedPosterior) -> Floats:
        """How far behind the front each is expected to be, in its ranges. Ahead is negative."""
        expected = self._scaled(self._surrogate.objectives(predicted))
        lags = (expected[:, None] - self._front).min(axis=2)
        return np.asarray(lags.max(axis=1, initial=-tuning.CHART_LEAD))

    def believe(self, points: Floats) -> None:
        predicted = self._surrogate.predict(points)
        likely = predicted.log_feasibility() > np.log(tuning.BELIEVED)
        for outcome in self._scaled(self._surrogate.objectives(predicted))[likely]:
            self._filling.insert(outcome)
            self._extending.insert(outcome - self._far)
        self._surrogate.believe(points)
        # A classifier learns nothing from a pending run, so a long shot must keep others away.
        chance = special.ndtr(self._surrogate.pass_margins(points)).prod(axis=1)
        self._long_shots = np.vstack([self._long_shots, points[chance < tuning.BELIEVED]])
        self.visited = np.vstack([self.visited, points])

    def _gathered(self, swarm: Floats, places: Floats) -> Floats:
        rng, pool = self._rng, self._space.pool
        if pool is not None:  # of a long table, the rows with most to gain are the candidates
            parts = np.array_split(pool, -(-len(pool) // _CHUNK))
            scores = np.concatenate([self.scored(part, 1)[1] for part in parts])
            return pool[np.argsort(-scores, kind="stable")[:_CHUNK]]
        between = between_neighbours(self.guides, places, tuning.BETWEEN, rng)
        others = [
            variations(self.guides, tuning.VARIED, rng),
            in_step(self._space.inputs.families, self.guides, tuning.IN_STEP, rng),
            relabelled(self._space, self._surrogate.centres, rng),
        ]
        if self._space.spec.noisy:
            others.append(self._surrogate.centres)
        return np.vstack([swarm, between, *others])

    def _next(self) -> Floats:
        # Scores only fall as the batch grows, so old ones are bounds and few need renewing.
        fresh = np.zeros(len(self._scores), dtype=bool)
        while not fresh[self._scores.argmax()]:
            stale = np.argsort(np.where(fresh, np.inf, -self._scores), kind="stable")[:_RESCORED]
            self._scores[stale], fresh[stale] = self._scored(self._pool[stale])[1], True
        point: Floats = self._pool[self._scores.argmax()]
        score = float(self._scores.max())
        for _ in range(tuning.POLISHES if self._space.pool is None else 0):
            point, score = self._polished(point, score)
        self.believe(point[None])
        return point

    def _polished(self, point: Floats, score: float) -> tuple[Floats, float]:
        nudged = point + nudges(point, self.guides, 48, self._rng)
        together = in_step(self._space.inputs.families, point[None], 16, self._rng)
        tries, scores = self._scored(np.vstack([nudged, together]))
        order = np.argsort(-scores, kind="stable")[:4]
        if len(good := order[scores[order] > score]) > 1:  # steps that each help may add up
            sums = np.cumsum(tries[good] - point, axis=0)
            more, more_scores = self._scored(point + np.vstack([sums[1:], sums / 2, 2 * sums[:2]]))
            tries, scores = np.vstack([tries, more]), np.concatenate([scores, more_scores])
        return (tries[scores.argmax()], float(scores.max())) if len(good) else (point, score)

    def _scored(self, points: Floats) -> tuple[Floats, Floats]:
        region = self._region
        if self._space.pool is None:
            points = region.holding(points.clip(0, 1), self._surrogate.centres, self._space)
        return self.scored(points, region.exploration, region.extends)

    def _scaled(self, objectives: Floats) -> Floats:
        return np.asarray((objectives - self._reference.near) / self._reference.span).clip(
            -1e3, 1e3
        )
