"""Which variables drive each objective according to the model, and how far to trust that."""

from typing import NamedTuple

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.models import training
from mrbh_asktell.models.data import Inputs
from mrbh_asktell.models.gaussian_process import GaussianProcesses, Response, fitted_row

_POINTS, _FOLDS, _FEWEST = 150, 5, 10


class Drivers(NamedTuple):
    shares: Floats  # (m, d) of each objective's variation; a row sums to one, or to zero
    accuracy: Floats  # (m,) R squared on results that the model had not seen; NaN if constant
    results: int  # how many it was fitted to


def find_drivers(inputs: Inputs, points: Floats, values: Floats, probes: Floats) -> Drivers | None:
    """From (n, m) objectives, and (2, p, d) random designs. None if there are too few results."""
    usable = inputs.within_reach(points) & ~np.isnan(values).any(axis=1)
    if np.count_nonzero(usable) < _FEWEST:
        return None
    # A spread, so that near-copies on the front do not flatter the cross-validation.
    rng = np.random.default_rng(0)
    rows = training.representative(points[usable], np.empty(0, dtype=int), _POINTS, rng)
    points, values = points[usable][rows], values[usable][rows]
    predicted, fold = np.empty_like(values), rng.permutation(len(points)) % _FOLDS
    for held_out in (fold == each for each in range(_FOLDS)):
        predicted[held_out] = _Model(inputs, points[~held_out], values[~held_out]).at(
            points[held_out]
        )
    variance = np.where(np.ptp(values, axis=0) > 0, values.var(axis=0), np.nan)
    accuracy = 1 - np.mean((predicted - values) ** 2, axis=0) / variance
    effects = _total_effects(_Model(inputs, points, values), *probes)
    effects[np.isnan(variance)] = 0
    return Drivers(
        effects / np.maximum(effects.sum(axis=1, keepdims=True), 1e-300), accuracy, len(rows)
    )


class _Model:
    def __init__(self, inputs: Inputs, points: Floats, values: Floats) -> None:
        self._inputs, self._frame = inputs, inputs.frame(points)
        features, unordered = self._features(points), inputs.unordered
        rows = np.array(
            [fitted_row(features, y, unordered, None, members=inputs.members) for y in values.T]
        )
        responses = [Response(column[:, None]) for column in values.T]
        self._processes = GaussianProcesses(rows, features, responses, unordered)

    def at(self, points: Floats) -> Floats:
        means, _ = self._processes.predict(self._features(points), deviations=False)
        return np.hstack([p.values(m) for p, m in zip(self._processes.each, means, strict=True)])

    def _features(self, points: Floats) -> Floats:
        return np.asarray((self._inputs.features(points) - self._frame[0]) / self._frame[1])


def _total_effects(model: _Model, base: Floats, other: Floats) -> Floats:
    """Jansen's estimator: the mean squared change when one variable alone is redrawn."""
    before, alone = model.at(base), np.eye(base.shape[1], dtype=bool)
    changes = (model.at(np.where(redrawn, other, base)) - before for redrawn in alone)
    return np.array([np.mean(change**2, axis=0) for change in changes]).T
