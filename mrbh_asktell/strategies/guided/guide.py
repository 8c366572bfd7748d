"""One guided ask: fit the model, search it, and share the batch out."""

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.models.data import TrainingData
from mrbh_asktell.models.fits import FitError
from mrbh_asktell.strategies.contract import Observations, Request, SearchSpace, State
from mrbh_asktell.strategies.guided import tuning
from mrbh_asktell.strategies.guided.batch import BatchSelector
from mrbh_asktell.strategies.guided.candidates import fly_on_model
from mrbh_asktell.strategies.guided.charting import Charting
from mrbh_asktell.strategies.guided.descent import descents
from mrbh_asktell.strategies.guided.discrete import DiscreteMoves
from mrbh_asktell.strategies.guided.surrogate import Surrogate
from mrbh_asktell.strategies.guided.trust_regions import Regions, regions_for
from mrbh_asktell.strategies.swarm import Swarm

_MOST_GUIDED = 500  # in one batch; each is chosen alone, and the model cannot vouch for more
_MOST_DESCENTS = 10  # of each kind
_SHORT_RUN = Swarm(
    size=10, capture_probability=0.5, radius=0.003, stall_speed=1, mutation_share=1, mutation_step=1
)


def guide(
    state: State,
    space: SearchSpace,
    data: TrainingData,
    pending: Floats,
    request: Request,
    model_size: int,
    scouting: bool,
) -> tuple[Floats, State]:
    """A design for each ticket. With `scouting`, they are to be run at a cheap level."""
    surrogate = Surrogate(state, space, data, model_size, request.rng)
    regions = regions_for(surrogate.model.unexplained(), space.costs, request)
    swarm = _front_of_model(surrogate, state["swarm"], regions, request)
    points = _batch(surrogate, swarm, regions, pending, request, scouting)
    if not np.isfinite(points).all():
        raise FitError("its predictions are not finite")
    return points, state | surrogate.state | {"swarm": swarm}


def by_plain_swarm(space: SearchSpace, data: TrainingData, request: Request) -> Floats:
    """The paper's move from the best results, with no model."""
    if not len(request.tickets):
        return data.points[:0]
    objectives = data.quantities[:, : space.n_objectives]
    rows = np.flatnonzero(~np.isnan(objectives).any(axis=1))
    observations = Observations(
        tickets=rows,
        points=data.points[rows],
        objectives=objectives[rows],
        excess=data.excess[rows],
        pending=data.points[:0],
        pending_tickets=rows[:0],
        finished=len(data.failures),
        tried=len(data.failures),
    )
    moved, _ = _SHORT_RUN.propose(_SHORT_RUN.initial_state(space), space, observations, request)
    return space.inputs.at_level(moved)


def _front_of_model(
    surrogate: Surrogate, previous: Floats, regions: Regions, request: Request
) -> Floats:
    """Promising points: a swarm flies on the model, and descents go on from where it ends."""
    n, rng = len(request.tickets), request.rng
    region = regions.whole if rng.random() < regions.whole_share else regions.large
    swarm = fly_on_model(surrogate, previous, region, rng)
    ends = min(_part(tuning.END_DESCENTS, n, rng), _MOST_DESCENTS)
    inner = min(_part(tuning.INNER_DESCENTS, n, rng), _MOST_DESCENTS)
    return surrogate.space.snap(np.vstack([swarm, descents(surrogate, swarm, ends, inner, rng)]))[0]


def _batch(
    surrogate: Surrogate,
    swarm: Floats,
    regions: Regions,
    pending: Floats,
    request: Request,
    scouting: bool,
) -> Floats:
    """Most designs go by the acquisition function. Three hedges take their shares first."""
    space, data, n, rng = surrogate.space, surrogate.data, len(request.tickets), request.rng
    # A few passes of a check look like chance to a classifier; the plain swarm stays near them.
    few_pass = bool(surrogate.model.checks) and np.count_nonzero(surrogate.feasible) < 10
    left = min(n - _part(tuning.PLAIN_SHARE if few_pass else 0, n, rng), _MOST_GUIDED)
    plain = by_plain_swarm(space, data, request._replace(tickets=request.tickets[left:]))
    selector = BatchSelector(surrogate, swarm, np.vstack([pending, plain]), scouting, rng)

    moves = DiscreteMoves(space, np.vstack([data.points, pending]), request)
    moved = _part(moves.share, left, rng)
    charting = Charting(surrogate, pending, request)
    charted = _part(charting.share, left - moved, rng) if charting.share and not few_pass else 0

    parts = _by_acquisition(selector, left - moved - charted, regions, rng)
    parts += [moves.choose(selector) for _ in range(moved)]
    parts += [charting.choose(selector) for _ in range(charted)]
    return np.vstack([*parts, plain])


def _by_acquisition(
    selector: BatchSelector, count: int, regions: Regions, rng: np.random.Generator
) -> list[Floats]:
    """Small steps first: once bolder designs are believed in, sure gains would look like none."""
    anywhere = _part(regions.whole_share, count, rng)
    near = _part(regions.small_share, count - anywhere, rng)
    return [
        selector.choose(near, regions.small),
        selector.choose(count - anywhere - near, regions.large),
        selector.choose(anywhere, regions.whole),
    ]


def _part(share: float, of: int, rng: np.random.Generator) -> int:
    """Rounded at random, so that asks of one design get their share too."""
    return int(share * of + rng.random())
