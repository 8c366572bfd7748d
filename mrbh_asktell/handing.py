"""Hands out designs from a store, to a caller or to `run`."""

from typing import Any

from mrbh_asktell import limits
from mrbh_asktell.arrays import Ints
from mrbh_asktell.ledger import arguments
from mrbh_asktell.ledger.asking import Ask
from mrbh_asktell.ledger.history import Holder
from mrbh_asktell.ledger.ledger import Ledger
from mrbh_asktell.ledger.restrictions import BatchOptions
from mrbh_asktell.ledger.sampling import hand_out_samples
from mrbh_asktell.ledger.staleness import usually_received
from mrbh_asktell.ledger.verdict import Verdicts
from mrbh_asktell.settings import whole_number
from mrbh_asktell.storage.store import Store
from mrbh_asktell.trials import Batch, Trials, batch_of, trials_with

_UNLOCKED_TRIES = 3


def handed_out(store: Store, ids: Ints) -> Trials:
    """Trials that are pending, and whose verdicts therefore need no other."""
    with store.reading() as ledger:
        return trials_with(Verdicts(ledger.domain, ledger.history.take(ids), guess=False), ids)


def hand_out(
    store: Store,
    n: int,
    holder: Holder,
    options: BatchOptions | None = None,
    received: tuple[str, ...] | None = None,
) -> Batch:
    """Thinks outside the lock, unless others keep changing the ground under it.

    `received` are the formulas and properties that the simulator gets, if that is known.
    """
    with store.asking():
        for _ in range(_UNLOCKED_TRIES):
            with store.reading() as ledger:
                ask = Ask(ledger, n, options)
            ask.think()
            with store.writing() as ledger:
                if not ask.outdated(ledger):
                    return _commit(ask, ledger, holder, received)
        with store.writing() as ledger:
            ask = Ask(ledger, n, options)
            ask.think()
            return _commit(ask, ledger, holder, received)


def hand_out_parts(
    store: Store, id: Any, n: int, holder: Holder, received: tuple[str, ...] | None = None
) -> Batch:
    with store.writing() as ledger:
        trial = arguments.read_id(id, len(ledger.history))
        count = whole_number(n, "n", 0, limits.BATCH)
        received = usually_received(ledger.plan.problem) if received is None else received
        return batch_of(ledger, hand_out_samples(ledger, trial, count, holder, received))


def _commit(ask: Ask, ledger: Ledger, holder: Holder, received: tuple[str, ...] | None) -> Batch:
    received = usually_received(ledger.plan.problem) if received is None else received
    ids, reason = ask.commit(ledger, holder, received)
    batch = batch_of(ledger, ids)
    batch.reason = reason
    return batch
