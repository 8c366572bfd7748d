"""Writes a design into a workbook's cells."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from mrbh_adapters.simulator.workbook.book import Book, Place, address, content_of
from mrbh_adapters.tables import units
from mrbh_adapters.tables.numbers import Field, as_shown
from mrbh_adapters.tables.xlsx import formatted, write_cell
from mrbh_asktell import InputError


def load(
    model: dict[str, Any], here: Path, scratch: Path
) -> Callable[[dict[str, Any], dict[str, Any]], None]:
    """What a worker does for each design. The user's file is only read."""
    path = here / model["workbook"]
    content = content_of(path, scratch)

    def run(params: dict[str, Any], job: dict[str, Any]) -> None:
        book = Book(content, path.name, model["cells"])
        fill(input_places(book, params, model["exact"], model["cells"]), params, model["units"])
        Path(job["outputs"][0]).write_bytes(book.recalculated(scratch))

    return run


def input_places(
    book: Book, params: Collection[str], exact: Collection[str], cells: Collection[str]
) -> dict[str, Place]:
    """A formula of the problem does not replace one of the workbook just for sharing its name."""
    places = {name: place for name in params if (place := book.place(name))}
    return {
        name: place
        for name, place in places.items()
        if name not in exact or name in cells or not has_formula(place)
    }


def has_formula(place: Place) -> bool:
    return any(cell.data_type == "f" for cell in place.cells)


def fill(places: Mapping[str, Place], params: Mapping[str, Any], own: Mapping[str, str]) -> None:
    """`own` are the problem's units."""
    for name, place in places.items():
        values = params[name] if isinstance(params[name], list) else [params[name]]
        if len(cells := place.cells) != len(values):
            needed = "1 cell" if len(values) == 1 else f"{len(values)} cells"
            raise InputError(
                f'"{name}" needs {needed}, and {place} has '
                f"{len(cells)}. Merged cells count as their first."
            )
        for cell, value in zip(cells, values, strict=True):
            if value is None:  # it does not apply to this design
                value = 0
            elif not isinstance(value, str | bool):
                value = _in_unit_of(cell, value, Field(name, 0, own.get(name, "")))
            write_cell(cell, value)


def _in_unit_of(cell: Any, value: float, field: Field) -> float:
    """So that reading the cell would give the value back: its format may state a unit, or %."""
    shown_for_one, unit = as_shown(formatted(1.0, cell.number_format), field)
    assert isinstance(shown_for_one, float)
    try:
        convert = units.conversion(field.own, unit, field.name)
    except InputError as error:
        raise InputError(f'"{field.name}" does not suit {address(cell)}: {error}') from None
    return (convert(value) if convert else value) / shown_for_one
