"""Results that an earlier version of the simulator gave."""

import numpy as np

from mrbh_asktell.asktell import AskTell, store_of
from mrbh_asktell.ledger.columns import objects
from mrbh_asktell.ledger.history import Status
from mrbh_asktell.ledger.keeping import name_cases
from mrbh_asktell.ledger.staleness import UNNAMED


class EarlierResults:
    """The finished trials of other simulators than `fingerprint`, that are not yet set aside."""

    def __init__(self, optimizer: AskTell, fingerprint: str) -> None:
        self._optimizer = optimizer
        with store_of(optimizer).reading() as ledger:
            history, self._kept = ledger.history, ledger.plan.kept
            prints = history["fingerprint"]
            other = prints.astype(bool) & (prints != fingerprint) & ~history["aside"]
            self.ids: list[int] = np.flatnonzero(other & (history["turn"] >= 0)).tolist()
            stale = history["stale"].astype(bool) & ~history["aside"] & (history["turn"] >= 0)
            self._stale: list[int] = np.flatnonzero(stale).tolist()
            other &= ~stale
            completed = prints[other & (history["status"] == Status.COMPLETED.value)].tolist()
        self.undecided: list[str] = [each for each in completed if each not in self._kept]

    def keep(self) -> None:
        with store_of(self._optimizer).writing() as ledger:
            kept = tuple(dict.fromkeys([*self._kept, *self.undecided]))
            ledger.plan = ledger.plan.model_copy(update={"kept": kept})

    def set_aside(self) -> int:
        """Those, and the stale ones. Returns how many."""
        self._optimizer.set_aside(ids := sorted({*self.ids, *self._stale}))
        return len(ids)


class OlderRuns:
    """Trials that `run` finished in an older format, which noted neither what the simulator
    received nor the names of the load cases. A fingerprint that still matches tells both."""

    def __init__(self, optimizer: AskTell) -> None:
        self._optimizer = optimizer
        with store_of(optimizer).reading() as ledger:
            history = ledger.history
            unknown = np.array([each is None for each in history["received"]], dtype=bool)
            self._prints = history["fingerprint"].copy()
            self._prints[~unknown & (history["stale"] != UNNAMED)] = None
        self.fingerprints: set[str] = set(filter(None, self._prints))

    def note_received(self, fingerprint: str, received: tuple[str, ...]) -> None:
        with store_of(self._optimizer).writing() as ledger:
            ids = np.flatnonzero(self._prints == fingerprint)
            ledger.history.write(ids, {"received": objects([received])})

    def name_cases(self, fingerprint: str, today: str) -> int:
        """They were run in today's cases, in today's order. `today` is their fingerprint now."""
        with store_of(self._optimizer).writing() as ledger:
            name_cases(ledger, ids := np.flatnonzero(self._prints == fingerprint))
            ledger.history.write(ids, {"fingerprint": today})
            if fingerprint in ledger.plan.kept:
                ledger.plan = ledger.plan.model_copy(update={"kept": (*ledger.plan.kept, today)})
        return len(ids)
