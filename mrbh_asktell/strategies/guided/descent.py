"""Points of the models' front, by gradients.

A front tends to lie where several limits meet. A swarm creeps towards such an edge; SLSQP goes
straight there, with each element of a series as a smooth constraint of its own.
"""

import warnings
from functools import lru_cache

import numpy as np
from scipy import optimize

from mrbh_asktell.arrays import Floats
from mrbh_asktell.strategies.guided import tuning
from mrbh_asktell.strategies.guided.surrogate import Surrogate

_NUDGE = 1e-4
_MOST_VARIABLES = 40
_MOST_TERMS = 40


def descend(
    surrogate: Surrogate,
    start: Floats,
    weights: Floats,
    origin: Floats,
    reach: float,
    rng: np.random.Generator,
) -> Floats:
    """Minimizes the largest weighted excess of an objective over `origin`, plus a little of all."""
    landscape, m = surrogate.landscape, surrogate.landscape.n_objectives
    free = rng.permutation(np.flatnonzero(landscape.levels == 0))[:_MOST_VARIABLES]
    if not len(free):
        return start
    d = len(free)
    nudges = _NUDGE * np.eye(d + 1, d, k=-1)
    quantities = [*range(m), *surrogate.graded]

    def placed(coordinates: Floats) -> Floats:
        points = np.tile(start, (len(coordinates), 1))
        points[:, free] = coordinates
        return landscape.snap(points)[0]

    first = surrogate.emulator.elements(start[None])
    kept = [np.argsort(-first[q][0], kind="stable")[:_MOST_TERMS] for q in quantities]
    owner = np.concatenate([np.full(len(k), i) for i, k in enumerate(kept)])

    @lru_cache(maxsize=2)
    def probe(*coordinates: float) -> tuple[Floats, Floats]:
        inward = np.where(np.array(coordinates) > 0.5, -1, 1)
        points = placed(np.array(coordinates) + inward * nudges)
        terms = surrogate.emulator.elements(points)
        both = np.hstack(
            [
                *(terms[q][:, k] for q, k in zip(quantities, kept, strict=True)),
                -surrogate.gate_safety(points),
            ]
        )
        return both[0], (both[1:] - both[0]).T * inward / _NUDGE

    value, slopes = probe(*start[free])
    owner = np.r_[owner, np.full(len(value) - len(owner), len(quantities))]
    is_objective = owner < m
    forecast = surrogate.emulator.forecast(start[None])
    margin = np.r_[(forecast.at(0.5) - forecast.at(0))[0, quantities], 0.5][owner]
    scale = 1 / (np.linalg.norm(slopes, axis=1) + 1e-300)
    offset = -margin - 1e-5 / scale
    scale[is_objective], offset[is_objective] = (
        weights[owner[is_objective]],
        origin[owner[is_objective]],
    )
    # One more unknown for each objective, and one for the largest of them.
    lift = np.zeros((len(value) + m, m + 1))
    lift[np.flatnonzero(is_objective), owner[is_objective]] = 1
    lift[len(value) :, :m], lift[len(value) :, m] = -np.eye(m), 1
    levels = np.array([(scale * (value - offset))[owner == j].max() for j in range(m)])
    cost = np.r_[np.zeros(d), np.full(m, 10 ** rng.uniform(-2.5, -1)), 1]
    padding = np.zeros((m, d))
    margins = {
        "type": "ineq",
        "fun": lambda z: lift @ z[d:] - np.r_[scale * (probe(*z[:d])[0] - offset), np.zeros(m)],
        "jac": lambda z: np.hstack(
            [np.vstack([-scale[:, None] * probe(*z[:d])[1], padding]), lift]
        ),
    }
    open_ = np.full(m + 1, np.inf)
    low, high = np.maximum(start[free] - reach, 0), np.minimum(start[free] + reach, 1)
    with warnings.catch_warnings(action="ignore"):  # about steps a rounding error out of bounds
        result = optimize.minimize(
            lambda z: cost @ z,
            np.r_[start[free], levels, levels.max()],
            jac=lambda z: cost.copy(),
            method="SLSQP",
            bounds=optimize.Bounds(np.r_[low, -open_], np.r_[high, open_]),
            constraints=[margins],
            options={"maxiter": tuning.STEPS, "ftol": 1e-4},
        )
    return np.asarray(placed(result.x[None, :d])[0]) if np.isfinite(result.x).all() else start


def descents(surrogate: Surrogate, swarm: Floats, count: int, rng: np.random.Generator) -> Floats:
    from mrbh_asktell.strategies.guided.search import variations

    m = surrogate.landscape.n_objectives
    values = surrogate.objectives(surrogate.outlook(swarm))
    spans = np.maximum(
        np.ptp(values, axis=0), 1e-3 * np.nanstd(surrogate.goals[:, :m], axis=0) + 1e-300
    )
    found = [swarm[:0]]
    for j in rng.permutation(m)[np.arange(count) % m]:
        start = swarm[[values[:, j].argmin()]]
        origin = values.min(axis=0) + 100 * spans * (np.arange(m) != j)
        if rng.random() < 0.5:  # the end may lie in another valley
            start = (
                variations(start, 1, rng)
                if rng.random() < 0.5
                else surrogate.landscape.sample(1, rng)
            )
        found.append(
            descend(surrogate, surrogate.landscape.snap(start)[0][0], 1 / spans, origin, 1, rng)[
                None
            ]
        )
    return np.vstack(found)
