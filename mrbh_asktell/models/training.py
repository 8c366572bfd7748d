"""Which results a model learns from."""

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.models import tuning
from mrbh_asktell.models.data import ModelSpec, TrainingData
from mrbh_asktell.pareto.dominance import non_dominated, total_violation
from mrbh_asktell.pareto.spacing import farthest_first

_CONSIDERED = 2_000  # the spread is chosen among at most this many, so that its cost levels off


def best_rows(objectives: Floats, excess: Floats) -> Ints:
    """The front; while nothing is feasible, the few rows that come closest."""
    violation = total_violation(excess)
    if len(feasible := np.flatnonzero(violation == 0)):
        return feasible[non_dominated(objectives[feasible])]
    return violation.argsort(kind="stable")[:5]


def best_runs(spec: ModelSpec, data: TrainingData) -> Ints:
    """Results from a cheap level still show the way; so do those from outside today's bounds,
    until there are some from within."""
    inside = (data.distance <= 0).any() and not spec.inputs.top_level
    objectives = data.quantities[:, : len(spec.objectives)]
    return best_rows(objectives, data.excess if inside else data.violations)


def of_each_origin(data: TrainingData, favoured: Ints, size: int, rng: np.random.Generator) -> Ints:
    """A `representative` choice in which the study's own runs are not lost among related ones."""
    if data.own.all():
        return representative(data.points, favoured, size, rng)

    def among(rows: Ints, most: int) -> Ints:
        places = np.flatnonzero(np.isin(rows, favoured))
        return rows[representative(data.points[rows], places, most, rng)] if len(rows) else rows

    own = among(np.flatnonzero(data.own), size)
    related = among(np.flatnonzero(~data.own), max(size - len(own), size // 6))
    first = tuning.FIT_POINTS // 2
    return np.concatenate([own[:first], related[:first], own[first:], related[first:]])


def representative(points: Floats, favoured: Ints, size: int, rng: np.random.Generator) -> Ints:
    """At most `size` rows: the latest, then a spread that is denser among the favoured.

    The first of them serve by themselves as a smaller such choice.
    """
    n = len(points)
    weight = np.ones(n)  # of squared distances
    weight[favoured] = 9.0
    latest = np.arange(n)[::-1][: min(40, size // 4)]
    weight[-size:] = np.maximum(weight[-size:], 4.0)
    rows = np.arange(n)
    if n > _CONSIDERED:
        rows = np.union1d(np.argsort(-weight * rng.random(n))[:_CONSIDERED], latest)
    chosen = rows[farthest_first(points[rows], size, rows.searchsorted(latest[:1]), weight[rows])]
    missing = np.setdiff1d(latest, chosen)
    return np.concatenate([chosen[: len(chosen) - len(missing)], missing])
