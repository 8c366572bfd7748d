"""Shows the ledger to a strategy: no names, units, signs or grids."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.ledger.columns import Columns
from mrbh_asktell.ledger.history import History, Source, Status, counting, stale_counts
from mrbh_asktell.ledger.training_data import spec_for_search, spec_for_users, training_data
from mrbh_asktell.ledger.verdict import Verdicts, requirements
from mrbh_asktell.problem.domain import Domain
from mrbh_asktell.problem.region import Region
from mrbh_asktell.strategies.contract import AsMade, Observations, SearchSpace, Start

_JUDGED_BY = (
    "x",
    "y",
    "series",
    "details",
    "sample_of",
)  # the columns that a completed trial's excess needs


class View:
    """`related` gives other studies' trials, if any teach. With `all_results`, the model is to
    predict also those that no objective or limit reads."""

    def __init__(
        self, domain: Domain, related: Callable[[], list[Columns]] | None, all_results: bool
    ) -> None:
        self.domain, self.region, self._related = domain, domain.region, related
        spec = spec_for_users if all_results else spec_for_search
        problem, space = domain.problem, domain.space
        is_level = np.arange(len(space.names)) == domain.level_column
        if problem.fidelity:  # a design is sought at the top level, whichever it is then run at
            self.region = self.region.holding(np.where(is_level, domain.top_level, np.nan))
        worst = [
            np.inf if objective.worst is None else objective.worst * objective.sign
            for objective in problem.objectives.values()
        ]
        as_made = AsMade(domain.tolerances.scattering, partial(_as_made, domain))
        self.search_space = SearchSpace(
            cardinality=np.where(is_level, 1, space.cardinality),
            spacing=space.spacing,
            unordered=space.unordered,
            n_objectives=len(problem.objectives),
            n_excess=len(requirements(domain)),
            spec=spec(domain, related is not None),
            worst=np.array(worst),
            whole_cube=not (domain.known or self.region.has_switches),
            snap=partial(_snap, self.region),
            sample=self.region.sample,
            has_switches=self.region.has_switches,
            costs=tuple(domain.costs.tolist()),
            tolerances=as_made if domain.has_tolerances else None,
        )

    def within(self, region: Region) -> SearchSpace:
        return replace(self.search_space, snap=partial(_snap, region), sample=region.sample)

    def observations(self, history: History, first_unseen: int, for_models: bool) -> Observations:
        """A copy, so that a strategy can think while further results arrive."""
        finished, pending = history.finished_since(first_unseen), history.having(Status.PENDING)
        completed = history["status"][finished] == Status.COMPLETED.value
        done, data = (
            finished[completed & counting(history.take(finished, ("aside", "stale")))],
            None,
        )
        if for_models:  # such a strategy reads nothing else of the results
            everything = Verdicts(self.domain, history.take(np.arange(len(history))))
            related = [*self._related(), *_stale(everything.columns)] if self._related else []
            done, data = done[:0], training_data(everything, self.search_space.spec, related)
        return Observations(
            *self._results(history, done),
            pending=self.domain.space.to_unit(history["x"].take(pending, axis=0)),
            pending_tickets=pending,
            finished=history.turns,
            tried=history.tried,
            training_data=data,
            start=self._start(history) if for_models else None,
        )

    def _start(self, history: History) -> Start | None:
        """Today's design; or else the user's own, if there is just one."""
        space = self.domain.space
        if self.domain.start is not None:
            return Start(space.to_unit(self.domain.start)[0], declared=True)
        given = (history["source"] != Source.STRATEGY.value) & (
            history["status"] != Status.ABANDONED.value
        )
        rows = np.flatnonzero(given & ~history["aside"])
        return (
            Start(space.to_unit(history["x"][rows])[0], declared=False) if len(rows) == 1 else None
        )

    def _results(self, history: History, ids: Ints) -> tuple[Ints, Floats, Floats, Floats]:
        """The tickets, points, objectives and excess of those that have all their objectives."""
        columns = history.take(ids, _JUDGED_BY)
        verdicts = Verdicts(self.domain, columns, guess=False)
        x, objectives, excess = (
            columns["x"],
            verdicts.objectives,
            np.minimum(verdicts.excess, 1e300),
        )
        if np.isnan(objectives).any():
            whole = ~np.isnan(objectives).any(axis=1)
            ids, x, objectives, excess = ids[whole], x[whole], objectives[whole], excess[whole]
        return ids, self.domain.space.to_unit(x), objectives, excess


def _stale(columns: Columns) -> list[Columns]:
    """Stale trials show the search the way too, as one related problem for each reason."""
    found = []
    for why in stale_counts(columns):
        own = {name: column[columns["stale"] == why] for name, column in columns.items()}
        found.append(own | {"stale": np.full(len(own["x"]), None)})
    return found


def _snap(region: Region, points: Floats) -> tuple[Floats, Mask]:
    space = region.space
    limited = region.constrained or region.has_switches or region.holds_any
    if not (limited or space.grids or space.conditions):
        return points.clip(0, 1), np.ones(len(points), dtype=bool)
    x, feasible = region.nearest(points.clip(0, 1))
    return space.to_unit(x), feasible


def _as_made(domain: Domain, points: Floats, shifts: Floats) -> tuple[Floats, dict[str, Floats]]:
    space = domain.space
    made = domain.tolerances.as_made(space.rounded(space.from_unit(points)), shifts)
    return space.to_unit(made), space.values(made)
