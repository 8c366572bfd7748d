"""The functions that an expression may call, and what each takes."""

from collections.abc import Sequence

from mrbh_asktell.errors import InputError
from mrbh_asktell.problem.expressions import by_case
from mrbh_asktell.problem.expressions.series import REDUCTIONS
from mrbh_asktell.problem.expressions.tree import FUNCTIONS, Node, aggregate, call, reduction

NAMES = (*FUNCTIONS, *REDUCTIONS, "count", "if", "interp", "crossing", "each")
_CURVES = {"interp": "interp(x, xs, ys)", "crossing": "crossing(xs, ys, level)"}


def applied(name: str, operands: list[Node], place: str, cases: Sequence[str]) -> Node:
    def require(condition: bool, what: str) -> None:
        if not condition:
            raise InputError(f"{place}: {name} takes {what}.")

    if name in FUNCTIONS:
        require(len(operands) == 1, "one value")
        return call(name, *operands)
    if name in ("min", "max") and len(operands) > 1:
        return aggregate(f"{name}imum", *operands, place=place)
    if name in REDUCTIONS:
        others = ", or two or more values" if name in ("min", "max") else ""
        require(len(operands) == 1 and operands[0].series, f"one series{others}")
        return reduction(name, operands[0])
    if name == "count":
        marks = [call("nonzero", operand) for operand in operands]
        return call("+", *(reduction("sum", mark) if mark.series else mark for mark in marks))
    if name == "each":
        require(bool(cases), "load cases, and this problem has none")
        require(len(operands) == 1, "one expression")
        return by_case.each(operands[0], cases)
    if name == "if":
        require(len(operands) == 3, "a condition, the value where it holds, and the other value")
        return call(name, *operands, place=place)
    usage = f"a curve as two series, and a number: {_CURVES[name]}"
    require(len(operands) == 3, usage)
    if name == "crossing" and cases and all(each.series for each in operands):
        operands[2] = by_case.as_number(operands[2], place)  # within `each`, a level for each case
    # The number is told from the curve by its kind, so it may stand first or last.
    *curve, at = operands if not operands[2].series else [*operands[1:], operands[0]]
    require(all(each.series for each in curve) and (name == "interp" or not at.series), usage)
    call("+", *curve, place=place)  # refuses lengths that are known to differ
    kind = "resample" if at.series else name
    node = Node(kind, (*curve, at), None, at.series, at.length, place, of_one_case=at.of_one_case)
    return by_case.without_joins(node, len(cases))
