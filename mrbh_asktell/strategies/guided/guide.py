"""One guided ask: fit the models, search them, and share the batch out."""

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.strategies.contract import Evidence, Landscape, Request, State
from mrbh_asktell.strategies.guided.batch import Chooser
from mrbh_asktell.strategies.guided.extremes import extremes
from mrbh_asktell.strategies.guided.search import explore
from mrbh_asktell.strategies.guided.surrogate import Surrogate
from mrbh_asktell.strategies.swarm import Swarm

_MOST_GUIDED = 500  # in one batch; each is chosen alone, and the models cannot vouch for more
_SHORT_RUN = Swarm(
    size=10, capture_probability=0.5, radius=0.003, stall_speed=1, mutation_share=1, mutation_step=1
)


def guide(
    state: State, landscape: Landscape, evidence: Evidence, request: Request, model_size: int
) -> tuple[Floats, State]:
    n, rng = len(request.tickets), request.rng

    def share(fraction: float, of: int) -> int:
        return int(fraction * of + rng.random())  # so that asks of one design get their share too

    surrogate = Surrogate(state, landscape, evidence, model_size, rng)
    # The swarm carries over from ask to ask, so a small ask needs few generations.
    swarm = explore(surrogate, state["swarm"], min(3 + n, 30), rng)
    swarm = np.vstack([swarm, extremes(surrogate, swarm, min(share(0.25, n), 10), rng)])

    guided = min(n - share(_distrust(surrogate), n), _MOST_GUIDED)
    plain = by_plain_swarm(landscape, evidence, request._replace(tickets=request.tickets[guided:]))
    chooser = Chooser(surrogate, swarm, np.vstack([evidence.pending, plain]), rng)
    ventures = share(min(len(surrogate.points) / 600, 0.3), guided) * bool(landscape.coarse.any())
    chosen = [chooser.choose() for _ in range(guided - ventures)]
    points = np.vstack([*chosen, *(chooser.venture() for _ in range(ventures)), plain])
    if not np.isfinite(points).all():
        raise ArithmeticError("its predictions are not finite")
    return points, state | surrogate.state | {"swarm": swarm}


def by_plain_swarm(landscape: Landscape, evidence: Evidence, request: Request) -> Floats:
    """The paper's move from the best results, with no model."""
    if not len(request.tickets):
        return np.empty((0, landscape.dimensions))
    return _SHORT_RUN.propose(_SHORT_RUN.initial_state(landscape), landscape, evidence, request)[0]


def _distrust(surrogate: Surrogate) -> float:
    """The plain swarm's share: none unless the models fit badly and their picks seldom hold up."""
    if surrogate.gates and np.count_nonzero(surrogate.feasible) < 10:
        return 0.5  # so few passes look like chance to a classifier; the swarm stays near them
    count = len(surrogate.points)
    if count < 50:
        return 0.0
    misfit = (surrogate.unexplained() - 0.1) / 0.2
    lately_on_front = np.count_nonzero(surrogate.best >= count - 40) / 40
    return 0.7 * float(np.clip(misfit, 0, 1) * np.clip(1.5 - 4 * lately_on_front, 0, 1))
