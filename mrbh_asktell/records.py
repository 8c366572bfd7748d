"""What users get back, one at a time."""

from dataclasses import dataclass, field
from typing import Any

from mrbh_asktell.arrays import Floats
from mrbh_asktell.errors import html_table, readable


@dataclass(frozen=True)
class Candidate:
    """A design to run.

    Attributes:
        params: The variables, the exact formulas and the level to run at.
        cases: The load cases to run it in: all, or those that an earlier design still lacks.
    """

    id: int
    params: dict[str, Any]
    cases: tuple[str, ...] = ()


@dataclass(frozen=True)
class Trial:
    """A design and what became of it.

    Attributes:
        values: Every number that is known: objectives, outputs and formulas. Repeats are averaged.
        status: "queued", "pending", "completed", "failed" or "abandoned".
        reason: Why it failed; or why its results count for nothing.
        verdict: Where it stands, such as "on the front", "beaten" or "breaks a constraint".
        why: What there is to add to the verdict, such as the constraint that it breaks.
        source: "strategy", "user" (queued) or "added".
        asked_at, finished_at: Seconds since 1970.
        series: Arrays by name, those of formulas included.
        counts: How many measurements stand behind each result.
        errors: The standard error of each result for which it was stated or repeats show it.
        bounds: ">" or "<" for each value that is only a bound.
        awaited: The results that have not been told.
        estimates: On a noisy front, the models' view of `values`. On a robust one, each objective's
            bad 5 % tail.
        estimated_yield: On a robust front, the share of such parts that would be feasible.
        by_case: With load cases, each result's number or curve by the name of its case.
        awaited_cases: The load cases that lack a result.
        gradients: By result, its derivatives in the variables' order; for a series, a row for each
            element. NaN is missing.
    """

    id: int
    params: dict[str, Any]
    values: dict[str, float]
    status: str
    feasible: bool
    reason: str
    source: str
    asked_at: float | None = field(compare=False)
    finished_at: float | None = field(compare=False)
    series: dict[str, Floats] = field(default_factory=dict, compare=False)
    counts: dict[str, int] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)
    bounds: dict[str, str] = field(default_factory=dict)
    awaited: tuple[str, ...] = ()
    estimates: dict[str, float] = field(default_factory=dict, compare=False)
    estimated_yield: float | None = field(default=None, compare=False)
    verdict: str = field(default="", compare=False)
    why: str = field(default="", compare=False)
    by_case: dict[str, dict[str, Any]] = field(default_factory=dict, compare=False)
    awaited_cases: tuple[str, ...] = ()
    gradients: dict[str, Floats] = field(default_factory=dict, compare=False)

    def _repr_html_(self) -> str:
        told = self.params | self.values | self.series | self.by_case
        rows = [[name, readable(value)] for name, value in told.items()]
        standing = f"{self.verdict}: {self.why}" if self.why else self.verdict
        return html_table([[f"Trial {self.id}", standing], *rows])


@dataclass(frozen=True)
class Measurement:
    """One entry of the append-only record.

    Attributes:
        name: The result; "" for a failed run, whose `value` is the reason.
        value: A number or an array; None if the entry only withdraws earlier ones.
        corrects: The entry that it replaces, together with the earlier ones of that result.
        case: The load case, if the problem has such.
        gradient: The derivatives that came with it, by variable.
    """

    id: int
    trial: int
    name: str
    value: Any
    bound: str
    error: float | None
    at: float | None
    corrects: int | None
    case: str | None = None
    gradient: dict[str, Any] | None = None


@dataclass(frozen=True)
class Prediction:
    """What the models expect of a run. The dicts have numbers, and arrays for series.

    Attributes:
        mean: The central value: a result is as likely to lie above it as below.
        low, high: The 90 % interval, noise included.
        chance_feasible: That the run succeeds and meets every constraint.
        outside: The variables whose values lie outside those of all runs so far.
    """

    params: dict[str, Any]
    mean: dict[str, Any]
    low: dict[str, Any]
    high: dict[str, Any]
    chance_feasible: float
    outside: list[str]

    def _repr_html_(self) -> str:
        rows = [[name, readable(value), ""] for name, value in self.params.items()]
        for name in (name for name in self.mean if name not in self.params):
            interval = f"{readable(self.low[name])} to {readable(self.high[name])}"
            rows.append([name, readable(self.mean[name]), interval])
        rows.append(["chance of being feasible", f"{self.chance_feasible:.0%}", ""])
        if self.outside:
            rows.append(["outside the data in", ", ".join(self.outside), ""])
        return html_table([["Prediction", "", "90 % interval"], *rows])


@dataclass(frozen=True)
class Verification:
    """What runs within a design's tolerances have shown.

    Attributes:
        runs, passed: How many have finished, and how many of those met every limit.
        awaited: How many are still out.
        measured_yield: The share that passed; None before the first has finished.
        low, high: Its 90 % interval.
        estimated_yield: The model's, from all results so far; None if it is unsure.
    """

    id: int
    runs: int
    passed: int
    awaited: int
    measured_yield: float | None
    low: float
    high: float
    estimated_yield: float | None
