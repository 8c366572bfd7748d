"""Reads what a finished simulator left in its folder."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from mrbh_adapters.simulator import dakota
from mrbh_adapters.simulator.settings import Pattern, SimulatorSettings
from mrbh_adapters.tables import cells
from mrbh_adapters.tables.formats import read_tables
from mrbh_adapters.tables.records import Findings, Reader, names_for
from mrbh_adapters.tables.table import Row, Table
from mrbh_adapters.text import decode, marked_encoding
from mrbh_asktell import Failure, InputError, Problem
from mrbh_asktell.adapting import files, limits, messages

STDOUT, STDERR = "stdout.log", "stderr.log"
_CHUNK, _OVERLAP = 2**22, 2**16  # a pattern's match may be as long as the overlap


def results_file(settings: SimulatorSettings) -> str:
    return _file(settings.results or "results.out")


def pattern_file(pattern: Pattern, settings: SimulatorSettings) -> str:
    return _file(pattern.file or settings.results or "stdout")


def read_results(folder: Path, settings: SimulatorSettings, problem: Problem) -> dict[str, float]:
    """Raises `Failure` unless every result is there."""
    found: dict[str, float] = {}
    try:
        for name, pattern in settings.patterns.items():
            path = folder / pattern_file(pattern, settings)
            table = Table(path.name, [name], [Row(1, [_search(path, name, pattern)])])
            found |= _values(table, problem, [name])
        if rest := [name for name in problem.result_names if name not in found]:
            path = folder / results_file(settings)
            found |= parse_results(_content(path), path.name, settings.format, problem, rest)
    except InputError as error:
        raise Failure(str(error)) from None
    return found


def parse_results(
    content: bytes, source: str, form: str, problem: Problem, names: list[str]
) -> dict[str, float]:
    text = "" if content.startswith(b"PK") else decode(content, source, None, names).text
    words = text.replace("[", " ").replace("]", " ").replace(", ", " ").split(None, len(names))
    if form == "json" and words and all(cells.readings(w) or cells.is_failure(w) for w in words):
        form, text = "dakota", " ".join(words)  # bare numbers, in order
    if form != "json":
        return dict(zip(names, dakota.read_results(text, names, source), strict=True))
    table = read_tables(content, source, names_for(problem, names), None, names)[0]
    return _values(table, problem, names)


def log_tail(folder: Path) -> str:
    tails = []
    for name in (STDOUT, STDERR):
        if (folder / name).is_file():
            lines = _end_of(folder / name, 1200).decode(errors="replace").strip().splitlines()
            tails += [f"end of {name}:", *(f"  {line}" for line in lines[-8:])] if lines else []
    return "\n".join(tails)


def _values(table: Table, problem: Problem, names: list[str]) -> dict[str, float]:
    findings = Findings([], [])
    reader = Reader(table, problem, names_for(problem, names), None, findings)
    rows = list(reader.rows()) if reader.complete(names) else []
    outcome = reader.outcome(rows[0]) if len(rows) == 1 else None
    if isinstance(outcome, Failure):
        raise outcome
    if findings.faults:
        raise Failure(messages.listing(findings.faults))
    if outcome is None:
        raise Failure(f"{table.source} must hold one row of results; it has {len(rows)} rows")
    return dict(zip(names, outcome, strict=True))


def _search(path: Path, name: str, pattern: Pattern) -> str:
    """A log can be gigabytes long, so it is searched piece by piece from the right end."""
    compiled, first = pattern.compiled(), pattern.match == "first"
    for text, start, stop in _pieces(_existing(path), backwards=not first):
        found = None
        for match in compiled.finditer(text):
            if start <= match.start() < stop:
                found = match
                if first:
                    break
        if found:
            return next((group for group in found.groups() if group is not None), "").strip()
    raise Failure(f"the pattern for {name} is not found in {path.name}")


def _pieces(path: Path, backwards: bool) -> Iterator[tuple[str, int, int]]:
    """Text with a margin on each side, and the span of it in which a match may begin."""
    with path.open("rb") as file:
        encoding = marked_encoding(file.read(400))
        offsets = range(0, path.stat().st_size, _CHUNK)
        for offset in reversed(offsets) if backwards else offsets:
            file.seek(max(offset - _OVERLAP, 0))
            parts = [file.read(size) for size in (min(offset, _OVERLAP), _CHUNK, _OVERLAP)]
            if encoding is None and len(offsets) == 1:
                texts = ["", decode(parts[1], path.name).text, ""]
            else:
                decoder = codecs.getincrementaldecoder(encoding or "utf-8")("replace")
                texts = [decoder.decode(part).lstrip("\ufeff") for part in parts]
            before, own, after = (text.replace("\r", "") for text in texts)
            yield before + own + after, len(before), len(before) + len(own)


def _content(path: Path) -> bytes:
    if _existing(path).name in (STDOUT, STDERR):  # the results stand at the end of a log
        return _end_of(path, _CHUNK)
    return files.read_bytes(path, limits.TABLE_BYTES)


def _end_of(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - size, 0))
        return file.read(size)


def _existing(path: Path) -> Path:
    if not path.is_file():
        raise Failure(f"the simulator wrote no {path.name}")
    return path


def _file(name: str) -> str:
    return {"stdout": STDOUT, "stderr": STDERR}.get(name, name)
