"""Phrases that the command line, the plots and the report share."""

from mrbh_asktell import Problem, Summary
from mrbh_asktell.adapting import Glossary, messages


def with_unit(value: object, unit: str) -> str:
    return f"{messages.readable(value)} {unit}".rstrip()


def unit_of(problem: Problem, name: str) -> str:
    return Glossary(problem).units.get(name, "")


def label(problem: Problem, name: str) -> str:
    unit = unit_of(problem, name)
    return f"{name} [{unit}]" if unit else name


def better(problem: Problem, name: str) -> str:
    if (target := problem.objectives[name].target) is not None:
        return (
            "miss; lower is better"
            if isinstance(target, tuple)
            else f"closer to {target:g} is better"
        )
    return "lower is better" if problem.objectives[name].direction == "min" else "higher is better"


def trend(summary: Summary) -> str:
    if summary.improving is None:
        return "too early to tell whether the front is still improving"
    verdict = "still improving" if summary.improving else "levelled off"
    return (
        f"{verdict}: the last {summary.recent_runs} runs brought {100 * summary.recent_gain:.2f} % "
        "of the front's hypervolume"
    )


def remarks(summary: Summary) -> list[tuple[str, str]]:
    """What only some studies have to say, each under a heading."""
    lines = [("Awaited", f"{name} for {count} designs") for name, count in summary.awaited.items()]
    if summary.levels:
        lines.append(("Levels", ", ".join(f"{n} {level}" for level, n in summary.levels.items())))
    if summary.penalties:
        why = 'results look like penalties, and are set aside from the models; see "penalty"'
        lines.append(("Penalties", f"{summary.penalties} {why}"))
    if summary.set_aside:
        lines.append(("Set aside", f"{summary.set_aside} results count for nothing"))
    return lines + [("Undefined", f"{n} x {why}") for why, n in list(summary.undefined.items())[:3]]
