"""Numbers from the unit that a file states into the unit of the problem."""

import math
import re
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from mrbh_adapters.tables.unit_names import WORD, parsed, registry, two_readings
from mrbh_asktell import InputError

# What can follow a number and change its size, as in 4.7 k or 3 million.
MULTIPLIER = re.compile(
    r"[kKMGTunpfµμ]|(?i:meg|mio|mn|bn|thousand|[mb]illion)s?|[eEdD][-+]?\d*|[x×*·] ?10.*|[x×*·]"
)
_IN_CAPITALS = ("MM", "PA")  # nobody means megamolar or petaampere
# Of the same dimension as a watt or a gray, but a factor apart that no unit tells.
_OWN_KINDS = re.compile(r"volt_ampere(?:_reactive)?|sievert|\brem\b")
_DIFFERENCE = re.compile(
    r"[Δ∆]|(?<![A-Za-z])(?:d_?T|DT)(?![a-z])"
    r"|(?i:delta|diff(?!us)|superheat|subcool|overtemp)"
    r"|(?:(?<![A-Za-z])|(?=[A-Z]))"
    r"(?i:rise|drop|increase|change|spread|span|range|swing|margin|deviation|error|lmtd)(?![a-z])"
)


class Conversion(NamedTuple):
    """(value * times + plus) / over, in decimals: 1250 g is 1.25 kg and 32 °F is 0 °C exactly."""

    times: Decimal
    plus: Decimal
    over: Decimal

    def __call__(self, value: float) -> float:
        if not math.isfinite(value):
            return value
        return float((Decimal(repr(value)) * self.times + self.plus) / self.over)


SAME = Conversion(Decimal(1), Decimal(0), Decimal(1))


def is_percent(unit: str) -> bool:
    return "%" in unit and "/" not in unit


def is_dash(unit: str) -> bool:
    """It marks a pure number, or only fills a place in a row of units."""
    return bool(unit) and not unit.strip("-–")


def is_shifted(unit: str) -> bool:
    """Whether it is a temperature that does not count from absolute zero."""
    return bool(unit) and _is_shifted(parsed(f"°{unit}" if unit in ("C", "F") else unit))


def is_unit(text: str) -> bool:
    return (
        bool(re.search(r"[$€£¥%°]|^[-1]$", text))
        or (text != "a" and bool(two_readings(text)))
        or parsed(text) is not None
    )


def would_change(given: str, own: str) -> bool:
    """Whether this is another unit of the same kind, so that it must not be passed over."""
    try:
        return conversion(given, own) is not None
    except InputError:
        return _may_be_of_its_kind(given, own)


def _may_be_of_its_kind(given: str, own: str) -> bool:
    """Whether it has the dimension of `own`: as kVA has that of kW, or mt in one meaning of kg."""
    if (second := parsed(own)) is None:
        return False
    if not (WORD.fullmatch(given) and two_readings(given)):
        first = parsed(given)
        return first is not None and bool(_roots(first) == _roots(second))
    known = (word for word in (given, given.lower()) if registry().parse_unit_name(word))
    return any(_roots(word) == _roots(second) for word in known)


@lru_cache(maxsize=1024)
def conversion(given: str, own: str, name: str = "", difference: bool = False) -> Conversion | None:
    """None if the numbers stay as they are. An error unless the way between the two is plain.

    A `difference`, such as an error, is scaled but not shifted. Of a temperature, the `name` may
    suggest that it is one.

    >>> conversion("°F", "°C")(50.0), conversion("°F", "K", difference=True)(9.0)
    (10.0, 5.0)
    """
    given, own = given.strip(), own.strip()
    if is_dash(given) and is_percent(own):
        raise _refusal(given, own, f"0.5 could be 0.5 or 50 {own}")
    if not own or not given.strip("-–") or _spelling(given) == _spelling(own):
        return None
    if "%" in (given, own) and is_percent(given) and is_percent(own):
        return None
    if _spelling(given).casefold() == _spelling(own).casefold() and _differs_by_a_slip(given, own):
        return None
    first, second = _comparable(given, own)
    if _is_difference(first) and _is_shifted(second) and not difference:
        raise _refusal(given, own, f"{given} is a difference, while {own} is a temperature")
    scale = _exact(registry().get_root_units(first)[0] / registry().get_root_units(second)[0])
    shift = Fraction(0)
    if not (difference or _is_difference(second)) and (_is_shifted(first) or _is_shifted(second)):
        shift = Fraction(registry().Quantity(0.0, first).to(second).magnitude)
        shift = shift.limit_denominator(1000)
    if shift and _DIFFERENCE.search(name):
        raise InputError(
            f'the file has {given}, but the problem has {own}, and "{name}" could be a temperature '
            f"or a difference: 10 {given} is {float(10 * scale + shift):.6g} or "
            f"{float(10 * scale):.6g} {own}. Write {given} in the problem, or Δ{own} for a "
            "difference."
        )
    if scale == 1 and not shift:
        return None
    over = scale.denominator * shift.denominator
    return Conversion(Decimal(int(scale * over)), Decimal(int(shift * over)), Decimal(over))


def _comparable(given: str, own: str) -> tuple[Any, Any]:
    """Both as pint's units, if they measure the same and each has one meaning."""
    words = [WORD.findall(given), WORD.findall(own)]
    texts = [given, "m/m" if is_dash(own) or own == "1" else own]
    for word in (*words[0], *words[1]):
        if not (readings := two_readings(word)):
            continue
        if not all(word in each for each in words):
            raise _refusal(given, own, f"{word} could be {readings}")
        # Whatever it means, it means the same in both, as in dB/km and dB/m.
        texts = [re.sub(rf"\b{re.escape(word)}\b", "count", text) for text in texts]
    first, second = map(parsed, texts)
    if _is_temperature(first) or _is_temperature(second) or {given, own} == {"C", "F"}:
        first, second = (parsed(f"°{text}" if text in ("C", "F") else text) for text in texts)
    if first is None or second is None or _roots(first) != _roots(second):
        raise _refusal(given, own, "the way between them is not plain")
    if _OWN_KINDS.findall(str(first)) != _OWN_KINDS.findall(str(second)):
        raise _refusal(given, own, "they measure different things")
    if given.casefold() == own.casefold() and first != second and "b" not in given.casefold():
        raise _refusal(given, own, f"{given} could be meant as written, or as {own}")
    return first, second


def _differs_by_a_slip(given: str, own: str) -> bool:
    """KG is kg. But mS is not ms, SPICE's 4.7f is not 4.7 F, and MPA may not be mPa."""
    if given in _IN_CAPITALS and own in ("mm", "Pa"):
        return True
    if (len(given) == 1 and MULTIPLIER.fullmatch(given)) or two_readings(given) != two_readings(
        own
    ):
        return False
    if parsed(given) is not None:
        return bool(parsed(given) == parsed(own))
    mega_for_milli = given[0] == "M" and re.match(r"m[A-ZΩ]", own) and own != "mL"
    bits_for_bytes = re.search(r"\b[kMGT]?b\b", given, re.I) and given.count("b") != own.count("b")
    return not (mega_for_milli or bits_for_bytes)


def _refusal(given: str, own: str, why: str) -> InputError:
    return InputError(
        f"the file has {given}, but the problem has {own}, and {why}. Convert it, or write the "
        "same unit in both."
    )


def _exact(scale: float) -> Fraction:
    """The ratio that pint's rounding stands for, such as 1/60."""
    for near in (Fraction(f"{scale:.12g}"), 1 / Fraction(f"{1 / scale:.12g}")):
        if math.isclose(near, scale, rel_tol=2e-15):
            return near
    return Fraction(repr(scale))


def _spelling(unit: str) -> str:
    unit = unit.replace("μ", "u").replace("µ", "u")
    # The gap in "m s" or "m N" is all that tells it from a millisecond or a millinewton.
    return re.sub(r"(?:°|º|deg ?)(?=[CF]\b)|(?<!\bm)[ .]|\^", "", unit)


def _roots(unit: Any) -> Any:
    """These keep radians, so that rpm is not taken for a frequency 2 pi times too large."""
    return registry().get_root_units(unit)[1]


def _is_temperature(unit: Any) -> bool:
    return unit is not None and bool(_roots(unit) == parsed("K"))


def _is_difference(unit: Any) -> bool:
    return _is_temperature(unit) and str(unit).startswith("delta_")


def _is_shifted(unit: Any) -> bool:
    return _is_temperature(unit) and bool(registry().Quantity(0.0, unit).to("K").magnitude)
