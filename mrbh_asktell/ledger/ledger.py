"""All that an optimizer knows: its plan, its trials, their measurements, and its strategy's
memory."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import Field, SerializeAsAny, field_validator

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.ledger.history import History, Source, Status
from mrbh_asktell.ledger.measurements import Measurements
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
    def __init__(self, plan: Plan, memory: Memory | None = None) -> None:
        self.plan, self.memory = plan, memory or Memory()
        self.history = History(
            len(compiled(plan.problem).variables), len(plan.problem.result_names)
        )
        self.measurements = Measurements()
        self._taken: set[Any] | None = None

    @cached_property
    def domain(self) -> Domain:
        return Domain(self.plan.problem, self.plan.retired)

    @cached_property
    def view(self) -> View:
        return View(self.domain)

    @property
    def remaining(self) -> float | None:
        """Of the budget: in runs, or in their cost where there are levels of fidelity."""
        budget = self.plan.budget
        return None if budget is None else max(round(budget - self.spent(), 9), 0)

    def spent(self, pending: bool = True) -> float:
        history = self.history
        if not self.plan.problem.fidelity:
            return history.spent if pending else history.spent - history.count(Status.PENDING)
        counted = [Status.COMPLETED, Status.FAILED, *([Status.PENDING] if pending else [])]
        paid = np.isin(history["status"], counted) & (history["source"] != Source.ADDED.value)
        return round(float(self.domain.cost(history["x"][paid]).sum()), 9)

    def refresh(self, ids: Ints) -> None:
        """Brings these trials' values up to date with the measurements."""
        ids = np.unique(ids)
        self.history.write(ids, self.measurements.view(ids, self.plan.problem)._asdict())

    @property
    def taken(self) -> set[Any]:
        """Fingerprints of the designs that must not be proposed again."""
        if self._taken is None:
            self._taken = set(self._fingerprints(np.flatnonzero(~self._given_up(slice(None)))))
        return self._taken

    def unrepeatable(self) -> set[Any]:
        """Those of `taken` that are not worth another run even where results are noisy."""
        open_or_failed = [Status.QUEUED, Status.PENDING, Status.FAILED]
        return set(
            self._fingerprints(np.flatnonzero(np.isin(self.history["status"], open_or_failed)))
        )

    def append(self, x: Floats, fingerprints: list[Any] | None = None, **columns: Any) -> Ints:
        ids = self.history.next_ids(len(x))
        self.history.write(ids, {"x": x, **columns})
        if self._taken is not None:
            self._taken.update(fingerprints or self.domain.fingerprints(x))
        return ids

    def rewrite(self, ids: Ints, columns: dict[str, Any]) -> None:
        """Writes rows whose design may have changed, come back, or been given up."""
        self.history.write(ids, columns)
        if self._given_up(ids).any():
            self._taken = None
        elif self._taken is not None:
            self._taken.update(self._fingerprints(ids))

    def _given_up(self, ids: Ints | slice) -> Mask:
        history = self.history
        return np.asarray(
            (history["status"][ids] == Status.ABANDONED.value) | history["aside"][ids]
        )

    def _fingerprints(self, ids: Ints) -> list[Any]:
        asked = [row for row in self.history["asked_x"][ids] if row is not None]
        return self.domain.fingerprints(np.vstack([self.history["x"][ids], *asked]))
