"""Where each trial stands, and why. The feasibility of a trial is decided here and nowhere else."""

from collections.abc import Mapping
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.errors import brief_list
from mrbh_asktell.ledger.columns import Columns
from mrbh_asktell.ledger.history import Status, counting, results_in
from mrbh_asktell.pareto.dominance import non_dominated
from mrbh_asktell.problem.domain import Domain
from mrbh_asktell.problem.evaluation import Evaluation
from mrbh_asktell.problem.penalties import declared_penalties, guessed_penalties


class Verdict(StrEnum):
    """The words that every table, plot and report uses."""

    FRONT = "on the front"
    BEATEN = "beaten"
    BREAKS = "breaks a constraint"
    BOUND = "only a bound"
    UNSURE = "unsure"
    UNDEFINED = "undefined"
    PENALTY = "penalty"
    FAILED = "failed"
    AWAITED = "awaited"
    CHEAP = "cheap level"
    OUTSIDE = "outside today's bounds"
    STALE = "stale"
    ASIDE = "set aside"
    ABANDONED = "abandoned"


class Estimates(NamedTuple):
    """The model's view of some trials, which then counts in place of what was measured."""

    rows: Ints  # (r,)
    objectives: Floats  # (r, m) minimized
    values: dict[str, Floats]  # (r,) each, in the user's signs
    chances: Floats  # (r,) of meeting the limits
    needed: float  # the chance that makes a design feasible
    as_made: bool = False  # across the tolerances: the chances are yields, and the values tails
    doubts: Mapping[int, str] = {}  # by row, why the runs do not bear the estimate out


def requirements(domain: Domain) -> list[str]:
    """What each column of `Verdicts.excess` stands for."""
    bounds = "the variables' bounds" + (" and the highest level" if domain.top_level else "")
    constraints = [each.text for each in domain.judged + domain.known]
    return [*constraints, "every objective measured, and every formula defined", bounds]


class Verdicts:
    """Of the trials in `columns`, by row. Each answer is worked out when first asked.

    A penalty can be guessed only beside the other results, so `guess` needs the whole history.
    """

    def __init__(
        self,
        domain: Domain,
        columns: Columns,
        guess: bool = True,
        estimates: Estimates | None = None,
        evaluation: Evaluation | None = None,
    ) -> None:
        self.domain, self.columns, self.estimates, self._guess = domain, columns, estimates, guess
        self._x, self.results = columns["x"], results_in(columns)
        self.evaluation = evaluation or Evaluation(domain, self._x, self.results)

    def estimated(self, estimates: Estimates) -> "Verdicts":
        return Verdicts(self.domain, self.columns, self._guess, estimates, self.evaluation)

    @cached_property
    def objectives(self) -> Floats:
        """(n, m) minimized: as measured, or the estimates that the front rests on."""
        if self.estimates is None:
            return self.evaluation.objectives
        objectives = self.evaluation.objectives.copy()
        objectives[self.estimates.rows] = self.estimates.objectives
        return objectives

    @cached_property
    def feasible(self) -> Mask:
        return np.asarray(~np.any(list(self._obstacles.values()), axis=0))

    @cached_property
    def front(self) -> Ints:
        """Rows, from the best in the first objective to the worst."""
        return self.front_of(np.flatnonzero(self.feasible))

    def front_of(self, rows: Ints) -> Ints:
        """Those of these rows that no other of them beats."""
        rows = rows[non_dominated(self.objectives[rows])]
        if self.estimates:  # a design that was run twice has one estimate
            rows = rows[np.unique(self._x[rows], axis=0, return_index=True)[1]]
        return rows[np.lexsort(self.objectives[rows].T[::-1])]

    @cached_property
    def words(self) -> np.ndarray:
        """(n,) each trial's `Verdict`, as plain text."""
        words = np.full(len(self._x), Verdict.BEATEN.value, dtype=object)
        words[self.front] = Verdict.FRONT.value
        for verdict, holds in reversed(self._obstacles.items()):
            words[holds] = verdict.value
        return words

    @cached_property
    def _obstacles(self) -> dict[Verdict, Mask]:
        """All that keeps a trial from being feasible. The first that holds is its verdict."""
        evaluation, status = self.evaluation, self.columns["status"]
        completed = status == Status.COMPLETED.value
        unsure = np.isin(
            np.arange(len(status)), list(self.estimates.doubts) if self.estimates else []
        )
        return {
            Verdict.ASIDE: self.columns["aside"],
            Verdict.ABANDONED: status == Status.ABANDONED.value,
            Verdict.STALE: self.columns["stale"].astype(bool),
            Verdict.FAILED: status == Status.FAILED.value,
            Verdict.PENALTY: self.penalized,
            Verdict.CHEAP: completed & self._cheap,
            Verdict.OUTSIDE: completed & (self._outside > 0),
            Verdict.UNDEFINED: completed & evaluation.undefined,
            Verdict.BREAKS: completed & self._breaks,
            Verdict.AWAITED: ~completed | self._incomplete,
            Verdict.BOUND: self._only_bounded,
            Verdict.UNSURE: unsure,
        }

    @cached_property
    def broken(self) -> Mask:
        """(n, c): the judged constraints, then the known ones, that a trial is shown to break."""
        evaluation = self.evaluation
        return np.hstack([(evaluation.limits > 0) & ~evaluation.open_limits, self._known > 0])

    @cached_property
    def _breaks(self) -> Mask:
        if self.estimates is None:
            return np.asarray(self.broken.any(axis=1))
        # Noise may excuse a measurement; nothing excuses a known constraint.
        breaks = np.array(self.broken.any(axis=1) | self.estimates.as_made)
        breaks[self.estimates.rows] = self.estimates.chances < self.estimates.needed
        return np.asarray(breaks | (self._known > 0).any(axis=1))

    @cached_property
    def estimable(self) -> Mask:
        """The trials that nothing but a judged constraint keeps from being feasible."""
        others = [holds for verdict, holds in self._obstacles.items() if verdict != Verdict.BREAKS]
        return np.asarray(~np.any(others, axis=0) & ~self.troubled & (self._known <= 0).all(axis=1))

    @cached_property
    def penalized(self) -> Mask:
        """Results that are declared or guessed to be a simulator's way of failing."""
        penalty = self.domain.problem.penalty
        if not isinstance(penalty, str):
            return declared_penalties(self.results, self.evaluation.bounds, penalty)
        penalized = np.zeros(len(self._x), dtype=bool)
        if penalty == "auto" and self._guess:
            rows = self.results.measured() & counting(self.columns)
            points, m = self.domain.space.to_unit(self._x[rows]), len(self.domain.signs)
            penalized[rows] = guessed_penalties(points, self._suspect_goals()[rows], m)
        return penalized

    def _suspect_goals(self) -> Floats:
        """Objectives, then limits; NaN where a value cannot be a simulator's penalty.

        That is a formula of variables alone, a bound, and a number that comes with its error.
        """
        domain, names = self.domain, self.domain.problem.result_names
        goals = np.hstack([self.evaluation.objectives, self.evaluation.limits])
        goals[np.isinf(goals)] = np.nan
        vouched = (self.evaluation.bounds != 0) | (self.results.detail(names, "stated") != 0)
        for q, node in enumerate([*domain.compiled.goals, *(each.gap for each in domain.judged)]):
            read = [name in node.names for name in names]
            goals[vouched[:, read].any(axis=1) | domain.compiled.is_exact(node), q] = np.nan
        return goals

    def pass_as_made(self, rows: Ints) -> Mask:
        """Which of these finished runs would be good parts. Bounds and totals are not for parts."""
        evaluation, made = self.evaluation, self.domain.space.values(self._x[rows])
        good = ~self.troubled[rows] & (
            (evaluation.limits[rows] <= 0) & ~evaluation.open_limits[rows]
        ).all(axis=1)
        for each in self.domain.breakable:
            good &= (each.excess(made) <= 0) | each.is_void(made)
        return np.asarray(good)

    @cached_property
    def troubled(self) -> Mask:
        """Runs that teach only where not to go. A retired choice's formulas are no such sign."""
        evaluation, space = self.evaluation, self.domain.space
        retired = space.outside(self._x)[:, space.unordered].any(axis=1)
        undefined = evaluation.undefined | np.isinf(evaluation.limits).any(axis=1)
        failed = self.columns["status"] == Status.FAILED.value
        return np.asarray(failed | self.penalized | (undefined & ~retired))

    @cached_property
    def violations(self) -> Floats:
        """(n, r) above zero where results break a requirement, or are not shown to meet it."""
        limits = np.where(np.isnan(self.evaluation.limits), np.inf, self.evaluation.limits)
        unsound = np.isnan(self.evaluation.objectives).any(axis=1) | self._only_bounded
        unsound |= self.evaluation.undefined | self.penalized
        return np.column_stack([limits, self._known, unsound])

    @cached_property
    def distance(self) -> Floats:
        """(n,) from the designs that may stand on the front, in ranges. A cheap level adds one."""
        return np.where(self._cheap, self._outside + 1, self._outside)

    @property
    def excess(self) -> Floats:
        """How far from feasible, for a search to descend: a column for each of `requirements`."""
        return np.column_stack([self.violations, self.distance])

    def why(self, row: int) -> str:
        """What there is to add to a trial's verdict."""
        domain = self.domain
        match self.words[row]:
            case Verdict.FAILED:
                return str(self.columns["reason"][row]).partition("\n")[0]
            case Verdict.STALE:
                return str(self.columns["stale"][row])
            case Verdict.PENALTY if domain.problem.penalty == "auto":
                return "a result lies so far out that it is taken for a penalty"
            case Verdict.PENALTY:
                return "a result is the declared penalty"
            case Verdict.OUTSIDE:
                return self._why_outside(row)
            case Verdict.UNDEFINED:
                return self._faults[row]
            case Verdict.BREAKS:
                return self._why_broken(row)
            case Verdict.AWAITED if self.results.take(np.array([row])).measured()[0]:
                return brief_list(self.awaited(row))
            case Verdict.BOUND:
                return brief_list(
                    np.array(domain.problem.result_names)[self.evaluation.bounds[row] != 0]
                )
            case Verdict.UNSURE if self.estimates:
                return self.estimates.doubts[row]
        return ""

    def awaited(self, row: int) -> tuple[str, ...]:
        """The results that a trial has not been told. One that failed awaits none."""
        if self.columns["status"][row] == Status.FAILED.value:
            return ()
        problem, series = self.domain.problem, self.results.series[row] or ()
        numbers = zip(problem.result_names, np.isnan(self.results.y[row]), strict=True)
        return (
            *(name for name, missing in numbers if missing),
            *(name for name in problem.series if name not in series),
        )

    def awaited_cases(self, row: int) -> tuple[str, ...]:
        """The load cases that lack one of those results."""
        details, cases = self.results.details[row] or {}, self.domain.problem.cases
        told = (
            [details[n].by_case if n in details else () for n in self.awaited(row)] if cases else []
        )
        return tuple(case for case in cases if any(case not in each for each in told))

    def _why_outside(self, row: int) -> str:
        space, x, design = self.domain.space, self._x[[row]], self.columns["sample_of"][row]
        names, beyond = np.array(space.names), space.outside(x)[0] > 0
        if beyond.any() or design < 0:
            return brief_list(names[beyond if beyond.any() else space.off_grid(x)[0]])
        between = brief_list(names[space.off_grid(x)[0]])
        return f"a part of design {design}, between two steps of {between}"

    def _why_broken(self, row: int) -> str:
        texts = np.array([each.text for each in self.domain.judged + self.domain.known], dtype=str)
        broken = "; ".join(dict.fromkeys(texts[self.broken[row]].tolist()))
        if broken or self.estimates is None or row not in self.estimates.rows:
            return broken
        [chance] = self.estimates.chances[self.estimates.rows == row]
        return f"by the estimates, it meets the limits with a chance of only {chance:.0%}"

    @cached_property
    def _faults(self) -> dict[int, str]:
        return self.evaluation.faults_found()

    @cached_property
    def _incomplete(self) -> Mask:
        goals = (self.evaluation.objectives, self.evaluation.limits)
        return np.asarray(np.isnan(np.hstack(goals)).any(axis=1))

    @cached_property
    def _only_bounded(self) -> Mask:
        evaluation = self.evaluation
        if not evaluation.bounds.any():
            return np.zeros(len(self._x), dtype=bool)
        return np.asarray(
            evaluation.open_objectives.any(axis=1) | evaluation.open_limits.any(axis=1)
        )

    @cached_property
    def _known(self) -> Floats:
        if not self.domain.known:
            return np.empty((len(self._x), 0))
        return self.domain.known_excess(self._x)

    @cached_property
    def _outside(self) -> Floats:
        """A part as it was made may lie between two steps, where no design can be ordered."""
        outside, samples = self.domain.outside(self._x), self.columns["sample_of"] >= 0
        if samples.any():
            outside[samples] += (
                self.domain.space.off_grid(self._x[samples]) @ self.domain.space.spacing
            )
        return outside

    @cached_property
    def _cheap(self) -> Mask:
        return np.asarray(self.domain.levels(self._x) != self.domain.top_level)
