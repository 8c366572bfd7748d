"""The kinds of variable, and their short forms."""

import math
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
    """A number from `low` to `high`; with `step`, one of low, low + step, and so on."""

    type: Literal["real"] = "real"
    low: Number
    high: Number
    step: Number | None = Field(default=None, gt=0)
    log: bool = False
    unit: str = ""

    def __init__(self, low: float | None = None, high: float | None = None, **more: Any) -> None:
        super().__init__(**_given(low=low, high=high), **more)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_range(self)
        return self


class Integer(Settings):
    """A whole number from `low` to `high`, both included."""

    type: Literal["integer"] = "integer"
    low: Whole = Field(gt=-EXACT_INTEGERS)
    high: Whole = Field(lt=EXACT_INTEGERS)
    step: Whole = Field(default=1, gt=0)
    log: bool = False
    unit: str = ""

    def __init__(self, low: int | None = None, high: int | None = None, **more: Any) -> None:
        super().__init__(**_given(low=low, high=high), **more)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_range(self)
        return self


class Choice(Settings):
    """One of a list. Numbers are ordered, as in a catalogue of sizes; text has no order."""

    type: Literal["choice"] = "choice"
    choices: tuple[Any, ...]
    unit: str = ""

    def __init__(self, choices: Sequence[Value] | None = None, **more: Any) -> None:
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

    @property
    def ordered(self) -> bool:
        return not any(isinstance(choice, str) for choice in self.choices)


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
    if variable.log and low <= 0:
        raise ValueError(f"a log variable must stay above zero, but low is {low}. Raise low.")
    if step and low < high and step > (high - low) * (1 + 1e-9):
        raise ValueError(f"step ({step}) is wider than the range {low} to {high}. Use less.")
    if isinstance(variable, Real) and step and step < 1e-13 * max(abs(low), abs(high)):
        raise ValueError(f"step ({step}) is too fine for numbers of this size. Leave it out.")
