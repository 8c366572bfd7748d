"""Arithmetic on named values, held as a tree that only numpy ever evaluates.

A number is an array of any shape, one entry a design. A series has a last axis more. A condition
is 1 or 0. NaN stands for undefined, and spreads.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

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
    "same choice": _comparison(lambda gap, _: gap == 0),
}
_PAIRWISE: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "maximum": np.maximum,
    "minimum": np.minimum,
    "least": np.fmin,  # of those that are defined
    "or": _or,
    "and": lambda first, second: 1 - _or(1 - first, 1 - second),
}
CONDITIONS = ("<=", "<", "==", "and", "or", "not", "among", "same choice")


class LengthError(InputError):
    """Two series that go together element by element differ in length."""


class JoinedCurvesError(LengthError):
    """The curves of several load cases are read as if they were one."""

    advice = (
        "Write each(...) round it for a value in each case, or name a case, as in CL['cruise']."
    )


class CaseSizes(NamedTuple):
    """Among the values, the key of how many elements each load case gives to a series."""

    name: str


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
    conditional: bool = False  # of a name: its variable has a `when`, and is NaN where that fails
    of_one_case: bool = False  # of a series: if it has one element, that stands for a number

    @cached_property
    def names(self) -> frozenset[str]:
        """The variables and results that it reads, through all formulas."""
        own = [self.value] if self.kind == "name" else []
        return frozenset(own).union(*(operand.names for operand in self.operands))

    @cached_property
    def conditionals(self) -> frozenset[str]:
        """Those of its `names` that may not apply to a design."""
        own = [self.value] if self.conditional else []
        return frozenset(own).union(*(operand.conditionals for operand in self.operands))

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
    series = [operand for operand in operands if operand.series]
    of_one_case = bool(series) and all(operand.of_one_case for operand in series)
    length = next(iter(lengths), None)
    return Node(kind, operands, value, bool(series), length, place, of_one_case=of_one_case)


def aggregate(kind: str, *operands: Node, place: str = "") -> Node:
    """A sum, maximum or minimum as a person writes it: over those operands that apply."""
    if any(operand.conditionals for operand in operands):
        return call("applying", *operands, value=kind, place=place)
    return call(kind, *operands, place=place)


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
    if kind == "case":
        return _in_case(operands[0], node.value, values[CaseSizes(node.operands[0].value)])
    if kind in _WHOLE:
        return _WHOLE[kind](node, *operands)
    if kind == "applying":
        return _over_those_that_apply(node, operands, values, memo)
    operands = _by_element(node, operands)
    if kind == "product":
        result = operands[0]
        for operand, divides in zip(operands[1:], node.value[1:], strict=True):
            result = (np.divide if divides else np.multiply)(result, operand)
        return result
    return reduce(_PAIRWISE[kind], operands) if kind in _PAIRWISE else _BY_ELEMENT[kind](*operands)


def lacks_variable(node: Node, values: Mapping[Any, Any]) -> Any:
    """For each design, whether the expression reads a variable that does not apply to it."""
    return reduce(np.logical_or, (np.isnan(values[name]) for name in node.conditionals), np.False_)


def _by_element(node: Node, operands: list[Any]) -> list[Any]:
    """Gives the numbers among series an axis more, so that they go with every element."""
    if not node.series or len(operands) == 1:
        return operands
    pairs = list(zip(node.operands, operands, strict=True))
    _match(node, *(each for operand, each in pairs if not _is_number(operand, each)))
    return [each if operand.series else np.asarray(each)[..., None] for operand, each in pairs]


def _is_number(node: Node, value: Any) -> bool:
    return not node.series or (node.of_one_case and value.shape[-1] == 1)


def _over_those_that_apply(
    node: Node, operands: list[Any], values: Mapping[Any, Any], memo: dict[Node, Any]
) -> Any:
    """In a sum, a variable that does not apply is zero; `max` and `min` pass over it.

    If nothing but constants is left, the whole does not apply either.
    """
    terms, anything_applies = [], np.False_
    for operand, term in zip(node.operands, operands, strict=True):
        lacking = np.asarray(lacks_variable(operand, values))
        absent = (lacking[..., None] if operand.series else lacking) & np.isnan(term)
        if absent.any() and node.value == "+":
            term = np.where(absent, _with_zeros(operand, values, memo), term)
        elif absent.any():
            term = np.where(absent, -np.inf if node.value == "maximum" else np.inf, term)
        terms.append(term)
        if operand.names:
            applies = ~absent[..., None] if node.series and not operand.series else ~absent
            anything_applies = anything_applies | applies
    whole = reduce(_PAIRWISE[node.value], _by_element(node, terms))
    return np.where(anything_applies, whole, np.nan)


def _with_zeros(term: Node, values: Mapping[Any, Any], memo: dict[Node, Any]) -> Any:
    """A term with zero for each variable that does not apply. One such as 0 / 0 drops out."""
    numbers = term.conditionals - _text_choices(term)
    zeros = {name: np.nan_to_num(values[name]) for name in numbers}
    unaffected = {node: value for node, value in memo.items() if not node.conditionals}
    value = evaluate(term, {**values, **zeros}, unaffected)
    return np.where(np.isfinite(value), value, 0.0)


def _text_choices(node: Node) -> set[str]:
    """Zero would stand for their first choice."""
    return {each.operands[0].value for each in node.walk() if each.kind in ("property", "among")}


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


def _in_case(series: Any, index: int, sizes: tuple[int, ...]) -> Any:
    if not sizes:
        raise LengthError("a result was told as one list for all cases, which cannot be split.")
    start = sum(sizes[:index])
    return series[..., start : start + sizes[index]]


def _join(node: Node, *parts: Any) -> Any:
    pairs = zip(node.operands, parts, strict=True)
    series = [each if operand.series else np.asarray(each)[..., None] for operand, each in pairs]
    leading = np.broadcast_shapes(*(each.shape[:-1] for each in series))
    return np.concatenate([np.broadcast_to(s, (*leading, s.shape[-1])) for s in series], axis=-1)


def _only(node: Node, series: Any) -> Any:
    if series.shape[-1] != 1:
        raise LengthError(
            f"{node.place}: a number is needed, but the case gives {series.shape[-1]}. Reduce "
            "them, as with max(...)."
        )
    return series[..., 0]


def _unjoined(node: Node, series: Any) -> Any:
    if series.shape[-1] > node.value:
        raise JoinedCurvesError(
            f"{node.place}: this would read the curves of all cases as one. "
            + JoinedCurvesError.advice
        )
    return series


_WHOLE: dict[str, Callable[..., Any]] = {
    "property": _look_up,
    "among": _look_up,
    "reduce": lambda node, series: of_series.reduced(node.value, series),
    "element": lambda node, series: of_series.element(series, node.value),
    "slice": lambda node, series: series[..., node.value],
    "crossing": lambda node, xs, ys, level: of_series.crossing(*_pair(node, xs, ys), level),
    "interp": lambda node, xs, ys, at: of_series.interpolated(*_pair(node, xs, ys), at),
    "resample": lambda node, xs, ys, at: of_series.resampled(at, *_pair(node, xs, ys)),
    "join": _join,
    "only": _only,
    "unjoined": _unjoined,
}
BY_WHOLE_SERIES = (*_WHOLE, "case")  # the kinds that do not go by element
