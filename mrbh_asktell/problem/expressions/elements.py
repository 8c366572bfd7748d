"""An expression over series, taken element by element."""

from functools import lru_cache

from mrbh_asktell.problem.expressions.tree import BY_WHOLE_SERIES, Node, call


@lru_cache(maxsize=4096)
def unreduced(node: Node) -> Node:
    """The expression with each `max` and `min` of a series left out, so that it goes by element.

    Where the whole is the largest of those elements, each is smooth though the whole has kinks.
    Callers check that on the data.
    """
    if node.kind == "reduce" and node.value in ("max", "min"):
        return node.operands[0]
    if node.kind in BY_WHOLE_SERIES or not node.operands:
        return node
    operands = [unreduced(operand) for operand in node.operands]
    if operands == list(node.operands) or len({each.length for each in operands} - {None}) > 1:
        return node
    return call(node.kind, *operands, value=node.value)
