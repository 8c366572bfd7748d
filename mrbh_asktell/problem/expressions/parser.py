"""Reads a formula or a condition against a short whitelist.

Python's own parser is not used: it refuses `yield` and `lambda` as names, folds µ into μ, and
gives ^ the wrong precedence.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn, TypeVar

import numpy as np

from mrbh_asktell import limits
from mrbh_asktell.errors import shown, suggestion
from mrbh_asktell.problem.expressions import by_case, functions
from mrbh_asktell.problem.expressions.tokens import Token, Tokens
from mrbh_asktell.problem.expressions.tree import (
    CONDITIONS,
    Node,
    aggregate,
    call,
    evaluate,
    listed,
    number,
)
from mrbh_asktell.problem.variables import Choice, Variable

Scope = Mapping[str, Node | Choice]  # what each name stands for; a Choice where that is text
_COMPARISONS = ("<=", ">=", "==", "!=", "<", ">")
_CONSTANTS = {"pi": math.pi, "true": 1, "false": 0, "True": 1, "False": 0}
T = TypeVar("T")


def parse(text: str, scope: Scope, cases: Sequence[str] = (), condition: bool = False) -> Node:
    """The tree of `text`. With `condition`, it must compare something."""
    tokens = Tokens(text)
    first, node = tokens.next, _Parser(tokens, scope, cases).either()
    if tokens.next.kind != "end" or (condition and node.kind not in CONDITIONS):
        tokens.unexpected("an operator or one of <=, >= and ==" if condition else "an operator")
    if node.depth > limits.DEPTH:
        tokens.refuse(
            first, f"with its formulas it is nested too deeply. The limit is {limits.DEPTH}."
        )
    return node


class _Parser:
    def __init__(self, tokens: Tokens, scope: Scope, cases: Sequence[str]) -> None:
        self.tokens, self.scope, self.cases, self.depth = tokens, scope, list(cases), 0

    def either(self) -> Node:
        return self.joined("or", lambda: self.joined("and", self.negation))

    def joined(self, word: str, part: Callable[[], Node]) -> Node:
        parts, first = [part()], self.tokens.next
        while self.tokens.accept(word):
            parts.append(part())
        return self.call(word, first, *map(as_condition, parts)) if len(parts) > 1 else parts[0]

    def negation(self) -> Node:
        negated = False
        while "not" not in self.scope and self.tokens.accept("not"):
            negated = not negated
        return call("not", as_condition(self.chain())) if negated else self.chain()

    def chain(self) -> Node:
        """Two comparisons for a chain such as `0.2 <= a / b <= 5`."""
        comparisons, left = [], self.sum()
        while True:
            token = self.tokens.next
            if not (operator := self.tokens.accept(*_COMPARISONS)):
                break
            right = self.sum()
            sides = (right, left) if ">" in operator else (left, right)
            node = self.call(operator.replace(">", "<").replace("!", "="), token, *sides)
            comparisons.append(call("not", node) if operator == "!=" else node)
            left = right
        if len(comparisons) > 1:
            return self.call("and", token, *comparisons)
        return comparisons[0] if comparisons else left

    def sum(self) -> Node:
        terms, first = [self.product()], self.tokens.next
        while sign := self.tokens.accept("+", "-"):
            term = self.product()
            terms.append(term if sign == "+" else call("negate", term))
        if len(terms) == 1:
            return terms[0]
        return aggregate("+", *terms, place=self.tokens.place(first))

    def product(self) -> Node:
        factors, divides, first = [self.power()], [False], self.tokens.next
        while operator := self.tokens.accept("*", "/"):
            factors.append(self.power())
            divides.append(operator == "/")
        if len(factors) == 1:
            return factors[0]
        return call("product", *factors, value=tuple(divides), place=self.tokens.place(first))

    def power(self) -> Node:
        self.depth += 1
        if self.depth > limits.NESTING:
            why = f"nested too deeply. The limit is {limits.NESTING}."
            self.tokens.refuse(self.tokens.next, why)
        if sign := self.tokens.accept("+", "-"):
            node = self.power() if sign == "+" else call("negate", self.power())
        else:
            node = self.atom()
            while self.tokens.next.text == "[":
                node = self.indexed(node)
            token = self.tokens.next
            if self.tokens.accept("**"):
                node = self.call("**", token, node, self.power())
        self.depth -= 1
        return node

    def atom(self) -> Node:
        tokens = self.tokens
        if tokens.accept("("):
            node = self.either()
            tokens.expect(")")
            return node
        if tokens.accept("["):
            return listed(self.several(self.constant, "]"))
        if tokens.next.kind in ("symbol", "end", "text"):
            tokens.unexpected("a number or a name")
        token = tokens.take()
        if token.kind == "number":
            if float(token.text) > 1e100:
                tokens.refuse(token, "numbers must be at most 1e100. Use a larger unit.")
            return number(float(token.text))
        if token.kind == "name" and tokens.accept("("):
            if token.text not in functions.NAMES:
                hint = suggestion(token.text, functions.NAMES)
                tokens.refuse(token, f"{shown(token.text)} is no function. {hint}")
            operands = self.several(self.either, ")")
            return functions.applied(token.text, operands, tokens.place(token), self.cases)
        return self.named(token)

    def named(self, token: Token) -> Node:
        name = token.text
        if name in self.scope:
            named = self.scope[name]
            return self.of_choice(token, named) if isinstance(named, Choice) else named
        if name in _CONSTANTS:
            return number(_CONSTANTS[name])
        return self.unknown(token)

    def unknown(self, token: Token) -> NoReturn:
        name = token.text
        hint = suggestion(name, self.scope)
        if any(name in known and not known.isidentifier() for known in self.scope):
            hint += " A name with spaces or signs goes in `backticks`."
        self.tokens.refuse(token, f"{shown(name)} is not a name in this problem. {hint}")

    def of_choice(self, token: Token, choice: Choice) -> Node:
        """A text choice is no number; its property is, and so is whether it is a certain one."""
        tokens, variable = self.tokens, variable_node(token.text, choice)
        if choice.properties and tokens.accept("."):
            wanted = tokens.next
            if wanted.text not in choice.properties[0]:
                hint = suggestion(wanted.text, choice.properties[0])
                tokens.refuse(
                    wanted, f'{shown(wanted.text)} is no property of "{token.text}". {hint}'
                )
            tokens.take()
            table = [each[wanted.text] for each in choice.properties]
            return Node("property", (variable,), np.array([*table, np.nan]))
        operator = tokens.accept("==", "!=", "in") or (tokens.accept("not") and "not in")
        if not operator:
            example = f"{token.text} == '{choice.choices[0]}'"
            tokens.refuse(token, f'"{token.text}" has choices that are text. Write {example}.')
        if operator in ("==", "!=") and (other := self.other_choice()):
            same = _same_choice(variable, choice, variable_node(tokens.take().text, other), other)
            return same if operator == "==" else call("not", same)
        if operator == "not in":
            tokens.expect("in")
        if "in" in operator:
            closing = {"(": ")", "[": "]"}.get(tokens.accept("(", "[")) or tokens.unexpected('"("')
            chosen = self.several(lambda: self.label(choice), closing)
        else:
            chosen = [self.label(choice)]
        among = np.isin(np.arange(len(choice.choices) + 1), chosen)
        return Node("among", (variable,), 1.0 * (among == (operator in ("==", "in"))))

    def other_choice(self) -> Choice | None:
        """The text choice that the next token names, if it names one."""
        token = self.tokens.next
        named = self.scope.get(token.text) if token.kind in ("name", "quoted") else None
        return named if isinstance(named, Choice) else None

    def label(self, choice: Choice) -> int:
        token, labels = self.tokens.next, list(map(str, choice.choices))
        text = token.text[1:-1] if token.kind == "text" else token.text
        if token.kind not in ("text", "number"):
            self.tokens.unexpected(f"a choice in quotes, such as '{labels[0]}'")
        if text not in labels:
            self.tokens.refuse(token, f"{shown(text)} is no choice. {suggestion(text, labels)}")
        self.tokens.take()
        return labels.index(text)

    def indexed(self, series: Node) -> Node:
        tokens = self.tokens
        token = tokens.take()
        if not series.series:
            tokens.refuse(token, "only a series has elements. List the result under series.")
        if tokens.next.kind == "text":
            return by_case.one_case(series, self.case(), len(self.cases), tokens.place(token))
        start = 0 if tokens.next.text == ":" else self.index()
        if tokens.accept(":"):
            part = slice(start, None if tokens.next.text == "]" else self.index())
            length = series.length and len(range(series.length)[part])
            node = Node("slice", (series,), part, True, length)
        else:
            if series.length is not None and not -series.length <= start < series.length:
                tokens.refuse(token, f"the list has {series.length} elements, counted from 0.")
            node = Node("element", (series,), start)
        tokens.expect("]")
        return node

    def case(self) -> int:
        token = self.tokens.take()
        if (name := token.text[1:-1]) not in self.cases:
            hint = suggestion(name, self.cases) if self.cases else "This problem has none."
            self.tokens.refuse(token, f"{shown(name)} is no load case. {hint}")
        self.tokens.expect("]")
        return self.cases.index(name)

    def index(self) -> int:
        token, value = self.tokens.next, self.constant()
        if not value.is_integer():
            self.tokens.refuse(token, "elements are counted in whole numbers, from 0.")
        return int(value)

    def constant(self) -> float:
        token, node = self.tokens.next, self.sum()
        with np.errstate(all="ignore"):
            if node.names or node.series or not math.isfinite(value := float(evaluate(node, {}))):
                self.tokens.refuse(token, "only a plain number can stand in square brackets.")
        return value

    def several(self, item: Callable[[], T], closing: str) -> list[T]:
        items = [item()]
        while self.tokens.accept(","):
            items.append(item())
        self.tokens.expect(closing)
        return items

    def call(self, kind: str, token: Token, *operands: Node) -> Node:
        return call(kind, *operands, place=self.tokens.place(token))


def variable_node(name: str, variable: Variable) -> Node:
    return Node("name", value=name, conditional=variable.when is not None)


def _same_choice(first: Node, of_first: Choice, second: Node, of_second: Choice) -> Node:
    """By their labels, since the two lists may differ. A retired choice equals no other."""
    code = {label: i for i, label in enumerate((*of_first.choices, *of_second.choices))}
    left = np.array([*(code[label] for label in of_first.choices), -1.0])
    right = np.array([*(code[label] for label in of_second.choices), -2.0])
    return call("same choice", Node("property", (first,), left), Node("property", (second,), right))


def as_condition(node: Node) -> Node:
    """A bare number holds where it is not zero."""
    return node if node.kind in CONDITIONS else call("not", call("==", node, number(0)))
