"""The first designs, which fill the space before there is anything to model."""

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.models.data import TrainingData
from mrbh_asktell.models.tuning import PAIRS
from mrbh_asktell.pareto.spacing import farthest_first
from mrbh_asktell.strategies.contract import Request, SearchSpace
from mrbh_asktell.strategies.guided import tuning


def usual_count(space: SearchSpace, scouting: bool = False, budget: float = np.inf) -> int:
    paired = PAIRS * space.inputs.top_level if scouting else 0
    count = min(space.dimensions + 4, tuning.MOST_INITIAL, tuning.INITIAL_SHARE * budget)
    return max(round(count), 10) + paired


def is_due(initial: int, pending: int, space: SearchSpace, data: TrainingData) -> bool:
    goals, limits = data.quantities, space.spec.limit_columns
    if len(goals) + len(data.failed) + pending < initial or len(goals) < max(initial // 2, 2):
        return True
    # If all results are the same, or all fail one check alike, a model would only try the corners.
    constant = (goals == goals[0]).all(axis=0)
    return bool(constant.all() or (constant & (goals[0] > 0))[limits].any())


def surveys(space: SearchSpace, data: TrainingData, pending: Floats, request: Request) -> int:
    """How many designs fill the space because the ask has fixed a condition that is new.

    Runs at another condition's optimum alone would never show that this one's lies elsewhere.
    """
    if not data.conditioned:
        return 0
    held, here = space.cardinality == 1, space.snap(data.points[:1])[0]
    offsets = np.abs(np.vstack([data.points[data.own], data.failed, pending]) - here)
    near = offsets <= np.where(space.unordered, 1e-9, tuning.NEAR_CONDITION)
    wanting = max(tuning.NEW_CONDITION - np.count_nonzero(near[:, held].all(axis=1)), 0)
    return int(np.count_nonzero(request.tickets[:wanting] % tuning.SURVEY_EVERY == 0))


def space_filling(
    space: SearchSpace, data: TrainingData, pending: Floats, request: Request
) -> Floats:
    n, rng, pool = len(request.tickets), request.rng, space.pool
    if space.whole_cube and pool is None:
        return _sobol(space, request.tickets, request.seed)
    if pool is None and (n > 1000 or space.has_switches):
        # So many are even enough as they fall; and the farthest would all have most ingredients.
        return space.sample(n, rng)
    tried = np.vstack([data.points, data.failed, pending])[-200:]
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
    # A start that goes on has found nothing near the middle, and widens to the whole box.
    usual = usual_count(space)
    inward = np.interp(places, [usual, 2 * usual], [1, 0])[:, None] * (space.cardinality == 0)
    return np.asarray(points + inward * (_mostly_central(points) - points))


def _mostly_central(points: Floats) -> Floats:
    """In many variables, all of the box but its middle is near some face, where few good designs
    are. Yet one variable may be best near its end. So a few of each point's stay anywhere."""
    d = points.shape[1]
    if d <= tuning.FILLED_VARIABLES:
        return points
    edge = (1 - tuning.MIDDLE / np.sqrt(d)) / 2
    beyond = edge * tuning.FILLED_VARIABLES / d  # the share of values past each edge of the middle
    return np.asarray(np.interp(points, [0, beyond, 1 - beyond, 1], [0, edge, 1 - edge, 1]))
