"""Phrases that the command line, the plots and the report share."""

from collections.abc import Collection

from mrbh_asktell import Problem, Summary
from mrbh_asktell.adapting import UNNAMED, Glossary, messages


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
    state = "still improving" if summary.improving else "levelled off"
    return (
        f"{state}: the last {summary.recent_runs} runs brought {100 * summary.recent_gain:.2f} % "
        "of the front's hypervolume"
    )


def stale_advice(counts: Collection[str]) -> str:
    """What can be done about trials that are stale for these reasons."""
    advice = []
    if UNNAMED in counts:
        advice.append(
            "Were they run in today's cases, in today's order? Then say so with mrbh keep. If "
            "not, list the cases as they were then, give mrbh keep, and edit them again."
        )
    if any("case" in why and why != UNNAMED for why in counts):
        advice.append(
            "Those that may reach the front get their missing cases first; see also mrbh retry."
        )
    if any(why.startswith("run with") for why in counts):
        advice.append(
            "Undo the edit, or if it does not matter, give mrbh keep or run --earlier keep."
        )
    return " ".join(advice)


def remarks(summary: Summary) -> list[tuple[str, str]]:
    """The verdicts, and what only some studies have to say, each under a heading."""
    counts = ", ".join(f"{verdict}: {count}" for verdict, count in summary.verdicts.items())
    lines = [("Verdicts", counts)] if counts else []
    lines += [("Stale", f"{count} {why}") for why, count in summary.stale.items()]
    heeded = {
        True: "teaches the models",
        False: "is not heeded: it does not agree with the results",
    }
    lines += [("Related", f"{name} {heeded[agrees]}") for name, agrees in summary.related.items()]
    lines += [("Awaited", f"{name} for {count} designs") for name, count in summary.awaited.items()]
    if summary.levels:
        lines.append(("Levels", ", ".join(f"{n} {level}" for level, n in summary.levels.items())))
    for name, count in summary.gradients.items():
        lines.append(
            ("Gradients", f"{name} has derivatives in {count} of {summary.completed} runs")
        )
    for name, variables in summary.contradicted.items():
        what = f"the values contradict those of {name} by {messages.brief_list(variables)}"
        lines.append(("Gradients", f"{what}, which are not used; try mrbh check --gradients"))
    if summary.penalties:
        why = 'results count as the simulator\'s way of failing; if they are real, see "penalty"'
        lines.append(("Penalties", f"{summary.penalties} {why}"))
    return lines + [("Undefined", f"{n} x {why}") for why, n in list(summary.undefined.items())[:3]]
