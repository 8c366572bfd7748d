"""The errors that this package raises, and help with wording them."""

import difflib
import html
import math
import reprlib
from collections.abc import Collection, Iterable


class MrbhError(Exception):
    """The base of every error that this package raises on purpose."""


class InputError(MrbhError, ValueError):
    """A call or a file was wrong. Nothing was changed."""


class UnknownTrialError(InputError, LookupError):
    """An id that this optimizer never handed out."""


class FormatError(InputError):
    """A checkpoint or study is damaged, foreign, or from a newer version."""


class StorageError(MrbhError, OSError):
    """A file could not be written or locked. What was stored before is whole."""


class MissingExtraError(MrbhError, ImportError):
    """An optional dependency is not installed."""


class RunHaltedError(MrbhError, RuntimeError):
    """`run` stopped early, because the simulator or the executor does not work at all."""


class Failure(MrbhError, RuntimeError):
    """A run that gave no result. Raise it in a simulator, or tell it in place of values."""


class RowError(InputError):
    """Faults in some rows of a call, kept apart so that a caller can say where each came from."""

    def __init__(self, faults: dict[int, str]) -> None:
        super().__init__(faults)
        self.faults = faults

    def __str__(self) -> str:
        return listing(self.faults.values())


def listing(faults: Iterable[str], most: int = 20) -> str:
    """One fault a line, cut short where there are very many."""
    lines = list(faults)
    more = [f"... and {len(lines) - most} more."] if len(lines) > most else []
    return "\n".join(lines[:most] + more)


def suggestion(name: object, known: Iterable[object]) -> str:
    """The end of a message about an unknown name.

    >>> suggestion("hardnes", ["hardness", "cost"])
    'Did you mean "hardness"?'
    """
    options = {str(option).casefold(): option for option in known}
    close = difflib.get_close_matches(str(name)[:200].casefold(), options, n=1)
    if close:
        return f'Did you mean "{options[close[0]]}"?'
    return f"Expected one of: {brief_list(options.values())}."


def brief_list(items: Iterable[object], most: int = 12) -> str:
    names = [str(item) for item in items]
    return ", ".join(names[:most] + ["..."] * (len(names) > most))


def shown(value: object) -> str:
    """A value as a message quotes it: short, whatever its size."""
    if isinstance(value, str):
        return f'"{value[:60]}..."' if len(value) > 60 else f'"{value}"'
    if isinstance(value, int) and value.bit_length() > 1000:
        return "a huge integer"
    return reprlib.repr(value)


def readable(value: object) -> str:
    """A cell for people to read, rather than for a program to read back."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    if getattr(value, "ndim", 0) == 1:
        return readable(value[:4].tolist())  # type: ignore[index]
    if isinstance(value, list):
        return f"[{brief_list(map(readable, value[:4]), 3)}]"
    if isinstance(value, dict):
        return brief_list(f"{key}: {readable(each)}" for key, each in value.items())
    return "" if value is None else str(value).partition("\n")[0]


def html_table(rows: list[list[str]]) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{line('th', rows[0])}{''.join(line('td', row) for row in rows[1:])}</table>"


def not_a_choice(name: str, value: object, choices: Collection[object]) -> str:
    return (
        f'{shown(value)} is not a choice of "{name}". {suggestion(value, choices)} '
        "If it is a new one, put it in the problem first."
    )


def unknown_id(which: object, count: int) -> str:
    known = f"its ids run from 0 to {count - 1}" if count else "it has none yet"
    return f"No trial of this study has id {which}; {known}. A result from elsewhere goes to add."
