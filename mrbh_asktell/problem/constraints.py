"""A constraint as one number that must not be above zero."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.problem.expressions.linear import Linear, linear_form
from mrbh_asktell.problem.expressions.parser import Scope, parse
from mrbh_asktell.problem.expressions.tree import (
    ROUNDING,
    Node,
    aggregate,
    call,
    difference,
    evaluate,
    lacks_variable,
    number,
)

_OPPOSITE = {"<=": "<", "<": "<="}


@dataclass(frozen=True)
class Constraint:
    """`smaller <= larger`, or `<`, or `==`. A chain gives several with the same text.

    On a series it holds for each element.
    """

    text: str
    smaller: Node
    larger: Node
    equality: bool = False
    strict: bool = False

    @cached_property
    def gap(self) -> Node:
        return difference(self.smaller, self.larger, f'"{self.text[:60]}"')

    @property
    def names(self) -> frozenset[str]:
        return self.gap.names

    def excess(self, values: Mapping[str, Any], memo: dict[Node, Any] | None = None) -> Floats:
        """How far each design is over the limit; infinite where that is undefined."""
        memo = {} if memo is None else memo
        with np.errstate(all="ignore"):
            sides = [evaluate(side, values, memo) for side in (self.smaller, self.larger)]
            if self.gap.series:
                excess = evaluate(self.gap, values, memo)
                both = zip((self.smaller, self.larger), sides, strict=True)
                sides = [each if it.series else np.asarray(each)[..., None] for it, each in both]
            else:
                excess = np.subtract(*sides)
            slack = ROUNDING * np.minimum(*map(np.abs, sides))
            excess = excess + (slack + 1e-300 if self.strict else -slack)
        if self.gap.series:
            excess = excess.max(axis=-1, initial=-1e150)
        return np.where(np.isnan(excess), np.inf, excess)

    def is_void(self, values: Mapping[str, Any]) -> Mask:
        """Where it says nothing, because one of its sides does not apply to the design."""
        return np.asarray(lacks_variable(self.gap, values) & np.isinf(self.excess(values)))

    def linear(self, constants: Mapping[str, float]) -> Linear | None:
        return linear_form(self.gap, constants)

    @cached_property
    def tally(self) -> tuple[list[str], float, float] | None:
        """For a limit on `count(...)` of plain names: those, and the least and most it allows."""
        for counted, limit in ((self.smaller, self.larger), (self.larger, self.smaller)):
            while counted.kind == "formula":
                counted = counted.operands[0]
            marks = counted.operands if counted.kind == "+" and limit.kind == "number" else ()
            if marks and all(m.kind == "nonzero" and m.operands[0].kind == "name" for m in marks):
                edge = 0.5 if self.strict else 0
                least = limit.value + edge if self.equality or limit is self.smaller else 0
                most = limit.value - edge if self.equality or limit is self.larger else np.inf
                return [mark.operands[0].value for mark in marks], np.ceil(least), np.floor(most)
        return None


def parse_constraint(text: str, scope: Scope, cases: Sequence[str] = ()) -> list[Constraint]:
    return _parts(text, parse(text, scope, cases, condition=True))


def _parts(text: str, node: Node) -> list[Constraint]:
    if node.kind == "and":
        return [part for operand in node.operands for part in _parts(text, operand)]
    if node.kind in ("<=", "<", "=="):
        left, right = _as_totals(*node.operands)
        constraint = Constraint(text, left, right, node.kind == "==", node.kind == "<")
        if constraint.equality and constraint.tally:  # a count has no slope to solve along
            return [Constraint(text, left, right), Constraint(text, right, left)]
        return [constraint]
    return [Constraint(text, _margin(node, negated=False), number(0))]


def _as_totals(left: Node, right: Node) -> tuple[Node, Node]:
    """`skin <= 5 - ribs` as `skin + ribs <= 5`, so that it holds where there are no ribs too."""
    for own, other in ((right, left), (left, right)):
        terms = own.operands if (own.kind, own.value) == ("applying", "+") else ()
        taken = [term for term in terms if term.kind == "negate" and term.conditionals]
        rest = [term for term in terms if term not in taken]
        if taken and rest and other.names and not any(term.names for term in rest):
            total = aggregate("+", other, *(term.operands[0] for term in taken), place=own.place)
            limit = call("+", *rest) if len(rest) > 1 else rest[0]
            return (total, limit) if own is right else (limit, total)
    return left, right


def _margin(node: Node, negated: bool) -> Node:
    """A number that is above zero where a condition fails, and that says how far if it can."""
    if node.kind == "not":
        return _margin(node.operands[0], not negated)
    if node.kind in ("and", "or"):
        kind = "maximum" if (node.kind == "and") != negated else "least"
        return call(kind, *(_margin(each, negated) for each in node.operands), place=node.place)
    if node.kind in _OPPOSITE:
        left, right = node.operands[::-1] if negated else node.operands
        gap = difference(left, right, node.place)
        # The comparison itself decides, so that strictness and rounding are as elsewhere.
        holds = call(_OPPOSITE[node.kind] if negated else node.kind, left, right, place=node.place)
        inside, outside = call("minimum", gap, number(0)), call("maximum", gap, number(1e-300))
        return call("if", holds, inside, outside)
    return difference(node, number(0.5)) if negated else difference(number(0.5), node)
