"""The acquisition function: expected hypervolume improvement (EHVI; Emmerich and others 2006).

EHVI(x) = E[HV(front + f(x)) - HV(front)], with the objectives taken as independent. They are
scaled so that the reference point is zero, and all that counts is below it. The expectation is a
quadrature over outcomes (n, k, m): each objective's values at the k shifts in NODES.
"""

from typing import Protocol

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.pareto.indicators import ray_directions, ray_lengths

NODES = np.linspace(-3, 2, 6)  # in deviations; the hopeful tail matters more
_WEIGHTS = np.exp(-(NODES**2) / 2) / np.exp(-(NODES**2) / 2).sum()
_EXACT_OBJECTIVES = 3
_RAYS = 1024
_FAR = 1e9


class Acquisition(Protocol):
    def expected_hypervolume_improvement(self, outcomes: Floats) -> Floats:
        """(n,) one for each design."""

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

    def expected_hypervolume_improvement(self, outcomes: Floats) -> Floats:
        hoped = outcomes[:, 0]
        near = np.flatnonzero((hoped.min(axis=0) < self._upper).all(axis=1))
        upper = self._upper[near]
        lower = np.where(self._earlier, self._definers[near], -_FAR).max(axis=1)
        reached = np.ones((len(outcomes), len(near)), dtype=bool)
        for values, bounds in zip(hoped.T, upper.T, strict=True):
            reached &= values[:, None] < bounds
        design, box = np.nonzero(reached)
        volume = np.ones(len(design))
        for j in range(upper.shape[1]):
            side = upper[box, j] - np.maximum(outcomes[:, :, j].T[:, design], lower[box, j])
            volume *= _WEIGHTS @ np.maximum(side, 0, out=side)
        return np.bincount(design, volume, len(outcomes)).astype(float)


class Rays:
    """For many objectives: the volume as a mean over random rays from the reference point.

    After Deng and Zhang (2019). Each ray meets an outcome of its own.
    """

    def __init__(self, front: Floats, rng: np.random.Generator) -> None:
        self._directions = ray_directions(_RAYS, front.shape[1], rng)
        self._nodes = rng.choice(len(NODES), self._directions.shape, p=_WEIGHTS)
        self._lengths = ray_lengths(-front, self._directions)

    def insert(self, point: Floats) -> None:
        np.maximum(self._lengths, ray_lengths(-point[None], self._directions), out=self._lengths)

    def expected_hypervolume_improvement(self, outcomes: Floats) -> Floats:
        m = outcomes.shape[2]
        reach = np.full((_RAYS, len(outcomes)), np.inf, dtype=np.float32)
        for j, room in enumerate(np.ascontiguousarray(-outcomes.T, dtype=np.float32)):
            slopes = self._directions[:, [j]].astype(np.float32)
            np.minimum(reach, room[self._nodes[:, j]] / slopes, out=reach)
        ray, design = np.nonzero(reach > self._lengths[:, None])
        gains = reach[ray, design].astype(float) ** m - self._lengths[ray] ** m
        return np.bincount(design, gains, len(outcomes)) / _RAYS
