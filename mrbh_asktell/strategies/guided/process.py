"""Gaussian processes for several results of the same designs, each in its own units."""

from typing import NamedTuple, Self

import numpy as np
from scipy import linalg

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.strategies.guided import likelihood
from mrbh_asktell.strategies.guided.kernel import Kernel
from mrbh_asktell.strategies.guided.warp import Warp

_CELLS = 100_000  # covariances computed at a time, so that they stay in the processor's cache


class Fit(NamedTuple):
    """What is kept of a model between asks, as views of one row; or of k rows, for k models."""

    hyper: Floats
    low: Floats  # the range of values that the result's warp was fitted on
    span: Floats

    @classmethod
    def of(cls, rows: Floats) -> Self:
        return cls(rows[..., :-2], rows[..., -2], rows[..., -1])

    def warped(self, values: Floats) -> Floats:
        return Warp(self.hyper[..., -1]).apply((values - self.low) / self.span)

    def covers(self, values: Floats) -> bool:
        return bool((np.abs(self.warped(values) - 0.5) < 0.7).all())


def fitted_row(points: Floats, values: Floats, unordered: Mask, previous: Floats | None) -> Floats:
    low = values.min()
    span = np.ptp(values) or 1e-6 * abs(low) or 1e-6
    start = None if previous is None else Fit.of(previous).hyper
    row: Floats = np.r_[likelihood.fit(points, (values - low) / span, unordered, start), low, span]
    return row


class Processes:
    """Predicts (n, k) means and deviations on the warped scales; `values` leads back from there."""

    def __init__(self, rows: Floats, points: Floats, values: Floats, unordered: Mask) -> None:
        self._fit = Fit.of(rows)
        self._kernel, self._warp = Kernel(self._fit.hyper, unordered), Warp(self._fit.hyper[:, -1])
        warped = self._fit.warped(values).clip(-1, 2)
        self._centre, self._scale = warped.mean(axis=0), np.maximum(warped.std(axis=0), 1e-6)
        self._known = self._kernel.features(points)
        self._whiten = self._inverse_factors(self._kernel.covariance(self._known, self._known))
        targets = ((warped - self._centre) / self._scale).T[:, :, None]
        self._weights = self._whiten.mT @ (self._whiten @ targets)

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        mean, variance = np.empty((2, len(self._whiten), len(points)))
        step = max(_CELLS // self._weights.size, 16)
        for start in range(0, len(points), step):
            rows = slice(start, start + step)
            features = self._kernel.features(points[rows])
            cross = self._kernel.covariance(features, self._known)
            mean[:, rows] = (cross @ self._weights)[:, :, 0]
            for whiten, block in zip(self._whiten, cross, strict=True):
                block.T[:] = linalg.blas.dtrmm(1.0, whiten.T, block.T, trans_a=1, overwrite_b=1)
            variance[:, rows] = self._kernel.variance(features) - np.vecdot(cross, cross)
        deviation = np.sqrt(np.maximum(variance.T, 1e-12))
        return self._centre + self._scale * mean.T, self._scale * deviation

    def values(self, warped: Floats) -> Floats:
        return self._fit.low + self._fit.span * self._warp.undo(warped)

    def unexplained(self) -> Floats:
        """(k,) the squared error in predicting each result from the others, over its variance."""
        errors = self._weights[:, :, 0] / np.vecdot(self._whiten.mT, self._whiten.mT)
        shares: Floats = np.mean(errors**2, axis=1)
        return shares

    def assume(self, points: Floats) -> None:
        """As if these points had been run and had come out as predicted."""
        new, (k, n, _) = self._kernel.features(points), self._weights.shape
        explained = self._kernel.covariance(new, self._known) @ self._whiten.mT
        corner = self._inverse_factors(self._kernel.covariance(new, new) - explained @ explained.mT)
        whiten = np.zeros((k, n + len(points), n + len(points)))
        whiten[:, :n, :n], whiten[:, n:, n:] = self._whiten, corner
        whiten[:, n:, :n] = -corner @ (explained @ self._whiten)
        self._whiten, self._known = whiten, self._known.join(new)
        self._weights = np.concatenate([self._weights, np.zeros((k, len(points), 1))], axis=1)

    def _inverse_factors(self, covariances: Floats) -> Floats:
        noises = self._kernel.noise.ravel()
        return np.array(list(map(_inverse_factor, covariances, noises)), order="C")


def _inverse_factor(covariance: Floats, noise: float) -> Floats:
    for jitter in (0, 1e-7, 1e-5, 1e-3):
        noisy = covariance + (noise + jitter) * np.eye(len(covariance))
        factor, failed = linalg.lapack.dpotrf(noisy, lower=True)
        if not failed:
            return np.asarray(linalg.lapack.dtrtri(factor, lower=True)[0])
    raise np.linalg.LinAlgError("the covariance is not positive definite")
