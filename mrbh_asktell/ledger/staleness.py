"""Whether a trial's results are those of today's problem, and if not, why.

A run is given its variables, exact formulas, properties of its choices, its level, and the values
of a load case. The formulas and properties follow from the problem, so their values are written
down only when the problem changes: in the trial's `former`, with those of removed variables.
"""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.errors import brief_list
from mrbh_asktell.ledger.averaging import measurands_today
from mrbh_asktell.ledger.measurements import FAILURE, Measurand, Standing
from mrbh_asktell.problem.cases import all_still_hold
from mrbh_asktell.problem.domain import Domain
from mrbh_asktell.problem.problem import Problem, compiled
from mrbh_asktell.problem.variables import Choice

logger = logging.getLogger(__name__)
Inputs = Mapping[str, Any]
UNNAMED = "stored without the names of the cases"
_ROUNDING = 1e-12  # a formula that is only written in another way gives the same input


def inputs_of(domain: Domain, x: Floats) -> list[dict[str, Any]]:
    """For each design, its exact formulas and properties. One that is undefined is None."""
    columns = domain.columns(x)
    inputs = {name: columns[name] for name in domain.compiled.exact}
    for name, variable in domain.compiled.variables.items():
        if isinstance(variable, Choice) and variable.properties:
            tables = dict(zip(variable.choices, variable.properties, strict=True))
            for key in variable.properties[0]:
                inputs[f"{name}.{key}"] = [tables.get(c, {}).get(key) for c in columns[name]]
    return [{name: column[row] for name, column in inputs.items()} for row in range(len(x))]


def usually_received(problem: Problem) -> tuple[str, ...]:
    """Where it cannot be seen what a simulator reads: all that is handed out, but objectives."""
    return tuple(name for name in compiled(problem).exact if name not in problem.objectives)


def is_same_input(first: Any, second: Any) -> bool:
    if first is None or second is None or isinstance(first, str) or isinstance(second, str):
        return bool(first == second)
    one, other = np.array(first, dtype=float), np.array(second, dtype=float)
    return one.shape == other.shape and np.allclose(one, other, _ROUNDING, 0, equal_nan=True)


def changed_inputs(today: Inputs, former: Inputs | None, kept: Inputs | None) -> list[str]:
    """What a run would now be given otherwise. A retired choice would be given nothing at all."""
    return [
        name
        for name, value in (former or {}).items()
        if today.get(name) is not None
        and not is_same_input(today[name], value)
        and not is_same_input(today[name], (kept or {}).get(name))
    ]


def failure_of(standing: Standing, problem: Problem) -> int | None:
    """The entry that makes a trial a failure today: of the whole run, or of one case."""
    failures = (each for each in standing if each.name == FAILURE and is_of_today(each, problem))
    return next((standing[each][-1] for each in failures), None)


def is_of_today(measurand: Measurand, problem: Problem) -> bool:
    """Whether today's problem has the cases that it was run in, with the same values."""
    cases, conditions = compiled(problem).cases, measurand.conditions
    if measurand.case:
        return cases.get(measurand.case) == conditions
    return conditions is None or all_still_hold(conditions, cases)


def has_result(name: str, standing: Standing, problem: Problem) -> bool:
    return all(each in standing for each in measurands_today(name, standing, problem))


def missing_cases(standing: Standing, problem: Problem) -> list[str]:
    """Today's cases in which a trial has no result at all."""
    found: set[str | None] = set()
    for name in problem.series:
        parts = measurands_today(name, standing, problem)
        present = {each.case for each in parts if each in standing}
        if not present and any(m.name == name and m.conditions and not m.case for m in standing):
            return list(problem.cases)  # one list through other cases, or one that must be split
        found |= present
    return [] if None in found else [case for case in problem.cases if case not in found]


def why_other_cases(standing: Standing, problem: Problem) -> str | None:
    """Of a completed trial: how the cases that it was run in fall short of today's."""
    wanted = {*problem.result_names, *problem.series}
    own = [each for each in standing if each.name in wanted or each.name == FAILURE]
    if not problem.cases:
        by_case = own and all(each.conditions for each in own)
        return "run in load cases that the problem no longer has" if by_case else None
    if not own or not (missing := missing_cases(standing, problem)):
        return None
    if not any(each.conditions for each in own):
        return UNNAMED
    if any(each.name == FAILURE and not each.case for each in own):
        return "run with other load cases"
    if any(each.conditions and not each.case for each in own):
        return "stored as one list through all cases, which cannot be split"
    if changed := [case for case in missing if any(each.case == case for each in own)]:
        return f"run with other values in the case {brief_list(changed)}"
    return f"not run in the case {brief_list(missing)}"


def stale_warning(counts: Mapping[str, int]) -> str:
    total = sum(counts.values())
    reasons = "; ".join(f"{count} {why}" for why, count in list(counts.items())[:5])
    return (
        f"{total} {'trial is' if total == 1 else 'trials are'} stale, and on no front: {reasons}."
    )


def warn(counts: Mapping[str, int]) -> None:
    if counts:
        logger.warning("%s If the change does not matter, call keep().", stale_warning(counts))
