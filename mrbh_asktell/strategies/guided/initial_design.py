"""The first designs, which fill the space before there is anything to model."""

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.models.data import TrainingData
from mrbh_asktell.models.tuning import PAIRS
from mrbh_asktell.pareto.spacing import farthest_first
from mrbh_asktell.strategies.contract import Request, SearchSpace
from mrbh_asktell.strategies.guided import tuning

_FEWEST = 10


def usual_count(space: SearchSpace, scouting: bool = False, affordable: float = np.inf) -> int:
    paired = PAIRS * space.inputs.top_level if scouting else 0
    count = min(space.dimensions + 4, tuning.MOST_INITIAL, tuning.INITIAL_SHARE * affordable)
    return max(round(count), _FEWEST) + paired


def is_due(initial: int, pending: int, space: SearchSpace, data: TrainingData) -> bool:
    results = len(data.points)
    too_few = results + len(data.failed) + pending < initial or results < initial // 2
    return too_few or _shows_no_way(space, data)


def _shows_no_way(space: SearchSpace, data: TrainingData) -> bool:
    """If all results are the same, or all fail one check alike, a model would only try corners."""
    goals, limits = data.quantities, space.spec.limit_columns
    if len(goals) < 2:
        return True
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
        in_vain = len(data.failures) >= _FEWEST and _shows_no_way(space, data)
        return _sobol(space, request.tickets, request.seed, in_vain)
    if pool is None and (n > 1000 or space.has_switches):
        # So many are even enough as they fall; and the farthest would all have most ingredients.
        return space.sample(n, rng)
    tried = np.vstack([data.points, data.failed, pending])[-200:]
    drawn = space.sample(4 * n + 4, rng) if pool is None else rng.permutation(pool)[: 4 * n + 4]
    points = np.vstack([tried, drawn])
    return points[farthest_first(points, len(tried) + n, range(len(tried)))[len(tried) :]]


def _sobol(space: SearchSpace, places: Ints, seed: int, in_vain: bool) -> Floats:
    """A design's place in the sequence follows from its id, so nothing can make it start again."""
    from scipy.stats import qmc

    sobol = qmc.Sobol(space.dimensions, rng=np.random.default_rng(seed))
    if first := int(places.min()):
        sobol.fast_forward(first)
    points = np.vstack([sobol.random(1), sobol.random(int(places.max()) - first)])[places - first]
    # A long start widens to the whole box. If the middle was tried in vain, most do so at once.
    usual = usual_count(space)
    inward = np.interp(places, [usual, 2 * usual], [1, 0]) * ~(in_vain & (places % 3 > 0))
    return np.asarray(
        points + np.outer(inward, space.cardinality == 0) * (_mostly_central(points) - points)
    )


def _mostly_central(points: Floats) -> Floats:
    """In many variables, all of the box but its middle is near some face, where few good designs
    are. Yet one variable may be best near its end. So a few of each point's stay anywhere."""
    d = points.shape[1]
    if d <= tuning.FILLED_VARIABLES:
        return points
    edge = (1 - tuning.MIDDLE / np.sqrt(d)) / 2
    beyond = edge * tuning.FILLED_VARIABLES / d  # the share of values past each edge of the middle
    return np.asarray(np.interp(points, [0, beyond, 1 - beyond, 1], [0, edge, 1 - edge, 1]))
