"""The calls that `Optimizer` and `Study` share. They differ only in where the ledger lives."""

import math
import os
import secrets
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mrbh_asktell import limits
from mrbh_asktell.analysis import Analysis, Summary
from mrbh_asktell.arrays import Ints
from mrbh_asktell.errors import Failure, InputError, shown
from mrbh_asktell.ledger import arguments, replanning, telling
from mrbh_asktell.ledger.asking import Ask
from mrbh_asktell.ledger.history import Holder, Status
from mrbh_asktell.ledger.ledger import Ledger, Plan
from mrbh_asktell.ledger.telling import Receipt
from mrbh_asktell.problem.problem import Problem
from mrbh_asktell.settings import seconds, whole_number
from mrbh_asktell.storage import checkpoint, schema
from mrbh_asktell.storage.store import Store
from mrbh_asktell.strategies.contract import Strategy
from mrbh_asktell.trials import Batch, Trial, Trials, html_table, readable

_UNLOCKED_TRIES = 3


class AskTell:
    """A wrong call raises `InputError` and changes nothing. Calls are safe from several threads."""

    _store: Store

    @property
    def problem(self) -> Problem:
        return self._plan().problem

    @property
    def strategy(self) -> Strategy:
        return self._plan().strategy

    @property
    def seed(self) -> int:
        return self._plan().seed

    @property
    def budget(self) -> int | None:
        return self._plan().budget

    def ask(self, n: int = 1) -> Batch:
        """`n` new designs, whatever is still out. If there are fewer, `.reason` says why."""
        return hand_out(self, whole_number(n, "n", 0, limits.BATCH), Holder.CALLER)

    def tell(
        self,
        id: Any,
        values: Any,
        *,
        params: Any = None,
        correct: bool = False,
        dry_run: bool = False,
    ) -> Receipt:
        """Records the result of one id, or a row for each of several: all of them, or none.

        A result is a dict by name, a vector (objectives, then outputs), or a `Failure`. NaN or
        infinity records a failure. `params` gives the values that were really used, where they
        differ from those asked. Only `correct` lets a result replace a different one.
        """
        with self._store.writing() as ledger:
            ids, alone = arguments.read_ids(id, len(ledger.history))
            names, space, used = ledger.plan.problem.result_names, ledger.domain.space, None
            outcomes = arguments.read_outcomes([values] if alone else values, names, ids)
            if params is not None:
                rows = arguments.as_rows([params] if alone else params, len(ids))
                asked = space.params(ledger.history["x"][ids])
                rows = [
                    {**design, **row} if isinstance(row, Mapping) else row
                    for design, row in zip(asked, rows, strict=True)
                ]
                used = arguments.read_designs(rows, space, ids)
            return telling.tell(ledger, ids, outcomes, used, correct, dry_run)

    def fail(self, id: Any, reason: str = "") -> None:
        """The design broke the simulator. It counts as spent, and is not proposed again."""
        with self._store.writing() as ledger:
            ids, _ = arguments.read_ids(id, len(ledger.history))
            failures = [Failure(reason)] * len(ids)
            outcomes = arguments.read_outcomes(failures, ledger.plan.problem.result_names, ids)
            telling.tell(ledger, ids, outcomes, None, correct=False, dry_run=False)

    def abandon(self, id: Any = None, *, older_than: float | None = None) -> list[int]:
        """Gives up designs by id, or all pending for `older_than` seconds. Returns their ids.

        Their budget returns. A result that comes after all is still taken.
        """
        if (id is None) == (older_than is None):
            raise InputError("Say what to abandon: either ids or older_than.")
        with self._store.writing() as ledger:
            history = ledger.history
            if older_than is None:
                ids, _ = arguments.read_ids(id, len(history))
            else:
                ids = history.having(Status.PENDING)
                age = np.maximum(time.time() - history["asked_at"][ids], 0)
                ids = ids[age >= seconds(older_than, "older_than")]
            telling.abandon(ledger, ids)
            return list(ids.tolist())

    def add(self, params: Any, values: Any, *, dry_run: bool = False) -> Receipt:
        """Takes one result from elsewhere, or a list. They cost no budget; repeats are skipped."""
        if arguments.is_one_row(params):
            params, values = [params], [values]
        rows = arguments.as_rows(params)
        labels = [f"design {i + 1}" for i in range(len(rows))]
        with self._store.writing() as ledger:
            x = arguments.read_designs(rows, ledger.domain.space, labels)
            outcomes = arguments.read_outcomes(values, ledger.plan.problem.result_names, labels)
            return telling.add(ledger, x, outcomes, dry_run)

    def enqueue(self, params: Any) -> list[int]:
        """Has one design, or a list, handed out before any other. Returns the new ones' ids."""
        rows = arguments.as_rows([params] if arguments.is_one_row(params) else params)
        labels = [f"design {i + 1}" for i in range(len(rows))]
        with self._store.writing() as ledger:
            return telling.enqueue(
                ledger, arguments.read_designs(rows, ledger.domain.space, labels)
            )

    def retry(self, id: Any) -> None:
        """Has failed or pending designs handed out again under their ids, at no further cost."""
        with self._store.writing() as ledger:
            telling.requeue(ledger, arguments.read_ids(id, len(ledger.history))[0])

    def update(
        self,
        problem: Problem | None = None,
        budget: float | None = None,
        *,
        strategy: str | Strategy | None = None,
        seed: int | None = None,
    ) -> list[str]:
        """Changes the plan, keeps the history, and says what changed. `math.inf` lifts a budget."""
        with self._store.writing() as ledger:
            old = ledger.plan
            new = make_plan(
                old.problem if problem is None else problem,
                old.strategy if strategy is None else strategy,
                old.seed if seed is None else seed,
                old.budget if budget is None else budget,
            )
            if changes := replanning.changes(old, new):
                self._store.replace(replanning.replan(ledger, new))
            return changes

    def pending(self) -> Batch:
        """The designs that were handed out and not yet told."""
        with self._store.reading() as ledger:
            ids = ledger.history.having(Status.PENDING)
            return Batch(ledger.domain, ids, {"x": ledger.history["x"][ids]})

    def trials(self) -> Trials:
        """Every trial, in the order of the ids."""
        return analyse(self).trials

    def front(self, size: int | None = None) -> Trials:
        """The feasible non-dominated trials; with `size`, an evenly spread choice of them."""
        analysis = analyse(self)
        ids = analysis.front
        if size is not None:
            ids = analysis.thinned(ids, whole_number(size, "size", 1))
        return analysis.trials[ids]

    def pick(
        self,
        *,
        weights: Mapping[str, float] | None = None,
        knee: bool = False,
        where: str | Sequence[str] = (),
    ) -> Trial:
        """One design of the front: the best compromise, weighted or not, or the knee."""
        analysis = analyse(self)
        return analysis.trials[analysis.pick(analysis.front_where(where), weights, knee)]

    def shortlist(self, n: int, *, where: str | Sequence[str] = ()) -> Trials:
        """The `n` most different designs of the front that meet the conditions."""
        analysis = analyse(self)
        ids = analysis.front_where(where)
        if whole_number(n, "n", 1) == 1:
            return analysis.trials[np.array([analysis.pick(ids, None, knee=False)])]
        return analysis.trials[analysis.thinned(ids, n)]

    def status(self) -> Summary:
        """Counts, the best values, and whether the front is still improving."""
        return analyse(self).summary()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a checkpoint. The file is either the old one or the whole new one."""
        with self._store.reading() as ledger:
            document = schema.to_document(ledger)
        checkpoint.write(path, document)

    def __repr__(self) -> str:
        facts = ", ".join(f"{name}: {value}" for name, value in self._facts())
        return f"<{type(self).__name__} {facts}>"

    def _repr_html_(self) -> str:
        return html_table([[type(self).__name__, ""], *map(list, self._facts())])

    def _facts(self) -> list[tuple[str, str]]:
        summary = self.status()
        counts = ("completed", "failed", "pending", "budget", "front_size")
        return [(name.replace("_", " "), str(getattr(summary, name))) for name in counts] + [
            (f"best {name}", readable(value)) for name, value in summary.best.items()
        ]

    def _plan(self) -> Plan:
        with self._store.reading() as ledger:
            return ledger.plan


def store_of(optimizer: AskTell) -> Store:
    """For this project's own modules; no part of the public interface."""
    if not isinstance(optimizer, AskTell):
        raise InputError(f"Expected an Optimizer or a Study; got {shown(optimizer)}.")
    return optimizer._store


def analyse(optimizer: AskTell) -> Analysis:
    with store_of(optimizer).reading() as ledger:
        return Analysis(ledger)


def trials_of(optimizer: AskTell, ids: Ints) -> Trials:
    with store_of(optimizer).reading() as ledger:
        return Trials(ledger.domain, ids, ledger.history.take(ids))


def hand_out(optimizer: AskTell, n: int, holder: Holder) -> Batch:
    """Thinks outside the lock, unless others keep changing the ground under it."""
    store = store_of(optimizer)
    with store.asking():
        for _ in range(_UNLOCKED_TRIES):
            with store.reading() as ledger:
                ask = Ask(ledger, n)
            ask.think()
            with store.writing() as ledger:
                if not ask.outdated(ledger):
                    return _commit(ask, ledger, holder)
        with store.writing() as ledger:
            ask = Ask(ledger, n)
            ask.think()
            return _commit(ask, ledger, holder)


def _commit(ask: Ask, ledger: Ledger, holder: Holder) -> Batch:
    ids, reason = ask.commit(ledger, holder)
    batch = Batch(ledger.domain, ids, {"x": ledger.history["x"].take(ids, axis=0)})
    batch.reason = reason
    return batch


def make_plan(problem: Problem, strategy: Any, seed: int | None, budget: Any) -> Plan:
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem; got {shown(problem)}.")
    return Plan(
        # Checked anew: its dicts can be edited, and `model_copy` checks nothing.
        problem=Problem(*(getattr(problem, field) for field in Problem.model_fields)),
        strategy=strategy,
        seed=secrets.randbelow(2**31) if seed is None else seed,
        budget=None if budget == math.inf else budget,
    )


def new_ledger(plan: Plan) -> Ledger:
    ledger = Ledger(plan)
    ledger.domain.region.refuse_if_empty()
    return ledger
