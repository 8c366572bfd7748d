"""Shows the ledger to a strategy: no names, units, signs or grids."""

from dataclasses import replace
from functools import partial

import numpy as np

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.ledger.history import History, Status
from mrbh_asktell.ledger.observing import Observer, inputs_of, made_from
from mrbh_asktell.problem.domain import Domain
from mrbh_asktell.problem.evaluation import Evaluation
from mrbh_asktell.problem.region import Region
from mrbh_asktell.problem.space import Space
from mrbh_asktell.strategies.contract import Observations, Record, SearchSpace


class View:
    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        problem, space, region = domain.problem, domain.space, domain.region
        if problem.fidelity:  # a design is sought at the highest level, whichever it is then run at
            region = region.holding(
                np.r_[np.full(len(space.names) - 1, np.nan), len(domain.costs) - 1]
            )
        worst = [
            np.inf if objective.worst is None else objective.worst * objective.sign
            for objective in problem.objectives.values()
        ]
        self.region = region
        self.search_space = SearchSpace(
            cardinality=np.r_[space.cardinality[:-1], 1] if problem.fidelity else space.cardinality,
            spacing=space.spacing,
            unordered=space.unordered,
            n_objectives=len(problem.objectives),
            n_excess=len(domain.requirements),
            inputs=inputs_of(space),
            goals=(*domain.compiled.goals, *(each.gap for each in domain.watched)),
            worst=np.array(worst),
            whole_cube=not (domain.known or region.has_switches),
            snap=partial(_snap, region),
            sample=region.sample,
            has_switches=region.has_switches,
            noisy=problem.noisy,
            costs=tuple(domain.costs.tolist()),
            as_made=partial(_as_made, space) if domain.has_tolerances else None,
        )

    def within(self, region: Region) -> SearchSpace:
        return replace(self.search_space, snap=partial(_snap, region), sample=region.sample)

    def observations(
        self, history: History, first_unseen: int, record: bool = False
    ) -> Observations:
        """A copy, so that a strategy can think while further results arrive."""
        finished, pending = history.finished_since(first_unseen), history.having(Status.PENDING)
        completed = history["status"][finished] == Status.COMPLETED.value
        done, to_unit = finished[completed & ~history["aside"][finished]], self.domain.space.to_unit
        if record:  # such a strategy reads nothing else of the results
            done = done[:0]
        x = history["x"].take(done, axis=0)
        evaluation = Evaluation(self.domain, x, history.results(done))
        objectives, excess = evaluation.objectives, np.minimum(evaluation.excess, 1e300)
        if np.isnan(objectives).any():
            whole = ~np.isnan(objectives).any(axis=1)
            done, x, objectives, excess = done[whole], x[whole], objectives[whole], excess[whole]
        return Observations(
            tickets=done,
            points=to_unit(x),
            objectives=objectives,
            excess=excess,
            pending=to_unit(history["x"].take(pending, axis=0)),
            pending_tickets=pending,
            finished=history.turns,
            tried=history.tried,
            record=self._record(history) if record else None,
        )

    def _record(self, history: History) -> Record:
        observer = Observer(
            self.domain, history.take(np.arange(len(history))), history.finished_since(0)
        )
        evaluation, sound = observer.evaluation, observer.sound
        return Record(
            observations=observer.observations(self.search_space.goals, observer.goals),
            excess=np.minimum(evaluation.excess[sound], 1e300),
            failed=observer.failed_points,
            failures=observer.troubled,
        )


def _snap(region: Region, points: Floats) -> tuple[Floats, Mask]:
    space = region.space
    if not (
        region.constrained
        or region.has_switches
        or space.grids
        or space.conditions
        or region.holds_any
    ):
        return points.clip(0, 1), np.ones(len(points), dtype=bool)
    x, feasible = region.nearest(points.clip(0, 1))
    return space.to_unit(x), feasible


def _as_made(space: Space, points: Floats, shifts: Floats) -> tuple[Floats, dict[str, Floats]]:
    made = made_from(space, space.rounded(space.from_unit(points)), shifts)
    return space.to_unit(made), space.values(made)
