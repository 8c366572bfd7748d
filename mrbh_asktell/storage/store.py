"""Where a ledger lives: the interface, and its simplest form."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from mrbh_asktell.errors import InputError
from mrbh_asktell.ledger.ledger import Ledger


class Store(ABC):
    """Gives access to a ledger, to one caller at a time."""

    @abstractmethod
    def reading(self) -> AbstractContextManager[Ledger]: ...

    @abstractmethod
    def writing(self) -> AbstractContextManager[Ledger]: ...

    @abstractmethod
    def replace(self, ledger: Ledger) -> None:
        """Inside `writing`: from now on, this is the ledger."""

    @abstractmethod
    def asking(self) -> AbstractContextManager[object]:
        """Makes askers take turns, without holding up anyone else."""

    @abstractmethod
    def running(self) -> AbstractContextManager[object]:
        """Refuses a second `run` while one is under way."""


class InMemory(Store):
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._lock, self._asker, self._runner = (
            threading.RLock(),
            threading.Lock(),
            threading.Lock(),
        )

    def __enter__(self) -> Ledger:
        self._lock.acquire()
        return self._ledger

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def reading(self) -> AbstractContextManager[Ledger]:
        return self

    def writing(self) -> AbstractContextManager[Ledger]:
        return self

    def replace(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def asking(self) -> AbstractContextManager[object]:
        return self._asker

    @contextmanager
    def running(self) -> Iterator[None]:
        if not self._runner.acquire(blocking=False):
            raise InputError("This optimizer is being run already. Give that run more workers.")
        try:
            yield
        finally:
            self._runner.release()
