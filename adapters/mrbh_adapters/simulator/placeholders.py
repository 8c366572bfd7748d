"""Fills `{name}` and `{name:format}` in templates and commands."""

import os
import re
import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from mrbh_asktell import InputError
from mrbh_asktell.adapting import messages

Values = Mapping[str, Any]
BRACES = ("{", "}")
_FORMAT = r"(?:.?[<>=^])?[-+ ]?#?0?(?P<width>[0-9]{0,3})(?:\.[0-9]{1,2})?[A-Za-z%]?"
_SHELL_SIGNS = ("|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1", "&")


def fill_template(text: str, values: Values, markers: tuple[str, str], source: str) -> str:
    pieces = _pieces(text, values, markers, source, strict=True)
    return "".join(literal + (filled or "") for literal, filled in pieces)


def fill_text(text: str, values: Values, source: str) -> str:
    return "".join(
        literal + (filled or "") for literal, filled in _pieces(text, values, BRACES, source)
    )


def fill_arguments(command: str, values: Values) -> list[str]:
    """The command is split first, so that a value with spaces or quotes stays one argument."""
    pieces = list(_pieces(command, values, BRACES, "command"))
    marked = "".join(text + "\0" * (filled is not None) for text, filled in pieces)
    lexer = shlex.shlex(marked, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    lexer.escape = "" if os.name == "nt" else lexer.escape
    try:
        words = list(lexer)
    except ValueError as error:
        raise InputError(f"command {messages.shown(command)}: {error}. Check its quotes.") from None
    if not words or "\0" in command:
        raise InputError(f"command {messages.shown(command)}: give a program to run.")
    bare = re.sub(r"\"[^\"]*\"|'[^']*'|\\.", "_", marked).split()
    if sign := next((word for word in bare if word in _SHELL_SIGNS), None):
        raise InputError(
            f'command {messages.shown(command)}: "{sign}" needs a shell. Add shell = true.'
        )
    fills = (filled for _, filled in pieces if filled is not None)
    return [re.sub("\0", lambda _: next(fills), word) for word in words]


def fill_shell(command: str, values: Values) -> str:
    """Each value is quoted to suit the quotes that it stands in, so it is never run as code."""
    line, open_quote = "", ""
    for literal, filled in _pieces(command, values, BRACES, "command"):
        for sign in re.findall(r"\\?.", literal, re.DOTALL):
            sign = sign[-1] if open_quote == "'" else sign  # no escapes within single quotes
            if sign in ("'", '"') and open_quote in ("", sign):
                open_quote = "" if open_quote else sign
        line += literal
        if filled is not None:
            line += open_quote + _quoted(filled) + open_quote
    return line


def as_text(value: Any, spec: str = "") -> str:
    """A float always has its decimal point: without one, Fortran puts in its own.

    >>> as_text(1e-05), as_text(3.0, "8.3g"), as_text(True), as_text(7, "3d")
    ('1.0e-05', '    3.00', 'true', '  7')
    """
    if isinstance(value, bool) and not spec[-1:].strip("s<>^0123456789"):
        value = str(value).lower()
    text = format(value, spec)
    if not isinstance(value, float) or "." in text or spec[-1:] in ("f", "F", "%"):
        return text
    if not spec:
        return text.replace("e", ".0e")
    return format(value, re.sub(r"^(?:.?[<>=^])?[-+ ]?", r"\g<0>#", spec.replace("#", "")))


def _pieces(
    text: str, values: Values, markers: tuple[str, str], source: str, strict: bool = False
) -> Iterator[tuple[str, str | None]]:
    """Pairs of literal text and the filled placeholder after it.

    A marked word that is no known name is an error in a template. In a command, where awk and the
    shell use braces, it is one only if it looks like a misspelling.
    """
    opening, closing = map(re.escape, markers)
    known = "|".join(map(re.escape, sorted(values, key=len, reverse=True)))
    filled = rf"(?P<known>{known})(?::(?P<spec>[^\n]{{0,20}}?))?"
    stranger = rf"(?P<unknown>[^\W\d]\w{{0,200}})(?::{_FORMAT})?"
    end = 0
    for match in re.finditer(rf"{opening} ?(?:{filled}|{stranger}) ?{closing}", text):
        try:
            if match["known"]:
                yield text[end : match.start()], _in_field(values[match["known"]], match["spec"])
                end = match.end()
            elif not text.endswith("$", 0, match.start()):
                _refuse_stranger(match["unknown"], values, strict)
        except InputError as error:
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(
                f"{source}, line {line}, {messages.shown(match[0])}: {error}"
            ) from None
    yield text[end:], None


def _refuse_stranger(name: str, values: Values, strict: bool) -> None:
    hint = messages.suggestion(name, values)
    if strict:
        hint += ' If the file needs these signs itself, set markers = ["<<", ">>"].'
    if strict or hint.startswith("Did"):
        raise InputError(f"this is no name in the problem. {hint}")


def _in_field(value: Any, spec: str | None) -> str:
    spec = spec or ""
    try:
        if not (form := re.fullmatch(_FORMAT, spec)) or spec.endswith("c"):
            raise ValueError(spec)
        text = as_text(value, spec)
    except ValueError:
        raise InputError(
            f"{messages.shown(value)} cannot be written in this format. Try 10.4f, 12.5e or 5d."
        ) from None
    if form["width"] and len(text) > int(form["width"]):
        raise InputError(
            f"{text} is wider than its field of {form['width']}. Use fewer digits or a wider field."
        )
    return text


def _quoted(text: str) -> str:
    if os.name != "nt":
        return shlex.quote(text)
    if re.search(r'["%!\n]', text):
        raise InputError(
            f"{messages.shown(text)} cannot be passed safely through cmd. Use shell = false."
        )
    return f'"{text}"'
