"""Finds a pattern's matches in a log of any size."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mrbh_adapters.simulator.settings import Pattern
from mrbh_adapters.tables.quantities import TOKEN, trailing_unit
from mrbh_adapters.text import decode, marked_encoding

_CHUNK, _OVERLAP = 2**22, 2**16  # a pattern's match may be as long as the overlap
_WHOLE = re.compile(TOKEN)
_MORE_DIGITS = re.compile(r" \d{3}(?![\d])")


class Hit(NamedTuple):
    text: str  # the value, and its unit if one follows
    line: int  # 0 where lines were not counted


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
            return Hit(_value(found, pattern, unit), 0)
    return None


def every_match(path: Path, pattern: Pattern, unit: str) -> Iterator[Hit]:
    line = 1
    for text, start, stop in _pieces(path, backwards=False):
        for match in pattern.compiled().finditer(text):
            if start <= match.start() < stop:
                line, start = line + text.count("\n", start, match.start()), match.start()
                yield Hit(_value(match, pattern, unit), line)
        line += text.count("\n", start, stop)


def _value(match: re.Match[str], pattern: Pattern, unit: str) -> str:
    """The first group. Where that is only the front of a number, it is the whole number."""
    group = next((i for i, text in enumerate(match.groups(), 1) if text is not None), 0)
    text, (start, end) = match.string, match.span(group)
    value, last = match[group].strip() if group else "", end == match.end()
    if last and (whole := _WHOLE.match(text, start)) and whole.end() > end:
        value, end = whole[0], whole.end()
    if not _WHOLE.fullmatch(value):
        return value
    if last and re.fullmatch(r"[-+]?\d{1,3}", value) and _MORE_DIGITS.match(text, end):
        return f"{value} or {value}{text[end : end + 4]}"  # a second number, or thousands
    if text[start - 1 : start] == "-" and "-" not in pattern.pattern and value[0] != "-":
        value = f"-{value}"  # a wildcard in front took the sign
    return f"{value} {trailing_unit(text[end : end + 80].partition(chr(10))[0], unit)}".strip()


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
