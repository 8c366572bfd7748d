"""The optimizer in a file."""

import os
from pathlib import Path
from typing import Self

from mrbh_asktell.asktell import AskTell
from mrbh_asktell.ledger.ledger import make_plan, new_ledger
from mrbh_asktell.optimizer import Optimizer
from mrbh_asktell.problem.problem import Problem
from mrbh_asktell.storage import checkpoint, schema
from mrbh_asktell.storage.database import Database
from mrbh_asktell.strategies.contract import Strategy


class Study(AskTell):
    """The calls of `Optimizer`, each durable when it returns and safe from several processes."""

    _store: Database

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._store = Database(Path(path))

    @classmethod
    def create(
        cls,
        path: str | os.PathLike[str],
        problem: Problem,
        strategy: str | Strategy = "guided",
        seed: int | None = None,
        budget: int | None = None,
        *,
        exist_ok: bool = False,
    ) -> Self:
        """A new study. With `exist_ok`, one that is there already is opened as it is."""
        plan = make_plan(problem, strategy, seed, budget)
        Database.create(Path(path), lambda: new_ledger(plan), exist_ok)
        return cls(path)

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Self:
        return cls(path)

    @classmethod
    def restore(cls, checkpoint_path: str | os.PathLike[str], path: str | os.PathLike[str]) -> Self:
        """A new study at `path`, from a checkpoint."""
        ledger = checkpoint.read(checkpoint_path)
        Database.create(Path(path), lambda: ledger, exist_ok=False)
        return cls(path)

    @property
    def path(self) -> Path:
        return self._store.path

    def copy(self) -> Optimizer:
        """The study as it stands, in memory: for trying things without changing the file."""
        optimizer = Optimizer.__new__(Optimizer)
        with self._store.reading() as ledger:
            optimizer.__setstate__(schema.to_document(ledger))
        return optimizer

    def close(self) -> None:
        """Frees its memory. Nothing is lost without it, and a later call opens the file anew."""
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[type[Self], tuple[Path]]:
        return type(self), (self.path,)
