"""The rules for changing the plan and keeping the history."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.errors import InputError, not_a_choice, shown, suggestion
from mrbh_asktell.ledger.columns import Columns, objects
from mrbh_asktell.ledger.history import STORED
from mrbh_asktell.ledger.ledger import Ledger, Plan
from mrbh_asktell.ledger.queueing import drop_unrunnable
from mrbh_asktell.problem.problem import Problem, compiled, units_of
from mrbh_asktell.problem.space import Space
from mrbh_asktell.problem.variables import Choice, Value, is_unordered

Renames = Mapping[str, str]


def renames_due(old: Problem, new: Problem, renamed: Any) -> dict[str, str]:
    """Those not yet made, so that a problem file may go on saying them."""
    if not isinstance(renamed, Mapping):
        raise InputError(f'renamed takes {{"old": "new"}}; got {shown(renamed)}.')
    before, after = _stored_names(old), _stored_names(new)
    for target in renamed.values():
        if target not in after:
            raise InputError(
                f"renamed: {shown(target)} is no new name. {suggestion(target, after)}"
            )
    due: dict[str, str] = {}
    for source, target in renamed.items():
        if source in before and target not in before and target not in due.values():
            if before[source] != after[target]:
                raise InputError(f'renamed: "{source}" is a {before[source]}; "{target}" is none.')
            due[source] = target
        elif source in before and source not in after:
            raise InputError(f'renamed: "{target}" is in use already. Choose another name.')
        elif source in before:
            if source in renamed.values():
                raise InputError("renamed: names cannot change places in one step. Take two.")
        elif target not in before:
            raise InputError(
                f"renamed: {shown(source)} is no old name. {suggestion(source, before)}"
            )
    return due


def replan(ledger: Ledger, plan: Plan, renames: Renames) -> Ledger:
    """The ledger under a new plan. The old one is untouched if the change is refused."""
    old, history = ledger.plan, ledger.history
    if plan.problem == old.problem:
        if plan.strategy != old.strategy:
            ledger.memory = ledger.memory.wiped()
        ledger.plan = plan.model_copy(
            update=old.model_dump(include={"retired", "units", "renamed", "kept"})
        )
        return ledger
    if not len(history):
        fresh = Ledger(plan, ledger.memory.wiped())
        fresh.domain.region.refuse_if_empty()
        return fresh
    ids, record = (
        np.arange(len(history)),
        ledger.measurements.take(np.arange(len(ledger.measurements))),
    )
    units = {renames.get(n, n): u for n, u in (old.units | units_of(old.problem)).items()}
    _refuse_if_meaningless(ledger, plan.problem, units, renames)
    columns = {name: history[name].copy() for name in STORED}
    designs = _Designs(ledger.domain.space, columns, renames)
    retired = designs.retired(plan.problem)
    renamed = {name: renames.get(now, now) for name, now in old.renamed.items()} | dict(renames)
    kept = {"retired": retired, "units": units, "renamed": renamed, "kept": old.kept}
    fresh = Ledger(plan.model_copy(update=kept), ledger.memory.wiped())
    fresh.domain.region.refuse_if_empty()
    fresh.history.write(ids, columns | designs.moved(fresh.domain.space))
    record["name"] = objects(renames.get(name, name) for name in record["name"])
    fresh.measurements.append(len(record["name"]), record)
    fresh.refresh(ids)
    drop_unrunnable(fresh)
    return fresh


def _stored_names(problem: Problem) -> dict[str, str]:
    variables = dict.fromkeys(compiled(problem).variables, "variable")
    results = dict.fromkeys(problem.result_names, "number") | dict.fromkeys(
        problem.series, "series"
    )
    return variables | results | dict.fromkeys(problem.formulas, "formula")


def _refusal(why: str) -> InputError:
    return InputError(f"The study cannot take this change: {why}")


def _refuse_if_meaningless(
    ledger: Ledger, new: Problem, units: Mapping[str, str], renames: Renames
) -> None:
    for name, unit in units_of(new).items():
        if units.get(name, unit) != unit and name not in new.formulas:
            raise _refusal(
                f"{name} is stored in {units[name]}, not {unit}. Keep that unit, and convert in a "
                "formula; files that state another unit are converted as they are read."
            )
    record = ledger.measurements
    numbers, every = set(record["name"][~np.isnan(record["value"])]), set(record["name"])
    series = {
        name
        for name, each in zip(record["name"], record["series"], strict=True)
        if each is not None
    }
    for source, target in renames.items():
        if target in every:
            raise _refusal(f'"{target}" still has measurements. Give "{source}" another name.')
    for stored, wanted in ((numbers, new.series), (series, new.result_names)):
        if changed := {renames.get(name, name) for name in stored}.intersection(wanted):
            raise _refusal(f"{min(changed)} changes between number and series. Use a new name.")


class _Designs:
    """The stored designs by name, on their way from one space to another."""

    def __init__(self, space: Space, columns: Columns, renames: Renames) -> None:
        self._space, self._columns, self._count = space, columns, len(columns["x"])
        self._asked = np.flatnonzero(columns["asked_x"])
        self._x = np.vstack([columns["x"], *columns["asked_x"][self._asked]])
        self._place = {renames.get(name, name): j for j, name in enumerate(space.names)}
        self._former = [dict(each or {}) for each in columns["former"]]

    def retired(self, problem: Problem) -> dict[str, tuple[Value, ...]]:
        retired = {}
        for name, variable in compiled(problem).variables.items():
            if isinstance(variable, Choice) and not variable.ordered:
                held = dict.fromkeys(self._values(name, variable))
                retired[name] = tuple(
                    each for each in held if each not in (*variable.choices, None)
                )
        return {name: labels for name, labels in retired.items() if labels}

    def moved(self, new: Space) -> Columns:
        x = np.column_stack([self._column(name, new) for name in new.names])
        unknown = np.isnan(x)
        x = np.where(unknown, new.filler, x)
        for j in np.flatnonzero((unknown & ~new.idle(x)).any(axis=0)):
            raise _refusal(
                f"the stored trials have no value for the variable {new.names[j]}. Say what it "
                "was in them, such as before = 0; or if it has only a new name, say so with "
                'renamed = { "old" = "new" }.'
            )
        gone = [name for name in self._place if name not in new.names]
        shown_values = self._space.columns(self._x[: self._count])
        for row, former in enumerate(self._former):
            former.update({name: shown_values[name][row] for name in gone})
        kept = ({n: v for n, v in each.items() if n not in new.names} for each in self._former)
        asked = self._columns["asked_x"]
        asked[self._asked] = objects(x[self._count :].tolist())
        return {"x": x[: self._count], "asked_x": asked, "former": objects(k or None for k in kept)}

    def _values(self, name: str, variable: Any) -> list[Any]:
        """One for each design, None where it is not known."""
        if name in self._place:
            old = self._space.names[self._place[name]]
            if is_unordered(self._space.variables[old]) != is_unordered(variable):
                raise _refusal(f"{name} changes between text and numbers. Use a new name.")
            values = self._space.columns(self._x)[old]
        else:
            values = [self._former[row].get(name) for row in (*range(self._count), *self._asked)]
        return [variable.before if value is None else value for value in values]

    def _column(self, name: str, new: Space) -> Floats:
        values = self._values(name, new.variables[name])
        if name in new.labels:
            codes = {label: code for code, label in enumerate(new.labels[name])}
            return np.array([codes.get(value, np.nan) for value in values], dtype=float)
        if text := [value for value in values if isinstance(value, str)]:
            raise _refusal(not_a_choice(name, text[0], getattr(new.variables[name], "choices", ())))
        return np.array(values, dtype=float)
