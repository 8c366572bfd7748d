"""The ends of the front, by gradients on the models.

An end tends to lie where several constraints meet. A swarm creeps towards such a corner; SLSQP
goes straight there.
"""

import warnings
from functools import lru_cache

import numpy as np
from scipy import optimize

from mrbh_asktell.arrays import Floats
from mrbh_asktell.strategies.guided.search import variations
from mrbh_asktell.strategies.guided.surrogate import Surrogate

_NUDGE = 1e-4
_STEPS = 12
_MOST_VARIABLES = 40


def extremes(surrogate: Surrogate, swarm: Floats, count: int, rng: np.random.Generator) -> Floats:
    """`count` points, each a local best in one objective with a little regard for the others."""
    forecast, m = surrogate.forecast(swarm), surrogate.landscape.n_objectives
    values = surrogate.objectives(forecast)
    spans = np.maximum(np.ptp(values, axis=0), 1e-3 * surrogate.results[:, :m].std(axis=0) + 1e-300)
    found = [swarm[:0]]
    for j in rng.permutation(m)[np.arange(count) % m]:
        weights = np.where(np.arange(m) == j, 1, 10 ** rng.uniform(-2.5, -1)) / spans
        start = swarm[[(values @ weights).argmin()]]
        if rng.random() < 0.5:  # the end may lie in another valley
            start = (
                variations(start, 1, rng)
                if rng.random() < 0.5
                else surrogate.landscape.sample(1, rng)
            )
        found.append(_descend(surrogate, start[0], weights, rng)[None])
    return np.vstack(found)


def _descend(
    surrogate: Surrogate, start: Floats, weights: Floats, rng: np.random.Generator
) -> Floats:
    landscape = surrogate.landscape
    free = rng.permutation(np.flatnonzero(landscape.levels == 0))[:_MOST_VARIABLES]
    if not len(free):
        return start
    nudges = _NUDGE * np.eye(len(free) + 1, len(free), k=-1)

    def placed(coordinates: Floats) -> Floats:
        points = np.tile(start, (len(coordinates), 1))
        points[:, free] = coordinates
        return landscape.snap(points)[0]

    @lru_cache(maxsize=2)
    def probe(*coordinates: float) -> tuple[Floats, Floats]:
        """The cost and then the constraints' margins: their values, and their slopes."""
        inward = np.where(np.array(coordinates) > 0.5, -1, 1)
        forecast = surrogate.forecast(placed(np.array(coordinates) + inward * nudges))
        cost = surrogate.objectives(forecast) @ weights
        both = np.column_stack([cost, forecast.slack - 0.5 * forecast.doubt])
        return both[0], (both[1:] - both[0]).T * inward / _NUDGE

    value, slopes = probe(*start[free])
    scales = np.linalg.norm(slopes[1:], axis=1) + 1e-300
    margins = {
        "type": "ineq",
        "fun": lambda x: probe(*x)[0][1:] / scales - 1e-5,
        "jac": lambda x: probe(*x)[1][1:] / scales[:, None],
    }
    with warnings.catch_warnings(action="ignore"):  # about steps a rounding error out of bounds
        result = optimize.minimize(
            lambda x: probe(*x)[0][0] - value[0],
            start[free],
            jac=lambda x: probe(*x)[1][0].copy(),
            method="SLSQP",
            bounds=optimize.Bounds(0, 1),
            constraints=[margins] if len(scales) else [],
            options={"maxiter": _STEPS, "ftol": 1e-4},
        )
    return np.asarray(placed(result.x[None])[0]) if np.isfinite(result.x).all() else start
