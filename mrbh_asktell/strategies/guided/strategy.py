"""The guided strategy's settings and its step from one ask to the next.

scipy is imported only where it is used, so that telling a result starts quickly.
"""

import logging
from typing import Literal

import numpy as np
from pydantic import Field

from mrbh_asktell import limits
from mrbh_asktell.arrays import Floats
from mrbh_asktell.pareto.spacing import farthest_first
from mrbh_asktell.settings import Whole
from mrbh_asktell.strategies.contract import Evidence, Landscape, Request, State, Strategy
from mrbh_asktell.strategies.guided.threads import one_thread
from mrbh_asktell.strategies.guided.tune import t
from mrbh_asktell.strategies.swarm import Swarm

logger = logging.getLogger(__name__)


class Guided(Strategy):
    """Runs only the most promising of the designs that a swarm finds on a model of the results."""

    name: Literal["guided"] = "guided"
    initial: Whole | None = Field(
        default=None, ge=2, le=limits.BATCH
    )  # space-filling designs to start
    model_size: Whole = Field(
        t("size", 300), ge=20, le=2_000
    )  # the most results a model is trained on

    def initial_state(self, landscape: Landscape) -> State:
        d, models = landscape.dimensions, landscape.n_results + 1
        return {
            "fits": np.zeros((models, 3 * d + 7)),
            "fitted_at": np.zeros(models, dtype=np.int64),
            "swarm": np.empty((0, d)),
            "started": np.array(0, dtype=np.int64),
        }

    def propose(
        self, state: State, landscape: Landscape, evidence: Evidence, request: Request
    ) -> tuple[Floats, State]:
        n, done = len(request.tickets), len(evidence.points)
        initial = self.initial or min(max(t("init", 10), landscape.dimensions + t("initd", 4)), 50)
        if evidence.tried < initial or done < max(initial // 2, 2):
            points = _space_filling(int(state["started"]), landscape, evidence, request)
            return points, state | {"started": np.asarray(state["started"] + n)}
        try:
            with one_thread(), np.errstate(all="ignore"):
                return self._guide(state, landscape, evidence, request)
        except (np.linalg.LinAlgError, ArithmeticError, ValueError) as error:
            if t("strict", 0):
                raise
            logger.warning("The model could not be fitted (%s); the plain swarm proposes.", error)
            return _by_plain_swarm(landscape, evidence, request), state

    def _guide(
        self, state: State, landscape: Landscape, evidence: Evidence, request: Request
    ) -> tuple[Floats, State]:
        from mrbh_asktell.strategies.guided.batch import Chooser
        from mrbh_asktell.strategies.guided.extremes import extremes
        from mrbh_asktell.strategies.guided.search import explore
        from mrbh_asktell.strategies.guided.surrogate import Surrogate

        n, rng = len(request.tickets), request.rng
        surrogate = Surrogate(state, landscape, evidence, self.model_size, rng)
        swarm = explore(surrogate, state["swarm"], min(t("g0", 3) + t("g1", 1) * n, 30), rng)
        swarm = np.vstack(
            [swarm, extremes(surrogate, swarm, min(int(t("ex", 0.25) * n + rng.random()), 10), rng)]
        )
        chooser = Chooser(surrogate, swarm, evidence.pending, rng)
        points = np.array([chooser.choose() for _ in range(n)])
        if not np.isfinite(points).all():
            raise ArithmeticError("its predictions are not finite")
        return points, state | surrogate.state | {"swarm": swarm}


def _space_filling(
    started: int, landscape: Landscape, evidence: Evidence, request: Request
) -> Floats:
    n = len(request.tickets)
    if landscape.whole_cube:
        from scipy.stats import qmc

        sobol = qmc.Sobol(landscape.dimensions, rng=np.random.default_rng(request.seed))
        return np.asarray(sobol.random_base2((started + n - 1).bit_length())[started : started + n])
    tried = np.vstack([evidence.points, evidence.failed, evidence.pending])[-200:]
    points = np.vstack([tried, landscape.sample(4 * n + 4, request.rng)])
    if n > 1000:
        return points[-n:]
    return points[farthest_first(points, len(tried) + n, range(len(tried)))[len(tried) :]]


def _by_plain_swarm(landscape: Landscape, evidence: Evidence, request: Request) -> Floats:
    swarm = Swarm(size=20, capture_probability=0.3, radius=0.01)  # settings for short runs
    return swarm.propose(swarm.initial_state(landscape), landscape, evidence, request)[0]
