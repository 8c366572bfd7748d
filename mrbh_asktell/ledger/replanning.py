"""The rules for changing the plan and keeping the history."""

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.errors import InputError, brief_list
from mrbh_asktell.ledger.ledger import Ledger, Plan
from mrbh_asktell.ledger.telling import drop_unrunnable
from mrbh_asktell.problem.problem import Problem
from mrbh_asktell.problem.space import Space
from mrbh_asktell.problem.variables import Choice, Value, is_unordered
from mrbh_asktell.settings import Settings

_FRESH_START = (
    "Undo that change, or start a new study from this one's data: write it out with "
    "`mrbh trials OLD.mrbh -o old.csv`, fill in or convert the columns that changed, and read it "
    "with `mrbh add PROBLEM.toml old.csv --study NEW.mrbh` (in Python: trials() and add())."
)


def changes(old: Plan, new: Plan) -> list[str]:
    """What differs, a line each."""
    before, after = _items(old), _items(new)
    lines = [f"{name} removed" for name in before if name not in after]
    for name, value in after.items():
        if name not in before:
            lines.append(f"{name} added")
        elif value != before[name]:
            lines.append(f"{name}: {before[name]} -> {value}")
    if not lines and old.problem != new.problem:
        lines.append("the order of names or constraints")
    return lines


def replan(ledger: Ledger, plan: Plan) -> Ledger:
    """The ledger under a new plan. The old one is untouched if the change is refused."""
    old, history = ledger.plan, ledger.history
    if plan.problem == old.problem:
        if plan.strategy != old.strategy:
            ledger.memory = ledger.memory.wiped()
        ledger.plan = plan.model_copy(update={"retired": old.retired})
        return ledger
    if len(history):
        _refuse_if_meaningless(old.problem, plan.problem)
        plan = plan.model_copy(update={"retired": _retired(ledger.domain.space, plan.problem)})
    fresh = Ledger(plan, ledger.memory.wiped())
    fresh.domain.region.refuse_if_empty()
    if len(history):
        ids = np.arange(len(history))
        columns, spaces = history.take(ids), (ledger.domain.space, fresh.domain.space)
        order = [old.problem.result_names.index(name) for name in plan.problem.result_names]
        columns |= {"x": _moved(columns["x"], *spaces), "y": columns["y"][:, order]}
        for row, asked in enumerate(columns["asked_x"]):
            if asked is not None:
                columns["asked_x"][row] = _moved(np.array([asked]), *spaces)[0].tolist()
        fresh.history.write(ids, columns)
        drop_unrunnable(fresh)
    return fresh


def _refuse_if_meaningless(old: Problem, new: Problem) -> None:
    faults = []
    for kind, before, after in (
        ("variable", list(old.variables), list(new.variables)),
        ("result", list(old.result_names), list(new.result_names)),
    ):
        if added := [name for name in after if name not in before]:
            faults.append(f"the stored trials have no value for the {kind} {brief_list(added)}")
        if removed := [name for name in before if name not in after]:
            keep = "fix it at one value" if kind == "variable" else "list it under outputs"
            faults.append(f"the {kind} {brief_list(removed)} would be lost ({keep} instead)")
    named, earlier = {**new.variables, **new.objectives}, {**old.variables, **old.objectives}
    for name in [name for name in named if name in earlier]:
        if named[name].unit and earlier[name].unit not in ("", named[name].unit):
            faults.append(f"{name} is stored in {earlier[name].unit}, not {named[name].unit}")
        both = name in old.variables and name in new.variables
        if both and is_unordered(old.variables[name]) != is_unordered(new.variables[name]):
            faults.append(f"{name} changes between text and numbers")
    if faults:
        raise InputError(f"The study cannot take this change: {'; '.join(faults)}. {_FRESH_START}")


def _retired(old: Space, new: Problem) -> dict[str, tuple[Value, ...]]:
    retired = {}
    for name, variable in new.variables.items():
        if name in old.labels and isinstance(variable, Choice):
            retired[name] = tuple(each for each in old.labels[name] if each not in variable.choices)
    return {name: labels for name, labels in retired.items() if labels}


def _moved(x: Floats, old: Space, new: Space) -> Floats:
    x = x[:, [old.names.index(name) for name in new.names]]
    for name, labels in new.labels.items():
        j, codes = new.names.index(name), [labels.index(label) for label in old.labels[name]]
        x[:, j] = np.array(codes)[x[:, j].astype(int)]
    return x


def _items(plan: Plan) -> dict[str, object]:
    problem = plan.problem
    return {
        **{f"variable {name}": _brief(each) for name, each in problem.variables.items()},
        **{f"objective {name}": _brief(each) for name, each in problem.objectives.items()},
        **{f"output {name}": "" for name in problem.outputs},
        **{f'constraint "{text}"': "" for text in problem.constraints},
        "budget": plan.budget,
        "seed": plan.seed,
        "strategy": f"{type(plan.strategy).__name__}{_brief(plan.strategy)}",
    }


def _brief(settings: Settings) -> str:
    fields = settings.model_dump(mode="json", exclude_defaults=True)
    if getattr(settings, "type", "") == "integer":
        fields["type"] = "integer"
    return "(" + ", ".join(f"{key} = {value}" for key, value in fields.items()) + ")"
