"""Maps the space: each run goes where it takes the most uncertainty out of the whole map.

That is the integrated variance reduction of Cohn (1996). The single most uncertain place is nearly
always a corner, which tells little of the rest. For a candidate c, reference points r that fill the
space, and each response's posterior covariance C:

    gain(c) = sum over responses and r of  C(r, c)**2 / (C(c, c) + noise)
"""

import logging
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from mrbh_asktell import limits
from mrbh_asktell.arrays import Floats
from mrbh_asktell.models.data import TrainingData
from mrbh_asktell.models.fits import FitError
from mrbh_asktell.models.threads import quiet_algebra
from mrbh_asktell.settings import Whole
from mrbh_asktell.strategies.contract import Observations, Request, SearchSpace, State, Strategy
from mrbh_asktell.strategies.guided.initial_design import space_filling

logger = logging.getLogger(__name__)
_REFERENCES = (40, 500)  # for each variable, and at most; time grows with the square of their count
_RESPONSES = 12  # the least certain ones, that are heeded
_MOST_CHOSEN = 200  # in one batch, and of the pending designs that are heeded
_STRETCH = 1.3  # of some candidates, from the middle: random points seldom reach the faces


class Explore(Strategy):
    """Runs go where the models are least sure, to map the space rather than to find a front.

    `initial` designs fill the space first, before there is a model.
    """

    name: Literal["explore"] = "explore"
    initial: Whole = Field(default=10, ge=2, le=limits.BATCH)

    uses_models: ClassVar[bool] = True
    models_all_results: ClassVar[bool] = True

    def initial_state(self, space: SearchSpace) -> State:
        return {}

    def propose(
        self, state: State, space: SearchSpace, observations: Observations, request: Request
    ) -> tuple[Floats, State]:
        data, pending, n = observations.training_data, observations.pending, len(request.tickets)
        assert data is not None
        points = pending[:0]
        if observations.tried >= self.initial and len(data.points) >= max(self.initial // 2, 2):
            try:
                with quiet_algebra():
                    points = _most_telling(space, data, pending, min(n, _MOST_CHOSEN), request.rng)
            except (np.linalg.LinAlgError, FitError) as error:
                logger.warning("The model could not be fitted (%s); the space is filled.", error)
        if len(points) < n:
            rest = request._replace(tickets=request.tickets[len(points) :])
            anywhere = replace(space, whole_cube=False)  # a search's first designs shun the faces
            even = space_filling(anywhere, data, np.vstack([pending, points]), rest)
            points = np.vstack([points, even])
        return space.inputs.at_level(points) if space.levels_open else points, state


def _most_telling(
    space: SearchSpace, data: TrainingData, pending: Floats, n: int, rng: np.random.Generator
) -> Floats:
    from scipy import special

    from mrbh_asktell.models.study_model import StudyModel

    model = StudyModel(space.spec, data, rng)
    count = min(max(_REFERENCES[0] * space.dimensions, 2 * len(data.points), n), _REFERENCES[1])
    references, runnable = space.snap(space.sample(count, rng))
    references = references[runnable]
    if space.pool is None:
        others, runnable = space.snap(0.5 + _STRETCH * (space.sample(count // 2, rng) - 0.5))
        others = others[runnable]
    else:
        others = rng.permutation(space.pool)[: _REFERENCES[1]]
    pending = pending[-_MOST_CHOSEN:]
    points = np.vstack([references, others, pending])
    covariances, noises = model.uncertainty(points, _RESPONSES)
    if not len(noises) or not len(references):
        return points[:0]
    # Where runs fail there is nothing to map, and nothing to learn.
    success = special.ndtr(model.success_margin(points))
    weights, open_ = success[: len(references)], np.ones(len(points), dtype=bool)
    open_[len(points) - len(pending) :] = False
    open_[: len(references)] = space.pool is None

    def count_as_run(i: int) -> None:
        column = covariances[:, :, i] / np.sqrt(covariances[:, i, i] + noises)[:, None]
        covariances[:] -= column[:, :, None] * column[:, None, :]
        open_[i] = False

    for i in range(len(points) - len(pending), len(points)):
        count_as_run(i)
    chosen = []
    for _ in range(min(n, int(open_.sum()))):
        variances = covariances.diagonal(axis1=1, axis2=2).clip(0) + noises[:, None]
        gains = (weights @ np.square(covariances[:, : len(references)]) / variances).sum(axis=0)
        chosen.append(int(np.where(open_, success * gains, -1).argmax()))
        count_as_run(chosen[-1])
    return points[chosen]
