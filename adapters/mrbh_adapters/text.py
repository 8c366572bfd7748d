"""Bytes to text, for every file that people save."""

import codecs
import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from mrbh_asktell import InputError
from mrbh_asktell.errors import shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CODE_PAGES = (  # the earlier wins a tie
    *("cp1252", "gb18030", "cp932", "cp1251", "cp1250", "cp949", "cp950", "cp1253", "cp1254"),
    *("cp1257", "cp1255", "cp1256", "cp874", "cp850", "cp866", "mac_roman", "latin-1"),
)
# The lead bytes of everyday characters, in the encoding that lists those first.
_EVERYDAY = {
    "gb18030": ("gb2312", range(0xA1, 0xD8)),
    "cp932": ("cp932", range(0x81, 0x99)),
    "cp949": ("euc_kr", range(0xA1, 0xC9)),
    "cp950": ("big5", range(0xA1, 0xC7)),
}
_SIGNS = "°µ²³±·×€£–—“”„‘’…\xa0"
_SAMPLE = 20_000


class Decoded(NamedTuple):
    text: str
    guessed: str  # the code page, where nothing but plausibility chose it


def marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(
    content: bytes, source: object, encoding: str | None = None, expected: Collection[str] = ()
) -> Decoded:
    """Of the code pages, the one wins that shows most of the `expected` words."""
    chosen = marked_encoding(content) or encoding
    try:
        return Decoded(content.decode(chosen or "utf-8").replace("\ufeff", ""), "")
    except (LookupError, ValueError) as error:
        if chosen and isinstance(error, UnicodeError):
            raise InputError(
                f"{source} is not valid {chosen} text ({error}). It may be cut short; save it "
                "again as UTF-8."
            ) from None
        if chosen:
            raise InputError(f"{shown(chosen)} is no text encoding. Try cp1252 or gbk.") from None
    words = [word.casefold() for word in expected if not word.isascii()]
    lines = [line for line in content.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:200])

    def merit(page: str) -> tuple[int, float]:
        text = sample.decode(page, "replace")
        return sum(word in text.casefold() for word in words), _plausibility(text[:_SAMPLE], page)

    for page in sorted(_CODE_PAGES, key=merit, reverse=True):
        try:
            return Decoded(content.decode(page), page)
        except UnicodeError:
            continue
    raise AssertionError("latin-1 decodes any bytes")


def _plausibility(text: str, page: str) -> float:
    """The share of the non-ASCII characters that look like someone's writing."""
    good = total = 0
    for word in re.findall(r"[A-Za-z]*[^\x00-\x7f]+[A-Za-z]*", text):
        foreign = [character for character in word if not character.isascii()]
        letters = [character for character in foreign if character not in _SIGNS]
        total += len(foreign)
        if page in _EVERYDAY:
            listing, leads = _EVERYDAY[page]
            codes = [character.encode(listing, "ignore") for character in foreign]
            good += sum(len(code) == 2 and code[0] in leads for code in codes)
        elif not letters:
            good += len(foreign) * (len(foreign) <= 2)
        elif _is_word(word.translate(dict.fromkeys(map(ord, _SIGNS))), letters):
            good += len(foreign)
    return good / max(total, 1)


def _is_word(word: str, foreign: list[str]) -> bool:
    scripts = {unicodedata.name(character, "?").split()[0] for character in word}
    cased = word.islower() or word.istitle() or word.isupper()
    if scripts == {"LATIN"}:  # accents are scattered among plain letters
        return word.isalpha() and cased and len(foreign) <= min(len(word) / 2 + 0.5, 3)
    return word.isalpha() and cased and len(scripts) == 1
