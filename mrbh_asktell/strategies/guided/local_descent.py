"""One step by SLSQP on a local model, as far as the model can vouch for it."""

import warnings
from functools import lru_cache

import numpy as np
from scipy import optimize

from mrbh_asktell.arrays import Floats
from mrbh_asktell.models.local_model import LocalModel
from mrbh_asktell.strategies.contract import SearchSpace
from mrbh_asktell.strategies.guided import tuning
from mrbh_asktell.strategies.guided.aims import Aim

_NUDGE = 1e-6
_BREACH = 30  # what a broken limit costs, where the model sees no way to meet all
_SHIFTS = 32  # that show the scatter within the tolerances


def outcome(model: LocalModel, point: Floats) -> Floats:
    """(1, m) a design's expected objectives; no row if it is likely to break a limit."""
    means, deviations = model.terms(point[None])
    m = len(model.landscape.spec.objectives)
    if any(
        (mean > deviation).any() for mean, deviation in zip(means[m:], deviations[m:], strict=True)
    ):
        return np.empty((0, m))
    return np.array([[each.max() for each in means[:m]]])


def descend(space: SearchSpace, model: LocalModel, aim: Aim, rng: np.random.Generator) -> Floats:
    """(d,) The augmented Chebyshev scalarization as a smooth program, as in `descent`:

    minimize    t + rho * sum(b) + _BREACH * s     over x within the cube and a ball, b, t, s >= 0
    subject to  (f[j, e](x) - origin[j]) / span[j] <= b[j] <= t    for each objective j, term e
                g[i, e](x) <= s                                    for each limit i, term e

    Each term stands some of its deviations above its mean, which keeps steps near the runs.
    """
    terms, landscape, m = _Terms(space, model, rng), model.landscape, len(aim.span)
    d, here = len(landscape.whiten), model.centre[landscape.free]
    radius, at = _radius(model, rng), lru_cache(maxsize=2)(terms.at)
    value, slopes = at(bytes(8 * d))
    of, steepness = terms.owner[terms.owner < m], np.linalg.norm(slopes, axis=1) + 1e-300
    # In units of about the first step, and of what that would gain, as SLSQP's first Hessian is 1.
    unit = tuning.FIRST_STEP * radius
    leading = [np.where(terms.owner == j, value, -np.inf).argmax() for j in range(m)]
    span = aim.span * unit * np.mean(steepness[leading] / aim.span)
    scale = np.r_[
        1 / span[of], 1 / (unit * steepness[len(of) :]).clip(1e-6 * np.abs(value[len(of) :]))
    ]
    offset = np.r_[aim.origin[of], -1e-4 / scale[len(of) :]]
    excess = scale * (value - offset)
    # The unknowns are z = (x, b, t, s); `lift` has each term's coefficients of b, t and s.
    lift = np.eye(m + 2)[np.where(terms.owner < m, terms.owner, m + 1)]
    first = np.r_[excess[leading], excess[leading].max(), excess[len(of) :].max(initial=0)]
    order = np.c_[np.zeros((m, d)), -np.eye(m), np.ones(m), np.zeros(m)]
    cube = np.c_[unit * landscape.unwhiten.T, np.zeros((d, m + 2))]
    linear = np.vstack([order, cube, -cube, np.eye(d + m + 2)[-1]])
    least = np.r_[np.zeros(m), -here, here - 1, 0]
    cost = np.r_[np.zeros(d), np.full(m, aim.rho), 1, _BREACH]

    def slack(z: Floats) -> Floats:
        ball = (radius / unit - z[:d] @ z[:d] * unit / radius) / 2
        values = at((unit * z[:d]).tobytes())[0]
        return np.hstack([lift @ z[d:] - scale * (values - offset), linear @ z - least, ball])

    def jacobian(z: Floats) -> Floats:
        own = -unit * scale[:, None] * at((unit * z[:d]).tobytes())[1]
        return np.vstack([np.c_[own, lift], linear, np.r_[-z[:d] * unit / radius, np.zeros(m + 2)]])

    with warnings.catch_warnings(action="ignore"):
        result = optimize.minimize(
            lambda z: cost @ z,
            np.r_[np.zeros(d), first],
            jac=lambda z: cost.copy(),
            method="SLSQP",
            constraints=[{"type": "ineq", "fun": slack, "jac": jacobian}],
            options={"maxiter": tuning.STEP_ITERATIONS, "ftol": 1e-4},
        )
    step = np.nan_to_num(unit * result.x[:d], posinf=0, neginf=0)
    step *= min(1, 1.5 * radius / (np.linalg.norm(step) + 1e-300))
    return np.asarray(space.snap(model.points(step[None]))[0][0])


def _radius(model: LocalModel, rng: np.random.Generator) -> float:
    """As far as the model's runs lie, more or less; and short of any run that failed."""
    failed = model.landscape.distances(model.landscape.data.failed, model.centre)
    radius = model.reach * np.exp(rng.uniform(*np.log(tuning.STEP_REACH)))
    return float(max(min(radius, rng.uniform(0.3, 1) * failed.min(initial=np.inf)), 1e-9))


class _Terms:
    """The largest terms of each objective and then of each limit, in the model's coordinates."""

    def __init__(self, space: SearchSpace, model: LocalModel, rng: np.random.Generator) -> None:
        self._space, self._model = space, model
        first, m = model.terms(model.centre[None])[0], space.n_objectives
        self._kept = [np.argsort(-each[0], kind="stable")[: tuning.STEP_TERMS] for each in first]
        self.owner = np.repeat(np.arange(len(first)), list(map(len, self._kept)))
        own, limits = rng.uniform(*tuning.STEP_CAUTION), rng.uniform(*tuning.STEP_MARGIN)
        self._caution, self._margins = np.where(self.owner < m, own, limits), 0.0
        if space.tolerances:
            shifts = rng.normal(size=(_SHIFTS, space.dimensions))
            made = np.vstack(
                [model.centre, space.tolerances.shifted(model.centre[None], shifts)[0]]
            )
            scatter = self._joined(model.terms(made)[0]).std(axis=0)
            self._margins = tuning.TOLERANCE_MARGIN * rng.random() * scatter * (self.owner >= m)

    def at(self, key: bytes) -> tuple[Floats, Floats]:
        """Their values, and their slopes."""
        model, free = self._model, np.flatnonzero(self._model.landscape.free)
        points = np.repeat(model.points(np.frombuffer(key)[None]).clip(0, 1), len(free) + 1, axis=0)
        inward = np.maximum(_NUDGE, self._space.spacing[free]) * np.where(
            points[0, free] > 0.5, -1, 1
        )
        points[np.arange(len(free)) + 1, free] += inward
        means, deviations = model.terms(
            points if self._space.whole_cube else self._space.snap(points)[0]
        )
        both = self._joined(means) + self._caution * self._joined(deviations) + self._margins
        return both[0], ((both[1:] - both[0]).T / inward) @ model.landscape.unwhiten

    def _joined(self, terms: list[Floats]) -> Floats:
        return np.hstack([each[:, kept] for each, kept in zip(terms, self._kept, strict=True)])
