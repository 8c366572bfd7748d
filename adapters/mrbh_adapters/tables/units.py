"""Numbers from the unit that a file states into the unit of the problem.

pint is imported only when two units differ: it takes longer to load than a `tell` takes to run.
"""

import re
from collections.abc import Callable
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any

from mrbh_adapters.tables.cells import folded
from mrbh_asktell import InputError

Convert = Callable[[float], float]
_SHAPE = re.compile(r"(?:[^\W\d_]|[_°%‰µΩ/*·. ()]|[²³]|(?<=[^\W\d_])\^?-?\d(?!\d)){1,40}")
_AMBIGUOUS = re.compile(r"\b(?:tons?|gal|hp|oz|mil|cal|db\w*|pt|bbl|a)\b")  # several have that name
# What can follow a number and change its size, as in 4.7 k or 3 million.
MULTIPLIER = re.compile(
    r"[kKMGTunpfµμ]|(?i:meg|mio|mn|bn|thousand|[mb]illion)s?|[eEdD][-+]?\d*|[x×*·] ?10.*|[x×*·]"
)


def is_percent(unit: str) -> bool:
    return "%" in unit and "/" not in unit


def is_unit(text: str) -> bool:
    return bool(re.search(r"[$€£¥%°]|^[-1]$", text)) or _parsed(text) is not None


@lru_cache(maxsize=1024)
def conversion(given: str, own: str) -> Convert | None:
    """None if the numbers stay as they are. An error unless the way between the two is plain."""
    given, own = given.strip(), own.strip()
    if not own or not given.strip("-–") or _spelling(given) == _spelling(own):
        return None
    if "%" in (given, own) and is_percent(given) and is_percent(own):
        return None
    first, second = _parsed(given), _parsed(own)
    plain = first is not None and second is not None and _roots(first) == _roots(second)
    if folded(_spelling(given)) == folded(_spelling(own)):
        if not plain or first == second:  # KG is kg; but MW may or may not be meant as mW
            return None
    elif plain and not _AMBIGUOUS.search(f"{given} {own}".replace("dB", "db")):
        return _between(first, second)
    raise InputError(
        f"the file has {given}, but the problem has {own}, and the way between them is not plain. "
        f"Convert it, or write {own}."
    )


def _between(first: Any, second: Any) -> Convert | None:
    zero, large = (_registry().Quantity(value, first).to(second).magnitude for value in (0.0, 1e15))
    # In decimals, so that 1250 g is 1.25 kg to the last bit.
    offset, factor = Decimal(f"{zero:.13g}"), Decimal(f"{(large - zero) / 1e15:.15g}")
    if not offset and factor == 1:
        return None
    return lambda value: float(Decimal(repr(value)) * factor + offset)


def _spelling(unit: str) -> str:
    return re.sub(r"(?:°|º|deg ?)(?=[CF]\b)|[ .^]", "", unit.replace("μ", "u").replace("µ", "u"))


def _roots(unit: Any) -> Any:
    """These keep radians, so that rpm is not taken for a frequency 2 pi times too large."""
    return _registry().get_root_units(unit)[1]


@lru_cache(maxsize=1024)
def _parsed(text: str) -> Any:
    if not _SHAPE.fullmatch(text) or "**" in text.replace("**2", "").replace("**3", ""):
        return None
    text = re.sub(r"(?<=[^\W\d_])(-?\d)", r"^\1", text.replace("Ohm", "ohm").replace(".", " "))
    registry = _registry()
    try:
        return registry.parse_units(text)
    except Exception:  # pint lets through whatever its tokenizer and its arithmetic raise
        return None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
