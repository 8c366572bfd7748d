"""From a problem file's [simulator] table to a setup that is known to work."""

from pathlib import Path
from typing import TYPE_CHECKING

from mrbh_adapters.cli.output import say
from mrbh_adapters.cli.project import locate
from mrbh_adapters.problem_file import read_problem_file
from mrbh_asktell import InputError, Optimizer, Problem, Trial
from mrbh_asktell.adapting import messages

if TYPE_CHECKING:
    from mrbh_adapters.simulator.setup import Setup


def prepared(target: Path, study: Path | None, problem: Problem) -> tuple["Setup", Path]:
    """The setup, with all its inputs filled once on trial; and the folder for its runs."""
    from mrbh_adapters.simulator.environment import environment_names
    from mrbh_adapters.simulator.settings import SimulatorSettings
    from mrbh_adapters.simulator.setup import Design, Setup, runs_folder

    path, study = problem_file_of(target), locate(target, study).study
    table = read_problem_file(path).simulator
    if not isinstance(table, dict):
        raise InputError(
            f"{path} has no [simulator] table. Add one with a command, a function or a workbook; "
            "see mrbh init."
        )
    try:
        table["cases"] = problem.cases
        setup = Setup.checked(SimulatorSettings(**table), problem, path.absolute().parent, study)
        params = sample_trial(problem).params
        designs = [Design(setup.here, 0, params, case) for case in setup.cases]
        for design in designs:
            for fill in (setup.inputs, setup.commands, setup.environment):
                fill(design)
        for place, left in setup.unfilled(designs[0]).items():
            say(
                f"Warning: {place} keeps {messages.brief_list(dict.fromkeys(left), 3)}, which is "
                "no expression of the variables. If it is not the solver's own, check its names."
            )
        if setup.settings.workbook:
            from mrbh_adapters.simulator.workbook.checking import check_workbook

            for warning in check_workbook(setup, setup.params(designs[0])):
                say(f"Warning: {warning}")
        for name in params.keys() - environment_names(params).values():
            if setup.settings.command:
                say(f'Warning: "{name}" has no MRBH_VAR_ variable, as another name would share it.')
    except InputError as error:
        raise InputError(f"{path}, [simulator]: {error}") from None
    return setup, runs_folder(setup.settings, setup.here, study)


def problem_file_of(target: Path) -> Path:
    path = locate(target, None).problem_file or target.with_suffix(".toml")
    if not path.exists():
        raise InputError(
            f"The simulator is set in the problem file. Give that, and --study {target}."
        )
    return path


def sample_trial(problem: Problem) -> Trial:
    optimizer = Optimizer(problem, "swarm", seed=0)
    optimizer.ask(1)
    return optimizer.trials()[0]
