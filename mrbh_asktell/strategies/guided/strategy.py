"""The guided strategy's settings, and its way out if a fit fails.

scipy is imported only where it is used, so that telling a result starts quickly.
"""

import logging
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from mrbh_asktell import limits
from mrbh_asktell.arrays import Floats
from mrbh_asktell.models.fits import FitError, Fits
from mrbh_asktell.models.threads import quiet_algebra
from mrbh_asktell.settings import Whole
from mrbh_asktell.strategies.contract import Observations, Request, SearchSpace, State, Strategy
from mrbh_asktell.strategies.guided import fidelity, initial_design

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

    state_version: ClassVar[int] = 2
    uses_models: ClassVar[bool] = True

    def initial_state(self, space: SearchSpace) -> State:
        fits = Fits.empty(len(space.inputs.unordered))
        return {
            **fits.arrays("models"),
            **fits.arrays("classifiers"),
            "swarm": np.empty((0, space.dimensions)),
        }

    def propose(
        self, state: State, space: SearchSpace, observations: Observations, request: Request
    ) -> tuple[Floats, State]:
        record = observations.record
        assert record is not None
        level = len(space.costs) - 1
        if level:
            agrees = fidelity.agreeing(space, record)
            record, level = (
                fidelity.trusted(space, record, agrees),
                fidelity.scouting_level(space, agrees),
            )
        usual = initial_design.usual_count(space, scouting=level < len(space.costs) - 1)
        if initial_design.is_due(self.initial or usual, len(observations.pending), space, record):
            return initial_design.space_filling(
                space, record, observations.pending, request, level
            ), state
        from mrbh_asktell.strategies.guided.guide import by_plain_swarm, guide

        try:
            with quiet_algebra():
                return guide(
                    state, space, observations.pending, record, request, self.model_size, level
                )
        except (np.linalg.LinAlgError, FitError) as error:
            logger.warning("The model could not be fitted (%s); the plain swarm proposes.", error)
            return by_plain_swarm(space, record, request), state
