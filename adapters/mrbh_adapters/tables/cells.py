"""What a cell says: a number in any spelling, a sign of failure, or one of a variable's choices."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from mrbh_asktell import InputError
from mrbh_asktell.adapting import messages

Cell = str | float | int | bool | list[Any] | None  # spreadsheets and JSON have typed cells

_PLAIN = {ord(wide): ord(wide) - 0xFEE0 for wide in "０１２３４５６７８９＋－．，Ｅｅ"}
_PLAIN |= dict.fromkeys(map(ord, "−–‐‑‒﹣"), ord("-")) | {ord("’"): ord("'")}
_PLAIN |= dict.fromkeys(map(ord, "\xa0\u202f\u2009\u2007"), ord(" "))
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\x1a"))
_NUMBER = re.compile(
    r"([-+]?)([0-9.,' ]{1,400}?)(?:[eEdDqQ]([-+]?[0-9]{1,4})|(?<=[0-9]{2})([-+][0-9]{3}))?"
)
# As in print: 1.2x10^3 or 1.2·10³. Where a copy has lost the raised digits, 1.2x103 is refused.
POWER_OF_TEN = r" ?[x×*·⋅] ?10(?:(?:\^|\*\*)[-+−]?[0-9]+|[⁺⁻]?[⁰¹²³⁴-⁹]+)"
_POWER_AT_END = re.compile(rf"{POWER_OF_TEN}$")
_LOWERED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", "^*")
_GROUPED = "[1-9][0-9]{0,2}(?:_[0-9]{3})+|[1-9][0-9]?(?:_[0-9]{2})+_[0-9]{3}"  # Western, Indian
_MANTISSA = {
    mark: re.compile(
        f"(?:[0-9]+|{_GROUPED.replace('_', others)})(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    )
    for mark, others in ((".", "[,' ]"), (",", "[.' ]"))
}
# Nearly every cell is such a number, with one mark at most. It needs none of the slower tests.
SIMPLE = re.compile(r"[-+]?[0-9]{1,200}(?:[.,][0-9]{0,200})?(?:[eE][-+]?[0-9]{1,2})?")
MAY_BE_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_FAILURE = re.compile(
    r"[-+]?(?:[qs]?nan[qs]?(?:\(\w*\))?|inf(?:inity)?|∞|1\.#\w+)|#[^\W\d][\w/ ]*[!?]?|\*+|err:\d+"
    r"|n/?a|<na>|null|none|missing|fail(?:ed|ure)?|error|indeterminate",
    re.IGNORECASE,
)
_ABSENT = re.compile(r"nan|n/?a|n\.[ad]\.|#n/a|<na>|null|none|missing", re.IGNORECASE)
_AWAITED = {"pending", "running", "queued", "waiting", "tbd", "todo", "not yet", "in progress"}
_TRUTH = dict.fromkeys(["true", "t", ".true.", "yes", "y", "wahr", "vrai", "verdadero"], True)
_TRUTH |= dict.fromkeys(["false", "f", ".false.", "no", "n", "falsch", "faux", "falso"], False)
_FORMULA_LIKE = re.compile(r"'*\s*[=+\-@＝＋－＠]|'*[\t\r]")


class Reading(NamedTuple):
    value: float
    last_digit: float  # what one unit in the last place is worth


class Percent(float):
    """A spreadsheet's 0.91 that it shows as 91 %."""

    @property
    def shown(self) -> float:
        return float(Decimal(repr(float(self))) * 100)


class Formatted(float):
    """A spreadsheet's 1.5 that it shows with some text, as 1.5 kN."""

    unit: str


def escaped(text: str) -> str:
    """Text that no spreadsheet takes for a formula."""
    return f"'{text}" if _FORMULA_LIKE.match(text) else text


def unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA_LIKE.match(text) else text


def trimmed(text: str) -> str:
    return (
        text.strip()
        if text.isascii() and "\x1a" not in text
        else text.translate(_INVISIBLE).strip()
    )


def is_blank(cell: Cell) -> bool:
    return cell is None or cell == ""


def is_awaited(cell: Cell) -> bool:
    return is_blank(cell) or (isinstance(cell, str) and cell.casefold().strip(". ") in _AWAITED)


def is_absent(cell: Cell) -> bool:
    """Those signs of failure that people also write for "not measured"."""
    return cell != cell or (isinstance(cell, str) and bool(_ABSENT.fullmatch(cell)))


def is_failure(cell: Cell) -> bool:
    if isinstance(cell, str):
        return bool(_FAILURE.fullmatch(cell if cell.isascii() else cell.translate(_PLAIN)))
    return isinstance(cell, float) and not math.isfinite(cell)


def failure_reason(name: str, cell: Cell) -> str:
    overflow = " (the number overflowed its field)" if str(cell).startswith("*") else ""
    return f"{name} is {'null' if cell is None else cell}{overflow}"


def is_simple(cell: Cell) -> bool:
    return isinstance(cell, str) and SIMPLE.fullmatch(cell) is not None


def readings(cell: Cell) -> dict[str, Reading]:
    """The cell's value under each decimal mark that makes it a number.

    >>> {mark: reading.value for mark, reading in readings("1,234").items()}
    {'.': 1234.0, ',': 1.234}
    """
    if isinstance(cell, int | float):
        number = float(cell) if abs(cell) < 1e308 or isinstance(cell, float) else math.inf
        digits = readings(repr(number).removesuffix(".0")).get(".", Reading(0, 0))
        return dict.fromkeys(".,", Reading(number, digits.last_digit))
    text = cell if isinstance(cell, str) else ""
    text = text if text.isascii() else text.translate(_PLAIN)
    if text[:1] in "'=":  # how spreadsheets are told to keep a number as text
        text = text[2:-1] if text[:2] + text[-1:] == '=""' else text.removeprefix("'")
    if not (match := _NUMBER.fullmatch(text) or _NUMBER.fullmatch(_with_letter_e(text))):
        return {}
    sign, mantissa, lettered, bare = match.groups()
    if bare and "." not in mantissa:  # Fortran drops the letter, never the point
        return {}
    found, exponent = {}, int(lettered or bare or 0)
    for mark, pattern in _MANTISSA.items():
        whole, _, fraction = mantissa.partition(mark)
        # Nobody groups digits and also writes an exponent.
        if pattern.fullmatch(mantissa) and (whole.isdigit() or not whole or not (lettered or bare)):
            whole = whole if whole.isdigit() else re.sub(r"\D", "", whole)
            value = float(f"{sign}{whole}.{fraction}0e{exponent}")
            found[mark] = Reading(value, float(f"1e{exponent - len(fraction)}"))
    return found


def _with_letter_e(text: str) -> str:
    if "10" not in text or not (power := _POWER_AT_END.search(text)):
        return text
    return f"{text[: power.start()]}e{power[0].partition('10')[2].translate(_LOWERED)}"


def marks_shown(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that these cells prove; "grouped" too, if one proves thousands marks."""
    marks: set[str] = set()
    for cell in cells:
        if not isinstance(cell, str) or (cell.isascii() and _tells_nothing_new(cell, marks)):
            continue
        if len(found := readings(cell)) == 1:
            marks |= found.keys()
            if ("." in cell and "," in cell) or max(cell.count("."), cell.count(",")) > 1:
                marks.add("grouped")
    return marks


def _tells_nothing_new(text: str, marks: set[str]) -> bool:
    points, commas = text.count("."), text.count(",")
    if MAY_BE_GROUPED.fullmatch(text):
        return True
    return points + commas == 0 or (points + commas == 1 and ("." if points else ",") in marks)


def settled(cell: Cell, marks: set[str], comma_separated: bool) -> str:
    """The decimal mark of a cell such as 1,234, from the marks shown in its column or its file."""
    own = "," if "," in str(cell).translate(_PLAIN) else "."
    proven = marks - {"grouped"}
    if proven == {own} or (own == "." and "," not in proven):
        return own
    if len(proven) == 1 and ("grouped" in marks or (own == "," and comma_separated)):
        return proven.pop()
    values = " or ".join(f"{reading.value:.15g}" for reading in readings(cell).values())
    raise InputError(
        f"{messages.shown(cell)} could be {values}: the mark is either a decimal mark or a "
        "thousands separator. Settle it with --decimal comma or --decimal point; for a simulator, "
        'with decimal = "comma" or "point".'
    )


def truth(cell: Cell) -> bool | None:
    return cell if isinstance(cell, bool) else _TRUTH.get(str(cell).casefold())


def folded(text: str) -> str:
    """Text without the differences that people do not mean."""
    return " ".join(unicodedata.normalize("NFKC", unescaped(text)).casefold().split())


def label_of(cell: Cell, labels: Sequence[Any]) -> Any:
    """The choice that a cell stands for, even after a spreadsheet retyped it; else the cell."""
    text = "" if cell is None else str(cell)
    values = {reading.value for reading in readings(cell).values()}
    for matches in (
        lambda label: str(label).strip() == unescaped(text).strip(),
        lambda label: folded(str(label)) == folded(text),
        lambda label: isinstance(label, bool) and label is truth(cell),
        lambda label: any(reading.value in values for reading in readings(label).values()),
    ):
        if len(found := list(filter(matches, labels))) == 1:
            return found[0]
    return cell
