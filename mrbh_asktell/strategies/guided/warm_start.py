"""First designs round one that the user holds to be good. Some still go anywhere, in case not."""

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.models.data import TrainingData
from mrbh_asktell.models.training import best_runs
from mrbh_asktell.strategies.contract import Request, SearchSpace, Start

FIRST = 10  # designs; near each other, so few already give slopes
_NEAR_SHARE = {True: 0.75, False: 0.5}  # by whether the start was declared
_STEPS = (0.03, 0.15)  # root mean square, in ranges
_VARIABLES = 25  # beyond so many, steps shrink, as trust regions do


def is_promising(start: Start, space: SearchSpace, data: TrainingData) -> bool:
    """Until there are results to say; then, if one of the best lies round it."""
    if len(data.points) < FIRST // 2:
        return len(data.failed) < FIRST // 2
    offsets = data.points[best_runs(space.spec, data)] - start.point
    offsets = offsets[:, ~space.unordered & (space.cardinality != 1)]
    return not offsets.size or bool(np.sqrt(np.mean(offsets**2, axis=1)).min() <= _STEPS[1])


def drawn_towards(
    start: Start, space: SearchSpace, anywhere: Floats, tried: int, request: Request
) -> Floats:
    """A share of these points is replaced. The longer a start goes on, the wider it reaches."""
    (n, d), rng = anywhere.shape, request.rng
    if space.pool is not None:
        return anywhere
    steps = _STEPS[0] * (_STEPS[1] / _STEPS[0]) ** rng.random((n, 1)) * max(tried / FIRST, 1) ** 2
    steps *= min(_VARIABLES / d, 1) ** 0.5
    centre = start.point.clip(0, 1)
    near = centre + np.maximum(steps, space.spacing / 2) * rng.standard_normal((n, d))
    near = np.where(space.unordered, np.where(rng.random((n, d)) < steps, anywhere, centre), near)
    # By their ids, so that asks of one design get the same share.
    share = _NEAR_SHARE[start.declared]
    is_near = np.floor((request.tickets + 1) * share) > np.floor(request.tickets * share)
    return np.where(is_near[:, None], near.clip(0, 1), anywhere)
