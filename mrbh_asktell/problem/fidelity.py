"""Levels at which the simulator can be run."""

from typing import Self

from pydantic import model_validator

from mrbh_asktell.settings import Number, Settings


class Fidelity(Settings):
    """`levels` gives the cost of a run at each; the last is the truth. `name` is the parameter."""

    name: str
    levels: dict[str, Number]

    @model_validator(mode="after")
    def _check(self) -> Self:
        costs = list(self.levels.values())
        if len(costs) < 2 or min(costs) <= 0 or costs[-1] < max(costs):
            raise ValueError(
                "give two or more levels, each with a cost above zero and the dearest last, such "
                "as { coarse = 0.1, fine = 1 }."
            )
        return self
