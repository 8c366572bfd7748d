"""Fills `{name}` and `{name:format}` in templates and commands."""

import decimal
import difflib
import math
import os
import re
import shlex
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cache
from typing import Any

from mrbh_asktell import InputError
from mrbh_asktell.adapting import messages

Values = Mapping[str, Any]
Compute = Callable[[str], Any]
WIDEST = 20  # characters of a number that CalculiX reads; it drops the rest without a word
BRACES = ("{", "}")
_FORMAT = r"(?:.?[<>=^])?[-+ ]?#?0?([0-9]{0,3})(?:\.[0-9]{1,2})?[A-Za-z%]?"
_TERM = r"[-+ ]*(?:\w*\( *[-+]?)*[\w.]+[ )]*"
_ARITHMETIC = re.compile(rf"(?>{_TERM})(?:(?:\*\*|[-+*/^,])(?>{_TERM}))*")
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*(?![\w(])")
_OTHER_MARKERS = ' If the file needs these signs itself, set markers = ["<<", ">>"].'
_SHELL_SIGNS = ("|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1", "&")


def fill_template(
    text: str, values: Values, markers: tuple[str, str], source: str, compute: Compute | None = None
) -> str:
    """`compute` gives the value of an expression such as `2*h`, or None if it is the solver's
    own."""
    pieces = _pieces(text, values, markers, source, strict=True, compute=compute)
    return "".join(literal + (filled or "") for literal, filled in pieces)


def unfilled(text: str, markers: tuple[str, str], names: Collection[str]) -> list[str]:
    """The expressions left in a filled text that read a name which it does not define, or that
    are of the problem's `names` but malformed. They may be the solver's own, or a mistake."""
    opening, closing = map(re.escape, markers)
    left = re.finditer(rf"(?<!\$){opening}((?:(?!{opening})[^\n]){{1,500}}?){closing}", text)
    defined = cache(lambda: _defined_in(text))
    return [
        match[0]
        for match in left
        if (_is_arithmetic(match[1]) and {*_NAME.findall(match[1].casefold())} - defined())
        or _is_malformed(match[1], names)
    ]


def formats_in(
    text: str, names: Collection[str], markers: tuple[str, str]
) -> list[tuple[str, str]]:
    """The name and the format, or "", of each placeholder."""
    opening, closing = map(re.escape, markers)
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return re.findall(rf"{opening} ?({known})(?::([^\n]{{0,20}}?))? ?{closing}", text)


def shortened(value: float, low: float = -math.inf, high: float = math.inf) -> float:
    """The nearest number within these bounds whose plain text is at most `WIDEST` long.

    >>> shortened(4.811240381235257e-09)
    4.81124038123526e-09
    """
    for count in range(17, 0, -1):
        for rounding in (decimal.ROUND_HALF_EVEN, decimal.ROUND_FLOOR, decimal.ROUND_CEILING):
            near = float(decimal.Context(count, rounding).create_decimal(repr(value)))
            if len(digits(near)) <= WIDEST and (low <= near <= high or count < 12):
                return near
    return value


def fill_text(text: str, values: Values, source: str, compute: Compute | None = None) -> str:
    pieces = _pieces(text, values, BRACES, source, compute=compute)
    return "".join(literal + (filled or "") for literal, filled in pieces)


def fill_arguments(command: str, values: Values, compute: Compute | None = None) -> list[str]:
    """The command is split first, so that a value with spaces or quotes stays one argument."""
    pieces = list(_pieces(command, values, BRACES, "command", compute=compute))
    marked = "".join(text if filled is None else f"{text}\0" for text, filled in pieces)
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


def fill_shell(command: str, values: Values, compute: Compute | None = None) -> str:
    """Each value is quoted to suit the quotes that it stands in, so it is never run as code."""
    line, open_quote = "", ""
    for literal, filled in _pieces(command, values, BRACES, "command", compute=compute):
        for sign in re.findall(r"\\?.", literal, re.DOTALL):
            # There are no escapes within single quotes; cmd has neither.
            sign = sign[-1] if open_quote == "'" or os.name == "nt" else sign
            is_quote = sign == '"' or (sign == "'" and os.name != "nt")
            if is_quote and open_quote in ("", sign):
                open_quote = "" if open_quote else sign
        line += literal
        if filled is not None:
            line += open_quote + quoted(filled) + open_quote
    return line


def as_text(value: Any, spec: str = "") -> str:
    """A float always has its decimal point: without one, Fortran puts in its own.

    >>> as_text(1e-05), as_text(3.0, "8.3g"), as_text(True), as_text(7, "3d")
    ('1.0e-05', '    3.00', 'true', '  7')
    """
    if isinstance(value, list):
        return " ".join(as_text(each, spec) for each in value)
    if value is None:  # it does not apply, but a deck needs something in its place
        return format("0" if spec[-1:] == "s" else 0, spec)
    if isinstance(value, float) and not spec and math.isfinite(value):
        return digits(shortened(value) if len(digits(value)) > WIDEST else value)
    if isinstance(value, bool) and not spec[-1:].strip("s<>^0123456789"):
        value = str(value).lower()
    text = format(value, spec)
    if not isinstance(value, float) or "." in text or spec[-1:] in ("f", "F", "%"):
        return text
    return format(value, re.sub(r"^(?:.?[<>=^])?[-+ ]?", r"\g<0>#", spec.replace("#", "")))


def digits(value: float) -> str:
    text = repr(value)
    return text if "." in text else text.replace("e", ".0e")


def _pieces(
    text: str,
    values: Values,
    markers: tuple[str, str],
    source: str,
    strict: bool = False,
    compute: Compute | None = None,
) -> Iterator[tuple[str, str | None]]:
    """Pairs of literal text and the filled placeholder after it.

    A marked word that is no known name is an error in a template. In a command, where awk and the
    shell use braces, it is one only if it looks like a misspelling.
    """
    opening, closing = map(re.escape, markers)
    known = "|".join(map(re.escape, sorted(values, key=len, reverse=True)))
    filled = rf"(?P<known>{known})(?::(?P<spec>[^\n]{{0,20}}?))?"
    stranger = rf"(?P<unknown>[^\W\d]\w{{0,200}})(?::{_FORMAT})?"
    formula = rf"(?P<formula>(?:(?!{opening}|{closing})[^\n:]){{1,500}})(?::(?P<form>{_FORMAT}))?"
    end, defined = 0, cache(lambda: _defined_in(text))
    for match in re.finditer(rf"{opening} ?(?:{filled}|{stranger}|{formula}) ?{closing}", text):
        try:
            if match["known"]:
                yield text[end : match.start()], _in_field(values[match["known"]], match["spec"])
                end = match.end()
            elif text.endswith("$", 0, match.start()):
                continue
            elif match["unknown"]:
                _refuse_stranger(match["unknown"], values, strict)
            elif compute and (value := compute(match["formula"])) is not None:
                yield text[end : match.start()], _in_field(value, match["form"])
                end = match.end()
            elif _is_arithmetic(match["formula"]):
                _refuse_misspelling(match["formula"], values, defined(), strict)
        except InputError as error:
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(
                f"{source}, line {line}, {messages.shown(match[0])}: {error}"
            ) from None
    yield text[end:], None


def _refuse_stranger(name: str, values: Values, strict: bool) -> None:
    hint = messages.suggestion(name, values)
    if strict:
        hint += _OTHER_MARKERS
    if strict or hint.startswith("Did"):
        raise InputError(f"this is no name in the problem. {hint}")


def _refuse_misspelling(formula: str, values: Values, defined: set[str], strict: bool) -> None:
    """Any other expression may be the solver's own, as in SPICE."""
    known = {name.casefold(): name for name in values}
    for name in _NAME.findall(formula):
        if name in values or name.casefold() in defined:
            continue
        if close := difflib.get_close_matches(name.casefold(), known, 1, cutoff=0.75):
            raise InputError(
                f'"{name}" is no name in the problem. Did you mean "{known[close[0]]}"?'
                + (_OTHER_MARKERS if strict else "")
            )


def _is_arithmetic(text: str) -> bool:
    return bool(re.search(r"[-+*/^(.]", text) and _ARITHMETIC.fullmatch(text.strip()))


def _is_malformed(text: str, names: Collection[str]) -> bool:
    """As `width*` and `2 width` are; but not the shell's `a,b` or awk's `n++`."""
    formula = re.sub(r"(?<![\w.])\d[\d.]*(?:[eE][-+]?\d+)?", "0 ", text.partition(":")[0])
    if not re.fullmatch(r"[-+*/^(),.×·÷%\w ]+", formula) or re.search(r"\w(?:\+\+|--) *$", formula):
        return False
    read = {*_NAME.findall(formula)}
    return bool(read and read <= {*names} and re.search(r"[^\w ,]|\b0", formula))


def _defined_in(text: str) -> set[str]:
    """The names that a deck gives a value itself, as in `.param r1 = 5`."""
    return {name.casefold() for name in re.findall(r"(?<!\w)(\w+)[ \t]*=", text)}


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
    if form[1] and not isinstance(value, list) and len(text) > int(form[1]):
        raise InputError(
            f"{text} is wider than its field of {form[1]}. Use fewer digits or a wider field."
        )
    return text


def quoted(text: str) -> str:
    if os.name != "nt":
        return shlex.quote(text)
    if re.search(r'["%!\n]', text):
        raise InputError(
            f"{messages.shown(text)} cannot be passed safely through cmd. Use shell = false."
        )
    return f'"{text}"'
