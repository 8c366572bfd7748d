"""Finds a pattern's matches in a log of any size."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mrbh_adapters.simulator.settings import Pattern
from mrbh_adapters.tables import captions, units
from mrbh_adapters.tables.quantities import CONCISE_ERROR, TOKEN, trailing_unit
from mrbh_adapters.text import decode, marked_encoding
from mrbh_asktell import InputError

_CHUNK, _OVERLAP = 2**22, 2**16  # a pattern's match may be as long as the overlap
_WHOLE = re.compile(TOKEN)
_MORE_DIGITS = re.compile(r" \d{3}(?![\d])")
_ERROR = re.compile(
    rf"{CONCISE_ERROR}|[ \t]*\(?(?:±|\+/?-)[ \t]*[\d.,]+(?:[eEdD][-+]?\d+)?(?: ?%)?\)?"
)


class Hit(NamedTuple):
    text: str  # the value, and its unit if one follows
    line: int = 0  # where lines were counted
    label: str = ""  # what stands before it on its line, if no unit follows
    doubt: str = ""  # why it cannot be read


def last_or_first(path: Path, pattern: Pattern, unit: str) -> Hit | None:
    """A log can be gigabytes long, so it is searched piece by piece from the right end."""
    first = pattern.match == "first"
    for text, start, stop in _pieces(path, backwards=not first):
        found = None
        for match in pattern.compiled().finditer(text):
            if start <= match.start() < stop:
                found = match
                if first:
                    break
        if found:
            return _hit(found, pattern, unit)
    return None


def every_match(path: Path, pattern: Pattern, unit: str) -> Iterator[Hit]:
    line = 1
    for text, start, stop in _pieces(path, backwards=False):
        for match in pattern.compiled().finditer(text):
            if start <= match.start() < stop:
                line, start = line + text.count("\n", start, match.start()), match.start()
                yield _hit(match, pattern, unit)._replace(line=line)
        line += text.count("\n", start, stop)


def quantity(hit: Hit, own: str) -> str:
    """The value with its unit, which may also stand in its label."""
    if hit.doubt:
        raise InputError(hit.doubt)
    *others, unit = captions.label_units(hit.label, own) or [""]
    if others and any(units.would_change(each, own) for each in (*others, unit)):
        raise InputError(
            f"its label has the units {', '.join(others)} and {unit}, and it is not plain which "
            "is this number's. Have the solver write the unit after the number."
        )
    if units.is_dash(unit):
        units.conversion(unit, own)  # refused where a percentage is wanted
    return f"{hit.text} [{unit}]" if unit.strip("-–") else hit.text or "nothing"


def _hit(match: re.Match[str], pattern: Pattern, unit: str) -> Hit:
    """The first group. Where that is only the front of a number, it is the whole number."""
    group = next((i for i, text in enumerate(match.groups(), 1) if text is not None), 0)
    text, (start, end) = match.string, match.span(group)
    value, last = match[group].strip() if group else "", end == match.end()
    if last and (whole := _WHOLE.match(text, start)) and whole.end() > end:
        value, end = whole[0], whole.end()
    if not _WHOLE.fullmatch(value):
        return Hit(value)
    if last and re.fullmatch(r"[-+]?\d{1,3}", value) and _MORE_DIGITS.match(text, end):
        doubt = (
            f'"{value}{text[end : end + 4]}" could be one number or two. Let the pattern\'s group '
            "take all of it, or let the pattern go on past the first."
        )
        return Hit(value, doubt=doubt)
    if text[start - 1 : start] == "-" and "-" not in pattern.pattern and value[0] != "-":
        value = f"-{value}"  # a wildcard in front took the sign
    end = error.end() if (error := _ERROR.match(text, end)) else end
    if after := trailing_unit(text[end : end + 80].partition("\n")[0], unit):
        return Hit(f"{value} {after}")
    return Hit(value, label=text[max(start - 120, 0) : start].rpartition("\n")[2].rstrip("-"))


def _pieces(path: Path, backwards: bool) -> Iterator[tuple[str, int, int]]:
    """Text with a margin on each side, and the span of it in which a match may begin."""
    with path.open("rb") as file:
        encoding = marked_encoding(file.read(400))
        offsets = range(0, path.stat().st_size, _CHUNK)
        for offset in reversed(offsets) if backwards else offsets:
            file.seek(max(offset - _OVERLAP, 0))
            parts = [file.read(size) for size in (min(offset, _OVERLAP), _CHUNK, _OVERLAP)]
            if encoding is None and len(offsets) == 1:
                texts = ["", decode(parts[1], path.name).text, ""]
            else:
                decoder = codecs.getincrementaldecoder(encoding or "utf-8")("replace")
                texts = [decoder.decode(part).lstrip("\ufeff") for part in parts]
            for i in (0, 1):  # a line end that is cut in two is still one
                texts[i] = texts[i].rstrip("\r") if texts[i + 1].startswith("\n") else texts[i]
            before, own, after = (
                re.sub("\r+\n?", "\n", text) if "\r" in text else text for text in texts
            )
            yield before + own + after, len(before), len(before) + len(own)
