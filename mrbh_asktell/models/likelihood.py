"""Fits a Gaussian process's hyperparameters: the maximum a posteriori, by L-BFGS.

The marginal likelihood and its gradient are Rasmussen and Williams' (2006) eq. 5.8 and 5.9. The
results are warped, which adds the log of the warp's slope (Snelson and others 2004).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.models import tuning
from mrbh_asktell.models.kernel import Hyper, Kernel
from mrbh_asktell.models.prior import LEAST_NOISE, Assumptions, Prior
from mrbh_asktell.models.warp import Warp

_NUDGE = 1e-6


class Sample(NamedTuple):
    """What the hyperparameters are fitted to."""

    points: Floats  # (n, d)
    unordered: Mask  # (d,)
    values: Floats  # (n, c) scaled to [0, 1]
    counts: Floats  # (n,) readings behind each
    errors: Floats  # (n,) known standard deviations on that scale, or NaN
    remoteness: Floats  # (n,) a misfit may be put down to it, as to noise


def fit(
    sample: Sample, assumed: Assumptions, previous: tuple[Floats, Floats] | None
) -> tuple[Floats, Floats]:
    """The hyperparameter vector, and the kernel's shear."""
    n, prior = len(sample.points), Prior(assumed, sample.values)
    size, width = len(prior.mean), int(np.count_nonzero(~sample.unordered))
    # The shear follows the others in the vector, in units of its normal prior.
    no_shear = np.zeros(width**2 if assumed.slanted and 1 < width <= tuning.MOST_SHEARED else 0)
    unit = tuning.SHEAR_SPREAD / np.sqrt(max(width, 1))
    bounds = optimize.Bounds(
        np.r_[prior.low, no_shear - np.inf], np.r_[prior.high, no_shear + np.inf]
    )

    def cost(vector: Floats) -> tuple[float, Floats]:
        hyper, shear = vector[:size], vector[size:]
        value, gradient = negative_log_likelihood(np.r_[hyper, unit * shear], sample)
        penalty, pull = prior.negative_log_density(hyper)
        gradient = np.r_[gradient[:size] + pull, unit * gradient[size:] + shear]
        return (value + penalty + float(shear @ shear) / 2) / n, gradient / n

    def descend(start: Floats, steps: int) -> optimize.OptimizeResult:
        return optimize.minimize(
            cost,
            start.clip(bounds.lb, bounds.ub),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxfun": steps, "maxiter": steps, "ftol": 1e-5, "maxcor": 20},
        )

    fresh = prior.mean.copy()
    lowest, highest = (Hyper.of(end).result_bend.item() for end in (prior.low, prior.high))
    bends = np.linspace(lowest, highest, 25)
    Hyper.of(fresh).result_bend[:] = max(bends, key=lambda b: _targets(sample, b).log_slope) / 2
    if previous is None:
        best = descend(np.r_[fresh, no_shear], tuning.FIRST_STEPS)
    else:
        best = descend(np.r_[previous[0], previous[1] / unit], tuning.STEPS)
    # What looks like noise may be a function that an early fit took to be smoother than it is.
    if not assumed.noisy and Hyper.of(best.x[:size]).log_noise.item() > -9:
        starts = (np.r_[each, no_shear] for each in _wigglier(best.x[:size], fresh))
        start = min(starts, key=lambda start: cost(start)[0])
        best = min(best, descend(start, tuning.STEPS), key=lambda result: result.fun)
    # And a fit to few points is easily a wrong one.
    if previous is not None and n < tuning.RESTART_BELOW:
        again = descend(np.r_[fresh, no_shear], tuning.FIRST_STEPS)
        best = min(best, again, key=lambda result: result.fun)
    return best.x[:size], unit * best.x[size:]


def _wigglier(vector: Floats, fresh: Floats) -> Iterator[Floats]:
    """Starts that explain the noise by a short length scale, in one variable each."""
    log_noise = Hyper.of(vector).log_noise.item()
    for j in range(min(len(Hyper.of(vector).bends), 40)):
        start = vector.copy()
        hyper = Hyper.of(start)
        hyper.log_lengths[:] = np.maximum(hyper.log_lengths, Hyper.of(fresh).log_lengths + 1)
        hyper.log_lengths[j], hyper.bends[j] = np.log(0.1), 0
        hyper.log_matern[:], hyper.log_noise[:] = max(log_noise + 1, -3), log_noise - 1
        yield start


class _Targets(NamedTuple):
    values: Floats  # (n, c) warped and standardized
    variances: Floats  # (n,) of the known errors on that scale; NaN where there is none
    log_slope: float  # of that map, summed over the values


def _targets(sample: Sample, bend: float) -> _Targets:
    warp, values = Warp(bend), sample.values
    warped = warp.apply(values)
    spread = warped.std(axis=0)
    spread[spread == 0] = 1
    # Values tied for the lowest get the next one's slope, or they would pull the bend to its end.
    slopes = warp.slope(np.maximum(values, values.min(initial=1, where=values > 1e-9)))
    variances = sample.errors
    if (known := sample.errors >= 0).any():
        slopes[known, 0] = warp.mean_slope(values[known, 0], sample.errors[known])
        variances = (sample.errors * slopes[:, 0] / spread[0]) ** 2 + LEAST_NOISE
    share = 1 / values.shape[1]  # a series counts as one response, however many elements it has
    standardized = (warped - warped.mean(axis=0)) / spread * share**0.5
    return _Targets(standardized, variances, float(np.log(slopes / spread).sum() * share))


def negative_log_likelihood(vector: Floats, sample: Sample) -> tuple[float, Floats]:
    """Its value and its gradient. In the vector, the kernel's shear may follow the `Hyper`."""
    points, unordered, size = sample.points, sample.unordered, Hyper.size(len(sample.unordered))
    hyper, kernel = Hyper.of(vector[:size]), Kernel(vector[:size], unordered, vector[size:])
    bend = hyper.result_bend.item()
    targets, variances, log_slope = _targets(sample, bend)
    unknown = np.where(np.isnan(variances), 1 / sample.counts, 0)  # shares of the fitted noise
    noise, remote_noise = np.exp(hyper.log_noise).item(), np.exp(hyper.log_remote_noise).item()
    features = kernel.features(points)
    r = kernel.distances(features, features)
    decay = kernel.amplitude * np.exp(-r)
    smooth = (1 + r) * decay
    matern = smooth + r * r * decay / 3
    covariance = matern + kernel.trend(features, features)
    covariance.flat[:: len(r) + 1] += (
        noise * unknown + np.nan_to_num(variances) + remote_noise * sample.remoteness
    )
    factor, failed = linalg.lapack.dpotrf(covariance, lower=True, overwrite_a=True)
    if failed:
        return 1e10, np.zeros_like(vector)
    weights = linalg.lapack.dpotrs(factor, targets, lower=True)[0]
    value = np.vdot(targets, weights) / 2 + np.log(factor.diagonal()).sum() - log_slope

    # The derivative by any parameter is the sum of pressure * d(covariance), over all entries.
    inverse_factor = linalg.lapack.dtrtri(factor, lower=True)[0]
    pressure = (inverse_factor.T @ inverse_factor - weights @ weights.T) / 2
    slopes = np.zeros_like(vector)
    gradient = Hyper.of(slopes[:size])
    by_square = pressure * smooth / -6
    by_scaled = 4 * (by_square.sum(axis=1)[:, None] * features.scaled - by_square @ features.scaled)
    by_trend = 2 * pressure @ features.trend
    numeric, z = kernel.numeric, kernel.centred(points)
    width, upright = z.shape[1], z * kernel.per_length
    if kernel.shear is not None:
        slopes[size:] = (upright.T @ by_scaled).ravel()
        by_scaled += by_scaled @ kernel.shear.T
    by_linear, by_quadratic = by_trend[:, :width], by_trend[:, width:-1]
    by_z = by_scaled * kernel.per_length + by_linear * kernel.linear
    by_z += by_quadratic * 2 * z * kernel.quadratic
    terms = (by_trend * features.trend).sum(axis=0) / 2
    gradient.log_lengths[numeric] = -(by_scaled * upright).sum(axis=0)
    nudged_z = 2 * Warp(kernel.bends + _NUDGE).apply(points[:, numeric]) - 1
    gradient.bends[numeric] = (by_z * (nudged_z - z)).sum(axis=0) / _NUDGE
    gradient.log_trends[numeric] = terms[:width] + terms[width:-1]
    for j, column in enumerate(np.flatnonzero(unordered)):
        same = features.labels[:, [j]] == features.labels[:, j]
        gradient.log_lengths[column] = -2 * kernel.label_distances[0, j] * by_square[~same].sum()
        gradient.log_trends[column] = kernel.label_effects[0, j] * pressure[same].sum()
    gradient.log_matern[:] = np.vdot(pressure, matern)
    gradient.log_linear[:] = terms[:width].sum() + gradient.log_trends[unordered].sum()
    gradient.log_quadratic[:] = terms[width:-1].sum()
    gradient.log_remote_noise[:] = remote_noise * pressure.diagonal() @ sample.remoteness
    gradient.log_noise[:] = noise * (pressure.diagonal() * unknown).sum()
    nudged = _targets(sample, bend + _NUDGE)
    change = np.vdot(weights, nudged.values - targets) - nudged.log_slope + log_slope
    change += pressure.diagonal() @ np.nan_to_num(nudged.variances - variances)
    gradient.result_bend[:] = change / _NUDGE
    return float(value), slopes
