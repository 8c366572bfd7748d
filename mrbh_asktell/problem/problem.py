"""What to vary, what to improve, and what must hold."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import field_validator, model_validator

from mrbh_asktell import limits
from mrbh_asktell.arrays import Floats
from mrbh_asktell.errors import InputError, shown
from mrbh_asktell.problem.constraints import Constraint, parse_constraint
from mrbh_asktell.problem.objectives import Objective, as_objective
from mrbh_asktell.problem.variables import Choice, Variable, as_variable, is_unordered
from mrbh_asktell.settings import Settings, whole_number

T = TypeVar("T")


class Problem(Settings):
    """Variables, objectives, further outputs of the simulator, and constraints on any of them.

    >>> problem = Problem(
    ...     variables={"C": (0.1, 0.6), "quench": {"choices": ["oil", "water"]}},
    ...     objectives={"hardness": "max", "cost": "min"},
    ...     outputs=["distortion"],
    ...     constraints=["distortion <= 0.3"],
    ... )
    >>> problem.result_names
    ('hardness', 'cost', 'distortion')
    """

    variables: dict[str, Variable]
    objectives: dict[str, Objective]
    outputs: tuple[str, ...] = ()
    constraints: tuple[str, ...] = ()

    def __init__(
        self,
        variables: Mapping[str, Any] | None = None,
        objectives: Mapping[str, Any] | None = None,
        outputs: Sequence[str] = (),
        constraints: Sequence[str] = (),
        **unknown: Any,
    ) -> None:
        super().__init__(
            variables=variables,
            objectives=objectives,
            outputs=outputs,
            constraints=constraints,
            **unknown,
        )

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

    @property
    def result_names(self) -> tuple[str, ...]:
        """The objectives, then the outputs: the order of a result vector."""
        return (*self.objectives, *self.outputs)

    @field_validator("variables", mode="before")
    @classmethod
    def _read_variables(cls, forms: object) -> dict[str, Variable]:
        return _read_each(forms, as_variable, limits.VARIABLES, "variables", '{"x": (0, 1)}')

    @field_validator("objectives", mode="before")
    @classmethod
    def _read_objectives(cls, forms: object) -> dict[str, Objective]:
        return _read_each(forms, as_objective, limits.OBJECTIVES, "objectives", '{"cost": "min"}')

    @field_validator("outputs", "constraints", mode="before")
    @classmethod
    def _read_list(cls, given: object) -> object:
        return (given,) if isinstance(given, str) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        limits.enforce(len(self.outputs), limits.OUTPUTS, "outputs")
        limits.enforce(len(self.constraints), limits.CONSTRAINTS, "constraints")
        _check_names([*self.variables, *self.result_names])
        for constraint in self._parsed:
            self._check_constraint(constraint)
        return self

    def _check_constraint(self, constraint: Constraint) -> None:
        text = shown(constraint.text)
        if not constraint.names:
            raise InputError(f"The constraint {text} compares two constants. Remove that part.")
        for name in constraint.names & self.variables.keys():
            if is_unordered(self.variables[name]):
                raise InputError(
                    f'The constraint {text} names "{name}", whose choices are text. Only numbers '
                    "and booleans can be compared; return an output from the simulator instead."
                )
        if constraint.equality and not (
            constraint.names <= self.variables.keys() and constraint.linear(self._constants)
        ):
            raise InputError(
                f"The constraint {text} is an equality that is not linear in the variables. "
                "Solve it for one variable inside the simulator, or allow a band, such as "
                '"0.99 <= a * b <= 1.01".'
            )

    @cached_property
    def _parsed(self) -> list[Constraint]:
        names = dict.fromkeys([*self.variables, *self.result_names])
        return [part for text in self.constraints for part in parse_constraint(text, names)]

    @cached_property
    def _constants(self) -> dict[str, float]:
        """The variables that are fixed at one number."""
        fixed = {}
        for name, variable in self.variables.items():
            if not isinstance(variable, Choice):
                if variable.low == variable.high:
                    fixed[name] = float(variable.low)
            elif variable.ordered and len(variable.choices) == 1:
                fixed[name] = float(variable.choices[0])
        return fixed

    def __eq__(self, other: object) -> bool:
        # Order matters, since it is the order of vectors; dicts alone would ignore it.
        return isinstance(other, Problem) and self.model_dump_json() == other.model_dump_json()


def signs(problem: Problem) -> Floats:
    """Per objective, the factor that makes smaller better."""
    return np.array([objective.sign for objective in problem.objectives.values()])


def constants(problem: Problem) -> dict[str, float]:
    return problem._constants


def known_constraints(problem: Problem) -> list[Constraint]:
    """Those that name only variables, so that no run is needed to judge them."""
    return [part for part in problem._parsed if part.names <= problem.variables.keys()]


def judged_constraints(problem: Problem) -> list[Constraint]:
    """Those that need results, worst acceptable values included."""
    judged = [part for part in problem._parsed if not part.names <= problem.variables.keys()]
    for name, objective in problem.objectives.items():
        if (worst := objective.worst) is None:
            continue
        if objective.direction == "min":
            judged.append(Constraint(f"{name} <= {worst:g}", name, worst))
        else:
            judged.append(Constraint(f"{name} >= {worst:g}", worst, name))
    return judged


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
