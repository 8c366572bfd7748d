"""From the command's first argument to an open study that agrees with its problem file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from mrbh_adapters.cli.output import say
from mrbh_adapters.problem_file import ProblemFile, read_problem_file
from mrbh_asktell import FormatError, InputError, Optimizer, Study
from mrbh_asktell.adapting import AskTell


class Project(NamedTuple):
    study: Path
    problem_file: Path | None


def locate(target: Path, study: Path | None) -> Project:
    if target.suffix.lower() == ".toml":
        return Project(study or target.with_suffix(".mrbh"), target)
    if study:
        raise InputError(f"--study goes with a problem file (.toml), and {target} is none.")
    return Project(target, None)


def open_study(target: Path, study: Path | None) -> Study:
    """Creates the study on first use, and carries edits of the problem file into it."""
    project = locate(target, study)
    if project.problem_file is None:
        return Study.open(project.study)
    wanted = read_problem_file(project.problem_file)
    with _blaming(target):
        opened = Study.create(project.study, *wanted.plan(), exist_ok=True)
        for change in _follow(opened, wanted):
            say(f"Changed: {change}")
    return opened


def preview_study(target: Path, study: Path | None) -> AskTell:
    """As `open_study`, but a copy in memory, so that nothing on disk changes."""
    project = locate(target, study)
    if project.problem_file is None:
        return Study.open(project.study)
    wanted = read_problem_file(project.problem_file)
    with _blaming(target):
        if not project.study.exists():
            return Optimizer(*wanted.plan())
        copy = Study.open(project.study).copy()
        for change in _follow(copy, wanted):
            say(f"Would change: {change}")
    return copy


def case_names(target: Path) -> list[str]:
    """Those of the problem file's load cases; none for a study by itself."""
    table = read_problem_file(target).simulator if locate(target, None).problem_file else None
    cases = table.get("cases") if isinstance(table, dict) else None
    return list(cases) if isinstance(cases, dict) else []


@contextmanager
def _blaming(problem_file: Path) -> Iterator[None]:
    try:
        yield
    except FormatError:
        raise
    except InputError as error:
        raise InputError(f"{problem_file}: {error}") from None


def _follow(study: AskTell, wanted: ProblemFile) -> list[str]:
    agrees = (
        (wanted.problem, wanted.budget) == (study.problem, study.budget)
        and wanted.seed in (None, study.seed)
        and wanted.strategy in (None, study.strategy)
    )
    if agrees:  # no write, so that a read-only study can be looked at
        return []
    budget = math.inf if wanted.budget is None else wanted.budget
    return study.update(
        wanted.problem, budget, strategy=wanted.strategy, seed=wanted.seed, renamed=wanted.renamed
    )
