"""Arguments and options that several commands share."""

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mrbh_adapters.tables import cells
from mrbh_adapters.tables.numbers import Field, Numbers
from mrbh_adapters.tables.quantities import split_unit
from mrbh_adapters.tables.table import Findings, Row, Table
from mrbh_asktell import InputError, Problem
from mrbh_asktell.adapting import Glossary, messages

_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


class Form(StrEnum):
    CSV = "csv"
    TSV = "tsv"
    JSON = "json"
    JSONL = "jsonl"
    XLSX = "xlsx"


class Decimal(StrEnum):
    POINT = "point"
    COMMA = "comma"


MARKS = {Decimal.POINT: ".", Decimal.COMMA: ",", None: None}
Target = Annotated[Path, Argument(metavar="PROBLEM", help="A problem file, or a study file.")]
StudyPath = Annotated[
    Path | None, Option("--study", help="The study, if it is not beside the problem file.")
]
Output = Annotated[
    Path | None, Option("--output", "-o", help="Write to this file instead of standard output.")
]
Format = Annotated[
    Form | None, Option("--format", help="By default that of the file's ending, or csv.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Files = Annotated[list[Path], Argument(help="Tables, folders of them, or - for standard input.")]
DecimalMark = Annotated[
    Decimal | None, Option("--decimal", help="The decimal mark, where a file leaves it open.")
]
Encoding = Annotated[str | None, Option(help="The files' code page, such as cp1251.")]
DryRun = Annotated[bool, Option("--dry-run", help="Show what would be recorded; record nothing.")]


Partial = Annotated[bool, Option("--partial", help="Rows may have only some of the results.")]
Robust = Annotated[bool, Option("--robust", help="As made, across the variables' tolerances.")]


def assignments(pairs: list[str], problem: Problem) -> dict[str, Any]:
    """Variables' values from name=value."""
    glossary, found = Glossary(problem), {}
    variables = glossary.variables
    for pair in pairs:
        name, _, text = (part.strip() for part in pair.partition("="))
        if name not in variables:
            hint = messages.suggestion(name, variables)
            raise InputError(f"{messages.shown(name)} is no variable; write name=value. {hint}")
        label = cells.label_of(text, choices := getattr(variables[name], "choices", ()))
        if label in choices or not cells.readings(split_unit(text)[0]):
            found[name] = label
            continue
        numbers = Numbers(Table("", [], [Row(1, [text])]), [0], Findings())
        try:
            found[name] = numbers.value(text, Field(name, 0, glossary.units.get(name, "")))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return found


def duration(text: str, option: str) -> float:
    """
    >>> duration("1h30m", "--time-limit")
    5400.0
    """
    part = r"\s*([0-9]+(?:\.[0-9]*)?)\s*(min|[smhd]|$)"
    if not re.fullmatch(f"(?:{part})+", text.lower()):
        raise InputError(
            f"{option} takes a time such as 90s, 30m, 12h or 2d; got {messages.shown(text)}."
        )
    return sum(float(number) * _SECONDS[unit] for number, unit in re.findall(part, text.lower()))
