"""Which results a model learns from."""

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.pareto.dominance import non_dominated, total_violation
from mrbh_asktell.pareto.spacing import farthest_first

_CONSIDERED = 2_000  # the spread is chosen among at most this many, so that its cost levels off


def penalties(points: Floats, results: Floats, n_objectives: int) -> Mask:
    """Rows in which a simulator reported trouble with a value such as 1e12 or 9999."""
    flagged = _outlandish(results)
    for column in results[:, :n_objectives].T:
        flagged[~flagged] = _sentinels(points[~flagged], column[~flagged])
    return flagged


def _sentinels(points: Floats, values: Floats) -> Mask:
    """One worst value, well apart from the rest, from designs that have no variable in common."""
    worst: Mask = np.asarray(values == values.max(initial=-np.inf))
    rest = np.unique(values[~worst])
    if len(rest) < max(np.count_nonzero(~worst) / 2, 3):  # few levels: an objective in steps
        return np.zeros_like(worst)
    apart = values.max() - rest[-1] > rest[-1] - rest[0]
    unrelated = (np.ptp(points[worst], axis=0) > 0) == (np.ptp(points, axis=0) > 0)
    return worst & bool(apart and unrelated.all())


def _outlandish(results: Floats) -> Mask:
    """Values orders of magnitude apart from all the others, and either huge or all the same."""
    flagged = (np.abs(results) > 1e150).any(axis=1)
    for column in np.hstack([results, -results]).clip(-1e150, 1e150).T:
        if len(levels := np.unique(column)) < 4:  # it takes a few ordinary values to see a range
            continue
        below, above = levels[2:-1], levels[3:]
        apart = above - below > 1e3 * (below - levels[0])
        apart &= np.abs(above) > 100 * np.maximum(np.abs(below), abs(levels[0]))
        repeated = (above == levels[-1]) & (np.count_nonzero(column == levels[-1]) > 1)
        if (apart := apart & (repeated | (np.abs(above) >= 1e9))).any():
            flagged |= column >= above[np.flatnonzero(apart)[-1]]
    return np.asarray(flagged)


def usable(points: Floats, penalized: Mask) -> Mask:
    """Old results from far outside today's bounds would only mislead."""
    return np.asarray(~penalized & (np.abs(points - 0.5) < 2).all(axis=1))


def floors(objectives: Floats) -> Floats:
    """Per objective, a best value that several designs hit exactly, as a violation hits zero.

    A smooth model would overshoot such a floor, and promise gains that are not there.
    """
    best = objectives.min(axis=0)
    on_it = objectives - best <= 1e-12 * (np.median(objectives, axis=0) - best)
    return np.where(on_it.sum(axis=0) >= 3, best, -np.inf)


def best_rows(objectives: Floats, excess: Floats) -> Ints:
    """The front; while nothing is feasible, the few rows that come closest."""
    violation = total_violation(excess)
    if len(feasible := np.flatnonzero(violation == 0)):
        return feasible[non_dominated(objectives[feasible])]
    return violation.argsort(kind="stable")[:5]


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
