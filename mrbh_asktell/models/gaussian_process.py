"""Gaussian processes for several responses of the same designs, each in its own units.

Rasmussen and Williams (2006), algorithm 2.1. The elements of a series share one kernel: one
factorization, and many right-hand sides.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.models.fits import Fit, Key
from mrbh_asktell.models.kernel import Hyper, Kernel
from mrbh_asktell.models.prior import LEAST_NOISE
from mrbh_asktell.models.propagation import expectation_propagation
from mrbh_asktell.models.response import Response
from mrbh_asktell.models.warp import Warp
from mrbh_asktell.problem.possible import ANY

_CELLS = 100_000  # covariances computed at a time, so that they stay in the processor's cache
_UNHEARD = 1e8  # the noise variance that makes a row count for nothing


class Runs(NamedTuple):
    """What all responses have in common."""

    points: Floats  # (n, D) features
    unordered: Mask  # (D,)
    remoteness: Floats  # (n,) adds noise to a run; all zero, unless the model is to be a local one


class GaussianProcess:
    """One response, conditioned on its data. Means are warped, and deviations are in `scale`s."""

    def __init__(
        self, fit: Fit, covariance: Floats, response: Response, remoteness: Floats
    ) -> None:
        self.fit, self.response, self._warp = fit, response, Warp(fit.bend)
        scaled = fit.scaled(response.values)
        warped = self._warp.apply(scaled).clip(-1, 2)
        typical = response.firm | ((response.bounds != 0) & (np.abs(scaled[:, 0] - 0.5) <= 0.5))
        self.centre = warped[typical].mean(axis=0)
        self.scale = np.maximum(warped[typical].std(axis=0), 1e-6 / warped.shape[1])
        # Over an error that is wider than the range, the warp is as good as a straight line.
        warped[response.vague] = scaled[response.vague]
        self._targets = (warped - self.centre) / self.scale

        hyper = Hyper.of(fit.hyper)
        slopes = self._warp.mean_slope(scaled[:, 0], response.errors / fit.span)
        known = (response.errors / fit.span * slopes / self.scale[0]) ** 2 + LEAST_NOISE
        noise = np.where(np.isnan(known), np.exp(hyper.log_noise) / response.counts, known)
        # What one more reading would scatter by.
        self.noise = float(np.median((noise * response.counts)[response.firm]))
        noise += np.exp(hyper.log_remote_noise) * remoteness
        unheard = ~response.measured | (noise > _UNHEARD)
        noise[unheard], self._targets[unheard] = _UNHEARD, 0
        if response.bounds.any():
            self._censor(covariance, noise)
        self.whiten = _inverse_factor(covariance, noise)
        self.innovations = self.whiten @ self._targets  # independent over the rows
        self.weights = self.whiten.T @ self.innovations

    def values(self, warped: Floats) -> Floats:
        """In the result's own units, and within what is possible."""
        values = self.fit.low + self.fit.span * self._warp.undo(warped)
        return values if self.response.possible == ANY else values.clip(*self.response.possible)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Each row as the others predict it (eq. 5.12): (n, c) means, and (n,) deviations."""
        precision = np.vecdot(self.whiten.T, self.whiten.T)[: len(self._targets)]
        errors = self.weights[: len(precision)] / precision[:, None]
        return self.centre + self.scale * (self._targets - errors), precision**-0.5

    def leave_out(self, rows: Ints) -> Floats:
        """(len(rows), c) these rows' means, as all the other rows predict them."""
        precision = self.whiten[:, rows].T @ self.whiten[:, rows]
        errors = np.linalg.solve(precision, self.weights[rows])
        return np.asarray(self.centre + self.scale * (self._targets[rows] - errors))

    def unexplained(self) -> float:
        """The squared error in predicting each result from the others, over its variance."""
        errors = (self.leave_one_out()[0] - self.centre) / self.scale - self._targets
        return float(np.mean(errors[self.response.firm] ** 2))

    def usual_errors(self) -> Floats:
        """(c,) the size of each element's innovations; about 1 if the kernel suits it."""
        return np.asarray(np.sqrt(np.mean(self.innovations[self.response.firm] ** 2, axis=0)))

    def surprises(self) -> Floats:
        """(n,) squared left-out errors over their predicted variances; NaN where there is none."""
        means, deviations = self.leave_one_out()
        errors = ((means - self.centre) / self.scale - self._targets) / deviations[:, None]
        if errors.shape[1] > 1:  # the draws of a series allow for each element's usual error
            errors /= self.usual_errors() + 1e-300
        telling = self.response.firm & (self.response.bounds == 0)
        return np.where(telling, np.mean(errors**2, axis=1), np.nan)

    def extend(self, cross: Floats, own: Floats) -> None:
        """By further points whose results are taken to be the predicted ones."""
        n, explained = len(self.whiten), cross @ self.whiten.T
        corner = _inverse_factor(own - explained @ explained.T, np.full(len(own), self.noise))
        whiten = np.zeros((n + len(own), n + len(own)))
        whiten[:n, :n], whiten[n:, n:] = self.whiten, corner
        whiten[n:, :n] = -corner @ (explained @ self.whiten)
        self.whiten = whiten
        self.weights = np.vstack([self.weights, np.zeros((len(own), self.weights.shape[1]))])

    def _censor(self, covariance: Floats, noise: Floats) -> None:
        """Replaces each bound by the noisy value that says as much, given the other results.

        That is a Tobit model (Groot and Lucas 2012). A bound that is plainly true says nothing.
        """
        bounds = self.response.bounds
        rows = np.flatnonzero((bounds != 0) & (noise < _UNHEARD))
        whiten = _inverse_factor(covariance, np.where(bounds == 0, noise, _UNHEARD))
        explained = covariance[rows] @ whiten.T
        mean = explained @ (whiten @ np.where(bounds == 0, self._targets[:, 0], 0))
        joint = covariance[np.ix_(rows, rows)] - explained @ explained.T + np.diag(noise[rows])
        unit = np.sqrt(joint.diagonal().clip(LEAST_NOISE))
        thresholds = (self._targets[rows, 0] - mean) / unit
        # A bound that the others deny outright is taken at its word, and no further.
        denied = bounds[rows] * thresholds > 10
        rows, mean, unit, thresholds = (each[~denied] for each in (rows, mean, unit, thresholds))
        correlation = joint[np.ix_(~denied, ~denied)] / np.outer(unit, unit)
        sites = expectation_propagation(correlation, bounds[rows], thresholds, noise=1e-3)
        heard = sites.precision > 1e-6
        precision = np.where(heard, sites.precision, 1)
        self._targets[rows, 0] = np.where(heard, mean + unit * sites.shift / precision, 0)
        noise[rows] = np.where(heard, noise[rows] + unit**2 / precision, _UNHEARD)


class GaussianProcesses:
    """Several processes whose kernels are computed in one go."""

    def __init__(self, runs: Runs, fits: Mapping[Key, Fit], responses: Mapping[Key, Response]):
        self.each: dict[Key, GaussianProcess] = {}
        self._runs = runs
        if fits:
            hypers = np.array([fit.hyper for fit in fits.values()])
            shears = np.array([fit.shear for fit in fits.values()])
            self._kernel = Kernel(hypers, runs.unordered, shears)
            self._known = self._kernel.features(runs.points)
            covariances = self._kernel.covariance(self._known, self._known)
            for (key, fit), covariance in zip(fits.items(), covariances, strict=True):
                self.each[key] = GaussianProcess(fit, covariance, responses[key], runs.remoteness)

    def predict(
        self, points: Floats, deviations: bool = True
    ) -> tuple[dict[Key, Floats], dict[Key, Floats]]:
        """By response, (n, c) warped means and (n,) standard deviations."""
        if not self.each:
            return {}, {}
        means = {key: np.empty((len(points), len(each.centre))) for key, each in self.each.items()}
        variance = np.zeros((len(self.each), len(points)))
        step = max(_CELLS // (len(self.each) * len(self._known.labels)), 16)
        for start in range(0, len(points), step):
            rows = slice(start, start + step)
            features = self._kernel.features(points[rows])
            cross = self._kernel.covariance(features, self._known)
            for (key, each), block in zip(self.each.items(), cross, strict=True):
                means[key][rows] = each.centre + each.scale * (block @ each.weights)
                if deviations:
                    block.T[:] = linalg.blas.dtrmm(
                        1.0, each.whiten.T, block.T, trans_a=1, overwrite_b=1
                    )
            if deviations:
                variance[:, rows] = self._kernel.variance(features) - np.vecdot(cross, cross)
        return dict(means), dict(zip(self.each, np.sqrt(np.maximum(variance, 1e-12)), strict=True))

    def covariances(self, points: Floats, keys: Sequence[Key]) -> Floats:
        """(len(keys), n, n) of the posterior, in each response's `scale`s."""
        found = np.empty((len(keys), len(points), len(points)))
        for i, key in enumerate(keys):
            fit = self.each[key].fit
            kernel = Kernel(fit.hyper, self._runs.unordered, fit.shear)
            new = kernel.features(points)
            explained = (
                kernel.covariance(new, kernel.features(self._runs.points)) @ self.each[key].whiten.T
            )
            found[i] = kernel.covariance(new, new) - explained @ explained.T
        return found

    def believe(self, points: Floats) -> None:
        """The kriging believer (Ginsbourger and others 2010): these points count as run, with the
        predicted results. The means stay, and the uncertainty round the points goes."""
        if not self.each:
            return
        new = self._kernel.features(points)
        crosses, owns = self._kernel.covariance(new, self._known), self._kernel.covariance(new, new)
        for each, cross, own in zip(self.each.values(), crosses, owns, strict=True):
            each.extend(cross, own)
        self._known = self._known.join(new)


def _inverse_factor(covariance: Floats, noise: Floats) -> Floats:
    for jitter in (0, 1e-7, 1e-5, 1e-3):
        factor, failed = linalg.lapack.dpotrf(covariance + np.diag(noise + jitter), lower=True)
        if not failed:
            return np.ascontiguousarray(linalg.lapack.dtrtri(factor, lower=True)[0])
    raise np.linalg.LinAlgError("the covariance is not positive definite")
