"""With derivatives, most of a batch steps from the front towards its gaps and its ends.

Each step descends on a local model round the run that is best for its aim. The usual search keeps
a share, and takes over every step that goes nowhere.
"""

import logging
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.models import secants
from mrbh_asktell.models.data import TrainingData
from mrbh_asktell.models.formulas import Formulas
from mrbh_asktell.models.local_model import Landscape, LocalModel
from mrbh_asktell.models.response import Response
from mrbh_asktell.models.threads import quiet_algebra
from mrbh_asktell.pareto.dominance import total_violation
from mrbh_asktell.strategies.contract import Request, SearchSpace
from mrbh_asktell.strategies.guided import tuning
from mrbh_asktell.strategies.guided.aims import Aims
from mrbh_asktell.strategies.guided.local_descent import descend, outcome

logger = logging.getLogger(__name__)
_MOST_STEPS = 40  # in one batch
_REPEAT = 1e-5  # closer than this to an earlier design, a run would tell nothing new


def gradient_steps(
    space: SearchSpace, data: TrainingData, pending: Floats, request: Request
) -> Floats:
    """Designs for some of the tickets, or for none."""
    whole = np.isfinite(data.quantities[:, : space.spec.limit_columns.stop]).all(axis=1)
    rows = whole & data.own & (space.inputs.levels(data.points) == space.inputs.top_level)
    if space.pool is not None or rows.sum() < tuning.FIRST_GRADIENTS:
        return pending[:0]
    # Only the usual search learns from related problems, and sends out cheap runs.
    alone = not data.has_other_problems and len(space.costs) == 1
    wanted = len(request.tickets) * (1 if alone else tuning.STEP_SHARE_BESIDE)
    try:
        with quiet_algebra():
            return _steps(space, data.take(rows), pending, wanted, request)
    except np.linalg.LinAlgError as error:
        logger.warning("The derivatives could not be used in this ask (%s).", error)
        return pending[:0]


def _steps(
    space: SearchSpace, data: TrainingData, pending: Floats, wanted: float, request: Request
) -> Floats:
    rng, starts = request.rng, _starts(space, data)
    formulas = Formulas(space.spec, data, np.isin(np.arange(len(data.points)), starts))
    gradients = _trusted(data.points, formulas.responses, space.spec.noisy, request.seed)
    modelled = all({*reads} <= formulas.responses.keys() for reads in formulas.reads)
    if not (gradients and len(starts) and modelled):  # before any draw: the search is as without
        return pending[:0]
    varied = np.ptp(space.sample(16, rng), axis=0) > 0  # an ask may hold some at one value
    fine = ((space.cardinality == 0) | (space.cardinality > tuning.COARSE)) & ~space.unordered
    free = np.all([varied, fine, *map(secants.has_derivative, gradients.values())], axis=0)
    if not free.any():
        return pending[:0]
    # The less of the problem that the derivatives cover, the more is left to the usual search.
    share = np.interp(free.sum(), tuning.STEP_VARIABLES, tuning.STEP_SHARE)
    share *= len(gradients) / len(formulas.responses) * np.sqrt(free.sum() / varied.sum())
    if not (count := min(int(share * wanted + rng.random()), _MOST_STEPS)):
        return pending[:0]
    models = _Models(Landscape(space.spec, data, formulas, gradients, free))
    return _aimed(space, models, starts, pending, count, rng)


def _aimed(
    space: SearchSpace,
    models: "_Models",
    starts: Ints,
    pending: Floats,
    count: int,
    rng: np.random.Generator,
) -> Floats:
    """Pending designs, and each step, count as if their predicted results had come."""
    landscape, data = models.landscape, models.landscape.data
    aims = Aims(data.quantities[:, : space.n_objectives], starts, rng)
    for point in pending[-_MOST_STEPS:]:
        nearest = starts[landscape.distances(data.points[starts], point).argmin()]
        aims.believe(outcome(models[nearest], point))
    tried = np.vstack([data.points, data.failed, pending])
    known = len(tried)
    for _ in range(count):
        aim = aims.next()
        point = descend(space, models[aim.row], aim, rng)
        if np.abs(tried - point).max(axis=1).min() > _REPEAT:
            tried = np.vstack([tried, point])
            aims.believe(outcome(models[aim.row], point))
    return tried[known:]


class _Models(dict[int, LocalModel]):
    """By the row of their centre, each made when it is first needed."""

    def __init__(self, landscape: Landscape) -> None:
        self.landscape = landscape

    def __missing__(self, row: int) -> LocalModel:
        return self.setdefault(row, LocalModel(self.landscape, row))


def _starts(space: SearchSpace, data: TrainingData) -> Ints:
    """The feasible runs that this ask could have proposed; without any, the least infeasible."""
    snapped, runnable = space.snap(data.points)
    rows = np.flatnonzero(runnable & (np.abs(snapped - data.points) < 1e-6).all(axis=1))
    violation = total_violation(data.excess[rows])
    feasible = rows[(data.excess[rows] <= 0).all(axis=1)]
    return feasible if len(feasible) else rows[np.argsort(violation, kind="stable")[:4]]


def _trusted(
    points: Floats, responses: Mapping[str, Response], noisy: bool, seed: int
) -> dict[str, Floats]:
    """The derivatives of those responses that have any left, without the contradicted ones."""
    found = {}
    for name, response in responses.items():
        if (wrong := secants.contradicted(points, response, noisy)).any():
            _warn_once(name, seed)
        if response.gradients is not None and secants.support(points, response) > tuning.DOUBTFUL:
            found[name] = np.where(wrong, np.nan, response.gradients)
    return {name: each for name, each in found.items() if secants.has_derivative(each).any()}


@lru_cache(maxsize=256)
def _warn_once(name: str, study: int) -> None:
    logger.warning('The values of "%s" contradict its derivatives; the status says which.', name)
