"""Commands that drive the simulator."""

import shlex
import shutil
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from mrbh_adapters.cli import options as shared
from mrbh_adapters.cli.output import say, show
from mrbh_adapters.cli.project import locate, open_study, preview_study
from mrbh_adapters.problem_file import read_problem_file
from mrbh_asktell import Failure, InputError, Optimizer, Problem, Trial
from mrbh_asktell.adapting import Launcher, Loop, Rules

if TYPE_CHECKING:
    from mrbh_adapters.simulator.setup import Setup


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
        workers=settings.workers if workers is None else workers,
        time_limit=limit,
        patience=patience,
        give_up_after=settings.give_up_after,
    )
    rules.refuse_endless(opened)
    launcher: Launcher
    if dask:
        from mrbh_adapters.dask import DaskLauncher

        launcher = cluster = DaskLauncher(setup, dask)
        if workers is None and "workers" not in settings.model_fields_set:
            rules = rules.model_copy(update={"workers": max(cluster.slots, 1)})
    else:
        from mrbh_adapters.simulator.local import LocalLauncher

        launcher = LocalLauncher(setup, runs, rules.workers)
    sys.setswitchinterval(0.0005)  # starting a job must not queue behind the thinking thread
    with progress_display(opened) as callback:
        loop = Loop(opened, launcher, rules, callback)
        end = loop.run()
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
        f"objectives, {len(problem.outputs)} outputs, {len(problem.constraints)} constraints."
    )
    if read_problem_file(_problem_file(target)).simulator is None:
        show("It has no [simulator] table, so use mrbh ask and mrbh tell.")
        return
    setup = _setup(target, problem)
    _run_in_the_open(setup, _runs_folder(setup, locate(target, study).study) / "check")


def _run_in_the_open(setup: "Setup", folder: Path) -> None:
    from mrbh_adapters.simulator.job import Job
    from mrbh_adapters.simulator.results import log_tail

    trial = _sample_trial(setup.problem)
    design = (folder, trial.id, trial.params)
    shutil.rmtree(folder, ignore_errors=True)
    show(f"\nFolder: {folder}")
    for name, content in setup.inputs(*design).items():
        lines = content.decode(errors="replace").splitlines()
        show("\n  ".join([f"\nWritten: {name}", *lines[:40], *["..."] * (len(lines) > 40)]))
    for command in setup.commands(*design):
        show(f"\nRun: {command if isinstance(command, str) else shlex.join(command)}")
    began, job = time.monotonic(), Job(setup, trial, folder, bound=True)
    try:
        outcome = job.run()
    finally:
        job.stop()
    if isinstance(outcome, Failure):
        say(f"\nThe run failed: {outcome}")
        raise Exit(1)
    show(f"\n{log_tail(folder)}\n".strip("\n") + f"\nRead, after {time.monotonic() - began:.1f} s:")
    show("\n".join(f"  {name} = {value!r}" for name, value in outcome.items()))


def _setup(target: Path, problem: Problem) -> "Setup":
    from mrbh_adapters.simulator.settings import SimulatorSettings
    from mrbh_adapters.simulator.setup import Setup

    path = _problem_file(target)
    table = read_problem_file(path).simulator
    if not isinstance(table, dict):
        raise InputError(f"{path} has no [simulator] table. Add one with a command; see mrbh init.")
    try:
        setup = Setup.checked(SimulatorSettings(**table), problem, path.absolute().parent)
        design = (setup.here, 0, _sample_trial(problem).params)
        for fill in (setup.inputs, setup.commands, setup.environment):
            fill(*design)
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
