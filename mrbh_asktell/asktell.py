"""The calls that `Optimizer` and `Study` share. They differ only in where the ledger lives."""

import logging
import os
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mrbh_asktell import learning, limits
from mrbh_asktell.analysis.snapshot import Analysis
from mrbh_asktell.errors import Failure, InputError, shown
from mrbh_asktell.handing import hand_out, hand_out_parts
from mrbh_asktell.ledger import adding, arguments, frames, keeping, queueing, replanning, telling
from mrbh_asktell.ledger.changes import changes
from mrbh_asktell.ledger.derivatives import split_off, with_gradients
from mrbh_asktell.ledger.entries import TellOptions
from mrbh_asktell.ledger.history import Holder, Status, stale_counts
from mrbh_asktell.ledger.ledger import make_plan
from mrbh_asktell.ledger.mismatches import refuse_if_reordered, refuse_mismatches
from mrbh_asktell.ledger.restrictions import BatchOptions
from mrbh_asktell.ledger.submission import Submission, read_submission
from mrbh_asktell.ledger.telling import Receipt
from mrbh_asktell.problem.problem import Problem
from mrbh_asktell.queries import Queries
from mrbh_asktell.settings import seconds, whole_number
from mrbh_asktell.storage.store import Store
from mrbh_asktell.strategies.contract import Strategy
from mrbh_asktell.trials import Batch

logger = logging.getLogger(__name__)


class AskTell(Queries):
    """A wrong call raises `InputError` and changes nothing. Calls are safe from several threads."""

    def ask(
        self,
        n: int = 1,
        *,
        same: str | Sequence[str] = (),
        fixed: Mapping[str, Any] | None = None,
        among: Any = None,
    ) -> Batch:
        """Hands out `n` new designs, whatever is still out. If there are fewer, `.reason` says why.

        Args:
            same: Variables that have one value in the whole batch, which the search chooses.
            fixed: Values by name that every design of the batch has.
            among: The only designs to choose from: dicts, vectors or a data frame.
        """
        options = BatchOptions(same, fixed, among) if same or fixed or among is not None else None
        return hand_out(self._store, whole_number(n, "n", 0, limits.BATCH), Holder.CALLER, options)

    def tell(
        self,
        id: Any,
        values: Any,
        *,
        params: Any = None,
        correct: bool = False,
        dry_run: bool = False,
        partial: bool = False,
        repeat: bool = False,
        errors: Any = None,
        gradients: Any = None,
    ) -> Receipt:
        """Records the result of one id, or a row for each of several: all of them, or none.

        Args:
            id: An id or a candidate; or a list of them, or a batch.
            values: A dict by name, a vector (objectives, outputs, series), or a `Failure`; for
                several ids, a list of those, an (n, k) array or a data frame. NaN or infinity
                records a failure. A text such as ">1e7" is a bound. With load cases, a result is a
                dict by case, or a list in their order.
            params: The values that were really used, where they differ from those asked.
            correct: These values replace all that was told of their results. The record keeps both.
            dry_run: Check everything and change nothing.
            partial: Store what is given; None and NaN are then what is still to come.
            repeat: Further measurements of results told before. With one id, it is always one more.
                A list of ids is a table, whose rows that were told before count only once.
            errors: The known standard deviations of the values, in the same form.
            gradients: By result, its derivatives: a list in the variables' order, or a dict by
                name; for a series, one for each element. Any may be missing. For several ids, a
                list of those.

        Raises:
            UnknownTrialError: An id was never handed out.
            InputError: A row is unreadable, incomplete, or contradicts the study.
        """
        with self._store.writing() as ledger:
            problem, x = ledger.plan.problem, ledger.history["x"]
            ids, alone = arguments.read_ids(id, len(ledger.history))
            if alone:
                values, params, errors = [values], *(_listed(each) for each in (params, errors))
                gradients = _listed(gradients)
            tables = (values, params, errors, gradients)
            values, params, errors, gradients = (frames.in_order_of(ids, each) for each in tables)
            values, gradients = split_off(values, gradients, problem)
            options = TellOptions(partial or problem.partial, repeat, correct, dry_run, alone=alone)
            submission = read_submission(values, problem, ids, options.partial or repeat, errors)
            if submission.by_position:
                refuse_if_reordered(ledger, x[ids], submission, ids)
            used = None
            if params is not None:
                rows = zip(
                    ledger.domain.space.params(x[ids]),
                    arguments.as_rows(params, len(ids)),
                    strict=True,
                )
                merged = [
                    {**asked, **row} if isinstance(row, Mapping) else row for asked, row in rows
                ]
                used = arguments.read_designs(merged, ledger.domain, ids)
            if gradients is not None:
                designs = ledger.domain.space.params(x[ids] if used is None else used)
                told = with_gradients(submission.rows, gradients, problem, designs, ids)
                submission = Submission(problem.result_names, told)
            if problem.series:
                refuse_mismatches(ledger.domain, x[ids], submission, ids)
            return telling.tell(ledger, ids, submission, used, options)

    def fail(self, id: Any, reason: str = "") -> None:
        """The design broke the simulator. It counts as spent, and is not proposed again."""
        with self._store.writing() as ledger:
            ids, _ = arguments.read_ids(id, len(ledger.history))
            failures = read_submission(
                [Failure(reason)] * len(ids), ledger.plan.problem, ids, False
            )
            telling.tell(ledger, ids, failures, None, TellOptions())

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
            queueing.abandon(ledger, ids)
            return list(ids.tolist())

    def add(
        self,
        params: Any,
        values: Any,
        *,
        dry_run: bool = False,
        partial: bool = False,
        errors: Any = None,
        gradients: Any = None,
    ) -> Receipt:
        """Takes one result from elsewhere, or a list. They cost no budget; known ones are skipped.

        Args:
            params: A dict or a vector; or a list of them, an (n, d) array or a data frame.
            values, dry_run, errors, gradients: As for `tell`.
            partial: Rows may have holes: a missing key, None or NaN.
        """
        if arguments.is_one_row(params):
            params, values, errors = [params], [values], _listed(errors)
            gradients = _listed(gradients)
        values, errors = frames.beside(params, values), frames.beside(params, errors)
        with self._store.writing() as ledger:
            x, labels = arguments.read_numbered(params, ledger.domain)
            options = TellOptions(partial or ledger.plan.problem.partial, dry_run=dry_run)
            values, gradients = split_off(values, gradients, ledger.plan.problem)
            told = read_submission(values, ledger.plan.problem, labels, options.partial, errors)
            refuse_mismatches(ledger.domain, x, told, labels)
            refuse_if_reordered(ledger, x, told, labels)
            rows = told.rows
            if gradients is not None:
                designs = ledger.domain.space.params(x)
                rows = with_gradients(rows, gradients, ledger.plan.problem, designs, labels)
            return adding.add(ledger, x, rows, options)

    def enqueue(self, params: Any) -> list[int]:
        """Has one design, or a list, handed out before any other. Returns the new ones' ids."""
        rows = [params] if arguments.is_one_row(params) else params
        with self._store.writing() as ledger:
            return queueing.enqueue(ledger, arguments.read_numbered(rows, ledger.domain)[0])

    def verify(self, id: Any, n: int = 20) -> Batch:
        """Hands out parts of a design, scattered within its tolerances, until it has `n` of them.

        Tell them as any others, then call `verification`. They join the study and cost no budget.
        """
        return hand_out_parts(self._store, id, n, Holder.CALLER)

    def learn_from(self, other: Any) -> list[str]:
        """Copies in the results of a related study, and says what it takes and leaves out.

        They teach the models as far as they prove to agree. They are no trials, cost nothing,
        and never stand on the front. Variables and results are matched by name and unit.

        Args:
            other: An `Optimizer`, a `Study`, or the path of a study or a checkpoint.
        """
        own = getattr(self, "path", None)
        if other is self or (
            own and isinstance(other, str | os.PathLike) and Path(other).resolve() == own.resolve()
        ):
            raise InputError("A study cannot learn from itself. Give another.")
        lines = learning.learn(self._store, learning.read_related(other))
        if len(lines) > 1:
            logger.warning(" ".join(lines))
        return lines

    def retry(self, id: Any) -> None:
        """Has failed or pending designs handed out again under their ids, at no further cost.

        A design that lacks some load cases is handed out for those, at their share of a run.
        """
        with self._store.writing() as ledger:
            queueing.requeue(ledger, arguments.read_ids(id, len(ledger.history))[0])

    def set_aside(self, id: Any, *, undo: bool = False) -> None:
        """Finished trials stay stored and spent, but leave the front and teach nothing more."""
        with self._store.writing() as ledger:
            telling.set_aside(ledger, arguments.read_ids(id, len(ledger.history))[0], not undo)

    def keep(self, id: Any = None) -> list[int]:
        """Says that the changes which made results stale do not matter: of these trials, or of all.

        Returns the ids that count again. A load case that was never run stays missing.
        """
        with self._store.writing() as ledger:
            count = len(ledger.history)
            ids = np.arange(count) if id is None else arguments.read_ids(id, count)[0]
            return keeping.keep(ledger, ids)

    def update(
        self,
        problem: Problem | None = None,
        budget: float | None = None,
        *,
        strategy: str | Strategy | None = None,
        seed: int | None = None,
        renamed: Mapping[str, str] | None = None,
    ) -> list[str]:
        """Changes the plan, keeps the history, and says what changed.

        A result is stale if its design would now be given other inputs: see `status().stale`.

        Args:
            problem: It may add and remove variables, results and formulas. A new variable says
                what it was `before`.
            budget: `math.inf` lifts it.
            renamed: New names by the old ones.

        Raises:
            InputError: The stored trials would lose their meaning, as by a change of unit.
        """
        with self._store.writing() as ledger:
            old = ledger.plan
            new = make_plan(
                old.problem if problem is None else problem,
                old.strategy if strategy is None else strategy,
                old.seed if seed is None else seed,
                old.budget if budget is None else budget,
            )
            renames = replanning.renames_due(old.problem, new.problem, renamed or {})
            undone = replanning.renames_undone(old, new.problem).items()
            renames = {now: name for now, name in undone if name not in renames.values()} | renames
            if lines := changes(old, new, renames):
                self._store.replace(
                    replanning.replan(
                        ledger, new, renames, lambda: Analysis(ledger).nominal.verdicts
                    )
                )
            return lines


def _listed(given: Any) -> list[Any] | None:
    return None if given is None else [given]


def store_of(optimizer: AskTell) -> Store:
    """For this project's own modules; no part of the public interface."""
    if not isinstance(optimizer, AskTell):
        raise InputError(f"Expected an Optimizer or a Study; got {shown(optimizer)}.")
    return optimizer._store


def analyse(optimizer: AskTell) -> Analysis:
    with store_of(optimizer).reading() as ledger:
        return Analysis(ledger)


def follow_related(optimizer: AskTell, paths: Mapping[str, Path]) -> list[str]:
    return learning.follow_list(store_of(optimizer), paths)


def stale_trials(optimizer: AskTell) -> dict[str, int]:
    """As `status().stale`, without the cost of the rest."""
    with store_of(optimizer).reading() as ledger:
        history = ledger.history
        return stale_counts(history.take(np.flatnonzero(history["stale"])))
