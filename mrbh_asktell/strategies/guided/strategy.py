"""The guided strategy's settings, the order of its phases, and its way out if a fit fails.

scipy is imported only where it is used, so that telling a result starts quickly.
"""

import logging
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from mrbh_asktell import limits
from mrbh_asktell.arrays import Floats
from mrbh_asktell.models.data import TrainingData
from mrbh_asktell.models.fits import FitError, Fits
from mrbh_asktell.models.threads import quiet_algebra
from mrbh_asktell.models.tuning import MODEL_SIZE, PAIRS
from mrbh_asktell.settings import Whole
from mrbh_asktell.strategies.contract import Observations, Request, SearchSpace, State, Strategy
from mrbh_asktell.strategies.guided import fidelity, initial_design, warm_start

logger = logging.getLogger(__name__)


class Guided(Strategy):
    """Runs only the most promising of the designs that a swarm finds on a model of the results.

    `initial` designs fill the space first: by default 4 more than there are variables, but at most
    50 or a third of the budget, and at least 10. A model is trained on at most `model_size`
    results. The constants in this package were chosen as one setting for the benchmarks' problems
    (docs/method.md).
    """

    name: Literal["guided"] = "guided"
    initial: Whole | None = Field(default=None, ge=2, le=limits.BATCH)
    model_size: Whole = Field(default=MODEL_SIZE, ge=20, le=2_000)

    state_version: ClassVar[int] = 4
    uses_models: ClassVar[bool] = True

    def initial_state(self, space: SearchSpace) -> State:
        fits = Fits.empty(len(space.inputs.unordered))
        return {
            **fits.arrays("models"),
            **fits.arrays("classifiers"),
            "swarm": np.empty((0, space.dimensions)),
            "paired": np.array(0, dtype=np.int64),  # runs that were made to compare the levels
        }

    def propose(
        self, state: State, space: SearchSpace, observations: Observations, request: Request
    ) -> tuple[Floats, State]:
        data, pending = observations.training_data, observations.pending
        assert data is not None
        pairs = self._pairs(state, space, data, pending, request)
        state = state | {"paired": np.asarray(state["paired"] + len(pairs))}
        pairs = np.vstack([pairs, self._steps(space, data, pending, request, len(pairs))])
        pending = np.vstack([pending, pairs])
        request = request._replace(tickets=request.tickets[len(pairs) :])
        if not len(request.tickets):
            return pairs, state
        top = space.inputs.top_level
        level = fidelity.scouting_level(space, data) if space.levels_open else top
        start = observations.start
        if start and not warm_start.is_promising(start, space, data):
            start = None
        is_warm = (start is not None and level == top) or not data.own.all()
        usual = initial_design.usual_count(space, level < top, request.budget / space.costs[level])
        initial = self.initial or (warm_start.FIRST if is_warm else usual)
        points, tickets = pending[:0], request.tickets
        is_due = initial_design.is_due(initial, len(pending), space, data)
        count = len(tickets) if is_due else initial_design.surveys(space, data, pending, request)
        if count:
            first = request._replace(tickets=tickets[:count])
            points = initial_design.space_filling(space, data, pending, first)
            if is_due and start:
                points = warm_start.drawn_towards(start, space, points, observations.tried, first)
            points = space.inputs.at_level(points, level) if space.levels_open else points
        if count < len(tickets):
            pending, rest = np.vstack([pending, points]), request._replace(tickets=tickets[count:])
            guided, state = self._guided(state, space, data, pending, rest, level)
            points = np.vstack([points, guided])
        return np.vstack([pairs, points]), state

    def _steps(
        self, space: SearchSpace, data: TrainingData, pending: Floats, request: Request, taken: int
    ) -> Floats:
        """Derivatives need no full first design: steps begin after a few results."""
        has_any = any(each.gradients is not None for each in data.responses.values())
        if not has_any or len(data.failures) + len(pending) < (self.initial or 0):
            return pending[:0]
        from mrbh_asktell.strategies.guided.gradient_steps import gradient_steps

        return gradient_steps(
            space, data, pending, request._replace(tickets=request.tickets[taken:])
        )

    def _pairs(
        self,
        state: State,
        space: SearchSpace,
        data: TrainingData,
        pending: Floats,
        request: Request,
    ) -> Floats:
        """Runs that compare the levels of fidelity; not for ever, if none comes back as asked."""
        cheap = space.inputs.top_level - len(data.misleading)
        if not cheap or not space.levels_open or state["paired"] >= 4 * PAIRS * len(space.costs):
            return pending[:0]
        fresh = request._replace(tickets=request.tickets[0] + np.arange(PAIRS))
        designs = space.snap(initial_design.space_filling(space, data, pending, fresh))[0]
        return fidelity.missing_pairs(space, data, pending, designs)[: len(request.tickets)]

    def _guided(
        self,
        state: State,
        space: SearchSpace,
        data: TrainingData,
        pending: Floats,
        request: Request,
        level: int,
    ) -> tuple[Floats, State]:
        """The scouts for the cheap `level`, if there are any; then the rest."""
        from mrbh_asktell.strategies.guided.guide import by_plain_swarm, guide

        scouts, size = fidelity.scouts(space, data, pending, request, level), self.model_size
        points, after = pending[:0], state
        try:
            with quiet_algebra():
                if scouts:
                    part = request._replace(tickets=request.tickets[:scouts])
                    points, after = guide(after, space, data, pending, part, size, scouting=True)
                    points = space.inputs.at_level(points, level)
                if scouts < len(request.tickets):
                    part = request._replace(tickets=request.tickets[scouts:])
                    pending = np.vstack([pending, points])
                    more, after = guide(after, space, data, pending, part, size, scouting=False)
                    points = np.vstack([points, more])
        except (np.linalg.LinAlgError, FitError) as error:
            logger.warning("The model could not be fitted (%s); the plain swarm proposes.", error)
            return by_plain_swarm(space, data, request), state
        return points, after
