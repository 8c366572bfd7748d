"""One guided ask: fit the models, search them, and share the batch out."""

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.models.fits import FitError
from mrbh_asktell.strategies.contract import Observations, Record, Request, SearchSpace, State
from mrbh_asktell.strategies.guided import fidelity, tuning
from mrbh_asktell.strategies.guided.batch import BatchSelector
from mrbh_asktell.strategies.guided.candidates import explore
from mrbh_asktell.strategies.guided.charting import Charting
from mrbh_asktell.strategies.guided.descent import descents
from mrbh_asktell.strategies.guided.discrete import DiscreteMoves
from mrbh_asktell.strategies.guided.surrogate import Surrogate
from mrbh_asktell.strategies.swarm import Swarm

_MOST_GUIDED = 500  # in one batch; each is chosen alone, and the models cannot vouch for more
_SHORT_RUN = Swarm(
    size=10, capture_probability=0.5, radius=0.003, stall_speed=1, mutation_share=1, mutation_step=1
)


def guide(
    state: State,
    space: SearchSpace,
    pending: Floats,
    record: Record,
    request: Request,
    model_size: int,
    level: int,
) -> tuple[Floats, State]:
    """`level` is the level of fidelity to scout at."""
    n, rng = len(request.tickets), request.rng

    def share(fraction: float, of: int) -> int:
        return int(fraction * of + rng.random())  # so that asks of one design get their share too

    surrogate = Surrogate(state, space, record, model_size, rng)
    whole_share = _whole_share(surrogate)
    radius = (tuning.WHOLE if rng.random() < whole_share else tuning.LARGE).radius
    # The swarm carries over from ask to ask, so a small ask needs few generations.
    swarm = explore(surrogate, state["swarm"], min(3 + n, tuning.GENERATIONS), radius, rng)
    ends, inner = (min(share(each, n), 10) for each in (tuning.END_DESCENTS, tuning.INNER_DESCENTS))
    swarm = space.snap(np.vstack([swarm, descents(surrogate, swarm, ends, inner, rng)]))[0]

    scouts = fidelity.scouts(space, record, pending, request, level)
    count = scouts or n  # a batch that scouts does nothing else
    plain_share = _plain_share(surrogate)
    guided = min(count - share(plain_share, count), _MOST_GUIDED)
    plain = by_plain_swarm(space, record, request._replace(tickets=request.tickets[guided:count]))
    selector = BatchSelector(surrogate, swarm, np.vstack([pending, plain]), scouts > 0, rng)
    moves = DiscreteMoves(space, np.vstack([surrogate.points, pending]), request)
    moved = share(moves.share, guided)
    charting = Charting(surrogate, record, pending, request)
    charted = share(charting.share, guided - moved) if charting.share and not plain_share else 0
    by_gain = guided - moved - charted
    anywhere = share(whole_share, by_gain)
    near = share(tuning.SMALL_SHARE, by_gain - anywhere)
    # Small steps first: once bolder designs are believed in, the sure gains would look like none.
    counts = zip(
        (near, by_gain - anywhere - near, anywhere),
        (tuning.SMALL, tuning.LARGE, tuning.WHOLE),
        strict=True,
    )
    parts = [selector.choose(count, *region) for count, region in counts]
    parts += [hedge.choose(selector) for hedge in [moves] * moved + [charting] * charted]
    points = np.vstack([*parts, plain])
    if not np.isfinite(points).all():
        raise FitError("its predictions are not finite")
    state = state | surrogate.state | {"swarm": swarm}
    if not scouts:
        return points, state
    points = space.at_level(points, level)
    if scouts < n:
        rest = request._replace(tickets=request.tickets[scouts:])
        more, state = guide(
            state,
            space,
            np.vstack([pending, points]),
            record,
            rest,
            model_size,
            len(space.costs) - 1,
        )
        points = np.vstack([points, more])
    return points, state


def by_plain_swarm(space: SearchSpace, record: Record, request: Request) -> Floats:
    """The paper's move from the best results, with no model."""
    points, objectives = (
        record.observations.points,
        record.observations.quantities[:, : space.n_objectives],
    )
    if not len(request.tickets):
        return points[:0]
    rows = np.flatnonzero(~np.isnan(objectives).any(axis=1))
    count = len(record.failures)
    observations = Observations(
        rows,
        points[rows],
        objectives[rows],
        record.excess[rows],
        points[:0],
        rows[:0],
        count,
        count,
    )
    moved = _SHORT_RUN.propose(_SHORT_RUN.initial_state(space), space, observations, request)[0]
    return space.snap(moved)[0] if len(space.costs) > 1 else moved


def _whole_share(surrogate: Surrogate) -> float:
    """The better the models predict results that they have not seen, the further they may reach."""
    misfit = surrogate.emulator.unexplained(range(len(surrogate.space.goals)))
    return float(np.interp(-np.log(misfit + 1e-300), -np.log(tuning.MISFIT), tuning.WHOLE_SHARE))


def _plain_share(surrogate: Surrogate) -> float:
    """A few passes of a check look like chance to a classifier; the plain swarm stays near them."""
    return tuning.PLAIN_SHARE * (
        bool(surrogate.gates.checks) and np.count_nonzero(surrogate.feasible) < 10
    )
