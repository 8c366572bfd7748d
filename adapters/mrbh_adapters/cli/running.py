"""The command that drives the simulator."""

import math
import sys
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from mrbh_adapters.cli import options as shared
from mrbh_adapters.cli.output import say
from mrbh_adapters.cli.preparing import prepared, problem_file_of
from mrbh_adapters.cli.project import open_study, warn_of_stale
from mrbh_adapters.problem_file import read_problem_file
from mrbh_asktell import InputError, Progress, Study
from mrbh_asktell.adapting import EarlierResults, Loop, Rules, messages

if TYPE_CHECKING:
    from mrbh_adapters.launchers.base import JobLauncher
    from mrbh_adapters.simulator.settings import SimulatorSettings
    from mrbh_adapters.simulator.setup import Setup


class Earlier(StrEnum):
    KEEP = "keep"
    SET_ASIDE = "set-aside"
    LEARN = "learn"


def run(
    target: shared.Target,
    workers: Annotated[int | None, Option("--workers", "-w", help="Runs at a time.")] = None,
    time_limit: Annotated[str | None, Option(help="Start no run after this, such as 8h.")] = None,
    patience: Annotated[
        int | None, Option(help="Stop when so many runs have not improved the front.")
    ] = None,
    dask: Annotated[
        str | None, Option(help="A Dask scheduler's address, or its .json file.")
    ] = None,
    earlier: Annotated[
        Earlier | None,
        Option(help="What to do with results of a simulator or inputs that have changed."),
    ] = None,
    study: shared.StudyPath = None,
) -> None:
    """Drive the simulator until the budget is spent. Run it again to resume.

    Ctrl-C once lets the running jobs finish; twice stops them.

    Example:
      mrbh run steel.toml --workers 4
    """
    limit = None if time_limit is None else shared.duration(time_limit, "--time-limit")
    opened = open_study(target, study, warn=earlier is None)
    end = drive(opened, target, workers, dask, earlier, time_limit=limit, patience=patience)
    say(_outcome(end))
    if end.failed and not end.completed:
        raise Exit(1)


def drive(
    opened: Study,
    target: Path,
    workers: int | None,
    dask: str | None,
    earlier: Earlier | None,
    shown_as: Callable[[Progress], Progress] = lambda progress: progress,
    **until: Any,
) -> Progress:
    """Runs the simulator. `until` are those of the `Rules` that say when to stop."""
    from mrbh_adapters.cli.progress import progress_display

    if read_problem_file(file := problem_file_of(target)).problem.cases != opened.problem.cases:
        opened = open_study(file, opened.path)  # the study was given by itself
    setup, runs = prepared(file, opened.path, opened.problem)
    settings = setup.settings
    rules = Rules(
        workers=_jobs(workers, settings),
        give_up_after=settings.give_up_after,
        **until,
    )
    rules.refuse_endless(opened)
    _settle_earlier_results(opened, setup, earlier)
    launcher, jobs = launcher_for(setup, runs, rules.workers, dask), rules.workers
    if dask and workers is None and "workers" not in settings.model_fields_set:
        jobs = max(getattr(launcher, "slots", 0), jobs)
    rules = rules.model_copy(update={"workers": math.ceil(jobs / len(setup.cases))})
    sys.setswitchinterval(0.0005)  # starting a job must not queue behind the thinking thread
    loop: Loop | None = None
    with progress_display(opened, lambda: loop.running() if loop else {}) as callback:
        loop = Loop(opened, launcher, rules, lambda progress: callback(shown_as(progress)))
        end = loop.run()
    _settle_earlier_results(opened, setup, None)  # a file may also have been edited meanwhile
    warn_of_stale(opened)
    if loop.signal:
        say(f"{_outcome(end)}\nRun the same command again to resume.")
        raise Exit(1)
    return end


def _outcome(end: Progress) -> str:
    counts = f"{end.completed} completed, {end.failed} failed, {end.front_size} on the front."
    return f"{end.stopped} {counts}"


def _jobs(given: int | None, settings: "SimulatorSettings") -> int:
    """Solver runs at a time. By default, the cases of one design run side by side."""
    if given is not None:
        return given
    return settings.workers if "workers" in settings.model_fields_set else len(settings.cases) or 1


def launcher_for(setup: "Setup", runs: Path, jobs: int, dask: str | None) -> "JobLauncher":
    if dask and setup.settings.slurm:
        raise InputError("Jobs go either to --dask or to [simulator.slurm]. Leave one out.")
    if dask:
        from mrbh_adapters.launchers.dask import DaskLauncher

        return DaskLauncher(setup, dask)
    if slurm := setup.settings.slurm:
        from mrbh_adapters.launchers.slurm import SlurmLauncher

        return SlurmLauncher(setup, slurm, runs, jobs)
    from mrbh_adapters.launchers.local import LocalLauncher
    from mrbh_adapters.simulator.workbook import libreoffice

    if setup.settings.workbook:  # a cluster's nodes need it, and this machine does not
        libreoffice.program()
    return LocalLauncher(setup, runs, jobs)


def _settle_earlier_results(study: Study, setup: "Setup", choice: Earlier | None) -> None:
    from mrbh_adapters.simulator.fingerprint import changed_parts, fingerprint_of

    earlier = EarlierResults(study, now := fingerprint_of(setup))
    if choice == Earlier.SET_ASIDE:
        say(f"{earlier.set_aside()} results of the earlier simulator are set aside.")
    elif choice == Earlier.LEARN:
        say("\n".join(earlier.learn()) or "There are no results of an earlier simulator.")
    elif choice == Earlier.KEEP:
        earlier.keep()
        if kept := study.keep():
            say(f"{len(kept)} stale trials count again.")
    elif earlier.undecided:
        parts = sorted(
            {part for each in set(earlier.undecided) for part in changed_parts(each, now)}
        )
        say(
            f"Warning: the simulator has changed ({messages.brief_list(parts)}) since "
            f"{len(earlier.undecided)} "
            "of the results. If it is the same model, run with --earlier keep; if not, with "
            "--earlier learn or --earlier set-aside. Until then they count."
        )
