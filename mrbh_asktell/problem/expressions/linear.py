"""The coefficients of an expression that is linear."""

from collections.abc import Mapping

import numpy as np

from mrbh_asktell.problem.expressions.tree import Node, evaluate

Linear = dict[str | None, float]  # coefficients by name; the constant is under None


def linear_form(node: Node, constants: Mapping[str, float]) -> Linear | None:
    """None if it is not linear, or if a coefficient is too large to compute with."""
    form = _form(node, constants, {})
    return dict(form) if form and all(abs(value) <= 1e100 for value in form.values()) else None


def _form(
    node: Node, constants: Mapping[str, float], memo: dict[Node, Linear | None]
) -> Linear | None:
    if node.series:
        return None
    if node.names <= constants.keys():
        with np.errstate(all="ignore"):
            return {None: float(evaluate(node, constants))}
    if node.kind == "name":
        return {node.value: 1.0}
    kind = node.value if node.kind == "applying" else node.kind
    if kind not in ("+", "negate", "product", "formula"):
        return None
    if node not in memo:
        forms = [_form(operand, constants, memo) for operand in node.operands]
        linear = [form for form in forms if form is not None]
        combine = _product if node.kind == "product" else _sum
        memo[node] = combine(node, linear) if len(linear) == len(forms) else None
    return memo[node]


def _sum(node: Node, forms: list[Linear]) -> Linear:
    total: Linear = {}
    for form in forms:
        for name, coefficient in form.items():
            total[name] = total.get(name, 0.0) + coefficient * (-1 if node.kind == "negate" else 1)
    return total


def _product(node: Node, forms: list[Linear]) -> Linear | None:
    factor, varying = 1.0, None
    for form, divide in zip(forms, node.value, strict=True):
        if form.keys() != {None}:
            if divide or varying:
                return None
            varying = form
        elif divide and form[None] == 0:
            return None
        else:
            factor = factor / form[None] if divide else factor * form[None]
    return {name: factor * value for name, value in (varying or {None: 1.0}).items()}
