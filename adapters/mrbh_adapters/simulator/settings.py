"""The [simulator] table of a problem file."""

import re
import shlex
import signal
import sys
from collections.abc import Mapping
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from mrbh_adapters.simulator.function import parts_of
from mrbh_adapters.tables.quantities import TOKEN
from mrbh_asktell.adapting import Number, Settings, Whole, limits, messages

_PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+|[-+]\d{3})?"
_BROKEN = r"\*+|[-+]?(?i:nan|inf\w*)"
# A wildcard in front must not leave only the end of a number, or of its exponent.
_FROM_ITS_START = r"(?<!\d[eEdD])(?:(?=[-+−])|(?<!\d)(?<!\d[.,])(?<![ =:]\.)(?<!\d[eEdD][-+]))"
_STOP_SIGNALS = ("SIGTERM", "SIGINT", "SIGKILL", "SIGBREAK")  # those that have a meaning on Windows
_OF_COMMANDS = ("shell", "format", "results", "as_dakota")
_FOREIGN_KEYS = {  # by the kind of simulator
    "command": ("cells",),
    "function": ("cells", *_OF_COMMANDS),
    "workbook": ("templates", "patterns", "columns", "derivatives", *_OF_COMMANDS),
}


def inside_folder(name: str) -> str:
    path = PurePath(name)
    if not path.parts or path.is_absolute() or ".." in path.parts or "\0" in name:
        raise ValueError(f"{messages.shown(name)} must be a file name within the run's own folder.")
    return name


class Pattern(Settings):
    """Where one result stands in a file. `{number}` matches a number in any common spelling."""

    pattern: str
    file: str | None = None  # the simulator's `results` if given, otherwise standard output
    match: Literal["first", "last", "all"] = "last"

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
    """`{number}` takes all that hangs together with a number, unless the pattern goes on with a
    comma, a letter or a slash, and so says itself where the number ends."""
    pattern = re.sub(
        r"\{number\}(?=[,/:%°]|[^\W\d]|\{number)", lambda _: f"((?>{_PLAIN})|{_BROKEN})", pattern
    )
    return re.compile(
        pattern.replace("{number}", f"({_FROM_ITS_START}{TOKEN}|{_BROKEN})"), re.MULTILINE
    )


class Column(Settings):
    """A result that is a column of a table, by its heading or by its number, counted from 1."""

    file: str
    column: Annotated[Whole, Field(ge=1, strict=True)] | str
    row: Literal["first", "last", "all"] | None = None  # all for a series, otherwise the last
    block: str | None = Field(default=None, min_length=1)  # words of its title, among several
    match: Literal["first", "last", "all"] | None = None  # of the blocks that remain

    @field_validator("file")
    @classmethod
    def _check_file(cls, name: str) -> str:
        return inside_folder(name)


class SlurmSettings(Settings):
    partition: str | None = None
    account: str | None = None
    time: Whole | str | None = None  # minutes, or as sbatch takes it
    cores: Whole | None = Field(default=None, ge=1)
    memory: Whole | str | None = None  # megabytes, or as sbatch takes it
    options: tuple[str, ...] = ()  # further arguments of sbatch
    setup: tuple[str, ...] = ()  # lines of bash to run first
    poll: Number = Field(default=10, ge=0.1)  # seconds between two queries
    file_wait: Number = Field(default=90, ge=0)  # seconds that the shared disk may lag

    @field_validator("options", "setup", mode="before")
    @classmethod
    def _one_or_several(cls, given: object) -> object:
        return (given,) if isinstance(given, str) else given

    def arguments(self) -> list[str]:
        named = {"partition": self.partition, "account": self.account, "time": self.time}
        named |= {"cpus-per-task": self.cores, "mem": self.memory}
        flags = [f"--{flag}={value}" for flag, value in named.items() if value is not None]
        return flags + [word for option in self.options for word in shlex.split(option)]


class SimulatorSettings(Settings):
    command: tuple[str, ...] = ()  # run in turn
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
    columns: dict[str, Column] = Field(default_factory=dict)
    decimal: Literal["point", "comma"] | None = None  # where the solver's files leave it open
    cases: dict[str, dict[str, bool | int | float | str]] = Field(default_factory=dict)
    as_dakota: bool = False  # call the driver and read its results exactly as Dakota does
    slurm: SlurmSettings | None = None
    function: str | None = None  # "model.py:simulate" or "package.module:name"
    workbook: str | None = None
    cells: dict[str, str] = Field(default_factory=dict)  # where the workbook has no such name
    derivatives: str | None = None  # a table of them, where they are not among the results

    @property
    def model(self) -> str | None:
        """What a worker holds, where there is no command."""
        return self.function or self.workbook

    @property
    def decimal_mark(self) -> str | None:
        return {"point": ".", "comma": ",", None: None}[self.decimal]

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        kinds = [kind for kind in _FOREIGN_KEYS if getattr(self, kind)]
        if not kinds:
            raise ValueError("give a command, a function or a workbook.")
        for key in (*kinds[1:], *_FOREIGN_KEYS[kinds[0]]):
            if getattr(self, key) != type(self).model_fields[key].get_default(
                call_default_factory=True
            ):
                raise ValueError(f"{key} does not go with a {kinds[0]}. Leave one out.")
        return self

    @field_validator("function")
    @classmethod
    def _check_function(cls, reference: str | None) -> str | None:
        if reference is None:
            return None
        place, name = parts_of(reference)
        words = name.split(".") + ([] if place.endswith(".py") else place.split("."))
        if "\0" in place or not all(map(str.isidentifier, words)):
            raise ValueError(
                f'{messages.shown(reference)} names no function. Write "model.py:simulate" or '
                '"package.module:name".'
            )
        return reference

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.as_dakota and self.format == "json":
            raise ValueError('as_dakota needs format = "dakota" or "aprepro".')
        for name in self.cases:
            if (
                not re.fullmatch(r"\w[\w.+ -]*", name)
                or [n.casefold() for n in self.cases].count(name.casefold()) > 1
            ):
                raise ValueError(
                    f"cases: {messages.shown(name)} cannot name a folder of its own. Rename it."
                )
        return self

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

    @field_validator("results", "derivatives")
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
        if name not in (_STOP_SIGNALS if sys.platform == "win32" else signal.Signals.__members__):
            raise ValueError(f"{messages.shown(name)} is no signal here. Try TERM or INT.")
        return name
