"""Reads results from a recalculated workbook."""

from typing import Any

from mrbh_adapters.simulator.workbook.book import Place, address
from mrbh_adapters.tables import cells
from mrbh_adapters.tables.numbers import Field, Numbers
from mrbh_adapters.tables.table import Findings, Row, Table
from mrbh_adapters.tables.xlsx import read_cell
from mrbh_asktell import InputError
from mrbh_asktell.adapting import messages

_CAUSES = {"#NAME?": " (a formula may use a macro, or a function that this LibreOffice lacks)"}


def read_place(place: Place, field: Field, decimal: str | None) -> tuple[list[float], list[str]]:
    """Its numbers in the problem's unit, and what was converted. Empty cells at the end of a range
    are left out, so that a series may vary in length."""
    found = [(cell, read_cell(cell)) for cell in place.cells]
    while len(found) > 1 and cells.is_blank(found[-1][1]):
        found.pop()
    table = Table(str(place), [field.name], [Row(cell.row, [value]) for cell, value in found])
    numbers = Numbers(table, [0], findings := Findings(), decimal)
    return [_number(*each, field, numbers) for each in found], findings.notes


def _number(cell: Any, value: cells.Cell, field: Field, numbers: Numbers) -> float:
    where = f"{field.name}, in {address(cell)}"
    if cells.is_blank(value):
        raise InputError(f"{where}, is empty")
    if cell.data_type == "e" or cells.is_failure(value):
        raise InputError(f"{where}, is {value}{_CAUSES.get(str(value), '')}")
    if cell.is_date:
        raise InputError(
            f"{where}, is the date or time {messages.shown(value)}. Format it as a number."
        )
    try:
        return numbers.value(value, field)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
