"""Shows the ledger to the models."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.ledger.columns import Columns
from mrbh_asktell.ledger.history import Status, results_in
from mrbh_asktell.models import tuning
from mrbh_asktell.models.data import Inputs, TrainingData
from mrbh_asktell.problem.domain import Domain
from mrbh_asktell.problem.evaluation import Evaluation
from mrbh_asktell.problem.expressions.tree import Node
from mrbh_asktell.problem.penalties import guessed_penalties
from mrbh_asktell.problem.results import Results
from mrbh_asktell.problem.space import Space
from mrbh_asktell.problem.variables import Choice, Real, scatter

_POOLED = 6  # degrees of freedom from which repeats tell the noise better than a fit does
_STEADY = 0.9  # a series is modelled by element if this share of the runs agree on its length


class Observer:
    """The trials that teach anything: the finished in their order, then those partly measured."""

    def __init__(self, domain: Domain, columns: Columns, finished: Ints) -> None:
        measured = ~np.isnan(columns["y"]).all(axis=1) | columns["series"].astype(bool)
        ids = np.concatenate([finished, np.flatnonzero(measured & (columns["turn"] < 0))])
        self.ids = ids = ids[~columns["aside"][ids]]
        self._domain, self._x = domain, columns["x"][ids]
        self._results = Results(*(each[ids] for each in results_in(columns)))
        self._failed = columns["status"][ids] == Status.FAILED.value
        self._points = domain.space.to_unit(self._x)
        self.evaluation = Evaluation(domain, self._x, self._results)

    @cached_property
    def goals(self) -> Floats:
        """The objectives, then the excess over each limit that the models follow."""
        evaluation, more = self.evaluation, self._domain.watched[len(self._domain.judged) :]
        return np.hstack([evaluation.objectives, evaluation.limits, evaluation.excess_of(more)])

    @property
    def failed_points(self) -> Floats:
        return self._points[self.troubled]

    @cached_property
    def penalized(self) -> Mask:
        """Results that are declared or guessed to be a simulator's way of failing."""
        evaluation = self.evaluation
        if self._domain.problem.penalty != "auto":
            return evaluation.penalized
        goals = np.hstack([evaluation.objectives, evaluation.limits])
        goals[np.isinf(goals)] = np.nan
        return guessed_penalties(self._points, goals, len(self._domain.signs))

    @cached_property
    def troubled(self) -> Mask:
        """Runs that teach only where not to go."""
        evaluation = self.evaluation
        return np.asarray(
            self._failed
            | self.penalized
            | evaluation.undefined
            | np.isinf(evaluation.limits).any(axis=1)
        )

    @cached_property
    def sound(self) -> Mask:
        return ~self.troubled

    def observations(self, nodes: Sequence[Node], quantities: Floats) -> TrainingData:
        """Of the `sound` trials. `quantities` has the nodes' true values for all `ids`."""
        problem, rows = self._domain.problem, self.sound
        read = frozenset().union(*(node.names for node in nodes))
        names, y = problem.result_names, self._results.y[rows].clip(-1e150, 1e150)
        responses = {name: y[:, [j]] for j, name in enumerate(names) if name in read}
        for name in read.intersection(problem.series):
            series = [(each or {}).get(name) for each in self._results.series[rows]]
            lengths = Counter(len(each) for each in series if each is not None)
            for length, count in lengths.most_common(1):
                if length and count >= _STEADY * lengths.total():
                    blank = np.full(length, np.nan)
                    fitting = [blank if s is None or len(s) != length else s for s in series]
                    responses[name] = np.array(fitting)
        details: list[dict[str, Floats]] = [{}, {}, {}]
        if self._results.details.any():
            counts, errors, bounds = (
                self._results.detail(names, f)[rows] for f in ("count", "error", "bound")
            )
            errors = _stated_errors(counts, errors)
            tables = zip(
                (counts, errors, bounds), (counts > 1, errors >= 0, bounds != 0), strict=True
            )
            details = [
                {n: t[:, j] for j, n in enumerate(names) if used[:, j].any()} for t, used in tables
            ]
        variables = self._domain.space.values(self._x[rows])
        return TrainingData(
            self._points[rows], variables, responses, quantities[rows].clip(-1e150, 1e150), *details
        )


def inputs_of(space: Space) -> Inputs:
    properties = {}
    for j, variable in enumerate(space.variables.values()):
        if isinstance(variable, Choice) and variable.properties:
            names = list(variable.properties[0])
            table = np.array([[each[name] for name in names] for each in variable.properties]) / 2
            properties[j] = (table - table.min(axis=0)) / np.maximum(np.ptp(table, axis=0), 1e-300)
    return Inputs(
        labelled=space.unordered,
        pinned=space.cardinality == 1,
        properties=properties,
        families=_families(space),
        variables=lambda points: space.values(space.rounded(space.from_unit(points))),
    )


def _families(space: Space) -> list[Ints]:
    alike = defaultdict(list)
    for j, variable in enumerate(space.variables.values()):
        if isinstance(variable, Real) and not space.cardinality[j]:
            alike[variable.low, variable.high, variable.log, variable.unit].append(j)
    return [np.array(members) for members in alike.values() if len(members) >= tuning.FAMILY]


def made_from(space: Space, x: Floats, shifts: Floats) -> Floats:
    """(t * n, d) rows as they may be made, from (n, d) rows and (t, d) standard normal shifts."""
    amounts, shares = np.array(list(map(scatter, space.variables.values()))).T
    made = x + shifts[:, None] * (amounts + shares * np.abs(x)) * ~space.off(x)
    return np.asarray(made.reshape(-1, x.shape[1]))


def _stated_errors(counts: Floats, errors: Floats) -> Floats:
    """A few repeats give too rough an error by themselves. Pooled, they give one for every row."""
    repeated = (counts > 1) & ~np.isnan(errors)
    freedom = np.where(repeated, counts - 1, 0)
    variance = np.nansum(freedom * counts * errors**2, axis=0) / freedom.sum(axis=0).clip(1)
    pooled = np.where(freedom.sum(axis=0) >= _POOLED, np.sqrt(variance / counts), np.nan)
    return np.where(repeated | np.isnan(errors), pooled, errors)
