"""What differs between two plans, in words."""

from collections.abc import Mapping

from mrbh_asktell.ledger.ledger import Plan
from mrbh_asktell.settings import Settings


def changes(old: Plan, new: Plan, renames: Mapping[str, str]) -> list[str]:
    """A line each."""
    before, after = _items(old, renames), _items(new, {})
    lines = [f"{source} renamed to {target}" for source, target in renames.items()]
    lines += [f"{name} removed" for name in before if name not in after]
    for name, value in after.items():
        if name not in before:
            lines.append(f"{name} added")
        elif value != before[name]:
            lines.append(f"{name}: {before[name]} -> {value}")
    if not lines and old.problem != new.problem:
        lines.append("the order of names, cases or constraints")
    return lines


def _items(plan: Plan, renames: Mapping[str, str]) -> dict[str, object]:
    problem = plan.problem
    named: dict[str, Mapping[str, object]] = {
        "variable": {name: _brief(each) for name, each in problem.variables.items()},
        "objective": {name: _brief(each) for name, each in problem.objectives.items()},
        "output": dict.fromkeys(problem.outputs, ""),
        "series": dict.fromkeys(problem.series, ""),
        "gradient of": dict.fromkeys(problem.gradients, ""),
        "formula": problem.formulas,
        "case": {name: _listed(values) for name, values in problem.cases.items()},
        "unit of": problem.units,
        "axis of": problem.over,
        "possible range of": problem.possible,
    }
    return {
        **{f"{kind} {renames.get(n, n)}": v for kind in named for n, v in named[kind].items()},
        **{f'constraint "{text}"': "" for text in problem.constraints},
        **{key: getattr(problem, key) for key in ("partial", "noisy", "penalty")},
        "fidelity": problem.fidelity and _brief(problem.fidelity),
        "budget": plan.budget,
        "seed": plan.seed,
        "strategy": f"{type(plan.strategy).__name__}{_brief(plan.strategy)}",
    }


def _brief(settings: Settings) -> str:
    fields = settings.model_dump(mode="json", exclude_defaults=True)
    if getattr(settings, "type", "") == "integer":
        fields["type"] = "integer"
    return _listed(fields)


def _listed(fields: Mapping[str, object]) -> str:
    return "(" + ", ".join(f"{key} = {value}" for key, value in fields.items()) + ")"
