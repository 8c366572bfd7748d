"""Phrases that the command line, the plots and the report share."""

from mrbh_asktell import Problem, Summary
from mrbh_asktell.adapting import messages


def with_unit(value: object, unit: str) -> str:
    return f"{messages.readable(value)} {unit}".rstrip()


def unit_of(problem: Problem, name: str) -> str:
    described = problem.variables.get(name) or problem.objectives.get(name)
    return described.unit if described else ""


def label(problem: Problem, name: str) -> str:
    unit = unit_of(problem, name)
    return f"{name} [{unit}]" if unit else name


def better(problem: Problem, name: str) -> str:
    return "lower is better" if problem.objectives[name].direction == "min" else "higher is better"


def trend(summary: Summary) -> str:
    if summary.improving is None:
        return "too early to tell whether the front is still improving"
    verdict = "still improving" if summary.improving else "levelled off"
    return (
        f"{verdict}: the last {summary.recent_runs} runs brought {100 * summary.recent_gain:.2f} % "
        "of the front's hypervolume"
    )
