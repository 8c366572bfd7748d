"""The command that checks a design's yield with real runs."""

import dataclasses
import itertools
import json
from collections.abc import Callable
from typing import Annotated

from typer import Argument, Option

from mrbh_adapters.cli import options as shared
from mrbh_adapters.cli.output import say, show
from mrbh_adapters.cli.project import locate, open_study
from mrbh_adapters.cli.running import drive
from mrbh_adapters.problem_file import read_problem_file
from mrbh_asktell import Progress, Verification


def verify(
    target: shared.Target,
    trial: Annotated[int, Argument(metavar="ID", help="The design's id.")],
    n: Annotated[int, Option("-n", "--number", min=0, help="How many parts in all.")] = 20,
    workers: Annotated[int | None, Option("--workers", "-w", help="Runs at a time.")] = None,
    dask: Annotated[
        str | None, Option(help="A Dask scheduler's address, or its .json file.")
    ] = None,
    as_json: shared.Json = False,
    study: shared.StudyPath = None,
) -> None:
    """Run parts scattered within a design's tolerances, and measure its yield. It costs no budget.

    Without a simulator, the parts are pending: tell them, and give this command again.

    Example:
      mrbh verify beam.toml 17 -n 20
    """
    opened = open_study(target, study)
    before = opened.verification(trial)
    file = locate(target, None).problem_file or target.with_suffix(".toml")
    if file.exists() and read_problem_file(file).simulator is not None:
        drive(opened, target, workers, dask, None, _counting_parts(before, n), verify=(trial, n))
    else:
        opened.verify(trial, n)
    # An estimate that has seen the new runs would be no check of the models.
    found = dataclasses.replace(opened.verification(trial), estimated_yield=before.estimated_yield)
    show(json.dumps(dataclasses.asdict(found), indent=1) if as_json else _text(found))
    if found.awaited:
        say(f"{found.awaited} parts are still to be run. List them with mrbh pending.")


def _counting_parts(before: Verification, n: int) -> Callable[[Progress], Progress]:
    """Parts cost no budget, so the budget would show no progress."""
    done, total = itertools.count(before.runs + 1), max(n, before.runs + before.awaited)
    return lambda now: dataclasses.replace(now, spent=next(done), budget=total, time_left=None)


def _text(found: Verification) -> str:
    estimate = "unsure" if found.estimated_yield is None else _percent(found.estimated_yield)
    passed = f"{found.passed} of {found.runs} parts meet every limit"
    lines = [f"Design {found.id}: {passed if found.runs else 'no part has been run yet'}."]
    if found.measured_yield is not None:
        interval = f"90 % interval: {_percent(found.low)} to {_percent(found.high)}"
        lines.append(f"Measured yield   {_percent(found.measured_yield)} ({interval})")
    return "\n".join([*lines, f"Estimated yield  {estimate}"])


def _percent(share: float) -> str:
    return f"{100 * share:.1f} %"
