"""Where runs break or a check fails: a Gaussian-process classifier, by expectation propagation.

Regression on zeros and ones rings at a sharp edge, and promises success just beyond it. It only
lends this classifier its sense of which variables matter.
"""

from itertools import product

import numpy as np
from scipy import linalg, special

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.models.kernel import Hyper, Kernel

_SWEEPS = 15


class Classifier:
    """Rasmussen and Williams (2006), §3.6, with all sites updated at once and damped."""

    def __init__(self, hyper: Floats, points: Floats, passed: Mask, unordered: Mask) -> None:
        self._kernel = Kernel(hyper, unordered)
        self._known = self._kernel.features(points)
        prior = self._kernel.covariance(self._known, self._known)
        signs, (precision, shift) = 2.0 * passed - 1, np.zeros((2, len(points)))
        for _ in range(_SWEEPS):
            self._condition(prior, precision, shift)
            explained = self._whiten @ prior
            mean = prior @ self._weights
            variance = np.maximum(prior.diagonal() - np.vecdot(explained.T, explained.T), 1e-9)
            cavity = 1 / np.maximum(1 / variance - precision, 1e-9)
            centre = cavity * (mean / variance - shift)
            z = signs * centre / np.sqrt(1 + cavity)
            ratio = np.exp(-z * z / 2 - special.log_ndtr(z)) / np.sqrt(2 * np.pi)
            mean = centre + signs * cavity * ratio / np.sqrt(1 + cavity)
            variance = cavity - cavity**2 * ratio * (z + ratio) / (1 + cavity)
            precision += 0.6 * (np.maximum(1 / variance - 1 / cavity, 0) - precision)
            shift += 0.6 * (mean / variance - centre / cavity - shift)
        self._condition(prior, precision, shift)
        self.merit = float(special.log_ndtr(z).sum())  # how well the others predict each run

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """A mean and a deviation; the probability of passing is the normal integral of their
        ratio."""
        features = self._kernel.features(points)
        cross = self._kernel.covariance(features, self._known)
        explained = cross @ self._whiten.T
        variance = self._kernel.variance(features) - np.vecdot(explained, explained)
        return cross @ self._weights, np.sqrt(1 + np.maximum(variance, 0))

    def _condition(self, prior: Floats, precision: Floats, shift: Floats) -> None:
        root = np.sqrt(precision)
        factor = linalg.cholesky(np.eye(len(root)) + root[:, None] * prior * root, lower=True)
        self._whiten = linalg.lapack.dtrtri(factor, lower=True)[0] * root
        self._weights = shift - self._whiten.T @ (self._whiten @ (prior @ shift))


def best_hyper(regression: Floats, points: Floats, passed: Mask, unordered: Mask) -> Floats:
    """From failures at random to a sharp edge, and from small pockets to a flat wall."""
    options = []
    for sharpness, (stretch, curved) in product((-4, 2, 6), ((0, 0), (1.5, 0), (1.5, -7))):
        hyper = Hyper.of(vector := regression.copy())
        hyper.log_lengths[:] += stretch
        hyper.bends[:] = 0
        hyper.log_trends[:] -= hyper.log_trends.max()
        hyper.log_variances[:3] = sharpness + np.array([curved, 0, curved - 2])
        options.append(vector)
    return max(options, key=lambda vector: Classifier(vector, points, passed, unordered).merit)
