"""Hypervolume, and how it grew."""

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.pareto.dominance import non_dominated

_EXACT_OBJECTIVES = 4
_RAYS = 4096


def ray_directions(count: int, objectives: int, rng: np.random.Generator) -> Floats:
    """Directions from the reference point, even over the positive part of a sphere."""
    directions = np.abs(rng.standard_normal((count, objectives))) + 1e-12
    unit: Floats = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return unit


def ray_lengths(room: Floats, directions: Floats) -> Floats:
    """How far each ray runs inside the volume that points at `reference - room` dominate.

    The mean of length ** m is proportional to that volume (Deng and Zhang, 2019).
    """
    lengths = np.zeros(len(directions))
    for start in range(0, len(room), 128):
        reach = np.full((len(room[start : start + 128]), len(directions)), np.inf)
        for column, slope in zip(room[start : start + 128].T, directions.T, strict=True):
            np.minimum(reach, column[:, None] / slope, out=reach)
        np.maximum(lengths, reach.max(axis=0), out=lengths)
    return lengths


def hypervolume_curve(points: Floats, counts: Ints) -> Floats:
    """The hypervolume of the first `count` points, as a share of that of them all.

    One reference point, a tenth beyond the final front, serves throughout, so it never falls.
    """
    import moocore

    if not len(points):
        return np.zeros(len(counts))
    halves = points / 2
    front = halves[non_dominated(points)]
    span = np.ptp(front, axis=0)
    if not span.all():  # a front of one point has no size; measure against a typical result
        typical = np.median(halves, axis=0) - front.min(axis=0)
        span = np.where(span > 0, span, np.where(typical > 0, 10 * typical, 1))
    with np.errstate(over="ignore"):
        room = np.maximum((front.max(axis=0) - halves) / span + 0.1, 0)
    m = points.shape[1]
    rays, lengths = ray_directions(_RAYS, m, np.random.default_rng(0)), np.zeros(_RAYS)
    best, volumes = room[:0], []
    for newcomers in np.split(room, counts):
        newcomers = newcomers[newcomers.all(axis=1)]
        if m > _EXACT_OBJECTIVES:
            lengths = np.maximum(lengths, ray_lengths(newcomers, rays))
            volumes.append(np.mean(lengths**m))
            continue
        best = np.vstack([best, newcomers])
        best = best[non_dominated(-best)]
        exact = m > 1 and len(best)
        volumes.append(
            moocore.hypervolume(-best, ref=np.zeros(m)) if exact else best.max(initial=0)
        )
    rising: Floats = np.maximum.accumulate(volumes)  # against rounding
    return rising[:-1] / float(rising[-1])
