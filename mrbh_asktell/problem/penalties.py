"""Values by which a simulator reports trouble, such as 1e12 or 9999: declared, or guessed."""

import numpy as np

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.problem.results import Results

_GAP = 1e3  # a penalty lies this many times the others' range above them
_HUGE = 1e9  # from here on, even a single such value is one


def is_penalty(values: Floats, penalty: float) -> Mask:
    """To single precision, in which many solvers write."""
    return np.isclose(values, penalty, 1e-7, 0)


def declared_penalties(results: Results, bounds: Floats, penalty: float) -> Mask:
    """Which rows hold the value. A bound is a measurement, whatever its number."""
    marked = np.asarray((is_penalty(results.y, penalty) & (bounds == 0)).any(axis=1))
    for row in np.flatnonzero(results.series):
        marked[row] |= any(is_penalty(each, penalty).any() for each in results.series[row].values())
    return marked


def guessed_penalties(points: Floats, goals: Floats, n_objectives: int) -> Mask:
    """Which rows hold one. `goals` are objectives, then limits, each the worse the larger: a value
    that stands out on the good side is a result, however far out."""
    flagged = np.asarray((goals > 1e150).any(axis=1))
    for j, column in enumerate(goals.T):
        rows = np.flatnonzero(~np.isnan(column))
        flagged[rows] |= _outlandish(column[rows].clip(-1e150, 1e150))
        if j < n_objectives and len(rows := rows[~flagged[rows]]):
            flagged[rows] = _sentinels(points[rows], column[rows].clip(-1e150, 1e150))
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


def _outlandish(values: Floats) -> Mask:
    """Values orders of magnitude above all the others, and either huge or all the same."""
    levels = np.unique(values)  # it takes a few ordinary values to see a range
    below, above = levels[2:-1], levels[3:]
    apart = above - below > _GAP * (below - levels[:1])
    apart &= np.abs(above) > 100 * np.maximum(np.abs(below), np.abs(levels[:1]))
    repeated = (above == levels[-1:]) & (np.count_nonzero(values == values.max(initial=0)) > 1)
    apart &= repeated | (np.abs(above) >= _HUGE)
    return np.asarray(values >= (above[apart].max() if apart.any() else np.inf))
