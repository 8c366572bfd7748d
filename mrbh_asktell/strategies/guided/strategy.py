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
from mrbh_asktell.strategies.contract import Evidence, Landscape, Request, State, Strategy
from mrbh_asktell.strategies.guided import levels, start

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

    def initial_state(self, landscape: Landscape) -> State:
        fits = Fits.empty(len(landscape.inputs.unordered))
        return {
            **fits.arrays("models"),
            **fits.arrays("classifiers"),
            "swarm": np.empty((0, landscape.dimensions)),
        }

    def propose(
        self, state: State, landscape: Landscape, evidence: Evidence, request: Request
    ) -> tuple[Floats, State]:
        record = evidence.record
        assert record is not None
        level = len(landscape.costs) - 1
        if level:
            agrees = levels.agreeing(landscape, record)
            record, level = (
                levels.trusted(landscape, record, agrees),
                levels.scouting_level(landscape, agrees),
            )
        usual = start.usual_count(landscape, scouting=level < len(landscape.costs) - 1)
        if start.is_due(self.initial or usual, len(evidence.pending), landscape, record):
            return start.space_filling(landscape, record, evidence.pending, request, level), state
        from mrbh_asktell.strategies.guided.guide import by_plain_swarm, guide

        try:
            with quiet_algebra():
                return guide(
                    state, landscape, evidence.pending, record, request, self.model_size, level
                )
        except (np.linalg.LinAlgError, FitError) as error:
            logger.warning("The model could not be fitted (%s); the plain swarm proposes.", error)
            return by_plain_swarm(landscape, record, request), state
