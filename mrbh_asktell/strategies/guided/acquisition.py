"""The acquisition function: expected hypervolume improvement (EHVI; Emmerich and others 2006).

EHVI(x) = E[HV(front + f(x)) - HV(front)], with the objectives taken as independent. They are
scaled so that the reference point is zero, and all that counts is below it. It is computed in
logarithms, so that designs far from any gain are still ranked (Ament and others 2023).

Outcomes (n, k, m) are each objective's quantiles at the k normal shifts in NODES. Between and
beyond those an objective is linear in the shift, which is exact for a normal one and follows a
warp or a floor closely.
"""

from typing import Protocol

import numpy as np
from scipy import special

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.pareto.indicators import ray_directions, ray_lengths

NODES = np.linspace(-4, 2, 13)  # in deviations; the hopeful tail matters more
_MEDIAN = int(np.abs(NODES).argmin())
_EXACT_OBJECTIVES = 3
_RAYS = 1024
_FAR = 1e9
_LEAST_DEVIATION = 1e-9
_NEGLIGIBLE = 14  # squared deviations further off than the nearest box: a thousandth as likely


class Acquisition(Protocol):
    def log_improvement(self, outcomes: Floats) -> Floats:
        """(n,) the logarithm of each design's EHVI."""

    def insert(self, point: Floats) -> None:
        """Adds a point to the front."""


def acquisition_over(front: Floats, rng: np.random.Generator) -> Acquisition:
    return (Boxes if front.shape[1] <= _EXACT_OBJECTIVES else Rays)(front, rng)


class Boxes:
    """What the front leaves open is cut into boxes, one for each local upper bound.

    After Lacour, Klamroth and Fonseca (2017). Over a box, the expectation is a product.
    """

    def __init__(self, front: Floats, rng: np.random.Generator) -> None:
        m, self._rng = front.shape[1], rng
        self._upper = np.zeros((1, m))
        self._definers = (_FAR * (np.eye(m) - 1))[None]  # [box, j]: the point that sets bound j
        self._others, self._earlier = ~np.eye(m, dtype=bool), np.triu(np.ones((m, m), bool), 1)
        for point in front:
            self.insert(point)

    def insert(self, point: Floats) -> None:
        point = point + 1e-12 * self._rng.random(len(point))  # the method needs values untied
        cut = (point < self._upper).all(axis=1)
        definers = self._definers[cut]
        box, j = np.nonzero(point > np.where(self._others, definers, -np.inf).max(axis=1))
        upper, definers, new = self._upper[cut][box], definers[box], np.arange(len(box))
        upper[new, j], definers[new, j] = point[j], point
        self._upper = np.concatenate([self._upper[~cut], upper])
        self._definers = np.concatenate([self._definers[~cut], definers])

    def log_improvement(self, outcomes: Floats) -> Floats:
        lower = np.where(self._earlier, self._definers, -_FAR).max(axis=1)
        depth = _depth(outcomes, self._upper)
        design, box = np.nonzero(~(depth > depth.min(axis=1, keepdims=True) + _NEGLIGIBLE))
        volumes = np.zeros(len(design))
        for j in range(outcomes.shape[2]):
            gain = _Improvement(outcomes[:, :, j])
            volumes += (whole := gain.log_below(self._upper[box, j], design))
            if j:  # in the first objective every box is open below
                beyond = gain.log_below(lower[box, j], design) - whole
                volumes += np.log(-np.expm1(np.minimum(beyond, -1e-15)))
        firsts = np.searchsorted(design, np.arange(len(outcomes)))
        largest = np.maximum.reduceat(volumes, firsts)
        return np.asarray(largest + np.log(np.bincount(design, np.exp(volumes - largest[design]))))


class Rays:
    """For many objectives: the volume as a mean over random rays from the reference point.

    After Deng and Zhang (2019). Each ray meets an outcome of its own.
    """

    def __init__(self, front: Floats, rng: np.random.Generator) -> None:
        self._directions = ray_directions(_RAYS, front.shape[1], rng)
        shifts = rng.standard_normal(self._directions.shape)
        self._nodes = np.abs(shifts[..., None] - NODES).argmin(axis=-1)
        self._lengths = ray_lengths(-front, self._directions)

    def insert(self, point: Floats) -> None:
        np.maximum(self._lengths, ray_lengths(-point[None], self._directions), out=self._lengths)

    def log_improvement(self, outcomes: Floats) -> Floats:
        m = outcomes.shape[2]
        reach = np.full((_RAYS, len(outcomes)), np.inf, dtype=np.float32)
        for j, room in enumerate(np.ascontiguousarray(-outcomes.T, dtype=np.float32)):
            slopes = self._directions[:, [j]].astype(np.float32)
            np.minimum(reach, room[self._nodes[:, j]] / slopes, out=reach)
        ray, design = np.nonzero(reach > self._lengths[:, None])
        gains = reach[ray, design].astype(float) ** m - self._lengths[ray] ** m
        means = np.bincount(design, gains, len(outcomes)) / _RAYS
        logs: Floats = np.log(means + 1e-12)
        # Designs that gain along no ray are ranked by how far they are from doing so.
        corners = -self._lengths[:, None] * self._directions
        logs[means == 0] -= _depth(outcomes[means == 0], corners).min(axis=1) / 2
        return logs


class _Improvement:
    """Of one objective with (n, k) quantiles: E max(bound - f, 0), the integral of its CDF."""

    def __init__(self, quantiles: Floats) -> None:
        self._quantiles = quantiles
        self._slopes = np.maximum(np.diff(quantiles) / np.diff(NODES), _LEAST_DEVIATION)
        # On each piece the integral is slope * h(z), plus what the bends before it have left.
        bends = np.diff(self._slopes, prepend=self._slopes[:, :1])
        self._constants = -np.cumsum(bends * _H_AT_NODES[:-1], axis=1)

    def log_below(self, bounds: Floats, rows: Ints) -> Floats:
        piece = np.count_nonzero(self._quantiles[rows, 1:-1] < bounds[:, None], axis=1)
        slope, constant = self._slopes[rows, piece], self._constants[rows, piece]
        logs = np.log(slope) + _log_h(
            NODES[piece] + (bounds - self._quantiles[rows, piece]) / slope
        )
        bent = np.log(np.maximum(np.exp(logs) + constant, 1e-300))
        return np.asarray(np.where(piece > 0, bent, logs))


def _log_h(z: Floats) -> Floats:
    """log(pdf(z) + z cdf(z)): the expected improvement of a standard normal on the bound z."""
    size = np.abs(z)
    mills = np.sqrt(np.pi / 2) * special.erfcx(size / np.sqrt(2))
    rest = np.where(size < 1e3, 1 - size * mills, 1 / (1 + size * size))
    tail = np.log(rest / np.sqrt(2 * np.pi)) - size * size / 2
    return np.asarray(np.where(z > 0, np.log(size + np.exp(tail)), tail))


def _depth(outcomes: Floats, corners: Floats) -> Floats:
    """(n, c) about how many deviations each design is from dominating each corner, squared."""
    medians = outcomes[:, _MEDIAN]
    deviations = np.maximum((medians - outcomes[:, 1]) / -NODES[1], _LEAST_DEVIATION)
    depth = np.zeros((len(outcomes), len(corners)))
    for j, bounds in enumerate(corners.T):
        behind = np.maximum(medians[:, [j]] - bounds, 0) / deviations[:, [j]]
        depth += behind * behind
    return depth


_H_AT_NODES = np.exp(_log_h(NODES))
