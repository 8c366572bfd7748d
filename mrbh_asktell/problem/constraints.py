"""A constraint as one number that must not be above zero."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.problem.expression import Call, Linear, Node, evaluate, linear_form, names_in
from mrbh_asktell.problem.parser import parse

_ROUNDING = 1e-15  # so that 0.1 + 0.2 <= 0.3 holds, as it does on paper


@dataclass(frozen=True)
class Constraint:
    """`smaller <= larger`, or `<`, or `==`. A chain gives several with the same text."""

    text: str
    smaller: Node
    larger: Node
    equality: bool = False
    strict: bool = False

    @cached_property
    def names(self) -> set[str]:
        return names_in(self.smaller) | names_in(self.larger)

    def excess(self, values: Mapping[str, Any]) -> Floats:
        """How far each design is over the limit; infinite where that is undefined."""
        with np.errstate(all="ignore"):
            smaller, larger = evaluate(self.smaller, values), evaluate(self.larger, values)
            excess = np.subtract(smaller, larger)
            slack = _ROUNDING * np.minimum(np.abs(smaller), np.abs(larger))
            excess = excess + (slack + 1e-300 if self.strict else -slack)
        return np.where(np.isnan(excess), np.inf, excess)

    def holds(self, values: Mapping[str, Any]) -> Mask:
        met = self.excess(values) <= 0
        if self.equality:
            met &= Constraint(self.text, self.larger, self.smaller).excess(values) <= 0
        return met

    def linear(self, constants: Mapping[str, float]) -> Linear | None:
        form = linear_form(Call("+", (self.smaller, Call("negate", (self.larger,)))), constants)
        return form if form and all(abs(value) <= 1e100 for value in form.values()) else None


def parse_constraint(text: str, names: Collection[str]) -> list[Constraint]:
    return [
        Constraint(
            text,
            *((right, left) if ">" in operator else (left, right)),
            equality=operator == "==",
            strict="=" not in operator,
        )
        for left, operator, right in parse(text, names)
    ]
