"""Designs as they are made: yields and tails, and whether the runs bear them out.

Both are by Monte Carlo on the study's model, over the tolerances and the model's own uncertainty.
"""

from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.stats import qmc

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.errors import brief_list
from mrbh_asktell.ledger.verdict import Estimates, Verdicts
from mrbh_asktell.models.study_model import StudyModel
from mrbh_asktell.pareto.dominance import ranks
from mrbh_asktell.problem.domain import Domain
from mrbh_asktell.problem.possible import ANY

NEEDED_YIELD = 0.95
_MOST = 300  # designs whose scatter is worked out
_SAMPLES = 256  # of each
_PROBE = 2  # standard deviations to each side, at which runs would settle a yield
_NARROWEST = 0.03  # of each range: the width of the sharpest optimum that is reckoned with
_TWIN = 0.02  # of each range: a closer run tells nothing of how wide an optimum is
_LOST_YIELD, _LOST_RANGE = 0.15, 0.25  # if a sharp optimum would cost more, the design is unsure


def as_made(fitted: Callable[[], StudyModel], nominal: Verdicts) -> Estimates:
    """Of the designs that are feasible as they stand. The model is fitted only if there are any."""
    domain, rows = nominal.domain, _candidates(nominal)
    tails, yields = np.empty((len(rows), len(domain.signs))), np.empty(len(rows))
    doubts = {}
    if len(rows):
        simulation = _Simulation(fitted(), domain)
        for i, row in enumerate(rows.tolist()):
            tails[i], yields[i], doubts[row] = simulation.of(nominal.columns["x"][[row]])
    doubts = {row: doubt for row, doubt in doubts.items() if doubt}
    values = {}
    for j, (name, objective) in enumerate(domain.problem.objectives.items()):
        possible = domain.compiled.possible.get(name, ANY) if objective.target is None else ANY
        values[name] = (tails[:, j] * objective.sign).clip(*possible)
    return Estimates(rows, tails, values, yields, NEEDED_YIELD, as_made=True, doubts=doubts)


def yield_of(model: StudyModel, domain: Domain, x: Floats) -> float | None:
    """Of one (1, d) design; None if it is unsure."""
    _, estimate, doubt = _Simulation(model, domain).of(x)
    return None if doubt else estimate


def _candidates(nominal: Verdicts) -> Ints:
    """The best, and the latest, which are those that the search chose for their robustness."""
    rows = np.flatnonzero(nominal.feasible & ~nominal.troubled)
    if len(rows) <= _MOST:
        return rows
    best = rows[np.argsort(ranks(nominal.objectives[rows]), kind="stable")]
    return np.union1d(best[: _MOST // 3], rows[-2 * _MOST // 3 :])


class _Simulation:
    def __init__(self, model: StudyModel, domain: Domain) -> None:
        self._model, self._domain, self._m = model, domain, len(domain.signs)
        d, goals = len(domain.space.names), model.spec.limit_columns.stop
        uniform = qmc.Sobol(d + goals, rng=np.random.default_rng(0)).random(_SAMPLES)
        self._shifts, errors = np.hsplit(special.ndtri(uniform.clip(1e-6, 1 - 1e-6)), [d])
        self._errors = np.pad(errors, [(0, 0), (0, len(model.spec.numbers))])
        # Runs that fail at random, wherever they lie, say nothing of a part.
        self._usual_success = np.median(special.ndtr(model.success_margin(model.trained.points)))
        columns = model.data.variables.values()
        self._spans = np.array(
            [np.ptp(c[~np.isnan(c)]) if np.isfinite(c).any() else 0 for c in columns]
        )
        objectives = model.data.quantities[:, : self._m]
        self._ranges = np.fmax.reduce(objectives, axis=0) - np.fmin.reduce(objectives, axis=0)

    def of(self, x: Floats) -> tuple[Floats, float, str]:
        """Of one (1, d) design: each objective's bad 5 % tail, its yield, and any doubt of them."""
        model, domain, space = self._model, self._domain, self._domain.space
        made = domain.tolerances.as_made(x, self._shifts)
        points, variables = space.to_unit(made), space.values(made)
        posterior = model.posterior(points, variables)
        values = posterior.at(self._errors)
        chances = model.chance_within_limits(points, posterior)
        chances *= np.minimum(special.ndtr(model.success_margin(points)) / self._usual_success, 1)
        for each in domain.breakable:
            chances[(each.excess(variables) > 0) & ~each.is_void(variables)] = 0
        tails = np.quantile(values[:, : self._m], 0.95, axis=0)
        return tails, float(chances.mean()), self._doubt(x, points, values)

    def _doubt(self, x: Floats, points: Floats, values: Floats) -> str:
        domain, spec = self._domain, self._model.spec
        if all(map(domain.compiled.is_exact, [*spec.objectives, *spec.limits])):
            return ""
        deviations = domain.tolerances.deviations(x)[0]
        if (unvaried := self._spans < _PROBE * deviations).any():
            names = brief_list(np.array(domain.space.names)[unvaried])
            why = f"the runs have not varied {names} by as much as it scatters."
            return f"{why} {self._advice(x, unvaried)}"
        if self._may_be_sharp(domain.space.to_unit(x), points, values):
            why = "it is far better than the runs round it suggest, and none lies near it."
            return f"{why} {self._advice(x, deviations > 0)}"
        return ""

    def _may_be_sharp(self, nominal: Floats, points: Floats, values: Floats) -> bool:
        """What the other runs do not predict of a design may belong to a narrow optimum. Would it
        matter if that part faded within `_NARROWEST`?"""
        model, limits = self._model, self._model.graded
        offsets = np.abs(model.trained.points - nominal)
        twins = np.flatnonzero((offsets <= np.maximum(points.std(axis=0) / 2, _TWIN)).all(axis=1))
        if not len(twins):
            return False
        twins = twins[offsets[twins].sum(axis=1).argsort(kind="stable")]
        own = model.central(
            model.trained.points[twins[:1]], model.trained.take(twins[:1]).variables
        )
        surprise = np.maximum(model.leave_out(twins)[0] - own[0], 0)
        faded = 1 - np.exp(-np.square(points - nominal).sum(axis=1) / (2 * _NARROWEST**2))
        worse = values + faded[:, None] * surprise
        lost = (values[:, limits] <= 0).all(axis=1) & (worse[:, limits] > 0).any(axis=1)
        loss = (
            np.quantile(faded, 0.95) * surprise[: self._m]
        )  # in the tail that designs are ranked by
        return bool(lost.mean() > _LOST_YIELD or (loss > _LOST_RANGE * self._ranges).any())

    def _advice(self, x: Floats, which: Mask) -> str:
        names, steps = self._domain.space.names, _PROBE * self._domain.tolerances.deviations(x)[0]
        runs = [
            f"{names[j]} = {x[0, j] - steps[j]:.6g} and {x[0, j] + steps[j]:.6g}"
            for j in np.flatnonzero(which)
        ]
        return f"To settle it, verify it, or add runs with {brief_list(runs)}, one at a time."
