"""`stress['gust']` and `each(...)`: expressions that tell the load cases apart.

Under load cases, a result is one series: the elements of each case, in the order of the cases. Both
forms are rewritten into trees that read single cases of results.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from mrbh_asktell.errors import InputError
from mrbh_asktell.problem.expressions.tree import BY_WHOLE_SERIES, Node, call, number

_CURVE_READERS = ("interp", "crossing", "resample")


def each(body: Node, cases: Sequence[str]) -> Node:
    """The expression evaluated within each case: a series over the cases."""
    return _joined([_within(body, index) for index in range(len(cases))])


def _joined(parts: Sequence[Node]) -> Node:
    return Node("join", tuple(parts), series=True)


def one_case(series: Node, index: int, count: int, place: str) -> Node:
    """The part of a series over the cases that belongs to one of them."""

    @cache
    def part(node: Node) -> Node:
        if not node.series or node.of_one_case:
            return node
        if node.kind in ("name", "join"):
            return _part_of(node, index)
        if node.kind == "list" and node.length == count:
            return number(node.value[index])
        if node.kind == "formula":
            return part(node.operands[0])
        if node.kind in BY_WHOLE_SERIES or not node.operands:
            raise InputError(f"{place}: this series does not run over the cases.")
        return _rebuilt(node, [part(operand) for operand in node.operands])

    return part(series)


def as_number(node: Node, place: str) -> Node:
    """One case may give a number or a curve, and only its results tell which."""
    return Node("only", (node,), place=place)


def without_joins(curve_reader: Node, count: int) -> Node:
    """`interp` or `crossing`, made to refuse curves of several cases that stand end to end.

    One number for each case is a curve like any other, such as the gain over the temperature.
    """
    operands = [
        replace(each, kind="unjoined", operands=(each,), value=count, place=curve_reader.place)
        if count > 1 and _spans_cases(each)
        else each
        for each in curve_reader.operands[:2]
    ]
    return replace(curve_reader, operands=(*operands, *curve_reader.operands[2:]))


def _spans_cases(node: Node) -> bool:
    if not node.series or node.of_one_case or node.kind in ("slice", *_CURVE_READERS):
        return False
    return node.kind in ("name", "join") or any(map(_spans_cases, dict.fromkeys(node.operands)))


def _within(body: Node, index: int) -> Node:
    @cache
    def rewritten(node: Node) -> Node:
        if node.kind == "join" or (node.kind == "name" and node.series):
            return _part_of(node, index)
        if node.kind == "case":  # it names its own
            return node
        operands = [rewritten(operand) for operand in node.operands]
        if operands == list(node.operands):
            return node
        if node.kind in ("formula", "unjoined"):
            return operands[0]
        return _rebuilt(node, operands)

    return rewritten(body)


def _part_of(node: Node, index: int) -> Node:
    if node.kind == "join":
        return node.operands[index]
    return Node("case", (node,), index, series=True, of_one_case=True)


def _rebuilt(node: Node, operands: list[Node]) -> Node:
    """The same operation on other operands, of which a series may have become a number."""
    if node.kind not in BY_WHOLE_SERIES:
        return call(node.kind, *operands, value=node.value, place=node.place)
    pairs = zip(node.operands, operands, strict=True)
    alike = [_as_series(new) if old.series and not new.series else new for old, new in pairs]
    return replace(node, operands=tuple(alike), of_one_case=node.series)


def _as_series(value: Node) -> Node:
    return replace(_joined([value]), of_one_case=True)
