"""Shows the ledger to a strategy: no names, units, signs or grids."""

from functools import partial

import numpy as np

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.ledger.history import History, Status
from mrbh_asktell.problem.constraints import Constraint
from mrbh_asktell.problem.domain import Domain
from mrbh_asktell.strategies.contract import Evidence, Landscape, Limit


class View:
    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        problem, space = domain.problem, domain.space
        read = set(problem.objectives).union(*(each.names for each in domain.judged))
        self._columns = [j for j, name in enumerate(problem.result_names) if name in read]
        self._names = [problem.result_names[j] for j in self._columns]
        self._signs = np.r_[domain.signs, np.ones(len(self._columns) - len(domain.signs))]
        worst = [
            np.inf if objective.worst is None else objective.worst * objective.sign
            for objective in problem.objectives.values()
        ]
        self.landscape = Landscape(
            levels=space.levels,
            spacing=space.spacing,
            unordered=space.unordered,
            n_objectives=len(problem.objectives),
            n_results=len(self._columns),
            n_excess=len(domain.requirements),
            limits=tuple(map(self._limit, domain.judged)),
            worst=np.array(worst),
            whole_cube=not domain.known,
            snap=self._snap,
            sample=domain.region.sample,
        )

    def evidence(self, history: History, first_unseen: int) -> Evidence:
        """A copy, so that a strategy can think while further results arrive."""
        finished, pending = history.finished_since(first_unseen), history.having(Status.PENDING)
        failed = history["status"][finished] == Status.FAILED.value
        done, to_unit = finished[~failed], self.domain.space.to_unit
        x, y = history["x"].take(done, axis=0), history["y"].take(done, axis=0)
        unfinished = to_unit(history["x"].take(np.concatenate([pending, finished[failed]]), axis=0))
        return Evidence(
            tickets=done,
            points=to_unit(x),
            results=y.take(self._columns, axis=1) * self._signs,
            excess=np.minimum(self.domain.excess(x, y), 1e300),
            failed=unfinished[len(pending) :],
            failures=failed,
            pending=unfinished[: len(pending)],
            pending_tickets=pending,
            finished=history.turns,
            tried=history.tried,
        )

    def _snap(self, points: Floats) -> tuple[Floats, Mask]:
        if not (self.domain.known or self.domain.space.ladders):
            return points.clip(0, 1), np.ones(len(points), dtype=bool)
        x, feasible = self.domain.region.nearest(points.clip(0, 1))
        return self.domain.space.to_unit(x), feasible

    def _limit(self, constraint: Constraint) -> Limit:
        columns = tuple(j for j, name in enumerate(self._names) if name in constraint.names)
        return Limit(columns, partial(self._excess, constraint, columns))

    def _excess(
        self, constraint: Constraint, columns: tuple[int, ...], points: Floats, results: Floats
    ) -> Floats:
        values = {self._names[j]: results[:, j] * self._signs[j] for j in columns}
        if len(values) < len(constraint.names):
            space = self.domain.space
            values.update(zip(space.names, space.from_unit(points).T, strict=True))
        return constraint.excess(values)
