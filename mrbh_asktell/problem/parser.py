"""Reads a constraint against a short whitelist.

Python's own parser is not used: it refuses `yield` and `lambda` as names, folds µ into μ, and
gives ^ the wrong precedence.
"""

import math
import re
from collections.abc import Collection
from typing import NamedTuple, NoReturn

from mrbh_asktell import limits
from mrbh_asktell.errors import InputError, shown, suggestion
from mrbh_asktell.problem.expression import FUNCTIONS, Call, Node, Product

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|`(?P<quoted>[^`]+)`|(?P<symbol>\*\*|[<>=!]=|\S)"
)
_SPELLINGS = {"^": "**", "≤": "<=", "≥": ">=", "−": "-", "×": "*"}
_COMPARISONS = ("<=", ">=", "==", "<", ">")
_HINTS = {"=": "Write == for an equality.", "`": "Close the backticks round the name."}


class Comparison(NamedTuple):
    left: Node
    operator: str
    right: Node


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def parse(text: str, names: Collection[str]) -> list[Comparison]:
    """The comparisons in `text`: two for a chain such as `0.2 <= a / b <= 5`."""
    limits.enforce(len(text), limits.EXPRESSION_LENGTH, "characters in a constraint")
    return _Parser(text, names).chain()


class _Parser:
    def __init__(self, text: str, names: Collection[str]) -> None:
        self.text, self.names, self.depth = text, names, 0
        found = [(str(match.lastgroup), match) for match in _TOKEN.finditer(text)]
        self.tokens = [_Token("end", "", len(text))] + [
            _Token(kind, _SPELLINGS.get(match[kind], match[kind]), match.start())
            for kind, match in reversed(found)
        ]

    def chain(self) -> list[Comparison]:
        comparisons, left = [], self.sum()
        while operator := self.accept(*_COMPARISONS):
            right = self.sum()
            comparisons.append(Comparison(left, operator, right))
            left = right
        if not comparisons or self.tokens[-1].kind != "end":
            self.unexpected("an operator or one of <=, >= and ==")
        return comparisons

    def sum(self) -> Node:
        terms = [self.product()]
        while sign := self.accept("+", "-"):
            term = self.product()
            terms.append(term if sign == "+" else Call("negate", (term,)))
        return Call("+", tuple(terms)) if len(terms) > 1 else terms[0]

    def product(self) -> Node:
        factors, divides = [self.power()], [False]
        while operator := self.accept("*", "/"):
            factors.append(self.power())
            divides.append(operator == "/")
        return Product(tuple(factors), tuple(divides)) if len(factors) > 1 else factors[0]

    def power(self) -> Node:
        self.depth += 1
        if self.depth > limits.NESTING:
            self.refuse(self.tokens[-1], f"nested too deeply. The limit is {limits.NESTING}.")
        if sign := self.accept("+", "-"):
            node = self.power() if sign == "+" else Call("negate", (self.power(),))
        else:
            node = self.atom()
            if self.accept("**"):
                node = Call("**", (node, self.power()))
        self.depth -= 1
        return node

    def atom(self) -> Node:
        if self.accept("("):
            node = self.sum()
            self.close()
            return node
        if self.tokens[-1].kind in ("symbol", "end"):
            self.unexpected("a number or a name")
        token = self.tokens.pop()
        if token.kind == "number":
            if float(token.text) > 1e100:
                self.refuse(token, "numbers must be at most 1e100. Use a larger unit.")
            return float(token.text)
        if token.kind == "name" and self.accept("("):
            return self.call(token)
        if token.text not in self.names and token.text != "pi":
            hint = suggestion(token.text, self.names)
            if any(token.text in name and not name.isidentifier() for name in self.names):
                hint += " A name with spaces or signs goes in `backticks`."
            self.refuse(token, f"{shown(token.text)} is not a name in this problem. {hint}")
        return token.text if token.text in self.names else math.pi

    def call(self, function: _Token) -> Node:
        name = function.text
        if name not in FUNCTIONS:
            self.refuse(function, f"{shown(name)} is no function. {suggestion(name, FUNCTIONS)}")
        operands = [self.sum()]
        while self.accept(","):
            operands.append(self.sum())
        self.close()
        several = name in ("min", "max")
        if several != (len(operands) > 1):
            self.refuse(function, f"{name} takes {'two or more values' if several else 'one'}.")
        return Call(name, tuple(operands))

    def accept(self, *symbols: str) -> str:
        token = self.tokens[-1]
        return self.tokens.pop().text if token.kind == "symbol" and token.text in symbols else ""

    def close(self) -> None:
        if not self.accept(")"):
            self.unexpected('")"')

    def unexpected(self, expected: str) -> NoReturn:
        token = self.tokens[-1]
        found = shown(token.text) if token.text else "the end"
        self.refuse(token, f"expected {expected}, found {found}. {_HINTS.get(token.text, '')}")

    def refuse(self, token: _Token, why: str) -> NoReturn:
        raise InputError(f"{shown(self.text)}, position {token.position + 1}: {why.strip()}")
