"""The kinds of variable, and their short forms."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from mrbh_asktell import limits
from mrbh_asktell.errors import InputError, shown, suggestion
from mrbh_asktell.settings import Number, Settings, Whole

Value = bool | int | float | str
EXACT_INTEGERS = 2**53  # designs are held as doubles


class Real(Settings):
    """A number from `low` to `high`.

    Args:
        step: Only low, low + step, and so on.
        log: Search evenly over the decades.
        unit: For headings, and for converting what is read.
        optional: Zero is allowed too, as for an ingredient that may be left out.
        when: A condition on other variables. Where it fails, the value is None.
        tolerance: It is made within plus or minus this, or a share such as "2%".
        before: What it was in the runs made before it joined the problem.
        start: Its value in today's design, which is run first and which the search begins round.
    """

    type: Literal["real"] = "real"
    low: Number
    high: Number
    step: Number | None = Field(default=None, gt=0)
    log: bool = False
    unit: str = ""
    optional: bool = False
    when: str | None = None
    tolerance: Number | str | None = None
    before: Number | None = None
    start: Number | None = None

    def __init__(self, low: float | None = None, high: float | None = None, **more: Any) -> None:
        super().__init__(**_given(low=low, high=high), **more)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_range(self)
        return self


class Integer(Settings):
    """A whole number from `low` to `high`, both included. It takes the arguments of `Real`."""

    type: Literal["integer"] = "integer"
    low: Whole = Field(gt=-EXACT_INTEGERS)
    high: Whole = Field(lt=EXACT_INTEGERS)
    step: Whole = Field(default=1, gt=0)
    log: bool = False
    unit: str = ""
    optional: bool = False
    when: str | None = None
    tolerance: Number | str | None = None
    before: Number | None = None
    start: Number | None = None

    def __init__(self, low: int | None = None, high: int | None = None, **more: Any) -> None:
        super().__init__(**_given(low=low, high=high), **more)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_range(self)
        return self


class Choice(Settings):
    """One of a list. Numbers are ordered, as in a catalogue of sizes; text has no order.

    Args:
        choices: A list; or a mapping from each choice to its properties, such as {"E": 210}.
        unit, when, before, start: As for `Real`.
    """

    type: Literal["choice"] = "choice"
    choices: tuple[Any, ...]
    unit: str = ""
    properties: tuple[dict[str, Number], ...] = ()  # one for each choice, or none at all
    when: str | None = None
    before: Value | None = None
    start: Value | None = None

    def __init__(
        self, choices: Sequence[Value] | Mapping[Any, Any] | None = None, **more: Any
    ) -> None:
        if isinstance(choices, Mapping):
            more["properties"] = list(choices.values())
            choices = list(choices)
        super().__init__(**_given(choices=choices), **more)

    @field_validator("choices", mode="before")
    @classmethod
    def _check(cls, given: object) -> tuple[Value, ...]:
        if not isinstance(given, list | tuple | range | np.ndarray) or not len(given):
            raise ValueError(f'expected a list such as ["oil", "water"], got {shown(given)}.')
        limits.enforce(len(given), limits.CHOICES, "choices")
        choices = tuple(item.item() if isinstance(item, np.generic) else item for item in given)
        seen: set[object] = set()
        for choice in choices:
            if not _is_storable(choice):
                raise ValueError(f"{shown(choice)} is no text, boolean or finite number.")
            # 1 and "1" would be one cell in a table.
            if seen & {choice, str(choice).strip()}:
                raise ValueError(f"{shown(choice)} is listed twice.")
            seen |= {choice, str(choice).strip()}
        return choices

    @model_validator(mode="after")
    def _check_properties(self) -> Self:
        if self.start is not None and self.start not in self.choices:
            raise ValueError(
                f"start: {shown(self.start)} is no choice. {suggestion(self.start, self.choices)}"
            )
        if self.properties and len(self.properties) != len(self.choices):
            raise ValueError("give properties for every choice.")
        names = {name for each in self.properties for name in each}
        for choice, each in zip(self.choices, self.properties, strict=False):
            if missing := names - each.keys():
                raise ValueError(f'{shown(choice)} lacks the property "{min(missing)}". Give it.')
        return self

    @property
    def ordered(self) -> bool:
        """Whether the choices are plain numbers."""
        return not self.properties and not any(isinstance(each, str) for each in self.choices)


Variable = Real | Integer | Choice
_KINDS: dict[str, type[Variable]] = {
    "real": Real,
    "float": Real,
    "continuous": Real,
    "integer": Integer,
    "int": Integer,
    "choice": Choice,
    "categorical": Choice,
}


def is_unordered(variable: Variable) -> bool:
    return isinstance(variable, Choice) and not variable.ordered


def as_variable(form: object) -> Variable:
    """A variable from any of its short forms.

    >>> as_variable((0, 1)) == Real(0, 1), as_variable({"value": 3}) == Choice([3])
    (True, True)
    """
    if isinstance(form, Real | Integer | Choice):
        return form
    if isinstance(form, Value):
        return Choice([form])
    if isinstance(form, tuple | list | np.ndarray) and len(form) == 2:
        return Real(*form)
    if not isinstance(form, Mapping):
        raise InputError(
            f"expected (low, high), or keys such as low and high, or choices; got {shown(form)}."
        )
    fields = {str(key): value for key, value in form.items()}
    if "value" in fields and "choices" not in fields:
        fields["choices"] = [fields.pop("value")]
    listed = any(key.lower().startswith("choic") for key in fields)
    kind = str(fields.pop("type", "choice" if listed else "real")).strip().lower()
    if kind not in _KINDS:
        raise InputError(f"{shown(kind)} is not a type of variable. {suggestion(kind, _KINDS)}")
    return _KINDS[kind](**fields)


def _given(**fields: Any) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


def _is_storable(choice: object) -> bool:
    if isinstance(choice, int):
        return abs(choice) < EXACT_INTEGERS
    return isinstance(choice, str) or (isinstance(choice, float) and math.isfinite(choice))


def _check_range(variable: Real | Integer) -> None:
    low, high, step = variable.low, variable.high, variable.step
    if low > high:
        raise ValueError(f"low ({low}) is above high ({high}). Swap them.")
    if max(abs(low), abs(high)) > 1e150:
        raise ValueError("bounds must lie within 1e150 of zero. Use a larger unit.")
    if variable.optional and low < 0:
        raise ValueError(f"an optional variable is zero or more, but low is {low}. Raise low.")
    if (tolerance := variable.tolerance) is not None and not (
        re.fullmatch(r" *\d{1,2}(\.\d+)? *% *", tolerance)
        if isinstance(tolerance, str)
        else tolerance >= 0
    ):
        raise ValueError(f'tolerance is an amount or a share, as 0.1 or "2%"; got {tolerance!r}.')
    if isinstance(variable, Integer) and variable.start and not variable.start.is_integer():
        raise ValueError(f"start must be a whole number; got {variable.start}.")
    if variable.log and low <= 0:
        raise ValueError(f"a log variable must stay above zero, but low is {low}. Raise low.")
    if step and low < high and step > (high - low) * (1 + 1e-9):
        raise ValueError(f"step ({step}) is wider than the range {low} to {high}. Use less.")
    if isinstance(variable, Real) and step and step < 1e-13 * max(abs(low), abs(high)):
        raise ValueError(f"step ({step}) is too fine for numbers of this size. Leave it out.")
