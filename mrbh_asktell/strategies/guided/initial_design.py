"""The first designs, which fill the space before there is anything to model."""

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.pareto.spacing import farthest_first
from mrbh_asktell.strategies.contract import Record, Request, SearchSpace
from mrbh_asktell.strategies.guided import tuning


def usual_count(space: SearchSpace, scouting: bool) -> int:
    paired = tuning.PAIRS * (len(space.costs) - 1) * scouting
    return min(max(space.dimensions + 4, 10), tuning.MOST_INITIAL) + paired


def is_due(initial: int, pending: int, space: SearchSpace, record: Record) -> bool:
    goals, m = record.observations.quantities, space.n_objectives
    if len(goals) + len(record.failed) + pending < initial or len(goals) < max(initial // 2, 2):
        return True
    # If all results are the same, or all fail one check alike, a model would only try the corners.
    constant = (goals == goals[0]).all(axis=0)
    return bool(constant.all() or (constant[m:] & (goals[0, m:] > 0)).any())


def space_filling(
    space: SearchSpace, record: Record, pending: Floats, request: Request, level: int
) -> Floats:
    """With levels of fidelity, the first few designs go to each level, and the others to
    `level`."""
    tickets, count = request.tickets, len(space.costs)
    tried = np.vstack([record.observations.points, record.failed, pending])[-200:]
    if count == 1 or not space.levels_open:
        return _spread(space, tried, tickets, request)
    paired = tickets < tuning.PAIRS * count
    points = _spread(
        space,
        tried,
        np.where(paired, tickets // count, tickets - tuning.PAIRS * (count - 1)),
        request,
    )
    for i in np.flatnonzero(paired & (tickets % count > 0)) if not space.whole_cube else ():
        points[i] = points[i - 1] if i or not len(tried) else tried[-1]
    return space.at_level(points, np.where(paired, tickets % count, level))


def _spread(space: SearchSpace, tried: Floats, places: Ints, request: Request) -> Floats:
    n, rng, pool = len(places), request.rng, space.pool
    if space.whole_cube and pool is None:
        return _sobol(space, places, request.seed)
    if pool is None and (n > 1000 or space.has_switches):
        # So many are even enough as they fall; and the farthest would all have most ingredients.
        return space.sample(n, rng)
    drawn = space.sample(4 * n + 4, rng) if pool is None else rng.permutation(pool)[: 4 * n + 4]
    points = np.vstack([tried, drawn])
    return points[farthest_first(points, len(tried) + n, range(len(tried)))[len(tried) :]]


def _sobol(space: SearchSpace, places: Ints, seed: int) -> Floats:
    """A design's place in the sequence follows from its id, so nothing can make it start again."""
    from scipy.stats import qmc

    sobol = qmc.Sobol(space.dimensions, rng=np.random.default_rng(seed))
    if first := int(places.min()):
        sobol.fast_forward(first)
    points = np.vstack([sobol.random(1), sobol.random(int(places.max()) - first)])[places - first]
    # In many variables, all of the box but its middle is near some face, where few good designs
    # are.
    reach = min(tuning.FILLED_VARIABLES / space.dimensions, 1) ** tuning.SHRINK
    return np.where(space.cardinality == 0, 0.5 + reach * (points - 0.5), points)
