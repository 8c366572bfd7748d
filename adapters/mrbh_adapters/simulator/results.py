"""Reads what a finished simulator left in its folder."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from mrbh_adapters.simulator import dakota, searching
from mrbh_adapters.simulator.columns import read_column
from mrbh_adapters.simulator.settings import Column, Pattern, SimulatorSettings
from mrbh_adapters.tables import cells, layout
from mrbh_adapters.tables.derivatives import Derivatives, Gradients, read_derivatives
from mrbh_adapters.tables.formats import read_tables
from mrbh_adapters.tables.numbers import Field
from mrbh_adapters.tables.records import Sheet, names_for
from mrbh_adapters.tables.series import THOUSANDS, unclear
from mrbh_adapters.tables.table import Findings, Row, Table, collector_paused
from mrbh_adapters.tables.values import Values
from mrbh_adapters.text import decode
from mrbh_asktell import Failure, InputError, Problem
from mrbh_asktell.adapting import GRADIENTS, Glossary, files, limits, messages

STDOUT, STDERR = "stdout.log", "stderr.log"
RECALCULATED = "recalculated.xlsx"
_LOG_END = 2**22


class Reading(NamedTuple):
    """A result, and where it came from."""

    value: Any
    file: str
    line: int  # 0 where lines were not counted
    matches: int
    notes: Sequence[str] = ()  # what was converted or passed over


def results_file(settings: SimulatorSettings) -> str:
    if settings.workbook:
        return RECALCULATED
    return _file(settings.results or "results.out")


def pattern_file(pattern: Pattern, settings: SimulatorSettings) -> str:
    return _file(pattern.file or settings.results or "stdout")


def read_results(
    folder: Path, settings: SimulatorSettings, problem: Problem, order: Sequence[str] | None = None
) -> dict[str, Any]:
    """Raises `Failure` unless every result is there. `order` is that of bare numbers."""
    found = readings(folder, settings, problem, order)
    results = {name: each.value for name, each in found.items()}
    if problem.gradients:
        notes = [note for each in found.values() for note in each.notes]
        try:
            results[GRADIENTS] = _gradients(folder, settings, problem, notes)
        except (InputError, Failure) as error:  # the values hold without them
            results[GRADIENTS] = Failure(str(error))
    return results


def _gradients(
    folder: Path, settings: SimulatorSettings, problem: Problem, notes: list[str]
) -> Gradients:
    path = folder / (settings.derivatives or results_file(settings))
    content, decimal = _content(path), settings.decimal_mark
    if settings.derivatives:
        return read_derivatives(content, path.name, problem, decimal, notes)
    if settings.format != "json":
        parameters = _content(folder / dakota.PARAMETERS).decode(errors="replace")
        text = decode(content, path.name, None, problem.gradients).text
        return dakota.read_gradients(text, parameters, problem, path.name, settings.as_dakota)
    names = names_for(problem, [])
    *_, table = read_tables(content, path.name, names, None, problem.gradients, [])
    rows = list(Sheet(table, problem, names, Findings()).rows())
    return Derivatives(table, problem, decimal, notes).beside(rows)


def readings(
    folder: Path,
    settings: SimulatorSettings,
    problem: Problem,
    order: Sequence[str] | None = None,
    counting: bool = False,
) -> dict[str, Reading]:
    """With `counting`, logs are read from end to end for their lines and matches."""
    found: dict[str, Reading] = {}
    decimal = settings.decimal_mark
    try:
        if settings.workbook:
            return _by_cells(_existing(folder / RECALCULATED), settings, problem)
        for name, pattern in settings.patterns.items():
            path = _existing(folder / pattern_file(pattern, settings))
            found[name] = _by_pattern(path, name, pattern, problem, decimal, counting)
        for name, column in settings.columns.items():
            path = _existing(folder / _file(column.file))
            found[name] = _by_column(path, name, column, problem, decimal)
        wanted = Glossary(problem).results
        rest = [
            name
            for name in (order if order and {*order} == {*wanted} else wanted)
            if name not in found
        ]
        path = folder / results_file(settings)
        if rest and (path.exists() or not (problem.partial and found)):
            by_position = settings.as_dakota
            found |= parse_results(
                _content(path), path.name, settings.format, problem, rest, by_position, decimal
            )
    except InputError as error:
        raise Failure(str(error)) from None
    return found


@collector_paused()
def parse_results(
    content: bytes,
    source: str,
    form: str,
    problem: Problem,
    names: list[str],
    by_position: bool = False,
    decimal: str | None = None,
) -> dict[str, Reading]:
    text = "" if content.startswith(b"PK") else decode(content, source, None, names).text
    series = [name for name in names if name in problem.series]
    words = (
        text.replace("[", " ")
        .replace("]", " ")
        .replace(", ", " ")
        .split(None, -1 if series else len(names))
    )
    if form == "json" and words and all(cells.readings(w) or cells.is_failure(w) for w in words):
        if thousands := THOUSANDS.search(text) if "," in text else None:
            raise Failure(f"{source}: {unclear(thousands[0], 'space')}")
        if series == names[:1] == names:
            table = Table(source, [names[0]], [Row(0, [list(words)])])
            return _gathered(table, problem, names, decimal)
        form, text = "dakota", " ".join(words)  # bare numbers, in order
    if form != "json":
        numbers = enumerate(dakota.read_results(text, names, source, by_position))
        return {
            names[i]: Reading([v] if names[i] in series else v, source, 0, 1) for i, v in numbers
        }
    required = [] if problem.partial else names
    *earlier, table = read_tables(content, source, names_for(problem, required), None, names, [])
    if any(each.rows for each in earlier):
        raise Failure(f"{source} holds several tables of results. Write one.")
    return _gathered(table, problem, names, decimal)


def log_tail(folder: Path) -> str:
    tails = []
    for name in (STDOUT, STDERR):
        if (folder / name).is_file():
            lines = end_of(folder / name, 1200).decode(errors="replace").strip().splitlines()
            tails += [f"end of {name}:", *(f"  {line}" for line in lines[-8:])] if lines else []
    return "\n".join(tails)


def _by_pattern(
    path: Path, name: str, pattern: Pattern, problem: Problem, decimal: str | None, counting: bool
) -> Reading:
    unit, every = Glossary(problem).units.get(name, ""), pattern.match == "all"
    if counting or every:
        hits = list(islice(searching.every_match(path, pattern, unit), limits.SERIES_LENGTH + 1))
    else:
        hits = list(filter(None, [searching.last_or_first(path, pattern, unit)]))
    if not hits:
        raise Failure(f"the pattern for {name} is not found in {path.name}")
    taken = hits if every else [hits[0 if pattern.match == "first" else -1]]
    try:
        rows = [Row(hit.line, [searching.quantity(hit, unit)]) for hit in taken]
    except InputError as error:
        raise Failure(f"{path.name}, the pattern for {name}: {error}") from None
    table = Table(path.name, [name], rows, assigned={name: [hit.line for hit in taken]})
    return _gathered(table, problem, [name], decimal)[name]._replace(matches=len(hits))


def _by_column(
    path: Path, name: str, column: Column, problem: Problem, decimal: str | None
) -> Reading:
    series = name in problem.series
    column = column.model_copy(update={"row": column.row or ("all" if series else "last")})
    content, own = files.read_bytes(path, limits.TABLE_BYTES), Glossary(problem).units.get(name, "")
    found = read_column(content, path.name, column, Field(name, 0, own), decimal)
    value = found.values if series else found.values[0]
    return Reading(value, path.name, found.line, found.rows, found.notes)


def _by_cells(path: Path, settings: SimulatorSettings, problem: Problem) -> dict[str, Reading]:
    from mrbh_adapters.simulator.workbook.book import Book
    from mrbh_adapters.simulator.workbook.reading import read_place

    book, found = Book(_content(path), path.name, settings.cells, values=True), {}
    for name in (glossary := Glossary(problem)).results:
        if place := book.place(name):
            field = Field(name, 0, glossary.units.get(name, ""))
            values, notes = read_place(place, field, settings.decimal_mark)
            value = values if name in problem.series else values[0]
            found[name] = Reading(value, str(place), 0, len(values), notes)
        elif not problem.partial:
            raise Failure(f'"{name}" has no cell in {path.name}')
    return found


def _gathered(
    table: Table, problem: Problem, names: list[str], decimal: str | None
) -> dict[str, Reading]:
    """A number stands in one row. A series may run down all rows."""
    findings = Findings()
    sheet = Sheet(table, problem, names_for(problem, names), findings)
    values, optional = Values(sheet, decimal, from_people=False), problem.partial and len(names) > 1
    rows = list(sheet.rows()) if sheet.complete(*(([], names) if optional else (names, []))) else []
    if 0 not in sheet.fields and layout.ends_unlabelled(rows) and values.outcome(rows[-1]):
        raise Failure(f"{sheet.place(rows[-1])}: {layout.unlike_the_others(rows[-1])}")
    found: dict[str, list[Any]] = {}
    filled: Counter[str] = Counter()  # the rows down to a name's last value
    for before, row in enumerate(rows):
        if isinstance(outcome := values.outcome(row), Failure):
            raise outcome
        for name, value in outcome.items():
            if name in problem.series and filled[name] < before:
                why = "the cell is empty, which would shift every later element."
                sheet.fault(rows[filled[name]], name, why)
            filled[name] = before + 1
            found.setdefault(name, []).extend(value if name in problem.series else [value])
    if findings.faults:
        raise Failure(messages.listing(findings.faults))
    read = {}
    for name in found if optional and found else names:
        if name not in found:
            skipped = (note for note in findings.notes if "is skipped" in note)
            seen = next(skipped, "its cell is empty" if rows else "it has no rows")
            raise Failure(f'{table.source} has no value for "{name}": {seen}')
        if name not in problem.series and (
            len(set(found[name])) > 1 or (len(rows) > 1 and not problem.series)
        ):
            raise Failure(f"{table.source} must hold one row of results; it has {len(rows)} rows")
        lines = (table.assigned or {}).get(name, [rows[0].number])
        value = found[name] if name in problem.series else found[name][0]
        line, matches = lines[0 if len(rows) > 1 else -1], max(len(lines), len(rows))
        notes = [note for note in findings.notes if f'"{name}" is converted' in note]
        read[name] = Reading(value, table.source, line, matches, notes)
    return read


def _content(path: Path) -> bytes:
    if _existing(path).name in (STDOUT, STDERR):  # the results stand at the end of a log
        return end_of(path, _LOG_END)
    return files.read_bytes(path, limits.TABLE_BYTES)


def end_of(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - size, 0))
        return file.read(size)


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise Failure(f"the simulator wrote no {path.name}")
    return path


def _file(name: str) -> str:
    return {"stdout": STDOUT, "stderr": STDERR}.get(name, name)
