"""The command that tries a problem file on one design."""

import shlex
import shutil
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from typer import Exit, Option

from mrbh_adapters.cli import options as shared
from mrbh_adapters.cli.checking_gradients import as_trial, check_gradients, show_derivatives
from mrbh_adapters.cli.output import say, show
from mrbh_adapters.cli.preparing import prepared, problem_file_of, sample_trial
from mrbh_adapters.cli.project import preview_study
from mrbh_adapters.cli.running import launcher_for
from mrbh_adapters.problem_file import read_problem_file
from mrbh_adapters.wording import better, unit_of
from mrbh_asktell import Failure, InputError, Optimizer, Problem, Trial
from mrbh_asktell.adapting import Glossary, case_column, messages

if TYPE_CHECKING:
    from mrbh_adapters.launchers.local import LocalLauncher
    from mrbh_adapters.simulator.job import Job, Report
    from mrbh_adapters.simulator.setup import Setup

_SHOWN_LINES = 40
_UNKNOWN = "not known for this design"  # a result is still to come, or a variable does not apply


def check(
    target: shared.Target,
    study: shared.StudyPath = None,
    gradients: Annotated[
        bool, Option("--gradients", help="Compare the derivatives with finite differences.")
    ] = False,
) -> None:
    """Validate the problem file, and run one design in the open. The study is not changed.

    Example:
      mrbh check steel.toml
    """
    problem = preview_study(target, study).problem
    if gradients and not problem.gradients:
        raise InputError(
            "--gradients: the problem names no result that has derivatives. "
            'List them at the top of its file, such as gradients = ["cost"].'
        )
    counted = ["variables", "objectives", "outputs", "constraints"]
    counted += [key for key in ("series", "formulas") if getattr(problem, key)]
    counts = ", ".join(_counted(len(getattr(problem, key)), key) for key in counted)
    show(f"The problem is valid: {counts}.")
    if read_problem_file(problem_file_of(target)).simulator is None:
        show("It has no [simulator] table, so use mrbh ask and mrbh tell.")
        return
    setup, runs = prepared(target, study, problem)
    reports = _run_in_the_open(setup, runs / "check")
    params, results = next(iter(reports.values())).written, _results(problem, reports)
    if fault := _show_verdict(problem, params, results):
        say(f"\nThis design would count for nothing: {fault.rstrip('.')}.")
        say("If other designs would fare the same, mend that before mrbh run spends the budget.")
        raise Exit(1)
    if problem.gradients:
        try:
            show_derivatives(problem, base := as_trial(problem, reports))
            if gradients and not check_gradients(
                setup, runs / "check", sample_trial(problem), base
            ):
                raise Exit(1)
        except (InputError, Failure) as error:
            say(f"\nThe derivatives cannot be checked: {str(error).removeprefix('design 1: ')}")
            raise Exit(1) from None


def _counted(count: int, plural: str) -> str:
    singular = plural if plural == "series" else plural.removesuffix("s")
    return f"{count} {singular if count == 1 else plural}"


def _run_in_the_open(setup: "Setup", folder: Path) -> dict[str | None, "Report"]:
    from mrbh_adapters.launchers.local import LocalLauncher

    trial, launcher = sample_trial(setup.problem), launcher_for(setup, folder, 1, None)
    assert isinstance(launcher, LocalLauncher)
    shutil.rmtree(folder, ignore_errors=True)
    jobs = (launcher.job(trial, folder / (case or ""), case) for case in setup.cases)
    try:
        reports = [_run_job(launcher, job) for job in jobs]
    finally:
        launcher.close(at_once=False)
    return dict(zip(setup.cases, reports, strict=True))


def _results(problem: Problem, reports: dict[str | None, "Report"]) -> dict[str, Any]:
    return {
        case_column(name, case) if case else name: value
        for case, report in reports.items()
        if not isinstance(report.outcome, Failure)
        for name, value in report.outcome.items()
        if name in Glossary(problem).results
    }


def _run_job(launcher: "LocalLauncher", job: "Job") -> "Report":
    from mrbh_adapters.simulator.results import log_tail, readings

    setup = job.setup
    show(f"\nFolder: {job.folder}")
    for name, content in setup.inputs(job.design).items():
        lines = content.decode(errors="replace").splitlines()
        more = ["..."] if len(lines) > _SHOWN_LINES else []
        show("\n  ".join([f"\nWritten: {name}", *lines[:_SHOWN_LINES], *more]))
    for command in [setup.settings.model] if setup.settings.model else setup.commands(job.design):
        show(f"\nRun: {command if isinstance(command, str) else shlex.join(command)}")
    began = time.monotonic()
    try:
        report = job.report()
    finally:
        launcher.stop([job])
    if isinstance(report.outcome, Failure):
        say(f"\nThe run failed: {report.outcome}")
        raise Exit(1)
    show(f"{log_tail(job.folder)}\nRead, after {time.monotonic() - began:.1f} s:")
    for name, each in readings(job.folder, setup.settings, setup.problem, counting=True).items():
        value = _described(each.value) if isinstance(each.value, list) else repr(each.value)
        place = f"{each.file}, line {each.line}" if each.line else each.file
        matches = "1 match" if each.matches == 1 else f"{each.matches} matches"
        show("\n    ".join([f"  {name} = {value}  ({place}, {matches})", *each.notes]))
    return report


def _show_verdict(problem: Problem, params: dict[str, Any], results: dict[str, Any]) -> str:
    """Shows every formula, objective and constraint. Returns why one is undefined, or ""."""
    try:
        trial = _judged(problem, params, results)
    except InputError as error:  # series that do not go together
        return str(error).removeprefix("design 1: ")
    fault = trial.reason
    missing = "undefined" if fault else _UNKNOWN
    if problem.formulas:
        show("\nFormulas:")
    for name in problem.formulas:
        show(f"  {name} = {_value(problem, trial, name) or missing}")
    show("\nObjectives:")
    for name in problem.objectives:
        show(f"  {name} = {_value(problem, trial, name) or missing}  ({better(problem, name)})")
    if problem.constraints:
        show("\nConstraints:")
    for text in problem.constraints:
        verdict = _constraint(problem, params, results, text)
        show(f"  {text}: {verdict}")
        if verdict == "undefined":
            fault = fault or f"the constraint {messages.shown(text)} is undefined"
    return fault


def _judged(problem: Problem, params: dict[str, Any], results: dict[str, Any]) -> Trial:
    optimizer = Optimizer(problem, "swarm", seed=0)
    optimizer.add({name: params[name] for name in Glossary(problem).variables}, results)
    return optimizer.trials()[0]


def _constraint(
    problem: Problem, params: dict[str, Any], results: dict[str, Any], text: str
) -> str:
    """A condition is a formula too: 1 where it holds, and 0 where it does not."""
    name = Glossary(problem).spare("constraint")
    changed: dict[str, Any] = {"constraints": (), "formulas": {name: text} | problem.formulas}
    trial = _judged(Problem(**dict(problem) | changed), params, results)
    holds = np.asarray(trial.series.get(name, trial.values.get(name, np.nan)))
    if np.isfinite(holds).all():
        return "met" if holds.all() else "not met by this design"
    return "undefined" if trial.reason else _UNKNOWN


def _value(problem: Problem, trial: Trial, name: str) -> str:
    if name in trial.values:
        return f"{messages.readable(trial.values[name])} {unit_of(problem, name)}".rstrip()
    series = trial.series.get(name)
    return _described(series.tolist()) if series is not None and np.isfinite(series).all() else ""


def _described(series: list[float]) -> str:
    return f"{messages.readable(series)}, {_counted(len(series), 'elements')}"
