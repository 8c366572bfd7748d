"""The [simulator] table of a problem file."""

import re
import signal
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any, Literal

from pydantic import Field, field_validator

from mrbh_asktell.adapting import Number, Settings, Whole, limits, messages

_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+|[-+]\d{3})?|\*+|[-+]?(?i:nan|inf\w*))"


def inside_folder(name: str) -> str:
    path = PurePath(name)
    if not path.parts or path.is_absolute() or ".." in path.parts or "\0" in name:
        raise ValueError(f"{messages.shown(name)} must be a file name within the run's own folder.")
    return name


class Pattern(Settings):
    """Where one result stands in a file. `{number}` matches a number in any common spelling."""

    pattern: str
    file: str | None = None  # the simulator's `results` if given, otherwise standard output
    match: Literal["first", "last"] = "last"

    @field_validator("pattern")
    @classmethod
    def _check(cls, pattern: str) -> str:
        try:
            groups = _compiled(pattern).groups
        except (re.error, RecursionError, OverflowError) as error:
            raise ValueError(
                f"{messages.shown(pattern)} is no regular expression: {error}."
            ) from None
        if not groups:
            raise ValueError(
                f"{messages.shown(pattern)} needs (brackets) round the value, or {{number}}."
            )
        return pattern

    @field_validator("file")
    @classmethod
    def _check_file(cls, name: str | None) -> str | None:
        return name and inside_folder(name)

    def compiled(self) -> re.Pattern[str]:
        return _compiled(self.pattern)


def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern.replace("{number}", _NUMBER), re.MULTILINE)


class SimulatorSettings(Settings):
    command: tuple[str, ...] = Field(min_length=1)  # run in turn
    shell: bool = False
    env: dict[str, str] = Field(default_factory=dict)
    files: tuple[str, ...] = ()  # copied into each run's folder
    links: tuple[str, ...] = ()
    templates: dict[str, str] = Field(default_factory=dict)  # the file to write: its template
    markers: tuple[str, str] = ("{", "}")
    format: Literal["json", "dakota", "aprepro"] = "json"
    results: str | None = None
    patterns: dict[str, Pattern] = Field(default_factory=dict)
    timeout: Number | None = Field(default=None, gt=0)
    stop_signal: str = "SIGTERM"
    grace: Number = Field(default=10, ge=0)
    retries: Whole = Field(default=0, ge=0, le=100)
    give_up_after: Whole = Field(default=5, ge=0)
    keep: Literal["always", "failed", "never"] = "always"
    workers: Whole = Field(default=1, ge=1, le=limits.WORKERS)
    folder: str | None = None

    @field_validator("command", "files", "links", mode="before")
    @classmethod
    def _one_or_several(cls, given: object) -> object:
        return (given,) if isinstance(given, str) else given

    @field_validator("env", mode="before")
    @classmethod
    def _as_text(cls, given: object) -> object:
        if not isinstance(given, Mapping):
            return given
        return {name: str(value) for name, value in given.items()}

    @field_validator("templates", mode="before")
    @classmethod
    def _name_the_files(cls, given: Any) -> object:
        """In a list, `deck.inp.tpl` is written as `deck.inp`, and `deck.inp` under its own name."""
        if isinstance(given, str | list):
            sources = [given] if isinstance(given, str) else list(map(str, given))
            given = {re.sub(r"\.(tpl|tmpl|template)$", "", PurePath(s).name): s for s in sources}
        for name in given if isinstance(given, Mapping) else ():
            inside_folder(name)
        return given

    @field_validator("markers")
    @classmethod
    def _check_markers(cls, markers: tuple[str, str]) -> tuple[str, str]:
        if not all(markers):
            raise ValueError('give an opening and a closing marker, such as ["<<", ">>"].')
        return markers

    @field_validator("results")
    @classmethod
    def _check_results(cls, name: str | None) -> str | None:
        return name and inside_folder(name)

    @field_validator("patterns", mode="before")
    @classmethod
    def _short_patterns(cls, given: object) -> object:
        if not isinstance(given, Mapping):
            return given
        return {name: {"pattern": p} if isinstance(p, str) else p for name, p in given.items()}

    @field_validator("stop_signal")
    @classmethod
    def _check_signal(cls, name: str) -> str:
        name = "SIG" + name.strip().upper().removeprefix("SIG")
        if name not in signal.Signals.__members__:
            raise ValueError(f"{messages.shown(name)} is no signal here. Try TERM, INT or USR1.")
        return name
