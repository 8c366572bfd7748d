"""Questions about a snapshot of all trials: its front, its progress, and which design to build."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.errors import InputError, shown, suggestion
from mrbh_asktell.ledger.history import Source, Status
from mrbh_asktell.ledger.ledger import Ledger
from mrbh_asktell.pareto import picking
from mrbh_asktell.pareto.dominance import non_dominated, total_violation
from mrbh_asktell.pareto.indicators import hypervolume_curve
from mrbh_asktell.pareto.spacing import spread
from mrbh_asktell.problem.constraints import parse_constraint
from mrbh_asktell.trials import Trials

STALL_GAIN = 0.005  # less hypervolume than this share is no improvement
_FEWEST_TO_JUDGE = 20


@dataclass(frozen=True)
class Summary:
    """Where a study stands. `completed` and `failed` include what was `added`."""

    completed: int
    failed: int
    pending: int
    queued: int
    abandoned: int
    added: int
    feasible: int
    budget: int | None
    remaining: int | None
    oldest_pending_seconds: float | None
    front_size: int
    best: dict[str, float]
    failure_reasons: dict[str, int]  # the commonest first
    improving: bool | None  # None while there is too little to judge by
    recent_runs: int
    recent_gain: float  # the share of today's hypervolume that the recent runs brought
    blocking_constraint: str | None  # while nothing is feasible: the one that is broken most often
    nearest_id: int | None  # and the design that comes closest


class Analysis:
    def __init__(self, ledger: Ledger) -> None:
        ids = np.arange(len(ledger.history))
        self.plan, self.domain, self.remaining = ledger.plan, ledger.domain, ledger.remaining
        self.columns = ledger.history.take(ids)
        self.trials = Trials(self.domain, ids, self.columns)
        self.finished = ledger.history.finished_since(0)
        self.completed = self.having(Status.COMPLETED)

    def having(self, status: Status) -> Ints:
        return np.flatnonzero(self.columns["status"] == status.value)

    @cached_property
    def excess(self) -> Floats:
        """One row for each completed trial."""
        return self.domain.excess(*(self.columns[name][self.completed] for name in "xy"))

    @cached_property
    def feasible(self) -> Ints:
        return self.completed[(self.excess <= 0).all(axis=1)]

    def objectives(self, ids: Ints) -> Floats:
        return self.domain.minimized(self.columns["y"][ids])

    @cached_property
    def front(self) -> Ints:
        """Ids, from the best in the first objective to the worst."""
        ids = self.feasible[non_dominated(self.objectives(self.feasible))]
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

    def summary(self) -> Summary:
        pending, failed = self.having(Status.PENDING), self.having(Status.FAILED)
        added = int(np.count_nonzero(self.columns["source"] == Source.ADDED.value))
        recent = min(max(len(self.finished) // 5, 10), len(self.finished))
        gain = self.gain_over(recent) if len(self.front) else 0.0
        judged = len(self.front) and len(self.finished) >= _FEWEST_TO_JUDGE
        best = self.objectives(self.front).min(axis=0, initial=np.inf) * self.domain.signs
        reasons = Counter(reason.partition("\n")[0] for reason in self.columns["reason"][failed])
        waited = time.time() - self.columns["asked_at"][pending]
        blocked = len(self.completed) and not len(self.feasible)
        return Summary(
            completed=len(self.completed),
            failed=len(failed),
            pending=len(pending),
            queued=len(self.having(Status.QUEUED)),
            abandoned=len(self.having(Status.ABANDONED)),
            added=added,
            feasible=len(self.feasible),
            budget=self.plan.budget,
            remaining=self.remaining,
            oldest_pending_seconds=float(np.fmax(waited, 0).max()) if len(pending) else None,
            front_size=len(self.front),
            best=dict(zip(self.plan.problem.objectives, best.tolist(), strict=True))
            if len(self.front)
            else {},
            failure_reasons=dict(reasons.most_common()),
            improving=gain >= STALL_GAIN if judged else None,
            recent_runs=recent,
            recent_gain=gain,
            blocking_constraint=self.domain.requirements[(self.excess > 0).sum(axis=0).argmax()]
            if blocked
            else None,
            nearest_id=int(self.completed[total_violation(self.excess).argmin()])
            if blocked
            else None,
        )

    def front_where(self, conditions: str | Sequence[str]) -> Ints:
        """The designs of the front that meet all the conditions; an error if none does."""
        ids = self.front
        if not len(ids):
            raise InputError("There is no feasible result to pick from yet. See the status.")
        for text in [conditions] if isinstance(conditions, str) else conditions:
            values = self.domain.by_name(self.columns["x"][ids], self.columns["y"][ids])
            numbers = [name for name in values if name not in self.domain.space.labels]
            met = np.ones(len(ids), dtype=bool)
            for part in parse_constraint(str(text), numbers):
                met &= part.holds(values)
            if not met.any():
                ranges = [
                    f"{name} runs from {values[name].min():.6g} to {values[name].max():.6g}"
                    for name in sorted(part.names)
                ]
                raise InputError(
                    f"No design of the front meets {shown(text)}: {', '.join(ranges)}. Loosen it."
                )
            ids = ids[met]
        return ids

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
