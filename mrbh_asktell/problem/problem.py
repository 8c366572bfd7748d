"""What to vary, what to improve, and what must hold."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import field_validator, model_validator

from mrbh_asktell import limits
from mrbh_asktell.errors import InputError, html_table, readable, shown, suggestion
from mrbh_asktell.problem.cases import check_cases
from mrbh_asktell.problem.compiled import CompiledProblem
from mrbh_asktell.problem.gradients import GRADIENTS
from mrbh_asktell.problem.objectives import Objective, as_objective
from mrbh_asktell.problem.specification import Specification
from mrbh_asktell.problem.variables import Variable, as_variable
from mrbh_asktell.settings import Settings, whole_number

T = TypeVar("T")
_DESCRIPTIONS = {"unit": "units", "possible": "possible", "over": "over"}  # keys, and their tables


class Problem(Specification):
    """Variables, objectives, further outputs of the simulator, and constraints on any of them.

    Args:
        variables: By name: (low, high), a dict of keys, a `Real`, an `Integer` or a `Choice`.
        objectives: By name: "min", "max", a dict of keys, or an `Objective`. The name is that
            of a result, a formula or a variable.
        outputs: Further numbers that the simulator returns. As a mapping, each with its unit, or
            with a dict of "unit" and "possible".
        constraints: Comparisons. One that reads only variables is never broken by a candidate.
        series: Lists that the simulator returns, in the same forms. One may be "over" another.
        formulas: By name, expressions of variables, results and other formulas.
        units: By name, the units of outputs, series and formulas.
        possible: By name, [low, high]: what outputs, series and formulas can be at all.
        over: By name, the series that a series is drawn against.
        partial: Results may come one at a time.
        noisy: The same design gives other results when run again; the front rests on estimates.
        penalty: The value by which the simulator reports trouble; "auto" guesses; "none".
        fidelity: {"name": "mesh", "levels": {"coarse": 0.1, "fine": 1}}, with each level's cost.
        cases: Load cases, as {"gust": {"load": 300}}. Each design is run in each, and every
            result is then a series over the cases.
        gradients: The results that come with their derivatives by the variables.

    Raises:
        InputError: Names the key or the place in an expression that is wrong.

    >>> problem = Problem(
    ...     variables={"C": (0.1, 0.6), "quench": {"choices": ["oil", "water"]}},
    ...     objectives={"hardness": "max", "cost": "min"},
    ...     outputs=["distortion"],
    ...     constraints=["distortion <= 0.3"],
    ... )
    >>> problem.result_names
    ('hardness', 'cost', 'distortion')
    """

    def __init__(
        self,
        variables: Mapping[str, Any] | None = None,
        objectives: Mapping[str, Any] | None = None,
        outputs: Sequence[str] | Mapping[str, Any] = (),
        constraints: Sequence[str] = (),
        **more: Any,
    ) -> None:
        outputs = _names_alone(outputs, "outputs", more)
        if "series" in more:
            more["series"] = _names_alone(more["series"], "series", more)
        if more.get("cases") and all(
            isinstance(names, str | list | tuple) for names in (outputs, more.get("series", ()))
        ):
            outputs, more["series"] = (), [*_listed(outputs), *_listed(more.get("series", ()))]
        more |= {"variables": variables, "objectives": objectives, "constraints": constraints}
        super().__init__(outputs=outputs, **more)

    @classmethod
    def box(
        cls, lower: ArrayLike, upper: ArrayLike, n_objectives: int, n_constraints: int = 0
    ) -> Self:
        """Variables x1.., minimized objectives f1.., and outputs g1.. that must be at most zero."""
        lows, highs = np.asarray(lower, dtype=object), np.asarray(upper, dtype=object)
        if lows.ndim != 1 or lows.shape != highs.shape:
            raise InputError(
                f"lower and upper need one number a variable; got {lows.shape} and {highs.shape}."
            )
        n_objectives = whole_number(n_objectives, "n_objectives", 1, limits.OBJECTIVES)
        n_constraints = whole_number(n_constraints, "n_constraints", 0, limits.CONSTRAINTS)
        outputs = [f"g{i + 1}" for i in range(n_constraints)]
        return cls(
            {f"x{i + 1}": bounds for i, bounds in enumerate(zip(lows, highs, strict=True))},
            {f"f{i + 1}": "min" for i in range(n_objectives)},
            outputs,
            [f"{name} <= 0" for name in outputs],
        )

    @field_validator("variables", mode="before")
    @classmethod
    def _read_variables(cls, forms: object) -> dict[str, Variable]:
        return _read_each(forms, as_variable, limits.VARIABLES, "variables", '{"x": (0, 1)}')

    @field_validator("objectives", mode="before")
    @classmethod
    def _read_objectives(cls, forms: object) -> dict[str, Objective]:
        return _read_each(forms, as_objective, limits.OBJECTIVES, "objectives", '{"cost": "min"}')

    @field_validator("outputs", "constraints", "series", "gradients", mode="before")
    @classmethod
    def _read_list(cls, given: object) -> object:
        return _listed(given)

    @field_validator("formulas", mode="before")
    @classmethod
    def _read_constants(cls, given: object) -> object:
        if not isinstance(given, Mapping):
            return given
        return {name: repr(v) if type(v) in (int, float, list) else v for name, v in given.items()}

    @field_validator("penalty", mode="before")
    @classmethod
    def _read_penalty(cls, given: object) -> object:
        if isinstance(given, str) and given not in ("auto", "none"):
            raise ValueError(f'expected a number, "auto" or "none"; got {shown(given)}.')
        return "none" if given is None or given is False else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        limits.enforce(len(self.outputs) + len(self.series), limits.OUTPUTS, "outputs")
        limits.enforce(len(self.constraints), limits.CONSTRAINTS, "constraints")
        limits.enforce(len(self.formulas), limits.FORMULAS, "formulas")
        further = [*self.outputs, *self.series, *self.formulas]
        level = [self.fidelity.name] if self.fidelity else []
        told = [name for name in self.result_names if name in self.objectives]
        _check_names([*self.variables, *level, *dict.fromkeys(told), *further])
        for key in _DESCRIPTIONS.values():
            for name in getattr(self, key).keys() - further:
                hint = suggestion(name, further)
                raise InputError(f"{key}: {shown(name)} is no output, series or formula. {hint}")
        self._check_cases()
        self._check_gradients()
        curves = compiled(self).series
        for name in (name for pair in self.over.items() for name in pair if name not in curves):
            raise InputError(f"over: {shown(name)} is no series. {suggestion(name, curves)}")
        return self

    def _check_cases(self) -> None:
        check_cases(self.cases)
        for name in self.result_names if self.cases else ():
            raise InputError(
                f'With cases, "{name}" has a value for each case. List it under series, and make '
                f'the objective a formula, such as worst_{name} = "max({name})".'
            )

    def _check_gradients(self) -> None:
        told = [*self.result_names, *self.series]
        for name in (name for name in self.gradients if name not in told):
            hint = suggestion(name, told)
            if name in self.formulas:
                hint = "A formula needs none: list the results that it reads."
            raise InputError(f"gradients: {shown(name)} is no result of the simulator. {hint}")
        if self.gradients and GRADIENTS in told:
            raise InputError(f'"{GRADIENTS}" is where the derivatives stand. Rename that result.')

    @cached_property
    def _compiled(self) -> CompiledProblem:
        return CompiledProblem(self)

    def __repr__(self) -> str:
        """Only what was said, in the form that `Problem` takes."""
        said = self.model_dump(mode="json", exclude_defaults=True)
        for name, variable in self.variables.items():
            if variable.type == "integer":
                said["variables"][name]["type"] = variable.type
        return f"Problem({', '.join(f'{key}={value!r}' for key, value in said.items())})"

    def _repr_html_(self) -> str:
        def said(settings: Settings) -> str:
            return readable(settings.model_dump(mode="json", exclude_defaults=True))

        rows = [[f"{v.type} variable", name, said(v)] for name, v in self.variables.items()]
        rows += [["objective", name, said(each)] for name, each in self.objectives.items()]
        rows += [["output", name, self.units.get(name, "")] for name in self.outputs]
        rows += [["series", name, self.units.get(name, "")] for name in self.series]
        rows += [["formula", name, text] for name, text in self.formulas.items()]
        rows += [["constraint", "", text] for text in self.constraints]
        rows += [["load case", name, readable(values)] for name, values in self.cases.items()]
        return html_table([["Problem", "", ""], *rows])

    def __eq__(self, other: object) -> bool:
        # Order matters, since it is the order of vectors; dicts alone would ignore it.
        return isinstance(other, Problem) and self.model_dump_json() == other.model_dump_json()


def compiled(problem: Problem) -> CompiledProblem:
    return problem._compiled


def units_of(problem: Problem) -> dict[str, str]:
    """By name, for all that have one."""
    described = [*problem.objectives.items(), *problem.variables.items()]
    return problem.units | {name: each.unit for name, each in described if each.unit}


def _listed(given: Any) -> Any:
    return (given,) if isinstance(given, str) else given


def _names_alone(given: Any, key: str, fields: dict[str, Any]) -> Any:
    """The names, from a list or a mapping. What it says of each goes to the tables in `fields`."""
    if isinstance(given, Mapping):
        given = [
            {"name": name, **(form if isinstance(form, Mapping) else {"unit": form})}
            for name, form in given.items()
        ]
    if not isinstance(given, list | tuple):
        return given
    for item in (each for each in given if isinstance(each, Mapping)):
        if "name" not in item or item.keys() - {"name", *_DESCRIPTIONS}:
            keys = ", ".join(_DESCRIPTIONS)
            raise InputError(f"{key}: each has a name, and may have {keys}; got {shown(item)}.")
        for word, table in _DESCRIPTIONS.items():
            if item.get(word) not in (None, "") and isinstance(fields.get(table, {}), Mapping):
                fields[table] = {**fields.get(table, {}), item["name"]: item[word]}
    return [item["name"] if isinstance(item, Mapping) else item for item in given]


def _read_each(
    forms: object, read: Callable[[Any], T], limit: int, what: str, example: str
) -> dict[str, T]:
    if not isinstance(forms, Mapping) or not forms:
        raise InputError(f"give at least one, by name, such as {example}; got {shown(forms)}.")
    limits.enforce(len(forms), limit, what)
    found = {}
    for name, form in forms.items():
        try:
            found[name] = read(form)
        except InputError as error:
            raise InputError(f"{shown(name)}: {error}") from None
    return found


def _check_names(names: list[str]) -> None:
    seen = set()
    for name in names:
        limits.enforce(len(name), limits.NAME_LENGTH, "characters in a name")
        if not name or name != name.strip() or not name.isprintable():
            raise InputError(f"{name!r} cannot be a name. Use one line, with no space at its ends.")
        if name == "id":
            raise InputError('"id" is the column of trial numbers. Choose another name.')
        if name in seen:
            raise InputError(f'The name "{name}" is used twice. Rename one of them.')
        seen.add(name)
