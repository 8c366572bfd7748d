"""Arithmetic on named values, held as a tree that only numpy ever evaluates.

A number is an array of any shape, one entry a design. A series has a last axis more. A condition
is 1 or 0. NaN stands for undefined, and spreads.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from mrbh_asktell.errors import InputError
from mrbh_asktell.problem.expressions import series as of_series

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt,
    "log": np.log,
    "log10": np.log10,
    "exp": np.exp,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "tanh": np.tanh,
    "floor": np.floor,
    "ceil": np.ceil,
}
ROUNDING = 1e-15  # so that 0.1 + 0.2 <= 0.3 holds, as it does on paper


def _comparison(holds: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def compare(left: Any, right: Any) -> Any:
        gap, slack = np.subtract(left, right), ROUNDING * np.minimum(np.abs(left), np.abs(right))
        return np.where(np.isnan(gap), np.nan, holds(gap, slack))

    return compare


def _or(first: Any, second: Any) -> Any:
    return np.where((first == 1) | (second == 1), 1.0, np.maximum(first, second))


_BY_ELEMENT: dict[str, Callable[..., Any]] = FUNCTIONS | {
    "negate": np.negative,
    "not": lambda condition: 1 - condition,
    "nonzero": lambda value: 1.0 * (np.abs(value) > 0),  # what does not apply does not count
    "if": lambda test, yes, no: np.where(np.isnan(test), np.nan, np.where(test != 0, yes, no)),
    "**": np.power,
    "<=": _comparison(lambda gap, slack: gap <= slack),
    "<": _comparison(lambda gap, slack: gap < -slack),
    "==": _comparison(lambda gap, slack: np.abs(gap) <= slack),
}
_PAIRWISE: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "maximum": np.maximum,
    "minimum": np.minimum,
    "least": np.fmin,  # of those that are defined
    "or": _or,
    "and": lambda first, second: 1 - _or(1 - first, 1 - second),
}
CONDITIONS = ("<=", "<", "==", "and", "or", "not", "among")


class LengthError(InputError):
    """Two series that go together element by element differ in length."""


@dataclass(frozen=True, eq=False)
class Node:
    """A number, a list, a name, a formula, or an operation. Sums and products hold all their
    terms, so that a long one is not a deep tree."""

    kind: str
    operands: tuple["Node", ...] = ()
    value: Any = None  # the number, list or name; or what the operation needs to know
    series: bool = False
    length: int | None = None  # of a series, where the text alone tells it
    place: str = ""  # for messages

    @cached_property
    def names(self) -> frozenset[str]:
        """The variables and results that it reads, through all formulas."""
        own = [self.value] if self.kind == "name" else []
        return frozenset(own).union(*(operand.names for operand in self.operands))

    @cached_property
    def depth(self) -> int:
        return 1 + max((operand.depth for operand in self.operands), default=0)

    def walk(self) -> Iterator["Node"]:
        """Every node below, each once, though formulas may share them."""
        seen, stack = {self}, [self]
        while stack:
            yield (node := stack.pop())
            stack += (new := [each for each in dict.fromkeys(node.operands) if each not in seen])
            seen.update(new)


def number(value: float) -> Node:
    return Node("number", value=float(value))


def listed(values: Any) -> Node:
    return Node("list", value=np.array(values, dtype=float), series=True, length=len(values))


def call(kind: str, *operands: Node, value: Any = None, place: str = "") -> Node:
    """An operation that goes by element."""
    lengths = {operand.length for operand in operands} - {None}
    if len(lengths) > 1:
        raise _mismatch(place, lengths)
    series = any(operand.series for operand in operands)
    return Node(kind, operands, value, series, next(iter(lengths), None), place)


def reduction(name: str, operand: Node) -> Node:
    return Node("reduce", (operand,), name)


def difference(left: Node, right: Node, place: str = "") -> Node:
    return call("+", left, call("negate", right), place=place)


def evaluate(node: Node, values: Mapping[Any, Any], memo: dict[Node, Any] | None = None) -> Any:
    """`memo` keeps the formulas' values, for further calls with the same `values`."""
    kind, memo = node.kind, {} if memo is None else memo
    if kind == "name":
        return values[node.value]
    if node in memo or not node.operands:
        return memo.get(node, node.value)
    operands = [evaluate(operand, values, memo) for operand in node.operands]
    if kind == "formula":
        return memo.setdefault(node, operands[0])
    if kind in _WHOLE:
        return _WHOLE[kind](node, *operands)
    if node.series and len(operands) > 1:
        pairs = list(zip(node.operands, operands, strict=True))
        _match(node, *(each for operand, each in pairs if operand.series))
        operands = [each if it.series else np.asarray(each)[..., None] for it, each in pairs]
    if kind == "product":
        result = operands[0]
        for operand, divides in zip(operands[1:], node.value[1:], strict=True):
            result = (np.divide if divides else np.multiply)(result, operand)
        return result
    return reduce(_PAIRWISE[kind], operands) if kind in _PAIRWISE else _BY_ELEMENT[kind](*operands)


def _match(node: Node, *series: Any) -> None:
    if len(lengths := {each.shape[-1] for each in series}) > 1:
        raise _mismatch(node.place, lengths)


def _pair(node: Node, xs: Any, ys: Any) -> tuple[Any, Any]:
    _match(node, xs, ys)
    return xs, ys


def _mismatch(place: str, lengths: set[Any]) -> LengthError:
    sizes = " and ".join(map(str, sorted(lengths)))
    return LengthError(
        f"{place}: series of {sizes} elements cannot be combined. Reduce each first, or bring "
        "them to the same points with interp."
    )


def _look_up(node: Node, codes: Any) -> Any:
    """By a choice's position. The table's last entry is for choices that have been retired."""
    rows = np.minimum(np.nan_to_num(codes).round().astype(int), len(node.value) - 1)
    return np.where(np.isnan(codes), np.nan, node.value[rows])


_WHOLE: dict[str, Callable[..., Any]] = {
    "property": _look_up,
    "among": _look_up,
    "reduce": lambda node, series: of_series.reduced(node.value, series),
    "element": lambda node, series: of_series.element(series, node.value),
    "slice": lambda node, series: series[..., node.value],
    "crossing": lambda node, xs, ys, level: of_series.crossing(*_pair(node, xs, ys), level),
    "interp": lambda node, xs, ys, at: of_series.interpolated(*_pair(node, xs, ys), at),
    "resample": lambda node, xs, ys, at: of_series.resampled(at, *_pair(node, xs, ys)),
}
