"""From the command's first argument to an open study that agrees with its problem file."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from mrbh_adapters.cli.output import say
from mrbh_adapters.cli.upgrading import Upgrade
from mrbh_adapters.problem_file import ProblemFile, read_problem_file
from mrbh_adapters.wording import stale_advice
from mrbh_asktell import FormatError, InputError, Optimizer, Study
from mrbh_asktell.adapting import UNNAMED, AskTell, follow_related, stale_trials, stale_warning


class Project(NamedTuple):
    study: Path
    problem_file: Path | None


def locate(target: Path, study: Path | None) -> Project:
    if target.suffix.lower() == ".toml":
        return Project(study or target.with_suffix(".mrbh"), target)
    if study:
        raise InputError(f"--study goes with a problem file (.toml), and {target} is none.")
    return Project(target, None)


def open_study(target: Path, study: Path | None, warn: bool = True) -> Study:
    """Creates the study on first use, and carries edits of the problem file into it."""
    project = locate(target, study)
    if project.problem_file is None:
        opened = Study.open(project.study)
    else:
        wanted = read_problem_file(project.problem_file)
        with _blaming(target):
            opened = Study.create(project.study, *wanted.plan(), exist_ok=True)
            for change in _follow(opened, wanted, target, project.study):
                say(f"Changed: {change}")
            for line in follow_related(opened, _related(wanted, project)):
                say(line)
    if warn:
        warn_of_stale(opened)
    return opened


def preview_study(target: Path, study: Path | None) -> AskTell:
    """As `open_study`, but a copy in memory, so that nothing on disk changes."""
    project = locate(target, study)
    if project.problem_file is None:
        return open_study(target, study)
    wanted = read_problem_file(project.problem_file)
    with _blaming(target):
        exists = project.study.exists()
        copy = Study.open(project.study).copy() if exists else Optimizer(*wanted.plan())
        for change in _follow(copy, wanted, target, project.study):
            say(f"Would change: {change}")
        for line in follow_related(copy, _related(wanted, project)):
            say(line)
    warn_of_stale(copy)
    return copy


def _related(wanted: ProblemFile, project: Project) -> dict[str, Path]:
    """A problem file stands for its study here too."""
    here = (project.problem_file or project.study).parent
    paths = {name: locate(here / name, None).study for name in wanted.learn_from}
    if project.study.resolve() in [path.resolve() for path in paths.values()]:
        raise InputError("learn_from names this very study. Give another, or run --earlier learn.")
    return paths


def warn_of_stale(study: AskTell) -> None:
    if counts := stale_trials(study):
        say(f"Warning: {stale_warning(counts)} {stale_advice(counts)}")


@contextmanager
def _blaming(problem_file: Path) -> Iterator[None]:
    try:
        yield
    except FormatError:
        raise
    except InputError as error:
        raise InputError(f"{problem_file}: {error}") from None


def _follow(study: AskTell, wanted: ProblemFile, file: Path, path: Path) -> list[str]:
    agrees = (
        (wanted.problem, wanted.budget) == (study.problem, study.budget)
        and wanted.seed in (None, study.seed)
        and wanted.strategy in (None, study.strategy)
    )
    if agrees and UNNAMED not in stale_trials(study):
        return []  # no write, so that a read-only study can be looked at
    (upgrade := Upgrade(study, wanted, file.absolute().parent, path)).before_the_edits()
    budget = math.inf if wanted.budget is None else wanted.budget
    changes = study.update(
        wanted.problem, budget, strategy=wanted.strategy, seed=wanted.seed, renamed=wanted.renamed
    )
    if named := upgrade.after_the_edits():
        changes = [line for line in changes if not re.fullmatch("case .* added", line)]
        changes.append(f"the results of {named} trials now have the names of their cases")
    return changes
