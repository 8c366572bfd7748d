"""Columns as CSV, JSON, JSON Lines or xlsx. Numbers are written in full, to come back exact."""

import csv
import io
import json
import math
from collections.abc import Mapping
from typing import Any

from mrbh_adapters.tables.cells import escaped

Columns = Mapping[str, list[Any]]


def table_bytes(columns: Columns, form: str) -> bytes:
    """NaN is written as an empty cell."""
    plain = {name: list(map(_without_nan, values)) for name, values in columns.items()}
    if form == "xlsx":
        from mrbh_adapters.tables.xlsx import workbook_bytes

        return workbook_bytes(plain)
    rows = zip(*plain.values(), strict=True)
    if form in ("json", "jsonl"):
        lines = [json.dumps(dict(zip(plain, row, strict=True)), ensure_ascii=False) for row in rows]
        text = "[" + ",\n ".join(lines) + "]\n" if form == "json" else "\n".join([*lines, ""])
        return text.encode()
    stream = io.StringIO()
    separator = "\t" if form == "tsv" else ","
    writers = [
        csv.writer(stream, delimiter=separator, lineterminator="\n", quoting=quoting)
        for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC)
    ]
    for row in [tuple(plain), *rows]:
        # A spreadsheet in another locale splits at these, and what follows could be a formula.
        splittable = any(isinstance(cell, str) and {*cell} & {*";\t\r"} for cell in row)
        writers[splittable].writerow(map(_csv_cell, row))
    return stream.getvalue().encode()


def _without_nan(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value


def _csv_cell(value: Any) -> Any:
    if isinstance(value, list):
        return json.dumps(value)
    if isinstance(value, bool):
        return str(value).lower()
    return escaped(value) if isinstance(value, str) else value
