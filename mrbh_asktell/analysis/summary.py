"""Where a study stands."""

import time
from collections import Counter
from dataclasses import dataclass, field, fields

import numpy as np

from mrbh_asktell.analysis.front import Front
from mrbh_asktell.analysis.snapshot import Analysis
from mrbh_asktell.errors import html_table, readable
from mrbh_asktell.ledger.history import Source, stale_counts
from mrbh_asktell.ledger.verdict import Verdict, requirements
from mrbh_asktell.models.secants import contradicted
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
    verdicts: dict[str, int] = field(default_factory=dict)  # all trials by their verdict
    stale: dict[str, int] = field(default_factory=dict)  # trials by why they are stale
    start_id: int | None = None  # the trial of today's design, once it has been run
    # By objective and in its unit, the most that is gained over that with no other getting worse.
    gains: dict[str, float] = field(default_factory=dict)
    related: dict[str, bool] = field(default_factory=dict)  # whether each such study is heeded
    gradients: dict[str, int] = field(default_factory=dict)  # by result, the trials that have any
    # By result, the variables whose derivatives the values contradict. The search leaves them out.
    contradicted: dict[str, list[str]] = field(default_factory=dict)

    def _repr_html_(self) -> str:
        facts = [(each.name.replace("_", " "), getattr(self, each.name)) for each in fields(self)]
        rows = [[name, readable(value)] for name, value in facts if value not in (None, {}, 0)]
        return html_table([["Summary", ""], *rows])


def summarize(analysis: Analysis) -> Summary:
    columns, searched, front = analysis.columns, len(analysis.searched), analysis.nominal
    verdicts, pending, failed = (
        front.verdicts,
        analysis.having("pending"),
        analysis.having("failed"),
    )
    counts = Counter(verdicts.words.tolist())
    recent = min(max(searched // 5, 10), searched)
    gain = analysis.gain_over(recent) if len(front.ids) else 0.0
    can_judge = len(front.ids) > 0 and searched >= _FEWEST_TO_JUDGE
    reasons = Counter(reason.partition("\n")[0] for reason in columns["reason"][failed])
    waited = time.time() - columns["asked_at"][pending]
    blocking, nearest = _what_blocks(analysis)
    begun = np.union1d(np.intersect1d(pending, analysis.partly_told), analysis.completed)
    begun = begun[np.isin(begun, analysis.partly_told) | ~verdicts.results.measured()[begun]]
    undefined = np.flatnonzero(verdicts.words == Verdict.UNDEFINED.value)
    return Summary(
        completed=len(analysis.having("completed")),
        failed=len(failed),
        pending=len(pending),
        queued=len(analysis.having("queued")),
        abandoned=len(analysis.having("abandoned")),
        added=int(np.count_nonzero(columns["source"] == Source.ADDED.value)),
        feasible=len(front.feasible),
        budget=analysis.plan.budget,
        remaining=analysis.remaining,
        oldest_pending_seconds=float(np.fmax(waited, 0).max()) if len(pending) else None,
        front_size=len(front.ids),
        best=_best(front) if len(front.ids) else {},
        failure_reasons=dict(reasons.most_common()),
        improving=gain >= STALL_GAIN if can_judge else None,
        recent_runs=recent,
        recent_gain=gain,
        blocking_constraint=blocking,
        nearest_id=nearest,
        penalties=counts[Verdict.PENALTY],
        set_aside=counts[Verdict.ASIDE],
        awaited=dict(Counter(name for trial in begun.tolist() for name in verdicts.awaited(trial))),
        undefined=dict(Counter(map(verdicts.why, undefined.tolist())).most_common()),
        levels=_levels(analysis),
        verdicts={verdict.value: counts[verdict] for verdict in Verdict if counts[verdict]},
        stale=stale_counts(columns),
        gradients=_with_gradients(analysis),
        contradicted=_contradicted(analysis),
        related=analysis.heeded(),
        start_id=analysis.baseline.id if analysis.baseline else None,
        gains=analysis.baseline.gains() if analysis.baseline else {},
    )


def _what_blocks(analysis: Analysis) -> tuple[str | None, int | None]:
    """While nothing is feasible: the requirement broken most often, and the nearest design."""
    completed = analysis.completed
    if not len(completed) or len(analysis.nominal.feasible):
        return None, None
    excess = analysis.measured.excess[completed]
    commonest = int((excess > 0).sum(axis=0).argmax())
    return requirements(analysis.domain)[commonest], int(
        completed[total_violation(excess).argmin()]
    )


def _with_gradients(analysis: Analysis) -> dict[str, int]:
    details = analysis.columns["details"]
    return {
        name: sum(name in own and own[name].gradient is not None for own in filter(None, details))
        for name in analysis.problem.gradients
    }


def _contradicted(analysis: Analysis) -> dict[str, list[str]]:
    if not analysis.problem.gradients:
        return {}
    data, names = analysis.training_data, np.array(analysis.space.names)
    data = data.take(data.own)
    noisy, told = analysis.problem.noisy, data.responses.items()
    wrong = {name: contradicted(data.points, each, noisy) for name, each in told}
    return {name: names[each].tolist() for name, each in wrong.items() if each.any()}


def _levels(analysis: Analysis) -> dict[str, int]:
    if (fidelity := analysis.problem.fidelity) is None:
        return {}
    designs = analysis.space.columns(analysis.columns["x"][analysis.completed])
    return dict(Counter(designs[fidelity.name]))


def _best(front: Front) -> dict[str, float]:
    winners = front.trials[front.ids[front.objectives(front.ids).argmin(axis=0)]]
    pairs = zip(winners.problem.objectives, winners, strict=True)
    return {name: (trial.estimates or trial.values)[name] for name, trial in pairs}
