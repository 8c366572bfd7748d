"""One guided ask: fit the models, search them, and share the batch out."""

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.models.fits import FitError
from mrbh_asktell.strategies.contract import Evidence, Landscape, Record, Request, State
from mrbh_asktell.strategies.guided import tuning
from mrbh_asktell.strategies.guided.batch import Chooser
from mrbh_asktell.strategies.guided.descent import descents
from mrbh_asktell.strategies.guided.search import explore
from mrbh_asktell.strategies.guided.surrogate import Surrogate
from mrbh_asktell.strategies.swarm import Swarm

_MOST_GUIDED = 500  # in one batch; each is chosen alone, and the models cannot vouch for more
_SHORT_RUN = Swarm(
    size=10, capture_probability=0.5, radius=0.003, stall_speed=1, mutation_share=1, mutation_step=1
)


def guide(
    state: State,
    landscape: Landscape,
    pending: Floats,
    record: Record,
    request: Request,
    model_size: int,
) -> tuple[Floats, State]:
    n, rng = len(request.tickets), request.rng

    def share(fraction: float, of: int) -> int:
        return int(fraction * of + rng.random())  # so that asks of one design get their share too

    surrogate = Surrogate(state, landscape, record, model_size, rng)
    # The swarm carries over from ask to ask, so a small ask needs few generations.
    swarm = explore(surrogate, state["swarm"], min(3 + n, tuning.GENERATIONS), rng)
    swarm = np.vstack([swarm, descents(surrogate, swarm, min(share(tuning.DESCENTS, n), 10), rng)])

    guided = min(n - share(_plain_share(surrogate), n), _MOST_GUIDED)
    plain = by_plain_swarm(landscape, record, request._replace(tickets=request.tickets[guided:]))
    chooser = Chooser(surrogate, swarm, np.vstack([pending, plain]), rng)
    coarse = (landscape.levels > 2) & (landscape.levels <= 100)
    explorers = share(min(len(surrogate.points) / 600, 0.3), guided) * bool(coarse.any())
    chosen = [chooser.choose() for _ in range(guided - explorers)]
    points = np.vstack([*chosen, *(chooser.explore(coarse) for _ in range(explorers)), plain])
    if not np.isfinite(points).all():
        raise FitError("its predictions are not finite")
    return points, state | surrogate.state | {"swarm": swarm}


def by_plain_swarm(landscape: Landscape, record: Record, request: Request) -> Floats:
    """The paper's move from the best results, with no model."""
    points, objectives = (
        record.observations.points,
        record.observations.quantities[:, : landscape.n_objectives],
    )
    if not len(request.tickets):
        return points[:0]
    rows = np.flatnonzero(~np.isnan(objectives).any(axis=1))
    count = len(record.failures)
    evidence = Evidence(
        rows,
        points[rows],
        objectives[rows],
        record.excess[rows],
        points[:0],
        rows[:0],
        count,
        count,
    )
    moved = _SHORT_RUN.propose(_SHORT_RUN.initial_state(landscape), landscape, evidence, request)[0]
    return landscape.snap(moved)[0] if len(landscape.costs) > 1 else moved


def _plain_share(surrogate: Surrogate) -> float:
    """The plain swarm's share: none unless the models fit badly and their picks seldom hold up."""
    if surrogate.gates and np.count_nonzero(surrogate.feasible) < 10:
        return 0.5  # so few passes look like chance to a classifier; the swarm stays near them
    count = len(surrogate.points)
    if count < 50:
        return 0.0
    misfit = (surrogate.unexplained() - 0.1) / 0.2
    lately_on_front = np.count_nonzero(surrogate.best >= count - 40) / 40
    return tuning.PLAIN * float(np.clip(misfit, 0, 1) * np.clip(1.5 - 4 * lately_on_front, 0, 1))
