"""The rules for changing the plan and keeping the history."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.errors import InputError, not_a_choice, shown, suggestion
from mrbh_asktell.ledger import completing
from mrbh_asktell.ledger.columns import Columns, objects
from mrbh_asktell.ledger.history import STORED, Source, Status
from mrbh_asktell.ledger.ledger import Ledger, Plan
from mrbh_asktell.ledger.queueing import drop_unrunnable
from mrbh_asktell.ledger.settling import settle_anew
from mrbh_asktell.ledger.staleness import inputs_of, is_same_input, usually_received
from mrbh_asktell.ledger.verdict import Verdicts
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


def renames_undone(old: Plan, new: Problem) -> dict[str, str]:
    """Where a name has gone from the problem, and the one that it had before is back."""
    before, after = _stored_names(old.problem), _stored_names(new)
    return {
        now: name
        for name, now in old.renamed.items()
        if now not in after
        and name not in before
        and now in before
        and after.get(name) == before[now]
    }


def replan(ledger: Ledger, plan: Plan, renames: Renames, before: Callable[[], Verdicts]) -> Ledger:
    """The ledger under a new plan. The old one is untouched if the change is refused."""
    old, history = ledger.plan, ledger.history
    if plan.problem == old.problem:
        if plan.strategy != old.strategy:
            ledger.memory = ledger.memory.wiped()
        remembered = {"retired", "units", "renamed", "kept", "truth", "reordered"}
        ledger.plan = plan.model_copy(update=old.model_dump(include=remembered))
        return ledger
    if not len(history):
        if ledger.related:  # their columns keep the names that they came with
            plan = plan.model_copy(update={"renamed": _all_renames(old, renames)})
        fresh = Ledger(plan, ledger.memory.wiped(), ledger.related)
        fresh.domain.region.refuse_if_empty()
        return fresh

    ids = np.arange(len(history))
    columns = history.take(ids, STORED) | _with_inputs_noted(ledger, renames)
    designs = _Designs(ledger.domain.space, columns, renames)
    fresh = Ledger(
        _remembering(ledger, plan, renames, designs), ledger.memory.wiped(), ledger.related
    )
    fresh.domain.region.refuse_if_empty()
    fresh.history.write(ids, columns | designs.moved(fresh.domain.space))
    fresh.history.write(ids, _without_inputs_restored(fresh, ids))
    if bool(old.problem.fidelity) != bool(plan.problem.fidelity):  # a run has cost what it did
        dearer = fresh.domain.cost(fresh.history["x"]) - ledger.domain.cost(history["x"])
        paid = (history["source"] != Source.ADDED.value) & (
            history["status"] != Status.QUEUED.value
        )
        fresh.history.write(ids[paid], {"surcharge": (history["surcharge"] - dearer)[paid]})
    if old.problem.cases != plan.problem.cases and (old.problem.cases or old.problem.result_names):
        fresh.history.write(ids, {"promise": completing.promises(before())})
    if old.problem.cases and old.problem.cases != plan.problem.cases:
        fresh.history.write(ids, {"handed": _cases_handed(ledger, renames)})

    record = ledger.measurements.take(np.arange(len(ledger.measurements)))
    for column in ("name", "load_case"):
        record[column] = objects(renames.get(name, name) for name in record[column])
    moved = {old: new for old, new in renames.items() if old in ledger.plan.problem.variables}
    record["gradient"] = objects(each and each.renamed(moved) for each in record["gradient"])
    fresh.measurements.append(len(record["name"]), record)
    fresh.refresh(ids)
    _settle(fresh, ids)
    return fresh


def _settle(ledger: Ledger, ids: Ints) -> None:
    """What a trial awaited may be gone from the problem, and so may the case that it failed in."""
    history = ledger.history
    completed = history["status"] == Status.COMPLETED.value
    settle_anew(ledger, ids if ledger.measurements.has_cases else ids[~completed])
    ledger.rewrite(ids, {})
    drop_unrunnable(ledger)


def _cases_handed(ledger: Ledger, renames: Renames) -> np.ndarray:
    """A result that is still to come will be of the cases as they were when its design went out."""
    history, cases = ledger.history, ledger.domain.compiled.cases
    out = np.isin(history["status"], [Status.PENDING, Status.ABANDONED])
    handed = (
        own or cases if is_out else {} for own, is_out in zip(history["handed"], out, strict=True)
    )
    return objects({renames.get(n, n): each for n, each in own.items()} or None for own in handed)


def _all_renames(old: Plan, renames: Renames) -> dict[str, str]:
    """Today's name by each earlier one."""
    renamed = {name: renames.get(now, now) for name, now in old.renamed.items()} | {**renames}
    return {name: now for name, now in renamed.items() if name != now}


def _remembering(ledger: Ledger, plan: Plan, renames: Renames, designs: "_Designs") -> Plan:
    """The new plan, with what the stored trials need to keep their meaning."""
    old = ledger.plan
    units = {renames.get(n, n): u for n, u in (old.units | units_of(old.problem)).items()}
    _refuse_if_meaningless(ledger, plan.problem, units, renames)
    truth = dict(old.truth)
    if fidelity := old.problem.fidelity:
        truth[renames.get(fidelity.name, fidelity.name)] = list(fidelity.levels)[-1]
    before, after = (
        [renames.get(case, case) for case in old.problem.cases],
        list(plan.problem.cases),
    )
    shifted = after != before and len(after) == len(before)
    remembered = {
        "retired": designs.retired(plan.problem),
        "units": units,
        "renamed": _all_renames(old, renames),
        "kept": old.kept,
        "reordered": len(ledger.history) if shifted else old.reordered,
        "truth": {n: top for n, top in truth.items() if n not in compiled(plan.problem).variables},
    }
    return plan.model_copy(update=remembered)


def _with_inputs_noted(ledger: Ledger, renames: Renames) -> Columns:
    """Writes down the formulas and properties that each run got, before the problem forgets."""

    def renamed(name: str) -> str:
        choice, _, key = name.rpartition(".")
        return renames.get(name) or (f"{renames[choice]}.{key}" if choice in renames else name)

    history, usual = ledger.history, usually_received(ledger.plan.problem)
    noted = history.take(np.arange(len(history)), ("received", "former", "kept"))
    for row, inputs in enumerate(inputs_of(ledger.domain, history["x"])):
        received, former, kept = (column[row] for column in noted.values())
        if history["status"][row] != Status.QUEUED:
            received = usual if received is None else received
            got = {name: inputs[name] for name in received if inputs.get(name) is not None}
            former, noted["received"][row] = got | (former or {}), tuple(map(renamed, received))
        for column, values in (("former", former), ("kept", kept)):
            noted[column][row] = values and {renamed(name): v for name, v in values.items()}
    return noted


def _without_inputs_restored(ledger: Ledger, ids: Ints) -> Columns:
    """What today's problem gives anyway need not be written down."""
    former = ledger.history["former"][ids]
    for row, today in enumerate(inputs_of(ledger.domain, ledger.history["x"][ids])):
        told, received = (former[row] or {}).items(), ledger.history["received"][ids[row]] or ()
        same = {
            name
            for name, value in told
            if name in received and is_same_input(value, today.get(name))
        }
        former[row] = {name: value for name, value in told if name not in same} or None
    return {"former": former}


def _stored_names(problem: Problem) -> dict[str, str]:
    variables = dict.fromkeys(compiled(problem).variables, "variable")
    results = dict.fromkeys(problem.result_names, "number") | dict.fromkeys(
        problem.series, "series"
    )
    formulas = dict.fromkeys(problem.formulas, "formula")
    return dict.fromkeys(problem.cases, "case") | variables | results | formulas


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
    numbers, every = (
        set(record["name"][~np.isnan(record["value"])]),
        {*record["name"], *record["load_case"]},
    )
    told = zip(record["name"], record["series"], record["conditions"], strict=True)
    series = {name for name, each, conditions in told if each is not None and not conditions}
    for source, target in renames.items():
        if target in every:
            raise _refusal(f'"{target}" still has measurements. Give "{source}" another name.')
    # With load cases a number becomes a series, and what was told without them is kept apart.
    kinds = [(set() if new.cases else numbers, new.series), (series, new.result_names)]
    for stored, wanted in kinds:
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
        if len(lacking := np.flatnonzero((unknown & ~new.idle(x)).any(axis=0))):
            raise _refusal(
                f"the stored trials have no value for the variable {new.names[lacking[0]]}. "
                "Say what it was in them, such as before = 0; or if it has only a new name, say so "
                'with renamed = { "old" = "new" }.'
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
            values = [None if isinstance(value, list) else value for value in values]
        return [variable.before if value is None else value for value in values]

    def _column(self, name: str, new: Space) -> Floats:
        values = self._values(name, new.variables[name])
        if name in new.labels:
            codes = {label: code for code, label in enumerate(new.labels[name])}
            return np.array([codes.get(value, np.nan) for value in values], dtype=float)
        if text := [value for value in values if isinstance(value, str)]:
            raise _refusal(not_a_choice(name, text[0], getattr(new.variables[name], "choices", ())))
        return np.array(values, dtype=float)
