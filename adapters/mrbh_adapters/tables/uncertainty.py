"""A value and its error: which unit is whose, and whether an error in percent is relative."""

import re

from mrbh_adapters.tables import units
from mrbh_adapters.tables.cells import Cell, Percent
from mrbh_adapters.tables.numbers import Field, as_shown
from mrbh_adapters.tables.quantities import split_unit
from mrbh_asktell import InputError
from mrbh_asktell.adapting import messages

_PLUS_MINUS = re.compile(r"\s*(?:±|\+/-)\s*")


def value_and_error(cell: Cell, field: Field) -> tuple[Cell, Cell]:
    """The two parts of 283 ± 4 MPa. A unit at the end is that of both, unless it is percent."""
    if not isinstance(cell, str) or len(parts := _PLUS_MINUS.split(cell)) != 2:
        return cell, ""
    value, error = parts
    if bracketed := value.startswith("(") and ")" not in value:  # (283 ± 4) MPa
        value, error = value[1:], error.replace(")", "", 1)
    unit = "" if split_unit(value)[1] else split_unit(error)[1]
    if unit == "%" and not bracketed:
        if not field.stated and units.would_change("%", field.own):
            raise InputError(
                f"in {messages.shown(cell)}, the % could be the unit of both numbers, or make the "
                f"error a share of the value. Write {value} % ± {error}, or both without a %."
            )
        return value, error
    if unit == "K" and not bracketed and units.is_shifted(field.stated):
        return value, error  # under a heading in °C, errors are often given in K
    return f"{value} {unit}".strip(), error


def unit_of(cell: Cell, field: Field) -> str:
    """As the file states it, or ""."""
    if isinstance(cell, str):
        return split_unit(cell.lstrip("<>≤≥= "))[1] or field.stated
    return as_shown(cell, field)[1]


def is_relative(value: Cell, field: Field) -> bool:
    """Whether an error in percent is a share of this value. Of a percentage, it is in points."""
    unit = unit_of(value, field) or field.own
    if units.is_percent(unit) or (isinstance(value, Percent) and field.own):
        return False
    if not unit or units.is_dash(unit) or units.would_change("%", unit):
        raise InputError(
            "its error in % could be a share of the value, or percentage points. Write the error "
            "as a plain number, in the value's unit."
        )
    return True
