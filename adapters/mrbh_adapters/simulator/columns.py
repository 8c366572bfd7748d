"""A result that is a column of a solver's table: which block, which column, and which rows."""

from collections.abc import Sequence
from typing import NamedTuple

from mrbh_adapters.simulator.parts import Part, chosen_parts
from mrbh_adapters.simulator.settings import Column
from mrbh_adapters.tables import captions, cells, layout, units
from mrbh_adapters.tables.blocks import word_amid_numbers, words_for_numbers
from mrbh_adapters.tables.formats import read_blocks
from mrbh_adapters.tables.numbers import Field, Numbers, conversion, unit_column, with_unit
from mrbh_adapters.tables.table import Findings, Row, Table, collector_paused
from mrbh_asktell import InputError
from mrbh_asktell.adapting import limits


class Found(NamedTuple):
    values: list[float]
    line: int  # of the first value
    rows: int  # that the column has
    notes: list[str]


@collector_paused()
def read_column(
    content: bytes, source: str, wanted: Column, field: Field, decimal: str | None = None
) -> Found:
    """`field` has the result's name and its unit in the problem."""
    heading = wanted.column if isinstance(wanted.column, str) else None
    parts = chosen_parts(read_blocks(content, source, heading), source, wanted)
    count = sum(len(part.block.rows) for part in parts)
    limits.enforce(count, limits.ROWS, f"rows in {source}")
    for part in parts:
        _check_rows(part, by_number=heading is None)
    end = {"first": slice(1), "last": slice(-1, None)}.get(wanted.row or "all", slice(None))
    values: list[float] = []
    findings = Findings()
    for part in parts[end]:
        values += _values(part, part.block.rows[end], field, findings, decimal)
    return Found(values, parts[end][0].block.rows[end][0].number, count, findings.notes)


def _values(
    part: Part, rows: Sequence[Row], field: Field, findings: Findings, decimal: str | None
) -> list[float]:
    file, column = part.block.file, part.column
    field = field._replace(column=column, stated=_unit(part, field, findings))
    table = Table(file.source, [], part.block.rows, separator=file.separator)
    numbers, values = Numbers(table, [column], findings, decimal), []
    beside = unit_column(part.headings[0].cells, column) if part.headings else None
    for row in rows:
        cell = row.at(column)
        cell = cell if beside is None else with_unit(cell, row.at(beside), field)
        try:
            if cells.is_failure(cell):
                raise InputError(cells.failure_reason(field.name, cell))
            if cells.is_blank(cell):
                raise InputError("the cell is empty.")
            values.append(numbers.value(cell, field))
        except InputError as error:
            place = f"{file.source}, row {row.number}, column {column + 1}"
            raise InputError(f"{place}: {error}") from None
    return values


def _unit(part: Part, field: Field, findings: Findings) -> str:
    block, column = part.block, part.column
    place = f"{block.file.source}, column {column + 1} from row {block.rows[0].number}"
    unit = captions.unit_of(part.headings, column, field.own)
    unit = unit or ("" if column else captions.touchstone_unit(block.above))
    if not unit and field.own:
        unit = _unit_over_the_headings(part, field.own, place)
    if not unit and field.own:
        _refuse_loose_units(part, field.own, place)
    try:
        for line in part.headings[:1]:  # a heading such as ΔT tells of a difference, too
            units.conversion(unit, field.own, str(line.at(column)))
        if conversion(field, unit, findings):
            note = f'{block.file.source}: "{field.name}" is converted from {unit} to {field.own}.'
            findings.notes += [] if note in findings.notes else [note]
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return unit


def _unit_over_the_headings(part: Part, own: str, place: str) -> str:
    block = part.block
    lines = block.headings[: len(block.headings) - len(part.headings) + (not part.named)]
    unit = captions.unit_above(lines, part.column, own)
    if unit and len(block.above) == 1:
        raise InputError(
            f"{place}: {unit} could be its name or its unit. If it is the name, give that as the "
            f"column; if it is the unit, write {unit} in the problem."
        )
    return unit


def _refuse_loose_units(part: Part, own: str, place: str) -> None:
    """A unit just above the numbers that matters, but cannot be set against a column."""
    block = part.block
    if block.headings:
        lines = [line for line in block.title if line.number > block.headings[0].number]
    else:
        lines = block.above[-1:]
    for line in lines:
        for unit in captions.loose_units(line):
            if units.would_change(unit, own):
                raise InputError(
                    f"{place}: row {line.number} has the unit {unit}, but it is not plain for "
                    f"which column. If it is this one's, write {unit} in the problem."
                )


def _check_rows(part: Part, by_number: bool) -> None:
    """A row of another width would shift the column, and one with words may be no data."""
    block, width = part.block, part.width
    source, rows = block.file.source, block.rows
    may_be_short = block.file.separator != " " and bool(part.headings)
    for row in rows:
        if len(row.cells) > width or (len(row.cells) < width and not may_be_short):
            others = f" under {width} headings" if part.headings else f", and others {width}"
            raise InputError(f"{source}, row {row.number}: it has {len(row.cells)} cells{others}.")
    if odd := _odd_row(part, by_number):
        raise InputError(f"{source}, row {odd.number}: {layout.unlike_the_others(odd)}")


def _odd_row(part: Part, by_number: bool) -> Row | None:
    """A last row that could be a total, a first that could be a title, or a remark between."""
    rows = part.block.rows
    first, last = rows[0], rows[-1]
    if part.block.labelled:
        numbered = len(rows) > 2 and all(cells.readings(row.at(0)) for row in rows[-2:])
        return first if by_number and numbered else None
    if (remark := word_amid_numbers(part.block)) and cells.readings(remark.at(part.column)):
        return remark
    odd = layout.ends_unlabelled(rows) or words_for_numbers(last, first)
    return last if odd and cells.readings(last.at(part.column)) else None
