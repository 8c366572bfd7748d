"""A table as it stands in a file, before its cells are given meaning."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mrbh_adapters.tables.cells import Cell
from mrbh_asktell.adapting import limits


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet counts
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass
class Table:
    source: str
    header: list[Cell]
    rows: list[Row]
    header_number: int = 1
    separator: str = ""  # "" where the format has none; " " for runs of white space
    open_end: int | None = None  # the column in which the file ends without a line break
    nulls: bool = False  # None stands for JSON's null, which is also how NaN gets written
    assigned: dict[str, list[int]] | None = None  # for `name = value` lines: where each stands
    lines: Sequence[str] = ()  # of a text, for what only its alignment tells
    gradients: dict[int, Any] = field(default_factory=dict)  # JSON's own entry, by row number


@dataclass
class Findings:
    """Faults keep everything from being recorded. Notes say what was skipped or converted."""

    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)  # the first seen, if the problem has none


@contextmanager
def collector_paused() -> Iterator[None]:
    """Rows hold no cycles, yet the garbage collector would walk a long table again and again."""
    if running := gc.isenabled():
        gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


def from_records(source: str, records: list[tuple[int, dict[str, Cell]]]) -> Table:
    """A table from numbered rows that each name their own cells."""
    header = list(dict.fromkeys(name for _, record in records for name in record))
    limits.enforce(len(header), limits.COLUMNS, f"columns in {source}")
    limits.enforce(len(header) * len(records), limits.CELLS, f"cells in {source}")
    rows = [Row(number, [record.get(name, "") for name in header]) for number, record in records]
    return Table(source, list(header), rows)
