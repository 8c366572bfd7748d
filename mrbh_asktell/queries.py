"""The calls of `Optimizer` and `Study` that change nothing."""

import logging
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mrbh_asktell.analysis.front import Front
from mrbh_asktell.analysis.snapshot import Analysis
from mrbh_asktell.analysis.summary import Summary, summarize
from mrbh_asktell.errors import brief_list, html_table, readable
from mrbh_asktell.ledger import arguments, staleness
from mrbh_asktell.ledger.history import Status, stale_counts
from mrbh_asktell.ledger.ledger import Plan
from mrbh_asktell.problem.problem import Problem
from mrbh_asktell.records import Measurement, Trial, Verification
from mrbh_asktell.settings import whole_number
from mrbh_asktell.storage import checkpoint, schema
from mrbh_asktell.storage.store import Store
from mrbh_asktell.strategies.contract import Strategy
from mrbh_asktell.trials import Batch, Trials, batch_of

logger = logging.getLogger(__name__)


class Queries:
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

    def pending(self) -> Batch:
        """The designs that were handed out and not yet told."""
        with self._store.reading() as ledger:
            return batch_of(ledger, ledger.history.having(Status.PENDING))

    def trials(self) -> Trials:
        """Every trial, in the order of the ids."""
        return self._analysis().nominal.trials

    def measurements(self) -> list[Measurement]:
        """All that was ever told, in its order, corrected and removed results included."""
        with self._store.reading() as ledger:
            return ledger.measurements.listed()

    def front(
        self, size: int | None = None, *, robust: bool = False, where: str | Sequence[str] = ()
    ) -> Trials:
        """The feasible non-dominated trials.

        Args:
            size: So many, evenly spread.
            robust: Those that stay feasible 95 % of the time across the variables' tolerances,
                ranked by each objective's bad 5 % tail. A design whose yield is unsure is left
                out, and a warning says which runs would settle it.
            where: Conditions, written as constraints: the front of the designs that meet them.
        """
        front = self._front(robust)
        ids = front.where(where)
        return front.trials[
            ids if size is None else front.thinned(ids, whole_number(size, "size", 1))
        ]

    def pick(
        self,
        *,
        weights: Mapping[str, float] | None = None,
        knee: bool = False,
        where: str | Sequence[str] = (),
        robust: bool = False,
    ) -> Trial:
        """One design of the front: by default the best compromise.

        Args:
            weights: By objective; the others weigh 1.
            knee: The design from which every move gives up the most for what it gains.
            where, robust: As for `front`.

        Raises:
            InputError: No design is feasible, or none meets the conditions.
        """
        front = self._front(robust)
        return front.trials[front.pick(front.choices(where), weights, knee)]

    def shortlist(self, n: int, *, where: str | Sequence[str] = (), robust: bool = False) -> Trials:
        """The `n` most different designs of the front that meet the conditions."""
        front = self._front(robust)
        ids = front.choices(where)
        if whole_number(n, "n", 1) == 1:
            return front.trials[np.array([front.pick(ids, None, knee=False)])]
        return front.trials[front.thinned(ids, n)]

    def predict(self, params: Any) -> Any:
        """What the models expect of one design, as a `Prediction`; or of a list, as a list.

        It changes nothing, the next `ask` included, and logs a warning outside the data.

        Raises:
            InputError: A design is unreadable, or there are fewer than three results.
        """
        analysis, alone = self._analysis(), arguments.is_one_row(params) and len(params) > 0
        x, _ = arguments.read_numbered([params] if alone else params, analysis.domain)
        predictions = analysis.predict(x)
        if names := dict.fromkeys(name for each in predictions for name in each.outside):
            logger.warning("Outside the data in %s: the models extrapolate.", brief_list(names))
        return predictions[0] if alone else predictions

    def verification(self, id: Any) -> Verification:
        """The yield of a design as the runs from `verify` measure it, beside the estimate."""
        from mrbh_asktell.analysis.verification import verification

        analysis = self._analysis()
        return verification(analysis, arguments.read_id(id, len(analysis.trials)))

    def status(self) -> Summary:
        """Counts, the best values, and whether the front is still improving."""
        return summarize(self._analysis())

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

    def _front(self, robust: bool) -> Front:
        analysis = self._analysis()
        staleness.warn(stale_counts(analysis.columns))
        return analysis.view(robust)

    def _plan(self) -> Plan:
        with self._store.reading() as ledger:
            return ledger.plan

    def _analysis(self) -> Analysis:
        with self._store.reading() as ledger:
            return Analysis(ledger)
