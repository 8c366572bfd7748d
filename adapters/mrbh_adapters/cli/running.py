"""Commands that drive the simulator."""

import math
import shlex
import shutil
import sys
import time
from enum import StrEnum
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from mrbh_adapters.cli import options as shared
from mrbh_adapters.cli.output import say, show
from mrbh_adapters.cli.project import locate, open_study, preview_study
from mrbh_adapters.problem_file import read_problem_file
from mrbh_asktell import Failure, InputError, Optimizer, Problem, Study, Trial
from mrbh_asktell.adapting import EarlierResults, Loop, Rules, messages

if TYPE_CHECKING:
    from mrbh_adapters.launchers.base import JobLauncher
    from mrbh_adapters.simulator.settings import SimulatorSettings
    from mrbh_adapters.simulator.setup import Setup


class Earlier(StrEnum):
    KEEP = "keep"
    SET_ASIDE = "set-aside"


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
        Earlier | None, Option(help="What to do with the results of a simulator that has changed.")
    ] = None,
    study: shared.StudyPath = None,
) -> None:
    """Drive the simulator until the budget is spent. Run it again to resume.

    Ctrl-C once lets the running jobs finish; twice stops them.

    Example:
      mrbh run steel.toml --workers 4
    """
    from mrbh_adapters.cli.progress import progress_display

    limit = None if time_limit is None else shared.duration(time_limit, "--time-limit")
    opened = open_study(target, study)
    setup = _setup(target, opened.problem)
    settings, runs = setup.settings, _runs_folder(setup, opened.path)
    rules = Rules(
        workers=_jobs(workers, settings),
        time_limit=limit,
        patience=patience,
        give_up_after=settings.give_up_after,
    )
    rules.refuse_endless(opened)
    _settle_earlier_results(opened, setup, earlier)
    launcher, jobs = _launcher(setup, runs, rules.workers, dask), rules.workers
    if dask and workers is None and "workers" not in settings.model_fields_set:
        jobs = max(getattr(launcher, "slots", 0), jobs)
    rules = rules.model_copy(update={"workers": math.ceil(jobs / len(setup.cases))})
    sys.setswitchinterval(0.0005)  # starting a job must not queue behind the thinking thread
    loop: Loop | None = None
    with progress_display(opened, lambda: loop.running() if loop else {}) as callback:
        loop = Loop(opened, launcher, rules, callback)
        end = loop.run()
    _settle_earlier_results(opened, setup, None)  # a file may also have been edited meanwhile
    counts = f"{end.completed} completed, {end.failed} failed, {end.front_size} on the front."
    say(f"{end.stopped} {counts}")
    if loop.signal:
        say("Run the same command again to resume.")
    if loop.signal or (end.failed and not end.completed):
        raise Exit(1)


def check(target: shared.Target, study: shared.StudyPath = None) -> None:
    """Validate the problem file, and run one design in the open. The study is not changed.

    Example:
      mrbh check steel.toml
    """
    problem = preview_study(target, study).problem
    show(
        f"The problem is valid: {len(problem.variables)} variables, {len(problem.objectives)} "
        f"objectives, {len(problem.outputs)} outputs, {len(problem.constraints)} constraints"
        + "".join(
            f", {len(each)} {word}"
            for word, each in (("series", problem.series), ("formulas", problem.formulas))
            if each
        )
        + "."
    )
    if read_problem_file(_problem_file(target)).simulator is None:
        show("It has no [simulator] table, so use mrbh ask and mrbh tell.")
        return
    setup = _setup(target, problem)
    _run_in_the_open(setup, _runs_folder(setup, locate(target, study).study) / "check")


def _jobs(given: int | None, settings: "SimulatorSettings") -> int:
    """Solver runs at a time. By default, the cases of one design run side by side."""
    if given is not None:
        return given
    return settings.workers if "workers" in settings.model_fields_set else len(settings.cases) or 1


def _launcher(setup: "Setup", runs: Path, jobs: int, dask: str | None) -> "JobLauncher":
    if dask and setup.settings.slurm:
        raise InputError("Jobs go either to --dask or to [simulator.slurm]. Leave one out.")
    if dask:
        from mrbh_adapters.launchers.dask import DaskLauncher

        return DaskLauncher(setup, dask)
    if slurm := setup.settings.slurm:
        from mrbh_adapters.launchers.slurm import SlurmLauncher

        return SlurmLauncher(setup, slurm, runs, jobs)
    from mrbh_adapters.launchers.local import LocalLauncher

    return LocalLauncher(setup, runs, jobs)


def _settle_earlier_results(study: Study, setup: "Setup", choice: Earlier | None) -> None:
    from mrbh_adapters.simulator.fingerprint import changed_parts, fingerprint_of

    earlier = EarlierResults(study, now := fingerprint_of(setup))
    if choice == Earlier.SET_ASIDE:
        earlier.set_aside()
        say(f"{len(earlier.ids)} results of the earlier simulator are set aside.")
    elif choice == Earlier.KEEP:
        earlier.keep()
    elif earlier.undecided:
        parts = sorted(
            {part for each in set(earlier.undecided) for part in changed_parts(each, now)}
        )
        say(
            f"Warning: the simulator has changed ({messages.brief_list(parts)}) since "
            f"{len(earlier.undecided)} "
            "of the results. If it is the same model, run with --earlier keep; if not, with "
            "--earlier set-aside. Until then they count."
        )


def _run_in_the_open(setup: "Setup", folder: Path) -> None:
    from mrbh_adapters.launchers.local import LocalLauncher
    from mrbh_adapters.simulator.results import log_tail, readings

    trial, launcher = _sample_trial(setup.problem), _launcher(setup, folder, 1, None)
    assert isinstance(launcher, LocalLauncher)
    shutil.rmtree(folder, ignore_errors=True)
    for case in setup.cases:
        job = launcher.job(trial, folder / (case or ""), case)
        show(f"\nFolder: {job.folder}")
        for name, content in setup.inputs(job.design).items():
            lines = content.decode(errors="replace").splitlines()
            show("\n  ".join([f"\nWritten: {name}", *lines[:40], *["..."] * (len(lines) > 40)]))
        for command in setup.commands(job.design):
            show(f"\nRun: {command if isinstance(command, str) else shlex.join(command)}")
        began = time.monotonic()
        try:
            outcome = job.run()
        finally:
            launcher.stop([job])
        if isinstance(outcome, Failure):
            say(f"\nThe run failed: {outcome}")
            raise Exit(1)
        show(
            f"\n{log_tail(job.folder)}\n".strip("\n")
            + f"\nRead, after {time.monotonic() - began:.1f} s:"
        )
        for name, each in readings(
            job.folder, setup.settings, setup.problem, counting=True
        ).items():
            many = isinstance(each.value, list)
            value = (
                f"{messages.readable(each.value)}, {len(each.value)} elements"
                if many
                else repr(each.value)
            )
            matches = f"{each.matches} match" + "es" * (each.matches != 1)
            show(
                f"  {name} = {value}  ({each.file}{f', line {each.line}' * bool(each.line)}, "
                f"{matches})"
            )


def _setup(target: Path, problem: Problem) -> "Setup":
    from mrbh_adapters.simulator.environment import environment_names
    from mrbh_adapters.simulator.settings import SimulatorSettings
    from mrbh_adapters.simulator.setup import Design, Setup

    path = _problem_file(target)
    table = read_problem_file(path).simulator
    if not isinstance(table, dict):
        raise InputError(f"{path} has no [simulator] table. Add one with a command; see mrbh init.")
    try:
        setup = Setup.checked(SimulatorSettings(**table), problem, path.absolute().parent)
        params = _sample_trial(problem).params
        for case, fill in product(setup.cases, (setup.inputs, setup.commands, setup.environment)):
            fill(Design(setup.here, 0, params, case))
        for name in params.keys() - environment_names(params).values():
            say(f'Warning: "{name}" has no MRBH_VAR_ variable, as another name would share it.')
    except InputError as error:
        raise InputError(f"{path}, [simulator]: {error}") from None
    return setup


def _problem_file(target: Path) -> Path:
    path = locate(target, None).problem_file or target.with_suffix(".toml")
    if not path.exists():
        raise InputError(
            f"The simulator is set in the problem file. Give that, and --study {target}."
        )
    return path


def _runs_folder(setup: "Setup", study: Path) -> Path:
    named = setup.settings.folder
    return setup.here / named if named else study.absolute().with_suffix(".runs")


def _sample_trial(problem: Problem) -> Trial:
    optimizer = Optimizer(problem, "swarm", seed=0)
    optimizer.ask(1)
    return optimizer.trials()[0]
