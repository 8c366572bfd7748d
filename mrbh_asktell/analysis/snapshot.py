"""Questions about a snapshot of all trials: its front, its progress, and which design to build."""

import copy
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mrbh_asktell.analysis.governing import Demand, demands
from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.errors import InputError, shown, suggestion
from mrbh_asktell.ledger.columns import Columns, objects
from mrbh_asktell.ledger.history import Status, results_in
from mrbh_asktell.ledger.ledger import Ledger
from mrbh_asktell.ledger.observing import Observer
from mrbh_asktell.models.threads import quiet_algebra
from mrbh_asktell.pareto import picking
from mrbh_asktell.pareto.dominance import non_dominated, ranks
from mrbh_asktell.pareto.indicators import hypervolume_curve
from mrbh_asktell.pareto.spacing import spread
from mrbh_asktell.problem.constraints import parse_constraint
from mrbh_asktell.problem.evaluation import Evaluation
from mrbh_asktell.problem.results import Results
from mrbh_asktell.problem.space import as_dicts
from mrbh_asktell.records import Prediction, Trial
from mrbh_asktell.trials import Trials

if TYPE_CHECKING:
    from mrbh_asktell.analysis.prediction import Predictor
    from mrbh_asktell.models.drivers import Drivers

_FEWEST_TO_ESTIMATE = 10  # results; with fewer, a noisy front rests on the measured means
_SURE = 0.9  # the chance to meet the limits that a design on a noisy front has
_ROBUST_YIELD = 0.95
_MOST_ROBUST = 300  # designs whose scatter is worked out
_PROBES = 256


class Analysis:
    """Later calls on the optimizer do not change it. Each answer is worked out when first asked."""

    def __init__(self, ledger: Ledger) -> None:
        ids = np.arange(len(ledger.history))
        self.plan, self.domain, self.remaining = ledger.plan, ledger.domain, ledger.remaining
        self.problem, self.space, self._view = ledger.plan.problem, ledger.domain.space, ledger.view
        self.columns = ledger.history.take(ids)
        self.trials = Trials(self.domain, ids, self.columns)
        self.finished = ledger.history.finished_since(0)
        self.completed = np.setdiff1d(
            self.having("completed"), np.flatnonzero(self.columns["aside"])
        )
        self.evaluation = Evaluation(self.domain, self.columns["x"], results_in(self.columns))
        self._robust = False

    def having(self, status: str) -> Ints:
        return np.flatnonzero(self.columns["status"] == Status[status.upper()].value)

    def robust(self, wanted: bool = True) -> "Analysis":
        """The same questions, of designs as they are made within their tolerances."""
        if not wanted:
            return self
        if not self.domain.has_tolerances:
            raise InputError("No variable has a tolerance. Give one, such as tolerance = 0.1.")
        other = copy.copy(self)
        other._robust = True
        for name in ("_verdict", "front"):
            vars(other).pop(name, None)
        return other

    @property
    def excess(self) -> Floats:
        """One row for each completed trial."""
        return np.asarray(self.evaluation.excess[self.completed])

    @property
    def feasible(self) -> Ints:
        return np.flatnonzero(self._verdict["feasible"])

    def objectives(self, ids: Ints) -> Floats:
        """(n, m) minimized: as measured, or the estimates that the front rests on."""
        return self._verdict["objectives"][ids]

    @property
    def estimated(self) -> bool:
        return "estimates" in self._verdict

    def rated(self, ids: Ints) -> Trials:
        """These trials, with the estimates that the front rests on."""
        columns = {name: each[ids] for name, each in (self.columns | self._verdict).items()}
        return Trials(self.domain, ids, columns)

    @cached_property
    def front(self) -> Ints:
        """Ids, from the best in the first objective to the worst."""
        ids = self.feasible[non_dominated(self.objectives(self.feasible))]
        if self.estimated:  # a design that was run twice has one estimate
            ids = ids[np.unique(self.columns["x"][ids], axis=0, return_index=True)[1]]
        return ids[np.lexsort(self.objectives(ids).T[::-1])]

    def thinned(self, ids: Ints, size: int) -> Ints:
        return ids[spread(self.objectives(ids), size)]

    def hypervolume(self, runs: Ints) -> Floats:
        """After each of these rising numbers of finished runs, as a share of today's."""
        counted = np.isin(self.finished, self.feasible)
        counts = np.r_[0, np.cumsum(counted)][runs]
        return hypervolume_curve(self.objectives(self.finished[counted]), counts)

    def gain_over(self, runs: int) -> float:
        return 1 - float(self.hypervolume(np.array([max(len(self.finished) - runs, 0)]))[0])

    def front_where(self, conditions: str | Sequence[str]) -> Ints:
        """The designs of the front that meet all the conditions; an error if none does."""
        ids = self.front
        if not len(ids):
            raise InputError(
                f"No design is feasible {_ROBUST_YIELD:.0%} of the time across its "
                "tolerances. Run more."
                if self._robust
                else "There is no feasible result to pick from yet. See the status."
            )
        results = Results(*(each[ids] for each in results_in(self.columns)))
        if self.estimated and not self._robust:
            estimates = self._verdict["estimates"][ids]
            y = [
                [each.get(name, np.nan) for name in self.problem.result_names] for each in estimates
            ]
            results = results._replace(y=np.array(y).reshape(results.y.shape))
        evaluation, met = (
            Evaluation(self.domain, self.columns["x"][ids], results),
            np.ones(len(ids), bool),
        )
        for text in [conditions] if isinstance(conditions, str) else conditions:
            parts = parse_constraint(str(text), self.domain.compiled.scope)
            parts += [replace(p, smaller=p.larger, larger=p.smaller) for p in parts if p.equality]
            before, met = met, met & (evaluation.excess_of(parts) <= 0).all(axis=1)
            if not met.any():
                values = {name: each[ids[before]] for name, each in self.numbers.items()}
                read = {
                    node.value for node in parts[-1].gap.walk() if node.kind in ("name", "formula")
                }
                ranges = [
                    f"{name} runs from {np.fmin.reduce(each):.6g} to {np.fmax.reduce(each):.6g}"
                    for name, each in values.items()
                    if name in read and name not in self.space.labels
                ]
                raise InputError(
                    f"No design of the front meets {shown(text)}: {', '.join(ranges)}. Loosen it."
                )
        return ids[met]

    def pick(self, ids: Ints, weights: Mapping[str, float] | None, knee: bool) -> int:
        if knee and weights is not None:
            raise InputError("Pick by weights or by the knee, not both.")
        if knee:
            # On a dense front, the knee would be decided by the scatter between neighbours.
            ids = self.thinned(ids, 50 * len(self.domain.signs))
            return int(ids[picking.knee(self.objectives(ids))])
        return int(ids[picking.compromise(self.objectives(ids), self._weights(weights))])

    def _weights(self, given: Mapping[str, Any] | None) -> Floats:
        names = list(self.plan.problem.objectives)
        if given is None:
            return np.ones(len(names))
        if not isinstance(given, Mapping):
            raise InputError(f'Give weights by name, such as {{"{names[0]}": 2}}.')
        for name, weight in given.items():
            if name not in names:
                raise InputError(f"{shown(name)} is not an objective. {suggestion(name, names)}")
            if not isinstance(weight, int | float | np.number) or not 0 <= weight < 1e300:
                raise InputError(f'The weight of "{name}" must be 0 or more; got {shown(weight)}.')
        weights = np.array([given.get(name, 1.0) for name in names], dtype=float)
        if not weights.any():
            raise InputError("All weights are zero. Make at least one positive.")
        return weights

    @cached_property
    def numbers(self) -> dict[str, Floats]:
        """Every variable and number of every trial, by name. A text choice is its index."""
        return self.space.values(self.columns["x"]) | self.evaluation.numbers

    @cached_property
    def partly_told(self) -> Ints:
        """Trials that have some of their results, and have not failed."""
        known = (~np.isnan(self.columns["y"])).sum(axis=1)
        if self.problem.series:
            known += np.array([len(each or ()) for each in self.columns["series"]], dtype=int)
        some = (known > 0) & (known < len(self.problem.result_names) + len(self.problem.series))
        return np.setdiff1d(np.flatnonzero(some), self.having("failed"))

    @cached_property
    def observer(self) -> Observer:
        return Observer(self.domain, self.columns, self.finished)

    def predict(self, x: Floats) -> list[Prediction]:
        with quiet_algebra():
            return self._predictor.predict(x)

    def demands(self, trial: Trial, series: str) -> list[Demand]:
        return demands(self.domain, trial, self.columns["x"][trial.id], series)

    def drivers(self) -> "Drivers | None":
        """Which variables drive each objective; None if no model can be fitted."""
        from mrbh_asktell.models.drivers import find_drivers

        search_space, rng = self._view.search_space, np.random.default_rng(0)
        probes = np.array(
            [search_space.snap(search_space.sample(_PROBES, rng))[0] for _ in range(2)]
        )
        data = self.observer.observations((), self.observer.evaluation.objectives)
        with quiet_algebra(), suppress(np.linalg.LinAlgError):
            return find_drivers(search_space.inputs, data.points, data.quantities, probes)
        return None

    @cached_property
    def _predictor(self) -> "Predictor":
        from mrbh_asktell.analysis.prediction import Predictor

        if (count := np.count_nonzero(self.observer.sound)) < 3:
            raise InputError(f"The models need at least 3 results; there are {count}. Run more.")
        return Predictor(self.domain, self.observer)

    @cached_property
    def _verdict(self) -> Columns:
        """For every trial, whether it is feasible and its objectives; and estimates, if any."""
        evaluation, count = self.evaluation, len(self.trials)
        completed = np.isin(np.arange(count), self.completed)
        verdict = {"feasible": completed & evaluation.feasible, "objectives": evaluation.objectives}
        noisy = self.problem.noisy and len(self.completed) >= _FEWEST_TO_ESTIMATE
        if not (self._robust or noisy):
            return verdict
        # What no estimate can mend: a design outside the bounds, or a result that is missing.
        judged = len(self.domain.judged)
        sound = (evaluation.excess[:, judged:] <= 0).all(axis=1) & np.isfinite(
            evaluation.limits
        ).all(axis=1)
        ids = np.flatnonzero(completed & sound if noisy else verdict["feasible"])
        ids = np.intersect1d(ids, self.observer.ids[self.observer.sound])
        verdict = {"feasible": np.zeros(count, bool), "objectives": evaluation.objectives.copy()}
        verdict["estimates"] = objects({} for _ in range(count))
        if len(ids):
            with quiet_algebra():
                (self._rate_as_made if self._robust else self._rate_without_noise)(verdict, ids)
        return verdict

    def _rate_without_noise(self, verdict: Columns, ids: Ints) -> None:
        numbers, verdict["objectives"][ids], chance = self._predictor.estimates(
            self.columns["x"][ids]
        )
        # Where the noise leaves no design sure, the likeliest is better than an empty front.
        verdict["feasible"][ids] = chance >= np.clip(chance.max(), 0.5, _SURE)
        verdict["estimates"][ids] = objects(as_dicts({n: v.tolist() for n, v in numbers.items()}))

    def _rate_as_made(self, verdict: Columns, ids: Ints) -> None:
        ids = ids[np.argsort(ranks(verdict["objectives"][ids]), kind="stable")]
        if len(ids) > _MOST_ROBUST:  # the latest are those that the search chose for robustness
            ids = np.union1d(ids[: _MOST_ROBUST // 3], np.sort(ids)[-2 * _MOST_ROBUST // 3 :])
        tails, yields = self._predictor.scatter(self.columns["x"][ids])
        verdict["yield"] = np.full(len(self.trials), np.nan)
        verdict["objectives"][ids], verdict["yield"][ids] = tails, yields
        verdict["feasible"][ids] = yields >= _ROBUST_YIELD
        signed = dict(
            zip(self.problem.objectives, (tails * self.domain.signs).T.tolist(), strict=True)
        )
        verdict["estimates"][ids] = objects(as_dicts(signed))
