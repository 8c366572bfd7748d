"""What a study of an older format can learn from its fingerprints."""

import numpy as np

from mrbh_asktell.asktell import AskTell, store_of
from mrbh_asktell.ledger.columns import objects
from mrbh_asktell.ledger.keeping import name_cases
from mrbh_asktell.ledger.staleness import UNNAMED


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
