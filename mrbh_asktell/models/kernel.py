"""The prior over functions: a Matérn 5/2 part, and a quadratic trend in each variable.

Numeric variables are warped first. A shear may mix them, which gives the Matérn part a full metric
(Vivarelli and Williams 1999) that can lie along a slanted valley. A choice has no order: two values
are equal or they are not. Arrays may have a leading axis of models, so that several are computed in
one go.
"""

from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.models.warp import Warp

NO_SHEAR: Floats = np.empty(0)


class Hyper(NamedTuple):
    """A model's hyperparameters, as views of one vector."""

    log_lengths: Floats  # (d,)
    bends: Floats  # (d,)
    log_trends: Floats  # (d,) each variable's share in the trend
    log_matern: Floats  # (1,) this and the next four are variances
    log_linear: Floats
    log_quadratic: Floats
    log_remote_noise: Floats  # for each unit of a run's remoteness
    log_noise: Floats
    result_bend: Floats  # (1,)

    @classmethod
    def of(cls, vector: Floats) -> Self:
        d = (vector.shape[-1] - cls.size(0)) // 3
        cuts = [0, d, 2 * d, *range(3 * d, cls.size(d) + 1)]
        return cls._make(vector[..., start:end] for start, end in pairwise(cuts))

    @staticmethod
    def size(d: int) -> int:
        """Of the vector, for `d` features."""
        return 3 * d + 6

    @classmethod
    def vector(cls, d: int, **values: Floats | float) -> Floats:
        """With these values by name, and zero for the rest."""
        vector = np.zeros(cls.size(d))
        for name, value in values.items():
            getattr(cls.of(vector), name)[:] = value
        return vector


class Features(NamedTuple):
    scaled: Floats  # (n, numeric) warped, centred, divided by the length scales, and sheared
    squares: Floats  # (n, 1) the squared length of that
    trend: Floats  # (n, 2 * numeric + 1) linear, quadratic and constant terms
    labels: Floats  # (n, unordered), the same for all models

    def join(self, other: Self) -> Self:
        return type(self)(
            *(np.concatenate(pair, axis=-2) for pair in zip(self, other, strict=True))
        )


class Kernel:
    """`shear` is (numeric, numeric), flattened; or empty."""

    def __init__(self, vector: Floats, unordered: Mask, shear: Floats = NO_SHEAR) -> None:
        hyper = Hyper.of(vector[..., None, :])  # the new axis runs over points
        self.unordered, self.numeric = unordered, ~unordered
        self.amplitude = np.exp(hyper.log_matern)
        linear, quadratic = np.exp(hyper.log_linear), np.exp(hyper.log_quadratic)
        inverse_lengths, shares = np.exp(-hyper.log_lengths), np.exp(hyper.log_trends)
        self.bends = hyper.bends[..., self.numeric]
        self.per_length = np.sqrt(5) / 2 * inverse_lengths[..., self.numeric]
        self.linear = np.sqrt(linear * shares[..., self.numeric])
        self.quadratic = np.sqrt(quadratic * shares[..., self.numeric])
        self.label_distances = 5 * inverse_lengths[..., unordered] ** 2
        self.label_effects = linear * shares[..., unordered]
        self._warp, width = Warp(self.bends), self.bends.shape[-1]
        self.shear = shear.reshape(*shear.shape[:-1], width, width) if shear.size else None

    def centred(self, points: Floats) -> Floats:
        return 2 * self._warp.apply(points[:, self.numeric]) - 1

    def features(self, points: Floats) -> Features:
        z = self.centred(points)
        scaled, constant = z * self.per_length, np.full((*z.shape[:-1], 1), 2.0)
        if self.shear is not None:
            scaled += scaled @ self.shear
        trend = np.concatenate([z * self.linear, (z * z - 1 / 3) * self.quadratic, constant], -1)
        return Features(
            scaled, np.vecdot(scaled, scaled)[..., None], trend, points[:, self.unordered]
        )

    def distances(self, first: Features, second: Features) -> Floats:
        squares = (-2 * first.scaled) @ second.scaled.mT
        squares += first.squares
        squares += second.squares.mT
        for j in range(first.labels.shape[1]):
            squares += self.label_distances[..., [j]] * (
                first.labels[:, [j]] != second.labels[:, j]
            )
        distances: Floats = np.sqrt(np.abs(squares, out=squares), out=squares)
        return distances

    def trend(self, first: Features, second: Features) -> Floats:
        covariance: Floats = first.trend @ second.trend.mT
        for j in range(first.labels.shape[1]):
            covariance += self.label_effects[..., [j]] * (
                first.labels[:, [j]] == second.labels[:, j]
            )
        return covariance

    def covariance(self, first: Features, second: Features) -> Floats:
        r = self.distances(first, second)
        covariance: Floats = r * (self.amplitude / 3)  # in place from here: asks spend most here
        covariance += self.amplitude
        covariance *= r
        covariance += self.amplitude
        covariance *= np.exp(np.negative(r, out=r), out=r)
        covariance += self.trend(first, second)
        return covariance

    def variance(self, features: Features) -> Floats:
        constant = self.amplitude[..., 0] + self.label_effects.sum(axis=-1)
        variance: Floats = constant + np.vecdot(features.trend, features.trend)
        return variance
