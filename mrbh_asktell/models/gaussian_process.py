"""Gaussian processes for several responses of the same designs, each in its own units.

The elements of a series share one kernel: one factorization, and many right-hand sides.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, special

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.models import likelihood
from mrbh_asktell.models.kernel import Kernel
from mrbh_asktell.models.warp import Warp

_CELLS = 100_000  # covariances computed at a time, so that they stay in the processor's cache
_UNHEARD = 1e8  # the noise variance that makes a row count for nothing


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
        return not (np.abs(self.warped(values) - 0.5) > 0.7).any()


class Response(NamedTuple):
    values: Floats  # (n, c); a row of NaN where it was not measured
    counts: Floats | None = None  # (n,) measurements behind each value
    errors: Floats | None = None  # (n,) stated standard deviations, or NaN
    bounds: Floats | None = None  # (n,) 1 where the true value lies above, -1 below
    remoteness: Floats | float = 0.0  # (n,) how far from where predictions matter


def fitted_row(
    points: Floats,
    values: Floats,
    unordered: Mask,
    previous: Floats | None,
    noisy: bool = False,
    remoteness: Floats | None = None,
    members: Floats | None = None,
) -> Floats:
    """For (n,) values of a number, or (n, c) of a series."""
    low = values.min()
    span = np.ptp(values) or 1e-6 * abs(low) or 1e-6
    scaled = ((values - low) / span).reshape(len(values), -1)
    start = None if previous is None else Fit.of(previous).hyper
    remoteness = np.zeros(len(values)) if remoteness is None else remoteness
    members = np.ones(len(unordered)) if members is None else members
    hyper = likelihood.fit(points, scaled, unordered, start, noisy, remoteness, members)
    return np.concatenate([hyper, [low, span]])


class GaussianProcess:
    """One response, conditioned on its data. Means are on the warped scale."""

    def __init__(self, row: Floats, covariance: Floats, response: Response) -> None:
        self.fit, self.warp = Fit.of(row), Warp(row[-3])
        self.measured = ~np.isnan(response.values[:, 0])
        warped = self.fit.warped(response.values).clip(-1, 2)
        self.centre = warped[self.measured].mean(axis=0)
        self.scale = np.maximum(warped[self.measured].std(axis=0), 1e-6 / warped.shape[1])
        self.noise = float(np.exp(row[-4]))
        noise = np.full(len(warped), self.noise) / (
            1 if response.counts is None else response.counts
        )
        noise += np.exp(row[-5]) * response.remoteness
        if response.errors is not None:
            slope = self.warp.slope(
                ((response.values[:, 0] - self.fit.low) / self.fit.span).clip(0, 1)
            )
            stated = (response.errors * slope / (self.fit.span * self.scale)) ** 2
            noise = np.where(np.isnan(stated), noise, np.maximum(stated, 1e-8))
        noise[~self.measured] = _UNHEARD
        self._targets = np.nan_to_num((warped - self.centre) / self.scale)
        if response.bounds is not None and (response.bounds == 0).any():
            self._impute(covariance, noise, response.bounds)
        self.whiten = _inverse_factor(covariance, noise)
        self.innovations = self.whiten @ self._targets  # independent over the rows
        self.weights = self.whiten.T @ self.innovations

    def values(self, warped: Floats) -> Floats:
        return self.fit.low + self.fit.span * self.warp.undo(warped)

    def left_out(self) -> tuple[Floats, Floats]:
        """Each row as the others predict it: (n, c) means, and (n,) deviations in `scale`s."""
        precision = np.vecdot(self.whiten.T, self.whiten.T)[: len(self._targets)]
        errors = self.weights[: len(precision)] / precision[:, None]
        return self.centre + self.scale * (self._targets - errors), precision**-0.5

    def unexplained(self) -> float:
        """The squared error in predicting each result from the others, over its variance."""
        errors = (self.left_out()[0] - self.centre) / self.scale - self._targets
        return float(np.mean(errors[self.measured] ** 2))

    def surprises(self) -> Floats:
        """(n,) squared left-out errors over their predicted variances; about 1 if all is well."""
        means, deviations = self.left_out()
        errors = ((means - self.centre) / self.scale - self._targets) / deviations[:, None]
        if errors.shape[1] > 1:  # the draws of a series allow for each element's usual error
            errors /= np.sqrt(np.mean(self.innovations[self.measured] ** 2, axis=0)) + 1e-300
        return np.where(self.measured, np.mean(errors**2, axis=1), 1)

    def extend(self, cross: Floats, own: Floats) -> None:
        """As if further points had been run and had come out as predicted."""
        n, explained = len(self.whiten), cross @ self.whiten.T
        corner = _inverse_factor(own - explained @ explained.T, np.full(len(own), self.noise))
        whiten = np.zeros((n + len(own), n + len(own)))
        whiten[:n, :n], whiten[n:, n:] = self.whiten, corner
        whiten[n:, :n] = -corner @ (explained @ self.whiten)
        self.whiten = whiten
        self.weights = np.vstack([self.weights, np.zeros((len(own), self.weights.shape[1]))])

    def _impute(self, covariance: Floats, noise: Floats, bounds: Floats) -> None:
        """A bound becomes the value that the exact results make most likely beyond it."""
        rows = np.flatnonzero(bounds)
        whiten = _inverse_factor(covariance, np.where(bounds == 0, noise, _UNHEARD))
        explained = covariance[rows] @ whiten.T
        mean = explained @ (whiten @ self._targets[:, 0])
        variance = covariance[rows, rows] - np.vecdot(explained, explained)
        deviation = np.sqrt(np.maximum(variance, 0) + noise[rows])
        z = (bounds[rows] * (mean - self._targets[rows, 0]) / deviation).clip(-30)
        ratio = np.exp(-z * z / 2 - special.log_ndtr(z)) / np.sqrt(2 * np.pi)
        self._targets[rows, 0] += bounds[rows] * deviation * (z + ratio)
        noise[rows] += deviation**2 * np.maximum(1 - ratio * (z + ratio), 0)


class GaussianProcesses:
    """Several processes whose kernels are computed in one go."""

    def __init__(
        self, rows: Floats, points: Floats, responses: Sequence[Response], unordered: Mask
    ) -> None:
        self._kernel = Kernel(Fit.of(rows).hyper, unordered)
        self._known = self._kernel.features(points)
        covariances = self._kernel.covariance(self._known, self._known)
        self.each = list(map(GaussianProcess, rows, covariances, responses))

    def predict(self, points: Floats, deviations: bool = True) -> tuple[list[Floats], Floats]:
        """For each process (n, c) warped means; and (k, n) standard deviations, in `scale`s."""
        means: list[Floats] = [np.empty((len(points), len(each.centre))) for each in self.each]
        variance = np.zeros((len(self.each), len(points)))
        step = max(_CELLS // (len(self.each) * len(self.each[0].whiten)), 16)
        for start in range(0, len(points), step):
            rows = slice(start, start + step)
            features = self._kernel.features(points[rows])
            cross = self._kernel.covariance(features, self._known)
            for each, block, mean in zip(self.each, cross, means, strict=True):
                mean[rows] = each.centre + each.scale * (block @ each.weights)
                if deviations:
                    block.T[:] = linalg.blas.dtrmm(
                        1.0, each.whiten.T, block.T, trans_a=1, overwrite_b=1
                    )
            if deviations:
                variance[:, rows] = self._kernel.variance(features) - np.vecdot(cross, cross)
        return means, np.sqrt(np.maximum(variance, 1e-12))

    def assume(self, points: Floats) -> None:
        """As if these points had been run and had come out as predicted."""
        new = self._kernel.features(points)
        crosses, owns = self._kernel.covariance(new, self._known), self._kernel.covariance(new, new)
        for each, cross, own in zip(self.each, crosses, owns, strict=True):
            each.extend(cross, own)
        self._known = self._known.join(new)


def _inverse_factor(covariance: Floats, noise: Floats) -> Floats:
    for jitter in (0, 1e-7, 1e-5, 1e-3):
        factor, failed = linalg.lapack.dpotrf(covariance + np.diag(noise + jitter), lower=True)
        if not failed:
            return np.ascontiguousarray(linalg.lapack.dtrtri(factor, lower=True)[0])
    raise np.linalg.LinAlgError("the covariance is not positive definite")
