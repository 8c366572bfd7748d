"""Which variables drive each objective by the study's model, and how far to trust that."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from mrbh_asktell.arrays import Floats
from mrbh_asktell.models.study_model import StudyModel
from mrbh_asktell.problem.space import Space
from mrbh_asktell.strategies.contract import SearchSpace

FEWEST = 10  # results
_PROBES, _TESTED = 256, 100
_NEAR_COPY = 0.03  # root mean square, in ranges


class Influence(NamedTuple):
    shares: Floats  # (m, d) of each objective's variation; a row sums to one, or to zero
    accuracy: Floats  # (m,) R squared on results that the model had not seen; NaN if constant
    results: int  # how many it was fitted to


def influence(model: StudyModel, search_space: SearchSpace, space: Space) -> Influence:
    rng, m = np.random.default_rng(0), search_space.n_objectives
    base, other = (search_space.snap(search_space.sample(_PROBES, rng))[0] for _ in range(2))
    effects, accuracy = _total_effects(model, space, base, other)[:m], _accuracy(model, m)
    effects[np.isnan(accuracy)] = 0
    shares = effects / np.maximum(effects.sum(axis=1, keepdims=True), 1e-300)
    return Influence(shares, accuracy, int(model.trained.own.sum()))


def _total_effects(model: StudyModel, space: Space, base: Floats, other: Floats) -> Floats:
    """(q, d) by Jansen's (1999) estimator: the mean squared change when one variable is redrawn."""

    def at(points: Floats) -> Floats:
        x = space.rounded(space.from_unit(points))  # so that what does not apply has no effect
        return model.central(space.to_unit(x), space.values(x))

    before, alone = at(base), np.eye(base.shape[1], dtype=bool)
    changes = (at(np.where(redrawn, other, base)) - before for redrawn in alone)
    return np.array([np.mean(change**2, axis=0) for change in changes]).T


def _accuracy(model: StudyModel, m: int) -> Floats:
    """On a spread of the runs. Each is left out with its near-copies, which would flatter it."""
    trained, objectives = model.trained, model.spec.objectives
    points, truth = trained.points[:_TESTED], trained.quantities[:_TESTED, :m].copy()
    distances = cdist(points, trained.points) / np.sqrt(points.shape[1])
    groups = (np.argsort(each, kind="stable")[: np.sum(each < _NEAR_COPY)] for each in distances)
    predicted = np.array([model.leave_out(rows)[0, :m] for rows in groups])
    for j, node in enumerate(objectives):
        for name in node.names & trained.responses.keys():
            truth[~trained.responses[name].firm[:_TESTED], j] = np.nan
    truth[~trained.own[:_TESTED]] = np.nan
    known = np.ma.masked_invalid(truth)
    variance = np.ma.masked_where(np.ma.ptp(known, axis=0) == 0, known.var(axis=0))
    return np.asarray((1 - ((predicted - known) ** 2).mean(axis=0) / variance).filled(np.nan))
