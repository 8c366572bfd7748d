"""The first designs, which fill the space before there is anything to model."""

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.pareto.spacing import farthest_first
from mrbh_asktell.strategies.contract import Evidence, Landscape, Record, Request
from mrbh_asktell.strategies.guided import tuning


def usual_count(landscape: Landscape) -> int:
    return min(max(landscape.dimensions + 4, 10), tuning.MAXINIT)


def is_due(initial: int, tried: int, landscape: Landscape, record: Record) -> bool:
    goals, m = record.observations.quantities, landscape.n_objectives
    if tried < initial or len(goals) < max(initial // 2, 2):
        return True
    # If all results are the same, or all fail one check alike, a model would only try the corners.
    constant = (goals == goals[0]).all(axis=0)
    return bool(constant.all() or (constant[m:] & (goals[0, m:] > 0)).any())


def space_filling(
    landscape: Landscape, evidence: Evidence, record: Record, request: Request
) -> Floats:
    n = len(request.tickets)
    if landscape.whole_cube and landscape.pool is None:
        from scipy.stats import qmc

        # A design's ticket is its place in the sequence, so nothing can make that start again.
        sobol = qmc.Sobol(landscape.dimensions, rng=np.random.default_rng(request.seed))
        first = int(request.tickets[0])
        if first:
            sobol.fast_forward(first)
        points = np.vstack([sobol.random(1), sobol.random(n - 1)])
    elif n > 1000:  # so many are even enough as they fall
        points = landscape.sample(n, request.rng)
    else:
        tried = np.vstack([record.observations.points, record.failed, evidence.pending])[-200:]
        points = np.vstack([tried, _candidates(landscape, 4 * n + 4, request.rng)])
        points = points[farthest_first(points, len(tried) + n, range(len(tried)))[len(tried) :]]
    return (
        landscape.at_level(points, len(landscape.costs) - 1) if len(landscape.costs) > 1 else points
    )


def _candidates(landscape: Landscape, count: int, rng: np.random.Generator) -> Floats:
    pool = landscape.pool
    return (
        landscape.sample(count, rng) if pool is None else pool[rng.permutation(len(pool))[:count]]
    )
