"""The rules for handing out designs, in three steps, so that thinking needs no lock."""

import logging
import time
from dataclasses import replace
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.errors import brief_list
from mrbh_asktell.ledger import completing
from mrbh_asktell.ledger.columns import objects
from mrbh_asktell.ledger.history import Holder, Source, Status
from mrbh_asktell.ledger.ledger import Ledger, Memory
from mrbh_asktell.ledger.novelty import NewDesigns, nearest_unused
from mrbh_asktell.ledger.restrictions import BatchOptions, Restriction
from mrbh_asktell.strategies.contract import Request, State

logger = logging.getLogger(__name__)
_ROUNDING = 1e-9  # of costs that add up to the budget
_LOOKED_AT, _SHARED_TRIED = 2_000, 100  # designs, and their values, for a batch to share


class Ask:
    """Made from the ledger, then `think`, then `commit` if it is not `outdated`."""

    def __init__(self, ledger: Ledger, wanted: int, options: BatchOptions | None = None) -> None:
        history, domain, remaining = ledger.history, ledger.domain, ledger.remaining
        self._plan, self._memory, self._view = ledger.plan, ledger.memory, ledger.view
        self._wanted, self._taken = wanted, ledger.taken
        if ledger.plan.problem.noisy and ledger.plan.strategy.uses_models:
            self._taken = ledger.unrepeatable()
        self._restriction = options.read(ledger) if options else None
        self._spent, self._room = ledger.spent(), np.inf if remaining is None else remaining
        self._again = self._admitted(ledger, completing.due(ledger))[:wanted]
        if len(self._again):
            shares = completing.shares(ledger, self._again)
            paid = shares.cumsum() <= self._room + _ROUNDING
            self._again, self._room = self._again[paid], self._room - shares[paid].sum()
            self._taken = self._taken | set(domain.fingerprints(history["x"][self._again]))
            wanted -= len(self._again)
        self._start = self._start_if_due(ledger) if wanted else history["x"][:0]
        if len(self._start):
            self._taken = self._taken | set(domain.fingerprints(self._start))
            wanted, self._room = wanted - 1, self._room - domain.cost(self._start)[0]
        queued = self._admitted(ledger, history.having(Status.QUEUED))
        self._queued = (
            queued[: self._affordable(history["x"][queued[:wanted]])] if len(queued) else queued
        )
        self._room -= domain.cost(history["x"][self._queued]).sum() if len(queued) else 0
        # Cheap runs are of no use once the highest level is out of reach.
        most = (
            (self._room + _ROUNDING) / domain.costs.min()
            if self._room + _ROUNDING >= domain.costs[domain.top_level]
            else 0
        )
        self._tickets = len(self._start) + history.next_ids(
            int(min(wanted - len(self._queued), most))
        )
        self._known = np.concatenate([self._again, self._queued])
        self._basis = _basis(ledger)
        self._x, self._first = (
            history["x"][:0],
            np.vstack([self._start, history["x"][self._known[:1]]])[:1],
        )
        self._fingerprints: list[Any] = []
        self._used_up = False
        if len(self._tickets):
            strategy = self._plan.strategy
            self._state = self._memory.state or strategy.initial_state(self._view.search_space)
            unseen = strategy.first_unseen(self._state)
            self._observations = self._view.observations(history, unseen, strategy.uses_models)
            if self._restriction:
                self._observations = self._restriction.seen(self._observations)
            if len(self._known) or len(self._start):
                self._count_known_as_pending(ledger)

    def think(self) -> None:
        if not len(self._tickets):
            return
        if self._restriction and self._restriction.same.any():
            self._restriction = self._with_shared_values(self._restriction)
        x, prints, state = self._propose(self._tickets)
        self._used_up, count = len(x) < len(self._tickets), self._affordable(x)
        self._x, self._fingerprints = x[:count], prints[:count]
        if len(self._x):
            self._memory = Memory(self._memory.draws + 1, state)

    def outdated(self, ledger: Ledger) -> bool:
        """Results that came meanwhile do no harm; new rows, a new plan or budget do."""
        if len(self._again) and not completing.lack_cases(ledger, self._again).all():
            return True
        return self._basis != _basis(ledger) or not (
            self._plan is ledger.plan or self._plan == ledger.plan
        )

    def commit(self, ledger: Ledger, holder: Holder, received: tuple[str, ...]) -> tuple[Ints, str]:
        """The ids handed out, and why they are fewer than wanted, if they are."""
        handed = {"status": Status.PENDING.value, "holder": holder.value, "asked_at": time.time()}
        completing.send_out(ledger, self._again, dict(handed))
        anew: dict[str, Any] = handed | {"received": objects([received])}
        ledger.history.write(self._queued, anew | {"former": None})
        start = (
            ledger.append(self._start, source=Source.USER.value, **anew)
            if len(self._start)
            else self._known[:0]
        )
        proposed = ledger.append(self._x, self._fingerprints, **anew)
        ids = np.concatenate([start, self._known, proposed])
        if self._memory.draws != ledger.memory.draws:
            ledger.memory = self._memory
        if self._used_up:
            logger.warning(why := self._why_used_up(len(ids)))
            return ids, why
        if len(ids) < self._wanted:
            rest = f" but for {ledger.remaining:.2g}" if ledger.remaining else ""
            return (
                ids,
                f"The budget of {self._plan.budget} runs is used up{rest}; raise it to go on.",
            )
        return ids, ""

    def _start_if_due(self, ledger: Ledger) -> Floats:
        """(1, d) today's design, if it is still to be run and may be now; otherwise (0, d)."""
        start, domain, only = ledger.domain.start, ledger.domain, self._restriction
        if start is None:
            return ledger.history["x"][:0]
        [key] = domain.fingerprints(start)
        due = key not in ledger.taken and key not in self._taken and not len(ledger.runs_of_start())
        admitted = not only or only.admits(start, [key])[0]
        return start if due and admitted and self._affordable(start) else start[:0]

    def _admitted(self, ledger: Ledger, ids: Ints) -> Ints:
        if not self._restriction:
            return ids
        x = ledger.history["x"][ids]
        return ids[self._restriction.admits(x, ledger.domain.fingerprints(x))]

    def _with_shared_values(self, only: Restriction) -> Restriction:
        """Those of the design that is best by itself, unless others fill more of the batch."""
        if len(self._first):
            return only.sharing(self._first)
        domain, wanted = self._view.domain, len(self._tickets)
        best = only.sharing(self._propose(self._tickets[:1])[0])
        if (most := len(best.room(domain, self._taken, wanted))) == wanted:
            return best
        others = np.vstack(
            [self._propose(self._tickets)[0], only.room(domain, self._taken, _LOOKED_AT)]
        )
        _, distinct = np.unique(others[:, only.same], axis=0, return_index=True)
        for row in np.sort(distinct)[:_SHARED_TRIED]:
            other = only.sharing(others[[row]])
            if (count := len(other.room(domain, self._taken, wanted))) > most:
                best, most = other, count
            if most == wanted:
                break
        return best

    def _why_used_up(self, count: int) -> str:
        if count and self._restriction and self._restriction.same.any():
            names = brief_list(np.array(self._view.domain.space.names)[self._restriction.same])
            return (
                f"Only {count} new designs share a value of {names}. Ask again for another value."
            )
        if self._restriction and self._restriction.pool is not None:
            return "The table has no further design that fits and is not done, failed or pending."
        advice = (
            "Ask with fewer restrictions."
            if self._restriction
            else "Wider bounds or finer steps give more."
        )
        return (
            "The space is used up: no design is left that meets the known constraints and is "
            f"not done, failed or pending. {advice}"
        )

    def _propose(self, tickets: Ints) -> tuple[Floats, list[Any], State]:
        plan, view, only = self._plan, self._view, self._restriction
        rng, budget = np.random.default_rng([plan.seed, self._memory.draws]), plan.budget
        request = Request(
            tickets, rng, plan.seed, self._spent, np.inf if budget is None else budget
        )
        search_space, region = (
            (only.search_space(view), only.region) if only else (view.search_space, view.region)
        )
        if only and only.pool is not None and not len(only.pool):
            return only.pool, [], self._state
        points, state = plan.strategy.propose(
            self._state, search_space, self._observations, request
        )
        if only and only.pool is not None:
            x = only.pool[nearest_unused(view.domain.space, only.pool, points)]
            return x, view.domain.fingerprints(x), state
        levels_open = plan.strategy.uses_models and search_space.levels_open
        return *NewDesigns(view.domain, region, self._taken, rng).find(points, levels_open), state

    def _affordable(self, x: Floats) -> int:
        """How many of these, from the first on, the budget pays for."""
        if len(self._view.domain.costs) == 1:
            return int(min(len(x), self._room))
        return int(np.count_nonzero(self._view.domain.cost(x).cumsum() <= self._room + _ROUNDING))

    def _count_known_as_pending(self, ledger: Ledger) -> None:
        observations = self._observations
        points = ledger.domain.space.to_unit(
            np.vstack([ledger.history["x"][self._known], self._start])
        )
        start = ledger.history.next_ids(len(self._start))
        tickets = np.concatenate([observations.pending_tickets, self._known, start])
        order = tickets.argsort()
        self._observations = replace(
            observations,
            pending=np.concatenate([observations.pending, points])[order],
            pending_tickets=tickets[order],
            tried=observations.tried + len(self._queued) + len(start),
        )


def _basis(ledger: Ledger) -> tuple[int, ...]:
    history = ledger.history
    return len(history), history.tried, history.count(Status.QUEUED), ledger.memory.draws
