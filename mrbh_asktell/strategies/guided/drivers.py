"""Which variables drive each objective according to the model, and how far to trust that."""

from typing import NamedTuple

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.strategies.contract import Evidence, Landscape
from mrbh_asktell.strategies.guided import training
from mrbh_asktell.strategies.guided.process import Processes, fitted_row

_POINTS, _FOLDS, _PROBES, _FEWEST = 150, 5, 256, 10


class Drivers(NamedTuple):
    shares: Floats  # (m, d) of each objective's variation; a row sums to one, or to zero
    accuracy: Floats  # (m,) R squared on results that the model had not seen; NaN if constant
    results: int  # how many it was fitted to


def find_drivers(landscape: Landscape, evidence: Evidence) -> Drivers | None:
    """None if there are too few results."""
    rng, m = np.random.default_rng(0), landscape.n_objectives
    penalized = training.penalties(evidence.points, evidence.results, landscape.n_objectives)
    usable = training.usable(evidence.points, penalized)
    points, values = evidence.points[usable], evidence.results[usable, :m]
    if len(points) < _FEWEST:
        return None
    # A spread, so that near-copies on the front do not flatter the cross-validation.
    rows = training.representative(points, np.empty(0, dtype=int), _POINTS, rng)
    points, values = points[rows], values[rows]
    predicted, fold = np.empty_like(values), rng.permutation(len(points)) % _FOLDS
    for held_out in (fold == each for each in range(_FOLDS)):
        model = _fitted(points[~held_out], values[~held_out], landscape)
        predicted[held_out] = model.values(model.predict(points[held_out])[0])
    variance = np.where(np.ptp(values, axis=0) > 0, values.var(axis=0), np.nan)
    accuracy = 1 - np.mean((predicted - values) ** 2, axis=0) / variance
    effects = _total_effects(_fitted(points, values, landscape), landscape, rng)
    effects[np.isnan(variance)] = 0
    return Drivers(
        effects / np.maximum(effects.sum(axis=1, keepdims=True), 1e-300), accuracy, len(rows)
    )


def _fitted(points: Floats, values: Floats, landscape: Landscape) -> Processes:
    rows = [fitted_row(points, column, landscape.unordered, None) for column in values.T]
    return Processes(np.array(rows), points, values, landscape.unordered)


def _total_effects(model: Processes, landscape: Landscape, rng: np.random.Generator) -> Floats:
    """Jansen's estimator: the mean squared change when one variable alone is redrawn."""
    base, other = (landscape.snap(landscape.sample(_PROBES, rng))[0] for _ in range(2))
    before, effects = model.values(model.predict(base)[0]), []
    for redrawn in np.eye(landscape.dimensions, dtype=bool):
        after = model.values(model.predict(np.where(redrawn, other, base))[0])
        effects.append(np.mean((after - before) ** 2, axis=0))
    return np.array(effects).T
