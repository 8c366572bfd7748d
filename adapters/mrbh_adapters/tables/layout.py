"""Which rows of a table are no data: further headers, comments, rules and statistics."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean, pstdev, stdev

import numpy as np

from mrbh_adapters.tables import cells
from mrbh_adapters.tables.headers import Names
from mrbh_adapters.tables.table import Row, Table
from mrbh_asktell.adapting import messages

_STATISTIC = re.compile(
    r"(?:grand |sub-?)?totals?|sum|summe|gesamt|σ|∑|average|avg|mittelwert|median|count|variance"
    r"|st(?:an)?d(?:ard)?[._ ]?(?:dev(?:iation)?)?|stdev(?:\.[sp])?",
    re.IGNORECASE,
)
# These are also what people call runs, so the numbers must bear them out.
_CHECKED: dict[str, tuple[Callable[[list[float]], float], ...]] = {
    **dict.fromkeys(["min", "minimum"], (min,)),
    **dict.fromkeys(["max", "maximum"], (max,)),
    **{f"{n:02}%": (partial(np.percentile, q=n),) for n in range(100)},
    "mean": (fmean,),
    "sd": (stdev, pstdev),
    "sum of": (sum,),
}
# So must they for a longer label: "Total force" may be a total, and "Total pressure" a row.
_PHRASES = {
    "sum of": re.compile(r"(?:(?:grand )?totals?|sum|summe)\b.+|gesamt.+|.+\b(?:total|sum)"),
    "mean": re.compile(r"(?:mean|average|avg)\b.+|.+\b(?:mean|average)"),
    "min": re.compile(r"min(?:imum)?\b.+"),
    "max": re.compile(r"max(?:imum)?\b.+"),
}


def sections(table: Table, names: Names) -> Iterator[Table]:
    """Joined files: each further header begins a table, with an order and units of its own."""
    least, part = min(max(names.count(table.header), 1), 2), replace(table, rows=[])
    for row in table.rows:
        first = next((cell for cell in row.cells if not cells.is_blank(cell)), 0)
        textual = isinstance(first, str) and not first[0].isdigit() and not table.nulls
        commented = first in ("#", "%") and table.separator == " "
        header = row.cells[1:] if commented else row.cells
        if textual and not any(map(cells.readings, header)) and names.count(header) >= least:
            remark = str(first)[0] in "#%!" and names.count(header) < names.count(part.header)
            if not remark and (least > 1 or header == part.header):
                yield replace(part, open_end=None)
                if table.separator == " ":
                    header = [*names.joined(list(map(str, header)))]
                same = row.cells == table.header[-len(row.cells) :]  # as above an unheaded index
                part = replace(
                    table,
                    header=table.header if same else header,
                    rows=[],
                    header_number=row.number,
                )
                continue
        part.rows.append(row)
    yield part


def is_rule(row: Row) -> bool:
    return bool(re.fullmatch(r"[-=+:|_ ]{3,}", " ".join(map(str, row.cells))))


def ends_unlabelled(rows: Sequence[Row]) -> bool:
    """Whether only the last row has an empty first cell, as a total may."""
    if len(rows) < 2 or not cells.is_blank(rows[-1].at(0)):
        return False
    return not any(cells.is_blank(row.at(0)) for row in rows[:-1])


def unlike_the_others(row: Row) -> str:
    text = messages.shown(" ".join(map(str, row.cells)).strip())
    return (
        f"{text} is unlike the other rows, and may be data or a remark. If it is a total, call it "
        "Total; if a remark, begin it with #."
    )


def statistic_label(row: Row, labels: Sequence[int]) -> tuple[int, str] | None:
    """The column and word, if the row is called after a statistic. `labels` hold text choices."""
    for column, cell in enumerate(row.cells):
        if isinstance(cell, str) and not cell[-1:].isdigit() and column not in labels:
            word = cell.rstrip(":").casefold()
            is_value = column > 0 and word[:1].isdigit()  # 50% is a label only at the start
            if not is_value and (word in _CHECKED or _STATISTIC.fullmatch(word)):
                return column, word
            for statistic, phrase in _PHRASES.items() if not column else ():
                if phrase.fullmatch(word):
                    return column, statistic
    return None


def is_sum(row: Row, others: Sequence[Row], columns: Sequence[int]) -> bool:
    return len(others) > 1 and is_statistic("sum of", row, others, columns)


def is_statistic(word: str, row: Row, above: Sequence[Row], columns: Sequence[int]) -> bool:
    """Whether the row's numbers in these columns are that statistic of the rows above it."""
    if word not in _CHECKED:
        return True
    for column in columns:
        shown = cells.readings(row.cells[column]).values() if column < len(row.cells) else ()
        found = [cells.readings(each.cells[column]) for each in above if column < len(each.cells)]
        values = [next(iter(each.values())).value for each in found if each]
        values = list(filter(math.isfinite, values))
        roundings = len(values) + 1 if word == "sum of" else 1
        if shown and not (
            len(values) > 1
            and any(
                abs(statistic(values) - r.value)
                <= max(_rounding(r, roundings), 1e-12 * abs(r.value))
                for statistic in _CHECKED[word]
                for r in shown
            )
        ):
            return False
    return True


def _rounding(shown: cells.Reading, count: int) -> float:
    """How far `count` roundings may take a number; whole numbers are taken to add up exactly."""
    return shown.last_digit / 1.99 * (1 if shown.last_digit == 1 else count)
