"""What can be known to be wrong with a workbook before its first run."""

import math
import re
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mrbh_adapters.simulator.setup import Setup
from mrbh_adapters.simulator.workbook import libreoffice
from mrbh_adapters.simulator.workbook.book import Book, Place, address, content_of
from mrbh_adapters.simulator.workbook.filling import fill, has_formula, input_places
from mrbh_asktell import InputError, Problem
from mrbh_asktell.adapting import Glossary, messages

_AGREE = 1e-6  # two programs' rounding, and their iterations, differ by less


def check_workbook(setup: Setup, params: Mapping[str, Any]) -> list[str]:
    """Raises what would fail every run, and gives warnings. `params` are those of any run."""
    glossary, cells = Glossary(setup.problem), setup.settings.cells
    for name in sorted(cells.keys() - {*params, *glossary.results}):
        hint = messages.suggestion(name, [*params, *glossary.results])
        raise InputError(f"cells: {messages.shown(name)} is no variable or result. {hint}")
    path = setup.here / str(setup.settings.workbook)
    with tempfile.TemporaryDirectory(prefix="mrbh-") as scratch:
        content = content_of(path, Path(scratch))
        book, filled = (Book(content, path.name, cells) for _ in range(2))
        inputs = input_places(filled, params, glossary.exact, cells)
        results = {name: place for name in glossary.results if (place := book.place(name))}
        _refuse_shared_cells(inputs, results)
        warnings = [*_of_inputs(setup.problem, params, inputs, book)]
        warnings += _of_results(setup.problem, results, book)
        fill(inputs, params, glossary.units)
        saved = Book(content, path.name, cells, values=True)
        warnings += _of_saved_values(book, saved, [*results], cells, Path(scratch))
    if book.has_macros:
        warnings.append(f"{path.name} has macros, and they do not run.")
    return warnings


def filled_in(setup: Setup) -> list[str]:
    """The exact formulas that have a cell."""
    exact, cells = Glossary(setup.problem).exact, setup.settings.cells
    path = setup.here / str(setup.settings.workbook)
    with tempfile.TemporaryDirectory(prefix="mrbh-") as scratch:
        book = Book(content_of(path, Path(scratch)), path.name, cells)
    return list(input_places(book, exact, exact, cells))


def _refuse_shared_cells(inputs: dict[str, Place], results: dict[str, Place]) -> None:
    owners: dict[str, str] = {}
    for name, place in (inputs | results).items():
        for cell in map(address, place.cells):
            if cell in owners:
                raise InputError(
                    f'"{owners[cell]}" and "{name}" both stand for {cell}. Give each its own cell.'
                )
            if name in inputs:
                owners[cell] = name


def _no_cell(name: str, book: Book) -> InputError:
    return InputError(
        f'"{name}" has no cell in {book.name}. Give a cell that name in the workbook, or add it to '
        f'cells, as in {name} = "Sheet1!B2".'
    )


def _of_inputs(
    problem: Problem, params: Mapping[str, Any], inputs: dict[str, Place], book: Book
) -> Iterator[str]:
    glossary = Glossary(problem)
    for name in params:
        if name in inputs:
            if has_formula(inputs[name]):
                yield f'"{name}" takes the place of a formula in {inputs[name]}.'
        elif name not in glossary.exact:
            word = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)")
            readers = [each for each, text in problem.formulas.items() if word.search(text)]
            if not readers and name not in problem.objectives:
                raise _no_cell(name, book)
            if not inputs.keys() & readers:
                yield f'"{name}" has no cell in {book.name}, so only the problem file uses it.'


def _of_results(problem: Problem, results: dict[str, Place], book: Book) -> Iterator[str]:
    for name in Glossary(problem).results:
        if name not in results:
            if not (problem.partial and results):
                raise _no_cell(name, book)
            yield f'"{name}" has no cell in {book.name}, so it is left for you to tell.'
        elif len((place := results[name]).cells) != 1 and name not in problem.series:
            raise InputError(
                f'"{name}" is one number, and {place} has {len(place.cells)} cells. Name one cell, '
                "or list it under series."
            )
        elif not has_formula(place):
            yield f'"{name}" is read from {place}, which has no formula. Check that it is the cell.'


def _of_saved_values(
    book: Book, saved: Book, results: list[str], cells: Mapping[str, str], scratch: Path
) -> Iterator[str]:
    """The untouched workbook should give what it gave when it was saved. IFERROR round a macro or
    a function that LibreOffice lacks would otherwise give a wrong number without a sign."""
    before = {name: _cells(saved, name) for name in results}
    # A script that writes a workbook saves no values, or 0 for all.
    if not libreoffice.installed() or not any(c.value for each in before.values() for c in each):
        return
    anew = Book(book.recalculated(scratch), book.name, cells, values=True)
    for name in results:
        for old, new in zip(before[name], _cells(anew, name), strict=False):
            if isinstance(old.value, int | float) and not _agree(old.value, new.value):
                yield (
                    f"{book.name} was saved with {old.value} in {address(old)}, and from the same "
                    f"inputs LibreOffice gets {new.value}. Open it there and find out why, before "
                    f'you trust "{name}".'
                )
                break


def _cells(book: Book, name: str) -> list[Any]:
    return place.cells if (place := book.place(name)) else []


def _agree(old: float, new: object) -> bool:
    return isinstance(new, int | float) and math.isclose(old, new, rel_tol=_AGREE, abs_tol=1e-12)
