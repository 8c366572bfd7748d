"""Learning from signs alone: expectation propagation with a probit likelihood.

Rasmussen and Williams (2006), §3.6, with all sites updated at once and damped. It serves the
classifier, and a regression whose values are only bounds.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from mrbh_asktell.arrays import Floats

_SWEEPS, _DAMPING = 15, 0.6


class Sites(NamedTuple):
    """(n,) each: the Gaussian observations that stand in for the signs."""

    precision: Floats
    shift: Floats  # precision times mean
    merit: float  # the log probability with which the other signs predict each

    def conditioned(self, prior: Floats) -> tuple[Floats, Floats]:
        """For cross-covariances k: the mean is k @ weights; |whiten @ k|² leaves the variance."""
        root = np.sqrt(self.precision)
        factor = linalg.cholesky(np.eye(len(root)) + root[:, None] * prior * root, lower=True)
        whiten = linalg.lapack.dtrtri(factor, lower=True)[0] * root
        return whiten, self.shift - whiten.T @ (whiten @ (prior @ self.shift))


def expectation_propagation(
    prior: Floats, signs: Floats, thresholds: Floats | float = 0.0, noise: Floats | float = 1.0
) -> Sites:
    """For f ~ N(0, prior), of which the sign of f + e - threshold is seen, with e ~ N(0, noise)."""
    precision, shift = np.zeros((2, len(signs)))
    for _ in range(_SWEEPS):
        whiten, weights = Sites(precision, shift, 0).conditioned(prior)
        explained, mean = whiten @ prior, prior @ weights
        variance = np.maximum(prior.diagonal() - np.vecdot(explained.T, explained.T), 1e-9)
        cavity = 1 / np.maximum(1 / variance - precision, 1e-9)
        centre = cavity * (mean / variance - shift)
        z = (signs * (centre - thresholds) / np.sqrt(noise + cavity)).clip(-100)
        ratio = np.exp(-z * z / 2 - special.log_ndtr(z)) / np.sqrt(2 * np.pi)
        mean = centre + signs * cavity * ratio / np.sqrt(noise + cavity)  # eq. 3.58
        variance = cavity - cavity**2 * ratio * (z + ratio) / (noise + cavity)
        precision += _DAMPING * (np.maximum(1 / variance - 1 / cavity, 0) - precision)  # eq. 3.59
        shift += _DAMPING * (mean / variance - centre / cavity - shift)
    return Sites(precision, shift, float(special.log_ndtr(z).sum()))
