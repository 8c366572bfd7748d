"""Arithmetic on named values, held as a tree that only numpy ever evaluates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt,
    "log": np.log,
    "log10": np.log10,
    "exp": np.exp,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "min": np.minimum,
    "max": np.maximum,
}
_OPERATIONS = FUNCTIONS | {"+": np.add, "negate": np.negative, "**": np.power}


@dataclass(frozen=True)
class Call:
    """A function or operator. Sums hold all their terms, so a long one is not a deep tree."""

    name: str
    operands: tuple["Node", ...]


@dataclass(frozen=True)
class Product:
    """Factors, each multiplied or divided in from left to right."""

    operands: tuple["Node", ...]
    divides: tuple[bool, ...]


Node = float | str | Call | Product  # a number, a name, or an operation
Linear = dict[str | None, float]  # coefficients by name; the constant is under None


def evaluate(node: Node, values: Mapping[str, Any]) -> Any:
    if isinstance(node, float):
        return node
    if isinstance(node, str):
        return values[node]
    operands = [evaluate(operand, values) for operand in node.operands]
    if isinstance(node, Product):
        result = 1.0
        for operand, divides in zip(operands, node.divides, strict=True):
            result = (np.divide if divides else np.multiply)(result, operand)
        return result
    operation = _OPERATIONS[node.name]
    return operation(*operands) if len(operands) == 1 else reduce(operation, operands)


def names_in(node: Node) -> set[str]:
    if isinstance(node, Call | Product):
        return set().union(*map(names_in, node.operands))
    return {node} if isinstance(node, str) else set()


def linear_form(node: Node, constants: Mapping[str, float]) -> Linear | None:
    """The coefficients of an expression, or None if it is not linear."""
    if names_in(node) <= constants.keys():
        with np.errstate(all="ignore"):
            return {None: float(evaluate(node, constants))}
    if isinstance(node, float | str):
        return {str(node): 1.0}
    forms = [linear_form(operand, constants) for operand in node.operands]
    linear = [form for form in forms if form is not None]
    if len(linear) < len(forms):
        return None
    if isinstance(node, Product):
        return _linear_product(linear, node.divides)
    if node.name not in ("+", "negate"):
        return None
    total: Linear = {}
    for form in linear:
        for name, coefficient in form.items():
            total[name] = total.get(name, 0.0) + coefficient * (1 if node.name == "+" else -1)
    return total


def _linear_product(forms: list[Linear], divides: tuple[bool, ...]) -> Linear | None:
    factor, varying = 1.0, None
    for form, divide in zip(forms, divides, strict=True):
        if form.keys() != {None}:
            if divide or varying:
                return None
            varying = form
        elif divide and form[None] == 0:
            return None
        else:
            factor = factor / form[None] if divide else factor * form[None]
    return {name: factor * value for name, value in (varying or {None: 1.0}).items()}
