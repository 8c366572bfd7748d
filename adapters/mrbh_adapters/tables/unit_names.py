"""What the name of a unit means, and which names mean more than one thing.

pint is imported only when it is needed: it takes longer to load than a `tell` takes to run.
"""

import re
from functools import cache, lru_cache
from typing import Any

WORD = re.compile(r"(?:[^\W\d_²³]|(?<=\w)_(?=[^\W\d]))+")
_SHAPE = re.compile(r"1?(?:[^\W\d_]|[_°%‰µΩ/*·. ()]|[²³]|(?<=[^\W\d_])\^?-?\d(?!\d)){1,40}")
# As engineers write them, and as pint does. To pint, b is a barn and Nm a count of yarn.
_SPELLINGS = (
    (r"(?:Δ|∆|[dD]elta[ _]?)(?:°|deg)?([CF])\b", r"delta_deg\1"),
    (r"(?:Δ|∆|[dD]elta[ _]?)K\b", "delta_degC"),
    (r"(?:º|\b[dD]eg ?)([CF])\b", r"°\1"),
    ("℃", "°C"),
    ("℉", "°F"),
    ("Ohm", "ohm"),
    (r"\b([kMm]?N)-?([mc]?m)\b(?![-^*]+\d)", r"\1*\2"),
    (r"\b([kMGT])bps\b", r"\1bit/s"),
    (r"\b([kMGT]?)b\b", r"\1bit"),
    (r"\bppb\b", "nm/m"),
    (r"\b([kMG])(?i:var)\b", r"\1VAr"),
)
_READINGS = {
    "mt": "a metric ton or a millitonne",
    "MT": "a metric ton or a megatonne",
    "(?i:grad(?:e|s|es)?)": "a degree or a gon",
    "grs?": "a gram or a grain",
    "(?i:k?tons?)": "a metric, a short or a long ton",
    "(?i:gal(?:lon)?s?|pt|pints?|qt|quarts?|cups?|floz|cwt)": "the US or the imperial measure",
    "(?i:hp|horsepower)": "mechanical or metric horsepower",
    "PS": "metric horsepower or petasiemens",
    "(?i:oz|ounces?)": "an ounce of weight or of volume",
    "mils?": "a thousandth of an inch, a millimetre or an angle",
    "(?i:cal)": "a calorie or a food Calorie",
    "(?i:bbl|barrels?)": "a barrel of oil or of another liquid",
    "a": "a year or an are",
    "M(?i:btu|lbs?)": "a thousand or a million of the unit",
    "(?i:db[a-z]*|decibels?|np|nepers?)": "a level of power or of amplitude",
}
# pint puts any prefix before any unit, and so makes a centifermi of cfm and a picocarat of pct.
_TAKE_ANY_PREFIX = re.compile(
    r"meter|gram|second|ampere(?:_hour)?|kelvin|mole|molar|candela|hertz|newton|pascal|joule|bar"
    r"|watt(?:_hour)?|coulomb|volt(?:_ampere(?:_reactive)?)?|farad|ohm|siemens|weber|tesla|henry"
    r"|lumen|lux|liter|becquerel|gray|sievert|electron_volt|bit|byte|baud|poise|stokes|gauss"
    r"|oersted|dalton|curie"
)
_OTHER_PREFIXED = re.compile(
    r"[kMG]t|dt|(?:kilo|mega|giga)tonnes?|[mµμun]rad|(?:milli|micro)radians?|[kMG]cal|kilocalories?"
    r"|[kM]psi|k(?:lbf?|Btu|BTU|ft|rpm)|[µμu]in(?:ch)?|m[Tt]orr|kilogram_force"
)


def two_readings(word: str) -> str:
    """What else a word may mean, if people and pint do not all read it alike.

    >>> two_readings("gr"), two_readings("kg")
    ('a gram or a grain', '')
    """
    return next((both for form, both in _READINGS.items() if re.fullmatch(form, word)), "")


@lru_cache(maxsize=1024)
def parsed(text: str) -> Any:
    """pint's unit, or None."""
    for written, meant in _SPELLINGS:
        text = re.sub(written, meant, text)
    if not _SHAPE.fullmatch(text) or "**" in text.replace("**2", "").replace("**3", ""):
        return None
    if any(map(_has_unlikely_prefix, WORD.findall(text))):
        return None
    text = re.sub(r"(?<=[^\W\d_])(-?\d)", r"^\1", text.replace(".", " "))
    try:
        unit = registry().parse_units(text)
        registry().get_root_units(unit)
    except Exception:  # pint lets through whatever its tokenizer and its arithmetic raise
        return None
    return unit


def _has_unlikely_prefix(word: str) -> bool:
    found = registry().parse_unit_name(word)
    if not found or _OTHER_PREFIXED.fullmatch(word):
        return False
    return all(prefix and not _TAKE_ANY_PREFIX.fullmatch(name) for prefix, name, _ in found)


@cache
def registry() -> Any:
    import pint

    units: Any = pint.UnitRegistry()
    units.define("volt_ampere_reactive = volt * ampere = VAr")
    return units
