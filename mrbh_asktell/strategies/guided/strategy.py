"""The guided strategy's settings, its space-filling start, and its way out if a fit fails.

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

logger = logging.getLogger(__name__)


class Guided(Strategy):
    """Runs only the most promising of the designs that a swarm finds on a model of the results.

    `initial` designs fill the space first: by default 4 more than there are variables, from 10 to
    50. A model is trained on at most `model_size` results. The constants in this package were
    chosen as one setting for the benchmarks' problems, apart from those held out (docs/method.md).
    """

    name: Literal["guided"] = "guided"
    initial: Whole | None = Field(default=None, ge=2, le=limits.BATCH)
    model_size: Whole = Field(default=300, ge=20, le=2_000)

    def initial_state(self, landscape: Landscape) -> State:
        # A regression for each result, room for a classifier for each limit, and one of failures.
        d, models = landscape.dimensions, landscape.n_results + len(landscape.limits) + 1
        return {
            "fits": np.zeros((models, 3 * d + 7)),  # rows of process.Fit
            "fitted_at": np.zeros(models, dtype=np.int64),
            "swarm": np.empty((0, d)),
            "started": np.array(0, dtype=np.int64),
        }

    def propose(
        self, state: State, landscape: Landscape, evidence: Evidence, request: Request
    ) -> tuple[Floats, State]:
        initial = self.initial or min(max(landscape.dimensions + 4, 10), 50)
        too_few = evidence.tried < initial or len(evidence.points) < max(initial // 2, 2)
        if too_few or _points_nowhere(evidence):
            points = _space_filling(int(state["started"]), landscape, evidence, request)
            return points, state | {"started": np.asarray(state["started"] + len(points))}
        from mrbh_asktell.strategies.guided.guide import by_plain_swarm, guide

        try:
            with one_thread(), np.errstate(all="ignore"):
                return guide(state, landscape, evidence, request, self.model_size)
        except (np.linalg.LinAlgError, ArithmeticError, ValueError) as error:
            logger.warning("The model could not be fitted (%s); the plain swarm proposes.", error)
            return by_plain_swarm(landscape, evidence, request), state


def _points_nowhere(evidence: Evidence) -> bool:
    """All results are the same, or all fail one check alike. A model would only try the corners."""
    results, excess = evidence.results, evidence.excess
    stuck = (excess == excess[0]).all(axis=0) & (excess[0] > 0)
    return bool(stuck.any() or (results == results[0]).all())


def _space_filling(
    started: int, landscape: Landscape, evidence: Evidence, request: Request
) -> Floats:
    n = len(request.tickets)
    if landscape.whole_cube:
        from scipy.stats import qmc

        sobol = qmc.Sobol(landscape.dimensions, rng=np.random.default_rng(request.seed))
        return np.asarray(sobol.random_base2((started + n - 1).bit_length())[started : started + n])
    if n > 1000:  # so many are even enough as they fall
        return landscape.sample(n, request.rng)
    tried = np.vstack([evidence.points, evidence.failed, evidence.pending])[-200:]
    points = np.vstack([tried, landscape.sample(4 * n + 4, request.rng)])
    return points[farthest_first(points, len(tried) + n, range(len(tried)))[len(tried) :]]
