"""The elements of a series that stands in one cell."""

import re

from mrbh_adapters.tables import cells
from mrbh_adapters.tables.cells import Cell
from mrbh_adapters.tables.quantities import split_unit
from mrbh_asktell import InputError
from mrbh_asktell.adapting import messages

_BRACKETED = re.compile(r"[\[({]([^\[\](){}]*)[\])}]\s*(.*)", re.DOTALL)
# After a space, thousands with a decimal comma or a leading zero: 1 250,75 or 2 050.
THOUSANDS = re.compile(r"(?<!\S)[-+−]?[1-9]\d{0,2} (?:\d{3},\d+|0\d\d(?!\d))")


def items_of(cell: Cell, decimal_commas: bool = False) -> list[Cell]:
    """Each element as a cell of its own. A unit at the end is that of them all.

    >>> items_of("[1, 2.5]"), items_of("1,5 2"), items_of("1,5; 2 kN")
    (['1', '2.5'], ['1,5', '2'], ['1,5 kN', '2 kN'])
    """
    if not isinstance(cell, str):
        return cell if isinstance(cell, list) else [cell]
    if bracketed := _BRACKETED.fullmatch(cell):
        text, unit = bracketed[1].strip(), bracketed[2].strip("[]()")
    else:
        text, unit = cell.lstrip("[({ ").rstrip("}] ") if cell[0:1] in "[({" else cell, ""
    items = _split(text, text != cell, decimal_commas)
    stated = [bool(split_unit(item)[1]) for item in items]
    if any(stated) and not all(stated):
        if any(stated[:-1]):
            raise InputError(
                f"only some elements of {messages.shown(cell)} have a unit. Write it once at the "
                "end, or after each."
            )
        unit = split_unit(items[-1])[1]
    return [f"{item} {unit}" if unit and cells.readings(item) else item for item in items]


def _split(text: str, bracketed: bool, decimal_commas: bool) -> list[str]:
    if ";" in text:
        return [item.strip() for item in text.removesuffix(";").split(";")]
    if re.search(r",\s", text):
        items = [item.strip() for item in re.split(r",\s", text)]
        inner = [cells.readings(split_unit(item)[0]) for item in items if "," in item]
        if not all(inner):
            return [item.strip() for item in text.split(",")]
        if not decimal_commas and any("." not in found for found in inner):
            raise unclear(text, "comma")
        return items
    words = _words(text)
    if len(words) == 1 and "," in text and (bracketed or text.count(",") > 1):
        in_pairs = decimal_commas and "." not in text and text.count(",") % 2
        if in_pairs or re.search(r",0\d", text):
            raise unclear(text, "comma")
        return [item.strip() for item in text.split(",")]
    one_number = len(words) > 1 and "." in text and cells.readings(text)
    if THOUSANDS.search(text) or (one_number and len(words[0].lstrip("-+")) < 3):
        raise unclear(text, "space")
    return words


def _words(text: str) -> list[str]:
    """Split at spaces, but each unit stays with its number."""
    words: list[str] = []
    for word in re.findall(r"[^ \t\r\n]+", text):
        if words and split_unit(f"1 {word}")[0] == "1" and not cells.is_failure(word):
            words[-1] += f" {word}"
        else:
            words.append(word)
    return words


def unclear(text: str, sign: str) -> InputError:
    return InputError(
        f"in {messages.shown(text)}, a {sign} could stand within a number or between two. Put "
        "semicolons between the elements."
    )
