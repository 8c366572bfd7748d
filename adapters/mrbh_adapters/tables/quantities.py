"""A number amid other text: where it ends, and whether a unit follows."""

import re

from mrbh_adapters.tables import units
from mrbh_adapters.tables.cells import POWER_OF_TEN

# All that hangs together with a number, so that its front is never taken for the whole.
TOKEN = (
    r"[-+−]?(?:\d|[.,](?=\d))"
    rf"(?>(?:{POWER_OF_TEN}|(?<=[\d.][eEdDqQ])[-+−]|[\w#°%]|\.(?![.\s]|$)|(?<!\.\d)(?<!\.\d\d)\.(?=\s|$)"
    r"|[,'’\xa0\u202f\u2009](?=\d)(?!\d{1,2}\.\d)|(?<=\d)[/:^](?=[-\d])|(?<=[^\W\d])/(?=\w)"
    r"|(?<=\d\d)[-+]\d{3}(?![\d.])|[x×*·⋅]10\^?[-+]?\d)*)"
)
CONCISE_ERROR = r"\(\d+\)"  # of the last digits, as in 1.234(5)
_EXPONENT = rf"[eEdD][-+]?\d+|{POWER_OF_TEN}"
_UNIT = re.compile(r"[ \t]*(\[[^\]]+\]|\([^)]+\)|(?:[^\W\d]|[°%‰$€£×*])[^\s,;#!]*)(.*)")
_BEFORE_RELATIVE_ERROR = re.compile(r"(?<=[\d.⁰¹²³⁴-⁹])\s*(?=(?:±|\+/-)[^±%]*%$)")
_PROSE = {"at", "in", "a", "as", "on", "of", "for", "to", "is", "after", "and", "with", "ok"}


def split_unit(text: str) -> tuple[str, str]:
    """
    >>> split_unit("1.25e3 kg/m3"), split_unit("4.7k"), split_unit("12")
    (('1.25e3', 'kg/m3'), ('4.7', 'k'), ('12', ''))
    """
    number = re.match(rf"[-+−(]?[\d.,' ]*\d\.?(?:{_EXPONENT})?\)?|[-+−]?\d", text)
    rest = text[number.end() :].strip() if number else ""
    if not number or not rest or not re.match(r"[\[(]?(?:[^\W\d]|[°%‰$€£×*])", rest):
        return text, ""
    return number[0].strip(), rest[1:-1] if rest[0] + rest[-1] in ("[]", "()") else rest


def before_relative_error(text: str, unit: str) -> str:
    """Puts the value's unit where it cannot be taken for that of an error in percent.

    >>> before_relative_error("212 ± 2%", "g"), before_relative_error("212 ± 2", "g")
    ('212 g ± 2%', '212 ± 2')
    """
    return _BEFORE_RELATIVE_ERROR.sub(lambda _: f" {unit} ", text)


def bare_unit(text: str) -> str:
    """
    >>> bare_unit("[kN]"), bare_unit("W/(m K)")
    ('kN', 'W/(m K)')
    """
    text = text.strip()
    return text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()", "{}", "<>") else text


def trailing_unit(rest: str, own: str) -> str:
    """Of what follows a number on its line, the part that says what the number means."""
    if not (found := _UNIT.match(rest)):
        return ""
    word, more = found[1].rstrip("."), found[2].strip()
    if more[:1] in ("=", ":") or "=" in word or word.endswith(":"):  # the next field's label
        return ""
    if units.MULTIPLIER.fullmatch(word):
        return f"{word} 10" if more and word in "x×*" else word
    bare = word.strip("[]()")
    if units.is_dash(bare):  # bare, it would be a minus; and it is no percentage
        return word if units.is_percent(own) else ""
    if not own or (bare in _PROSE and bare != own and (more or bare != "in")):
        return ""
    if (pair := f"{bare} {more.partition(' ')[0]}").strip() == own or bare == "deg":
        return pair.strip()
    alone = word == bare and not more.strip(",;.")
    return bare if bare == own or alone or units.is_unit(bare) else ""
