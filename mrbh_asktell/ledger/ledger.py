"""All that an optimizer knows: its plan, its trials, their measurements, and its strategy's
memory."""

import math
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field, SerializeAsAny, field_validator

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.errors import InputError, brief_list, shown
from mrbh_asktell.ledger.averaging import results_of
from mrbh_asktell.ledger.columns import Columns, objects
from mrbh_asktell.ledger.history import History, Source, Status, counting
from mrbh_asktell.ledger.measurements import Measurements
from mrbh_asktell.ledger.related import Match, Related
from mrbh_asktell.ledger.staleness import changed_inputs, inputs_of, why_other_cases
from mrbh_asktell.ledger.view import View
from mrbh_asktell.problem.domain import Domain
from mrbh_asktell.problem.problem import Problem, compiled
from mrbh_asktell.problem.variables import Value
from mrbh_asktell.settings import Settings, Whole
from mrbh_asktell.strategies import as_strategy
from mrbh_asktell.strategies.contract import State, Strategy


class Plan(Settings):
    problem: Problem
    strategy: SerializeAsAny[Strategy]
    seed: Whole = Field(ge=0, lt=2**128)
    budget: Whole | None = Field(ge=0, lt=2**63)
    retired: dict[str, tuple[Value, ...]] = Field(default_factory=dict)
    # The last unit that each name had, which its stored numbers are still in.
    units: dict[str, str] = Field(default_factory=dict)
    kept: tuple[str, ...] = ()  # fingerprints of earlier simulators whose results the user keeps
    renamed: dict[str, str] = Field(default_factory=dict)  # for runs that began under an old name
    # For a `fidelity` that was taken out of the problem, by its name, the level that is the truth.
    truth: dict[str, str] = Field(default_factory=dict)
    reordered: Whole = 0  # how many trials there were when the load cases last changed places

    @field_validator("strategy", mode="before")
    @classmethod
    def _read_strategy(cls, form: object) -> Strategy:
        return as_strategy(form)

    @field_validator("seed", "budget", mode="before")
    @classmethod
    def _read_numpy(cls, given: object) -> object:
        return given.item() if isinstance(given, np.generic) else given


@dataclass(frozen=True)
class Memory:
    """The random stream of request number `draws` is seeded by (seed, draws)."""

    draws: int = 0
    state: State | None = None  # a cache: without it, the strategy learns the history anew

    def wiped(self) -> "Memory":
        """For when the past has changed: the strategy must learn it anew."""
        return Memory(self.draws + 1)


class Ledger:
    def __init__(
        self, plan: Plan, memory: Memory | None = None, related: Sequence[Related] = ()
    ) -> None:
        self.plan, self.memory, self.related = plan, memory or Memory(), tuple(related)
        self.history = History(
            len(compiled(plan.problem).variables), len(plan.problem.result_names)
        )
        self.measurements = Measurements()
        self._taken: set[Any] | None = None
        self._views: dict[tuple[bool, bool], View] = {}
        self._has_been_stale = False

    @cached_property
    def domain(self) -> Domain:
        return Domain(self.plan.problem, self.plan.retired)

    @property
    def view(self) -> View:
        teaching = bool(self.related) or self._stale_results_teach()
        if (key := (teaching, self.plan.strategy.models_all_results)) not in self._views:
            related = (lambda: self.related_trials) if teaching else None
            self._views[key] = View(self.domain, related, key[1])
        return self._views[key]

    @cached_property
    def related_trials(self) -> list[Columns]:
        return [Match(each, self.domain, self.plan.renamed).columns() for each in self.related]

    def relating(self, related: Sequence[Related]) -> "Ledger":
        """The same trials, with other related studies."""
        ledger = Ledger(self.plan, self.memory.wiped(), related)
        ledger.history, ledger.measurements = self.history, self.measurements
        ledger._has_been_stale = self._has_been_stale
        return ledger

    def _stale_results_teach(self) -> bool:
        if not self._has_been_stale:
            return False
        stale = np.flatnonzero(self.history["stale"].astype(bool) & ~self.history["aside"])
        return bool(self.history.measured(stale).any())

    @property
    def remaining(self) -> float | None:
        """Of the budget: in runs, or in their cost where there are levels of fidelity."""
        budget = self.plan.budget
        return None if budget is None else max(round(budget - self.spent(), 9), 0)

    def spent(self, pending: bool = True) -> float:
        history = self.history
        if not (self.plan.problem.fidelity or history.has_surcharges):
            return history.spent if pending else history.spent - history.count(Status.PENDING)
        counted = [Status.COMPLETED, Status.FAILED, *([Status.PENDING] if pending else [])]
        ran = np.isin(history["status"], counted) | (history["share"] > 0)
        own = ran & (history["source"] != Source.ADDED.value)
        cost = self.domain.cost(history["x"][own]).sum() + history["surcharge"][ran].sum()
        return round(float(cost + (history["share"].sum() if pending else 0)), 9)

    def refresh(self, ids: Ints) -> None:
        """Brings these trials' results up to date with the measurements."""
        ids = np.unique(ids)
        self.history.write(ids, results_of(self.measurements, ids, self.plan.problem)._asdict())

    def inputs_today(self, ids: Ints) -> list[dict[str, Any]]:
        """What these designs would now be given, beside their variables and a case's values."""
        return [self.plan.truth | each for each in inputs_of(self.domain, self.history["x"][ids])]

    def changed_inputs(self, ids: Ints) -> list[list[str]]:
        """For each, the names of those inputs that its run got with another value."""
        former, kept = self.history["former"][ids], self.history["kept"][ids]
        found: list[list[str]] = [[]] * len(ids)
        if len(rows := np.flatnonzero(former)):
            for row, today in zip(rows, self.inputs_today(ids[rows]), strict=True):
                found[row] = changed_inputs(today, former[row], kept[row])
        return found

    @property
    def taken(self) -> set[Any]:
        """Fingerprints of the designs that must not be proposed again."""
        if self._taken is None:
            self._taken = set(self._fingerprints(np.flatnonzero(~self._given_up(slice(None)))))
        return self._taken

    def runs_of_start(self) -> Ints:
        """The trials of today's design, apart from those that are stale or set aside."""
        history, start = self.history, self.domain.start
        if start is None or not len(history):
            return np.empty(0, dtype=np.int64)
        asked = history["x"].copy()
        for row in np.flatnonzero(history["asked_x"]):
            asked[row] = history["asked_x"][row]
        [key], fingerprints = self.domain.fingerprints(start), self.domain.fingerprints
        same = np.equal(fingerprints(asked), key) | np.equal(fingerprints(history["x"]), key)
        return np.flatnonzero(same & ~history["stale"].astype(bool) & ~history["aside"])

    def unrepeatable(self) -> set[Any]:
        """Those of `taken` that are not worth another run even where results are noisy."""
        open_or_failed = [Status.QUEUED, Status.PENDING, Status.FAILED]
        rows = np.isin(self.history["status"], open_or_failed) & ~self._given_up(slice(None))
        return set(self._fingerprints(np.flatnonzero(rows)))

    def append(self, x: Floats, fingerprints: list[Any] | None = None, **columns: Any) -> Ints:
        ids = self.history.next_ids(len(x))
        self.history.write(ids, {"x": x, **columns})
        if self._taken is not None:
            self._taken.update(fingerprints or self.domain.fingerprints(x))
        return ids

    def rewrite(self, ids: Ints, columns: dict[str, Any]) -> None:
        """Writes rows whose design may have changed, come back, gone stale or been given up."""
        self.history.write(ids, columns)
        self.history["stale"][ids] = why = self._why_stale(ids)
        self._has_been_stale |= bool(why.any())
        if self._given_up(ids).any():
            self._taken = None
        elif self._taken is not None:
            self._taken.update(self._fingerprints(ids))

    def _why_stale(self, ids: Ints) -> np.ndarray:
        history, problem = self.history, self.plan.problem
        why, status = np.full(len(ids), None), history["status"][ids]
        if problem.cases or self.measurements.has_cases:
            done = status == Status.COMPLETED.value
            standing = self.measurements.standing(ids[done]).values()
            why[done] = objects(why_other_cases(each, problem) for each in standing)
        for row, names in enumerate(self.changed_inputs(ids)):
            if names and status[row] != Status.QUEUED:
                cheap = not self.plan.truth.keys().isdisjoint(names)
                why[row] = (
                    "run at a cheap level" if cheap else f"run with another {brief_list(names)}"
                )
        return why

    def _given_up(self, ids: Ints | slice) -> Mask:
        columns = {name: self.history[name][ids] for name in ("status", "aside", "stale")}
        return np.asarray((columns["status"] == Status.ABANDONED.value) | ~counting(columns))

    def _fingerprints(self, ids: Ints) -> list[Any]:
        asked = [row for row in self.history["asked_x"][ids] if row is not None]
        return self.domain.fingerprints(np.vstack([self.history["x"][ids], *asked]))


def make_plan(problem: Problem, strategy: Any, seed: int | None, budget: Any) -> Plan:
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem; got {shown(problem)}.")
    return Plan(
        # Checked anew: its dicts can be edited, and `model_copy` checks nothing.
        problem=Problem(**{field: getattr(problem, field) for field in Problem.model_fields}),
        strategy=strategy,
        seed=secrets.randbelow(2**31) if seed is None else seed,
        budget=None if budget == math.inf else budget,
    )


def new_ledger(plan: Plan) -> Ledger:
    ledger = Ledger(plan)
    ledger.domain.region.refuse_if_empty()
    return ledger
