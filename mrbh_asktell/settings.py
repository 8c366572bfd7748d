"""Frozen settings that refuse unknown keys, with errors in plain words."""

import operator
from collections.abc import Iterable
from datetime import timedelta
from numbers import Real
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from mrbh_asktell.errors import InputError, listing, shown, suggestion


def _no_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, got {value}.")
    return value


Number = Annotated[float, BeforeValidator(_no_boolean)]
Whole = Annotated[int, BeforeValidator(_no_boolean)]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(listing(_explain(error, type(self).model_fields))) from None


def _explain(error: ValidationError, keys: Iterable[str]) -> list[str]:
    faults = error.errors()
    # A misspelt key also shows up as a missing one; the misspelling is the news.
    misspelt = [fault for fault in faults if fault["type"] == "extra_forbidden"]
    lines = []
    for fault in misspelt or faults:
        place = ".".join(str(part) for part in fault["loc"])
        if fault["type"] == "extra_forbidden":
            lines.append(f"{shown(place)} is not a known key. {suggestion(place, keys)}")
        elif fault["type"] == "missing":
            lines.append(f'"{place}" is missing.')
        elif fault["type"] == "value_error":
            lines.append(f"{place}: " * bool(place) + str(fault["ctx"]["error"]))
        else:
            lines.append(f"{place}: {fault['msg']}, got {shown(fault['input'])}.")
    return lines


def whole_number(value: Any, name: str, least: int = 0, most: int = 2**63 - 1) -> int:
    """`value` as an int, or an error that names the argument."""
    try:
        number = operator.index(value)
    except TypeError:
        number = None
    if number is None or isinstance(value, bool) or number < least:
        raise InputError(f"{name} must be a whole number, {least} or more; got {shown(value)}.")
    if number > most:
        raise InputError(f"{name} is {shown(number)}. The limit is {most:,}.")
    return number


def seconds(value: Any, name: str) -> float:
    """A duration, given in seconds or as a timedelta."""
    number = value.total_seconds() if isinstance(value, timedelta) else value
    if isinstance(number, bool) or not isinstance(number, Real) or not float(number) >= 0:
        raise InputError(f"{name} must be a number of seconds, 0 or more; got {shown(value)}.")
    return float(number)
