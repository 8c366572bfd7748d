"""Points of the models' front, by gradients.

A front tends to lie where several limits meet. A swarm creeps towards such an edge; SLSQP goes
straight there, with each element of a series as a smooth constraint of its own.
"""

import warnings
from functools import lru_cache

import numpy as np
from scipy import optimize

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.strategies.guided import tuning
from mrbh_asktell.strategies.guided.candidates import variations
from mrbh_asktell.strategies.guided.surrogate import Surrogate

_NUDGE = 1e-4
_LEFT_OUT = 100  # in ranges: so far off, an objective's origin leaves it out of the largest


def descents(
    surrogate: Surrogate, swarm: Floats, ends: int, inner: int, rng: np.random.Generator
) -> Floats:
    """From the swarm to so many `ends` of the front, and from designs on it straight outwards."""
    space, m = surrogate.space, surrogate.space.n_objectives
    values = surrogate.objectives(surrogate.predict(swarm))
    scatter = np.nan_to_num(surrogate.measured).std(axis=0)
    spans, found = np.maximum(np.ptp(values, axis=0), 1e-3 * scatter + 1e-300), [swarm[:0]]
    for j in rng.permutation(m)[np.arange(ends) % m]:
        start = swarm[[values[:, j].argmin()]]
        if rng.random() < 0.5:  # the end may lie in another valley
            start = variations(start, 1, rng) if rng.random() < 0.5 else space.sample(1, rng)
        origin = values.min(axis=0) + np.where(np.arange(m) == j, 0, _LEFT_OUT * spans)
        found.append(_descend(surrogate, space.snap(start)[0], 1 / spans, origin, 1, rng))
    starts = space.snap(
        surrogate.centres[np.resize(rng.permutation(len(surrogate.centres)), inner)]
    )[0]
    origins = surrogate.objectives(surrogate.predict(starts)) if inner else starts
    for start, origin in zip(starts, origins, strict=True):
        weights, reach = (
            10 ** rng.uniform(-0.5, 0.5, m) / spans,
            np.exp(rng.uniform(*np.log(tuning.DESCENT_REACH))),
        )
        end = _descend(surrogate, start[None], weights, origin, reach, rng)
        found += [end, (start + end) / 2]
    return np.vstack(found)


def _descend(
    surrogate: Surrogate,
    start: Floats,
    weights: Floats,
    origin: Floats,
    reach: float,
    rng: np.random.Generator,
) -> Floats:
    """(1, d) to (1, d): minimizes the largest weighted excess of an objective over `origin`.

    That is the augmented Chebyshev scalarization (Steuer and Choo 1983), as a smooth program:

        minimize    t + rho * sum(b)             over x within `reach` of the start, b and t
        subject to  w[j] * (f[j, e](x) - origin[j]) <= b[j] <= t   for each objective j, term e
                    g[i, e](x) + margin[i] <= 0                    for each limit i, term e
    """
    free = rng.permutation(np.flatnonzero(surrogate.space.cardinality == 0))[
        : tuning.DESCENT_VARIABLES
    ]
    if not len(free):
        return start
    terms, d, m = _Terms(surrogate, start, free), len(free), len(weights)
    here, (value, slopes) = start[0, free], terms.at(*start[0, free])
    scale = 1 / (np.linalg.norm(slopes, axis=1) + 1e-300)
    offset, of = -terms.margins - 1e-5 / scale, terms.owner[terms.owner < m]
    scale[: len(of)], offset[: len(of)] = weights[of], origin[of]
    # The unknowns are z = (x, b, t); `lift` has each constraint's coefficients of b and t.
    lift = np.zeros((len(value) + m, m + 1))
    lift[np.arange(len(of)), of] = lift[len(value) :, m] = 1
    lift[len(value) :, :m] = -np.eye(m)
    bounds = np.array([(scale * (value - offset))[terms.owner == j].max() for j in range(m)])
    rho = 10 ** rng.uniform(-2.5, -1)
    cost, open_ = np.r_[np.zeros(d), np.full(m, rho), 1], np.full(m + 1, np.inf)
    slack = {
        "type": "ineq",
        "fun": lambda z: lift @ z[d:] - np.r_[scale * (terms.at(*z[:d])[0] - offset), np.zeros(m)],
        "jac": lambda z: np.hstack(
            [np.vstack([-scale[:, None] * terms.at(*z[:d])[1], np.zeros((m, d))]), lift]
        ),
    }
    with warnings.catch_warnings(action="ignore"):  # about steps a rounding error out of bounds
        result = optimize.minimize(
            lambda z: cost @ z,
            np.r_[here, bounds, bounds.max()],
            jac=lambda z: cost.copy(),
            method="SLSQP",
            bounds=optimize.Bounds(
                np.r_[(here - reach).clip(0), -open_], np.r_[(here + reach).clip(max=1), open_]
            ),
            constraints=[slack],
            options={"maxiter": tuning.DESCENT_STEPS, "ftol": 1e-4},
        )
    return terms.placed(result.x[None, :d]) if np.isfinite(result.x).all() else start


class _Terms:
    """The largest terms of each objective and then of each limit, as functions of some
    variables."""

    def __init__(self, surrogate: Surrogate, start: Floats, free: Ints) -> None:
        self._surrogate, self._start, self._free = surrogate, start, free
        self._goals = [*range(surrogate.space.n_objectives), *surrogate.model.graded]
        first = surrogate.model.terms(start)
        self._kept = [
            np.argsort(-first[q][0], kind="stable")[: tuning.DESCENT_TERMS] for q in self._goals
        ]
        sizes = [*map(len, self._kept), surrogate.pass_margins(start).shape[1]]
        self.owner = np.repeat(np.arange(len(sizes)), sizes)
        cautious = surrogate.predict(start).posterior.at(tuning.DESCENT_MARGIN)[0]
        margins = [max(cautious[q] - first[q].max(), 0) for q in self._goals]
        self.margins = np.repeat([*margins, tuning.DESCENT_MARGIN], sizes)
        self.at = lru_cache(maxsize=2)(self._at)

    def placed(self, coordinates: Floats) -> Floats:
        points = np.repeat(self._start, len(coordinates), axis=0)
        points[:, self._free] = coordinates
        return self._surrogate.space.snap(points)[0]

    def _at(self, *coordinates: float) -> tuple[Floats, Floats]:
        """Their values, and their slopes."""
        d, inward = len(coordinates), np.where(np.array(coordinates) > 0.5, -_NUDGE, _NUDGE)
        points = self.placed(np.array(coordinates) + inward * np.eye(d + 1, d, k=-1))
        terms = self._surrogate.model.terms(points)
        kept = (terms[q][:, each] for q, each in zip(self._goals, self._kept, strict=True))
        both = np.hstack([*kept, -self._surrogate.pass_margins(points)])
        return both[0], (both[1:] - both[0]).T / inward
