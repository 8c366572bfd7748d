"""Where a study stands."""

import time
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from mrbh_asktell.analysis.snapshot import Analysis
from mrbh_asktell.ledger.history import Source
from mrbh_asktell.pareto.dominance import total_violation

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
    remaining: float | None  # in runs; with levels of fidelity, in their cost
    oldest_pending_seconds: float | None
    front_size: int
    best: dict[str, float]
    failure_reasons: dict[str, int]  # the commonest first
    improving: bool | None  # None while there is too little to judge by
    recent_runs: int
    recent_gain: float  # the share of today's hypervolume that the recent runs brought
    blocking_constraint: str | None  # while nothing is feasible: the one that is broken most often
    nearest_id: int | None  # and the design that comes closest
    penalties: int = 0  # results that are taken for a simulator's way of failing
    set_aside: int = 0
    awaited: dict[str, int] = field(default_factory=dict)  # by result, for trials partly told
    undefined: dict[str, int] = field(default_factory=dict)  # trials by their formula's fault
    levels: dict[str, int] = field(default_factory=dict)  # completed trials by level of fidelity


def summarize(analysis: Analysis) -> Summary:
    columns, finished, front = analysis.columns, analysis.finished, analysis.front
    pending, failed = analysis.having("pending"), analysis.having("failed")
    recent = min(max(len(finished) // 5, 10), len(finished))
    gain = analysis.gain_over(recent) if len(front) else 0.0
    reasons = Counter(reason.partition("\n")[0] for reason in columns["reason"][failed])
    waited = time.time() - columns["asked_at"][pending]
    blocked, excess = len(analysis.completed) and not len(analysis.feasible), analysis.excess
    begun = np.intersect1d(pending, analysis.partly_told)
    fidelity = analysis.problem.fidelity
    return Summary(
        completed=len(analysis.having("completed")),
        failed=len(failed),
        pending=len(pending),
        queued=len(analysis.having("queued")),
        abandoned=len(analysis.having("abandoned")),
        added=int(np.count_nonzero(columns["source"] == Source.ADDED.value)),
        feasible=len(analysis.feasible),
        budget=analysis.plan.budget,
        remaining=analysis.remaining,
        oldest_pending_seconds=float(np.fmax(waited, 0).max()) if len(pending) else None,
        front_size=len(front),
        best=_best(analysis) if len(front) else {},
        failure_reasons=dict(reasons.most_common()),
        improving=gain >= STALL_GAIN if len(front) and len(finished) >= _FEWEST_TO_JUDGE else None,
        recent_runs=recent,
        recent_gain=gain,
        blocking_constraint=analysis.domain.requirements[(excess > 0).sum(axis=0).argmax()]
        if blocked
        else None,
        nearest_id=int(analysis.completed[total_violation(excess).argmin()]) if blocked else None,
        penalties=int(np.count_nonzero(analysis.observer.penalized)),
        set_aside=int(np.count_nonzero(columns["aside"])),
        awaited=dict(Counter(name for trial in analysis.trials[begun] for name in trial.awaited)),
        undefined=dict(Counter(analysis.observer.evaluation.faults_found().values()).most_common()),
        levels=dict(Counter(analysis.trials[analysis.completed].columns()[fidelity.name]))
        if fidelity
        else {},
    )


def _best(analysis: Analysis) -> dict[str, float]:
    winners = analysis.rated(analysis.front[analysis.objectives(analysis.front).argmin(axis=0)])
    pairs = zip(analysis.problem.objectives, winners, strict=True)
    return {name: (trial.estimates or trial.values)[name] for name, trial in pairs}
