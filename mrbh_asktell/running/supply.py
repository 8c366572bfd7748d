"""Keeps designs ready for the workers, by asking in the background."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from mrbh_asktell.asktell import AskTell, store_of
from mrbh_asktell.handing import hand_out, hand_out_parts, handed_out
from mrbh_asktell.ledger import queueing
from mrbh_asktell.ledger.history import Holder, Status
from mrbh_asktell.records import Trial

_NEGLIGIBLE_WAIT = 0.01  # as a share of a run's time


class Supply:
    """Starts with what an earlier run left unfinished. Designs that others hold are left alone."""

    def __init__(
        self,
        optimizer: AskTell,
        workers: int,
        received: tuple[str, ...] | None,
        wake: Callable[[], None],
    ) -> None:
        self._store, self._workers, self._wake = store_of(optimizer), workers, wake
        self._received = received
        with self._store.writing() as ledger:
            history = ledger.history
            halted = (history["holder"] == Holder.HALTED_RUN) & (history["status"] == Status.FAILED)
            again = np.flatnonzero(halted)
            unrunnable = list(queueing.unrunnable(ledger, history["x"][again]))
            queueing.requeue(ledger, np.delete(again, unrunnable))
            pending = history.having(Status.PENDING)
            own = pending[history["holder"][pending] == Holder.RUN]
            stale = history["stale"][own].astype(bool)  # begun with other inputs than today's
            queueing.requeue(ledger, own[stale])
            own = own[history["status"][own] == Status.PENDING]
        self.retried = int(halted.sum())
        self._resumed = set(own.tolist())
        self._ready: deque[Trial] = deque(handed_out(self._store, own))
        self._thinker: threading.Thread | None = None
        self._think_time = 0.0
        self.used_up = ""  # why there are no more, once that is so
        self.error: BaseException | None = None

    @property
    def thinking(self) -> bool:
        return self._thinker is not None

    @property
    def ready(self) -> bool:
        return bool(self._ready)

    def only_parts_of(self, trial: int, n: int) -> None:
        """In place of all other work, the runs that verify a design."""
        ids = np.array(
            hand_out_parts(self._store, trial, n, Holder.RUN, self._received).ids, dtype=int
        )
        with self._store.reading() as ledger:
            own = ids[ledger.history["holder"][ids] == Holder.RUN]
        self._resumed, self._ready = set(own.tolist()), deque(handed_out(self._store, own))
        self.used_up = f"The parts of design {trial} have been run."

    def take(self) -> Trial | None:
        return self._ready.popleft() if self._ready else None

    def refill(self, idle_workers: int, run_time: float | None) -> None:
        """Thinks ahead only as far as it takes to hide the thinking: an early design knows less."""
        ahead = 0
        if run_time is not None and self._think_time > _NEGLIGIBLE_WAIT * run_time:
            finishing_meanwhile = self._workers * self._think_time / max(run_time, 1e-9)
            ahead = min(math.ceil(2 * finishing_meanwhile) + 1, self._workers)
        if self.thinking or self.used_up or self.error:
            return
        if (wanted := idle_workers + ahead - len(self._ready)) > 0:
            self._thinker = threading.Thread(target=self._think, args=(wanted,), daemon=True)
            self._thinker.start()

    def give_back(self) -> None:
        """Queues what was never started. Resumed designs stay: they may be running somewhere."""
        if thinker := self._thinker:
            thinker.join()
        if spare := [trial.id for trial in self._ready if trial.id not in self._resumed]:
            with self._store.writing() as ledger:
                ids = np.array(spare)
                queueing.requeue(ledger, ids[ledger.history["status"][ids] == Status.PENDING])

    def _think(self, wanted: int) -> None:
        began = time.monotonic()
        try:
            batch = hand_out(self._store, wanted, Holder.RUN, received=self._received)
            self._ready.extend(handed_out(self._store, np.array(batch.ids, dtype=int)))
            self.used_up = batch.reason
            self._think_time = max(time.monotonic() - began, 0.8 * self._think_time)
        except BaseException as error:
            self.error = error
        finally:
            self._thinker = None
            self._wake()
