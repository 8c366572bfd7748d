"""The rules for handing out designs, in three steps, so that thinking needs no lock."""

import logging
import time
from dataclasses import replace
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Ints
from mrbh_asktell.ledger.history import Holder, Status
from mrbh_asktell.ledger.ledger import Ledger, Memory
from mrbh_asktell.ledger.novelty import NewDesigns
from mrbh_asktell.strategies.contract import Request

logger = logging.getLogger(__name__)


class Ask:
    """Made from the ledger, then `think`, then `commit` if it is not `outdated`."""

    def __init__(self, ledger: Ledger, wanted: int) -> None:
        history, remaining = ledger.history, ledger.remaining
        self._plan, self._memory, self._view = ledger.plan, ledger.memory, ledger.view
        self._wanted, self._taken = wanted, ledger.taken
        allowed = wanted if remaining is None else min(wanted, remaining)
        self._queued = history.having(Status.QUEUED)[:allowed]
        self._tickets = history.next_ids(allowed - len(self._queued))
        self._basis = _basis(ledger)
        self._x = history["x"][:0]
        self._fingerprints: list[Any] = []
        if len(self._tickets):
            strategy = self._plan.strategy
            self._state = self._memory.state or strategy.initial_state(self._view.landscape)
            self._evidence = self._view.evidence(history, strategy.first_unseen(self._state))
            if len(self._queued):
                self._count_queued_as_pending(ledger)

    def think(self) -> None:
        if not len(self._tickets):
            return
        plan, draws = self._plan, self._memory.draws
        request = Request(self._tickets, np.random.default_rng([plan.seed, draws]), plan.seed)
        points, state = plan.strategy.propose(
            self._state, self._view.landscape, self._evidence, request
        )
        new = NewDesigns(self._view.domain, self._taken, points, request.rng)
        self._x, self._fingerprints = new.find()
        if len(self._x):
            self._memory = Memory(draws + 1, state)

    def outdated(self, ledger: Ledger) -> bool:
        """Results that came meanwhile do no harm; new rows, a new plan or budget do."""
        return self._basis != _basis(ledger) or not (
            self._plan is ledger.plan or self._plan == ledger.plan
        )

    def commit(self, ledger: Ledger, holder: Holder) -> tuple[Ints, str]:
        """The ids handed out, and why they are fewer than wanted, if they are."""
        handed = {"status": Status.PENDING.value, "holder": holder.value, "asked_at": time.time()}
        ledger.history.write(self._queued, handed)
        ids = np.concatenate([self._queued, ledger.append(self._x, self._fingerprints, **handed)])
        if self._memory.draws != ledger.memory.draws:
            ledger.memory = self._memory
        if len(self._x) < len(self._tickets):
            why = (
                "The space is used up: no design is left that meets the known constraints and is "
                "not done, failed or pending. Wider bounds or finer steps give more."
            )
            logger.warning(why)
            return ids, why
        if len(ids) < self._wanted:
            return ids, f"The budget of {self._plan.budget} runs is used up; raise it to go on."
        return ids, ""

    def _count_queued_as_pending(self, ledger: Ledger) -> None:
        evidence = self._evidence
        points = ledger.domain.space.to_unit(ledger.history["x"][self._queued])
        tickets = np.concatenate([evidence.pending_tickets, self._queued])
        order = tickets.argsort()
        self._evidence = replace(
            evidence,
            pending=np.concatenate([evidence.pending, points])[order],
            pending_tickets=tickets[order],
            tried=evidence.tried + len(points),
        )


def _basis(ledger: Ledger) -> tuple[int, ...]:
    history = ledger.history
    return len(history), history.tried, history.count(Status.QUEUED), ledger.memory.draws
