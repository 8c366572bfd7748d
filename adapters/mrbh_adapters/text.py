"""Bytes to text, for every file that people save."""

import codecs
import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from mrbh_asktell import InputError
from mrbh_asktell.adapting import messages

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
_ALPHABETS = (  # the letters beyond a to z of a language, or of a few that look alike
    *("äöüßé", "àâçéèêëîïôùûüœ", "áéíóúñü", "áàâãçéêíóôõú", "àèéìòù", "åäöæøé", "ąćęłńóśźż"),
    *("áäčďéěíĺľňóôřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž", "çğıöşü", "āčēģīķļņšūžąęėįų"),
)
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
            raise InputError(
                f"{messages.shown(chosen)} is no text encoding. Try cp1252 or gbk."
            ) from None
    if (patched := _utf8_with_strays(content)) is not None:
        return Decoded(patched, "UTF-8 with some cp1252")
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


def _utf8_with_strays(content: bytes) -> str | None:
    """A UTF-8 file that another editor has added a few accented letters to."""
    text = content.decode(errors="surrogateescape").replace("\ufeff", "")
    stray = re.compile("[\udc80-\udcff]")
    strays, sound = len(stray.findall(text)), len(re.findall("[^\0-\x7f]", text))
    if 2 * strays > sound or re.search("[^\0-\x7f][\udc80-\udcff]|[\udc80-\udcff][^\0-\x7f]", text):
        return None
    return stray.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)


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
        one_language = any({*"".join(foreign).lower()} <= {*each} for each in _ALPHABETS)
        return word.isalpha() and cased and one_language and len(foreign) <= len(word) / 2 + 0.5
    return word.isalpha() and cased and len(scripts) == 1
