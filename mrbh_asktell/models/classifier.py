"""Where runs succeed or pass a check: a Gaussian-process classifier.

Regression on zeros and ones rings at a sharp edge, and promises success just beyond it. It only
lends this classifier its sense of which variables matter.
"""

from itertools import product

import numpy as np

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.models.kernel import Hyper, Kernel
from mrbh_asktell.models.propagation import expectation_propagation


class Classifier:
    """Probit, by expectation propagation (Rasmussen and Williams 2006, §3.6)."""

    def __init__(self, hyper: Floats, points: Floats, passed: Mask, unordered: Mask) -> None:
        self._kernel = Kernel(hyper, unordered)
        self._known = self._kernel.features(points)
        prior = self._kernel.covariance(self._known, self._known)
        sites = expectation_propagation(prior, np.where(passed, 1.0, -1.0))
        self._whiten, self._weights = sites.conditioned(prior)
        self.merit = sites.merit

    def margin(self, points: Floats) -> Floats:
        """(n,) in standard deviations: the probability of passing is its normal integral."""
        features = self._kernel.features(points)
        cross = self._kernel.covariance(features, self._known)
        explained = cross @ self._whiten.T
        variance = self._kernel.variance(features) - np.vecdot(explained, explained)
        return np.asarray(cross @ self._weights / np.sqrt(1 + np.maximum(variance, 0)))  # eq. 3.63


def best_hyper(regression: Floats, points: Floats, passed: Mask, unordered: Mask) -> Floats:
    """From failures at random to a sharp edge, and from small pockets to a flat wall."""
    options = []
    for sharpness, (stretch, curved) in product((-4, 2, 6), ((0, 0), (1.5, 0), (1.5, -7))):
        hyper = Hyper.of(vector := regression.copy())
        hyper.log_lengths[:] += stretch
        hyper.bends[:] = 0
        hyper.log_trends[:] -= hyper.log_trends.max()
        hyper.log_matern[:], hyper.log_linear[:] = sharpness + curved, sharpness
        hyper.log_quadratic[:] = sharpness + curved - 2
        options.append(vector)
    return max(options, key=lambda vector: Classifier(vector, points, passed, unordered).merit)
