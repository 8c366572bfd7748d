"""Fits one model's hyperparameters: the most probable ones, by L-BFGS with exact gradients."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.models import tuning
from mrbh_asktell.models.kernel import Hyper, Kernel
from mrbh_asktell.models.warp import Warp

_NUDGE = 1e-6


class _Prior(NamedTuple):
    mean: Floats
    spread: Floats
    low: Floats
    high: Floats


def fit(
    points: Floats,
    values: Floats,
    unordered: Mask,
    previous: Floats | None,
    noisy: bool,
    remoteness: Floats,
    members: Floats,
) -> Floats:
    """The hyperparameter vector for (n, d) points and (n, c) values scaled to [0, 1].

    `remoteness` (n,) is how far each point lies from where predictions matter. The fit may put a
    misfit down to that, so that a cliff far away does not blur the model near the front.
    `members` (d,) is how many variables each feature sums up.
    """
    d = points.shape[1]
    prior = _prior(members, values, noisy)

    def cost(vector: Floats) -> tuple[float, Floats]:
        value, gradient = negative_log_likelihood(vector, points, values, unordered, remoteness)
        penalty, pull = _negative_log_prior(vector, prior, d)
        return (value + penalty) / len(values), (gradient + pull) / len(values)

    def descend(start: Floats, steps: int) -> optimize.OptimizeResult:
        return optimize.minimize(
            cost,
            start.clip(prior.low, prior.high),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(prior.low, prior.high),
            options={"maxfun": steps, "maxiter": steps, "ftol": 1e-5, "maxcor": 20},
        )

    fresh = prior.mean.copy()
    bends = np.linspace(prior.low[-1], prior.high[-1], 25)
    fresh[-1] = max(bends, key=lambda bend: _targets(values, bend)[1]) / 2
    best = (
        descend(fresh, tuning.FIRST_STEPS) if previous is None else descend(previous, tuning.STEPS)
    )
    # What looks like noise may be a function that an early fit took to be smoother than it is.
    if not noisy and Hyper.of(best.x).log_variances[-1] > -9:
        start = min(_wigglier(best.x, fresh), key=lambda start: cost(start)[0])
        best = min(best, descend(start, tuning.STEPS), key=lambda result: result.fun)
    if (
        previous is not None and len(values) < tuning.RESTART_BELOW
    ):  # and a fit to few points is easily a wrong one
        best = min(best, descend(fresh, tuning.FIRST_STEPS), key=lambda result: result.fun)
    return np.asarray(best.x)


def _negative_log_prior(vector: Floats, prior: _Prior, d: int) -> tuple[float, Floats]:
    """Each variable's length, bend and trend lie round a value that all share, and that is free to
    move. Without that, 3 d loose numbers fit a few dozen results all too well. The tails are
    Student's, so that one variable can still be quite unlike the others."""
    offset, tails = vector - prior.mean, np.array(tuning.OWN_TAILS)[:, None]
    own, rest = offset[: 3 * d].reshape(3, d), offset[3 * d :] / prior.spread[3 * d :]
    spreads, shared = (np.array(s)[:, None] for s in (tuning.OWN_SPREADS, tuning.SHARED_SPREADS))
    weight = shared / (d * shared**2 + spreads**2)
    common = weight * own.sum(axis=1, keepdims=True)  # in the shared value's spreads
    apart = (own - shared * common) / spreads
    value = ((tails + 1) * np.log1p(apart**2 / tails)).sum() + np.square(common).sum() + rest @ rest
    pull = (tails + 1) * apart / (tails + apart**2) / spreads
    pull += weight * (common - shared * pull.sum(axis=1, keepdims=True))
    return float(value) / 2, np.r_[pull.ravel(), rest / prior.spread[3 * d :]]


def _wigglier(vector: Floats, fresh: Floats) -> Iterator[Floats]:
    """Starts that explain the noise by a short length scale, in one variable each."""
    log_noise = Hyper.of(vector).log_variances[-1]
    for j in range(min(len(Hyper.of(vector).bends), 40)):
        start = vector.copy()
        hyper = Hyper.of(start)
        hyper.log_lengths[:] = np.maximum(hyper.log_lengths, Hyper.of(fresh).log_lengths + 1)
        hyper.log_lengths[j], hyper.bends[j] = np.log(0.1), 0
        hyper.log_variances[[0, -1]] = max(log_noise + 1, -3), log_noise - 1
        yield start


def _prior(members: Floats, values: Floats, noisy: bool) -> _Prior:
    """Weak, and the same for every problem. Length scales grow with sqrt(d), as distances do."""
    d = len(members)

    def each(
        length: float, bend: float, trend: float, variances: list[float], last: float
    ) -> Floats:
        return np.concatenate([np.repeat([length, bend, trend], d), variances, [last]])

    # Past these bends the likelihood grows without bound, by isolating the best or worst value.
    most = [0.0, 0.0]  # two values are the same under every warp
    if len(np.unique(values)) > 2:
        typical = [float(np.quantile(gaps[gaps > 1e-9], 0.25)) for gaps in (values, 1 - values)]
        most = [np.log1p(10 / gap) for gap in typical]
    share, (noise, noise_spread) = -np.log(d), tuning.STATED_NOISE if noisy else tuning.NOISE
    mean = each(
        np.log(0.5 * np.sqrt(d)), 0, 0, [0, share, share - 1, tuning.REMOTE_NOISE, noise], 0
    )
    Hyper.of(mean).log_lengths[:] += tuning.FAMILY_LENGTH * np.log(members)
    Hyper.of(mean).log_trends[:] += tuning.FAMILY_TREND * np.log(members)
    return _Prior(
        mean=mean,
        spread=each(*tuning.OWN_SPREADS, [3, 3, 3, 4, noise_spread], 3),
        low=each(-4, -6, -10, [-14, -14, -14, -40, -17], -most[1]),
        high=each(6, 6, 5, [7, 4, 4, 3, 0], most[0]),
    )


def _targets(values: Floats, bend: float) -> tuple[Floats, float]:
    """Warped and standardized values, and the log of that map's slope summed over them."""
    warp = Warp(bend)
    warped = warp.apply(values)
    spread = warped.std(axis=0)
    spread[spread == 0] = 1
    # Values tied for the lowest get the next one's slope, or they would pull the bend to its end.
    slopes = warp.slope(np.maximum(values, values.min(initial=1, where=values > 1e-9)))
    # A series counts as one response, however many elements it has.
    share = 1 / values.shape[1]
    return (warped - warped.mean(axis=0)) / spread * share**0.5, float(
        np.log(slopes / spread).sum() * share
    )


def negative_log_likelihood(
    vector: Floats, points: Floats, values: Floats, unordered: Mask, remoteness: Floats
) -> tuple[float, Floats]:
    kernel, bend = Kernel(vector, unordered), float(vector[-1])
    features = kernel.features(points)
    r = kernel.distances(features, features)
    decay = kernel.amplitude * np.exp(-r)
    smooth = (1 + r) * decay
    matern = smooth + r * r * decay / 3
    covariance = matern + kernel.trend(features, features)
    covariance.flat[:: len(r) + 1] += kernel.noise.item() + kernel.remote_noise.item() * remoteness
    factor, failed = linalg.lapack.dpotrf(covariance, lower=True, overwrite_a=True)
    if failed:
        return 1e10, np.zeros_like(vector)
    targets, log_slope = _targets(values, bend)
    weights = linalg.lapack.dpotrs(factor, targets, lower=True)[0]
    value = np.vdot(targets, weights) / 2 + np.log(factor.diagonal()).sum() - log_slope

    # The derivative by any parameter is the sum of pressure * d(covariance), over all entries.
    inverse_factor = linalg.lapack.dtrtri(factor, lower=True)[0]
    pressure = (inverse_factor.T @ inverse_factor - weights @ weights.T) / 2
    slopes = np.zeros_like(vector)
    gradient = Hyper.of(slopes)
    by_square = pressure * smooth / -6
    by_scaled = 4 * (by_square.sum(axis=1)[:, None] * features.scaled - by_square @ features.scaled)
    by_trend = 2 * pressure @ features.trend
    numeric, z = kernel.numeric, kernel.centred(points)
    width = z.shape[1]
    by_linear, by_quadratic = by_trend[:, :width], by_trend[:, width:-1]
    by_z = by_scaled * kernel.per_length + by_linear * kernel.linear
    by_z += by_quadratic * 2 * z * kernel.quadratic
    terms = (by_trend * features.trend).sum(axis=0) / 2
    gradient.log_lengths[numeric] = -(by_scaled * features.scaled).sum(axis=0)
    nudged_z = 2 * Warp(kernel.bends + _NUDGE).apply(points[:, numeric]) - 1
    gradient.bends[numeric] = (by_z * (nudged_z - z)).sum(axis=0) / _NUDGE
    gradient.log_trends[numeric] = terms[:width] + terms[width:-1]
    for j, column in enumerate(np.flatnonzero(unordered)):
        same = features.labels[:, [j]] == features.labels[:, j]
        gradient.log_lengths[column] = -2 * kernel.label_distances[0, j] * by_square[~same].sum()
        gradient.log_trends[column] = kernel.label_effects[0, j] * pressure[same].sum()
    gradient.log_variances[:] = (
        np.vdot(pressure, matern),
        terms[:width].sum() + gradient.log_trends[unordered].sum(),
        terms[width:-1].sum(),
        kernel.remote_noise.item() * pressure.diagonal() @ remoteness,
        kernel.noise.item() * pressure.trace(),
    )
    nudged, nudged_slope = _targets(values, bend + _NUDGE)
    gradient.result_bend[0] = (
        np.vdot(weights, nudged - targets) - nudged_slope + log_slope
    ) / _NUDGE
    return float(value), slopes
