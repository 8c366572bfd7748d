"""Compares a simulator's derivatives with finite differences: one more run for each variable."""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mrbh_adapters.cli.output import say, show
from mrbh_adapters.cli.running import launcher_for
from mrbh_asktell import Choice, Failure, InputError, Optimizer, Problem, Trial
from mrbh_asktell.adapting import GRADIENTS, Floats, Glossary, case_column, messages

if TYPE_CHECKING:
    from mrbh_adapters.launchers.local import LocalLauncher
    from mrbh_adapters.simulator.job import Report
    from mrbh_adapters.simulator.setup import Setup

_STEP = 1e-3  # of a range: enough to show in a solver's printed digits
_TOLERANCE = 0.05
_NEGLIGIBLE = 1e-3  # of what the strongest variable does to the same element


class Comparison(NamedTuple):
    element: str
    told: float
    differenced: float
    agrees: bool


def as_trial(problem: Problem, reports: dict[str | None, "Report"]) -> Trial:
    """One design's runs, in each case, as a study would hold them."""
    glossary = Glossary(problem)
    values: dict[str, Any] = {}
    gradients: dict[str, Any] = {}
    for case, report in reports.items():
        if isinstance(report.outcome, Failure):
            raise report.outcome
        outcome = dict(report.outcome)
        if isinstance(own := outcome.pop(GRADIENTS, {}), Failure):
            raise InputError(str(own))
        keys = {name: case_column(name, case) if case else name for name in glossary.results}
        values |= {keys[name]: value for name, value in outcome.items()}
        gradients |= {keys.get(name, name): each for name, each in own.items()}
    written, optimizer = next(iter(reports.values())).written, Optimizer(problem, "swarm", seed=0)
    optimizer.add({n: written[n] for n in glossary.variables}, values, gradients=gradients)
    return optimizer.trials()[0]


def show_derivatives(problem: Problem, trial: Trial) -> None:
    show("\nDerivatives:")
    for name in problem.gradients:
        known = np.asarray(np.isfinite(_derivatives(problem, trial, name)).any(axis=0))
        missing = [
            variable for variable, has in zip(problem.variables, known, strict=True) if not has
        ]
        lacks = f"; none by {messages.brief_list(missing)}" if missing else ""
        show(f"  {name}: by {known.sum()} of {len(known)} variables{lacks}")


def check_gradients(setup: "Setup", folder: Path, asked: Trial, base: Trial) -> bool:
    """Whether there are derivatives, and all agree. `base` is what became of the design `asked`."""
    from mrbh_adapters.launchers.local import LocalLauncher

    problem, launcher, verdicts = setup.problem, launcher_for(setup, folder, 1, None), []
    assert isinstance(launcher, LocalLauncher)
    show("\nAgainst finite differences (of a series, the element that agrees least):")
    try:
        for j, variable in enumerate(problem.variables):
            told = [
                n
                for n in problem.gradients
                if np.isfinite(_derivatives(problem, base, n)[:, j]).any()
            ]
            if not told or (params := _nudged(problem, base.params, variable)) is None:
                continue
            other = _run(launcher, replace(asked, params=params), folder / f"nudged-{j + 1}")
            for name in told:
                each = _compared(problem, base, other, name, variable)
                verdicts.append(each.agrees)
                show(
                    f"  d{each.element}/d{variable} = {each.told:.6g}, by differences "
                    f"{each.differenced:.6g}: {'agrees' if each.agrees else 'DIFFERS'}"
                )
    finally:
        launcher.close(at_once=False)
    if not verdicts:
        say("\nThe run gave no derivative that could be compared.")
    elif not all(verdicts):
        say(
            f"\n{verdicts.count(False)} of {len(verdicts)} derivatives differ. Check their sign, "
            "unit and order, and that the solver prints enough digits."
        )
    return bool(verdicts) and all(verdicts)


def _nudged(problem: Problem, params: dict[str, Any], name: str) -> dict[str, Any] | None:
    """A little towards the middle of its range, with the formulas that follow from it."""
    variable, value = problem.variables[name], params[name]
    if isinstance(variable, Choice) or value is None or variable.low == variable.high:
        return None
    step = variable.step or _STEP * (
        value if variable.log and value else variable.high - variable.low
    )
    moved = params | {name: value + (step if value < (variable.low + variable.high) / 2 else -step)}
    optimizer = Optimizer(problem, "swarm", seed=0)
    optimizer.add({n: moved[n] for n in Glossary(problem).variables}, Failure("not run yet"))
    return optimizer.trials()[0].params


def _run(launcher: "LocalLauncher", trial: Trial, folder: Path) -> Trial:
    shutil.rmtree(folder, ignore_errors=True)
    jobs = {case: launcher.job(trial, folder / (case or ""), case) for case in launcher.setup.cases}
    try:
        return as_trial(launcher.setup.problem, {case: job.report() for case, job in jobs.items()})
    finally:
        launcher.stop(list(jobs.values()))


def _compared(problem: Problem, base: Trial, other: Trial, name: str, variable: str) -> Comparison:
    """With the mean of the derivatives at both ends of the step, which is right to second order."""
    j = list(problem.variables).index(variable)
    step = other.params[variable] - base.params[variable]
    before, after = (
        np.atleast_1d(t.series[name] if name in t.series else t.values[name]) for t in (base, other)
    )
    if not step or before.shape != after.shape:
        raise InputError(
            f'a small step in "{variable}" is lost, or changes the length of "{name}".'
        )
    every, last = _derivatives(problem, base, name), _derivatives(problem, other, name)[:, j]
    first, differenced = every[:, j], (after - before) / step
    told = np.where(np.isnan(last), first, (first + last) / 2)
    ranges = np.array(
        [getattr(v, "high", 0) - getattr(v, "low", 0) for v in problem.variables.values()]
    )
    strongest = np.nan_to_num(np.abs(every) * ranges).max(axis=1) / ranges[j]
    allowed = _TOLERANCE * np.maximum(np.abs(told), np.abs(differenced)) + _NEGLIGIBLE * strongest
    misses = np.nan_to_num(
        np.abs(told - differenced) / (allowed + np.abs(told - first) + 1e-300), nan=-1
    )
    worst = int(misses.argmax())
    element = _element_names(base, name)[worst]
    return Comparison(element, told[worst], differenced[worst], bool(misses[worst] <= 1))


def _element_names(trial: Trial, name: str) -> list[str]:
    """As a formula would write them: mass, stress[2], mass['gust'] or stress['gust'][2]."""
    parts = {case_column(name, case): each for case, each in trial.by_case.get(name, {}).items()}
    return [
        f"{part}[{i}]" if np.ndim(value) else part
        for part, value in (parts or {name: trial.series.get(name, 0)}).items()
        for i in range(np.size(value))
    ]


def _derivatives(problem: Problem, trial: Trial, name: str) -> Floats:
    """(elements, d), with NaN for what is missing."""
    return np.atleast_2d(trial.gradients.get(name, np.full(len(problem.variables), np.nan)))
