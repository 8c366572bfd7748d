"""Whether the variables that a results file repeats are those of its ids."""

from typing import Any

import numpy as np

from mrbh_adapters.tables import cells, units
from mrbh_adapters.tables.numbers import as_shown
from mrbh_adapters.tables.quantities import split_unit
from mrbh_adapters.tables.records import Sheet
from mrbh_adapters.tables.table import Row
from mrbh_asktell import InputError
from mrbh_asktell.adapting import Analysis, messages

_ROUNDING = 0.005  # of a variable's range: so close, a value is no other trial's


def check_design(analysis: Analysis, sheet: Sheet, row: Row, trial: int) -> None:
    """Catches a column that was sorted alone, and another study's file."""
    columns, space = analysis.columns, analysis.space
    given = [
        (j, name) for j, name in enumerate(space.names) if not cells.is_blank(sheet.cell(row, name))
    ]
    if not given:
        return
    designs = np.array([columns["x"][trial], *filter(None, [columns["asked_x"][trial]])])
    for j, name in given:
        field = sheet.field(name)
        cell, unit = as_shown(sheet.cell(row, name), field)
        if isinstance(cell, str) and sheet.is_number(name):
            cell, own_unit = split_unit(cell)
            unit = own_unit or unit
        try:
            convert = units.conversion(unit, field.own, name) or units.SAME
        except InputError:  # such a cell says nothing either way
            continue
        if not any(_agrees(space, cell, j, value, convert) for value in space.shown(designs)[:, j]):
            asked = space.columns(designs)[name][0]
            sheet.fault(
                row,
                name,
                f"{messages.shown(cell)} is not what id {trial} was given, "
                f"{messages.shown(asked)}. Was a "
                "column sorted alone, or is this another study's file? If this value was really "
                "used, tell it with --as-run.",
            )
            return


def _agrees(space: Any, cell: cells.Cell, j: int, value: float, convert: units.Conversion) -> bool:
    if np.isnan(value):  # the variable does not apply
        return True
    if (labels := space.labels.get(space.names[j])) is not None:
        label = cells.label_of(cell, labels)
        # A spreadsheet may have turned "1-2" into a date; that says nothing either way.
        return label not in labels or bool(label == labels[int(value)])
    if cells.is_failure(cell):
        return True
    if (truth := cells.truth(cell)) is not None:
        return bool(truth == value)
    span = abs(value) if space.log[j] else space.high[j] - space.low[j]
    slack = max(0 if space.cardinality[j] else _ROUNDING * span, 1e-6 * abs(value))
    found = cells.readings(cell).values()
    return not found or any(
        abs(convert(reading.value) - value)
        <= max(0.5001 * (convert(reading.last_digit) - convert(0.0)), slack)
        for reading in found
    )
