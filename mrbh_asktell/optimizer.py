"""The optimizer in memory."""

import os
from typing import Any, Self

from mrbh_asktell.asktell import AskTell
from mrbh_asktell.ledger.ledger import make_plan, new_ledger
from mrbh_asktell.problem.problem import Problem
from mrbh_asktell.storage import checkpoint, schema
from mrbh_asktell.storage.store import InMemory
from mrbh_asktell.strategies.contract import Strategy


class Optimizer(AskTell):
    """Proposes designs and takes their results in any order. `save` and `load` resume it exactly.

    >>> from mrbh_asktell import Problem
    >>> optimizer = Optimizer(Problem({"x": (0, 2)}, {"a": "min", "b": "min"}), seed=0)
    >>> for candidate in optimizer.ask(5):
    ...     x = candidate.params["x"]
    ...     receipt = optimizer.tell(candidate.id, {"a": x**2, "b": (x - 2) ** 2})
    >>> len(optimizer.front())
    5
    """

    def __init__(
        self,
        problem: Problem,
        strategy: str | Strategy = "guided",
        seed: int | None = None,
        budget: int | None = None,
    ) -> None:
        self._store = InMemory(new_ledger(make_plan(problem, strategy, seed, budget)))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The optimizer that `save` wrote, with its pending work and its random state."""
        optimizer = cls.__new__(cls)
        optimizer._store = InMemory(checkpoint.read(path))
        return optimizer

    def __getstate__(self) -> dict[str, Any]:
        with self._store.reading() as ledger:
            return schema.to_document(ledger)

    def __setstate__(self, document: dict[str, Any]) -> None:
        self._store = InMemory(schema.from_document(document, "The copied optimizer"))
