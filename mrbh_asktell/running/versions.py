"""Results that an earlier version of the simulator gave."""

import numpy as np

from mrbh_asktell import learning
from mrbh_asktell.analysis.lessons import lessons
from mrbh_asktell.asktell import AskTell, analyse, store_of
from mrbh_asktell.ledger.history import Status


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
            completed = prints[other & (history["status"] == Status.COMPLETED.value)].tolist()
        self.undecided: list[str] = [each for each in completed if each not in self._kept]

    def keep(self) -> None:
        with store_of(self._optimizer).writing() as ledger:
            kept = tuple(dict.fromkeys([*self._kept, *self.undecided]))
            ledger.plan = ledger.plan.model_copy(update={"kept": kept})

    def learn(self) -> list[str]:
        """They are set aside, and teach as a related study. Returns what there is to say."""
        analysis, lines = analyse(self._optimizer), []
        ids = np.union1d(self.ids, self._stale).astype(np.int64)
        related = lessons(analysis, f"the simulator before trial {len(analysis.trials)}", ids)
        if any(related.variables.values()):
            lines = learning.learn(store_of(self._optimizer), related)
        self.set_aside()
        return lines

    def set_aside(self) -> int:
        """Those, and the stale ones. Returns how many."""
        self._optimizer.set_aside(ids := sorted({*self.ids, *self._stale}))
        return len(ids)
