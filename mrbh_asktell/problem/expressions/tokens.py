"""An expression's text as tokens, and errors that point into it."""

import re
from typing import NamedTuple, NoReturn

from mrbh_asktell import limits
from mrbh_asktell.errors import InputError, shown

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"
    r"""|`(?P<quoted>[^`]+)`|(?P<text>'[^']*'|"[^"]*")|(?P<symbol>\*\*|[<>=!]=|\S)"""
)
_SPELLINGS = {"^": "**", "≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "×": "*"}
_HINTS = {"=": "Write == for an equality.", "`": "Close the backticks round the name."}


class Token(NamedTuple):
    kind: str
    text: str
    position: int


class Tokens:
    def __init__(self, text: str) -> None:
        limits.enforce(len(text), limits.EXPRESSION_LENGTH, "characters in an expression")
        found = [(str(match.lastgroup), match) for match in _TOKEN.finditer(text)]
        self.text = text
        self._left = [Token("end", "", len(text))] + [
            Token(kind, _SPELLINGS.get(match[kind], match[kind]), match.start())
            for kind, match in reversed(found)
        ]

    @property
    def next(self) -> Token:
        return self._left[-1]

    def take(self) -> Token:
        return self._left.pop()

    def accept(self, *words: str) -> str:
        """Takes the next token if it is one of these signs or keywords."""
        wanted = self.next.kind in ("symbol", "name") and self.next.text in words
        return self.take().text if wanted else ""

    def expect(self, sign: str) -> None:
        if not self.accept(sign):
            self.unexpected(f'"{sign}"')

    def unexpected(self, expected: str) -> NoReturn:
        token = self.next
        found = shown(token.text) if token.text else "the end"
        self.refuse(token, f"expected {expected}, found {found}. {_HINTS.get(token.text, '')}")

    def place(self, token: Token) -> str:
        return f"{shown(self.text)}, position {token.position + 1}"

    def refuse(self, token: Token, why: str) -> NoReturn:
        raise InputError(f"{self.place(token)}: {why.strip()}")
