"""Lays out one run's folder: files, links, filled templates, parameters, commands."""

import json
import math
import os
import re
import shutil
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple, Self

from mrbh_adapters.simulator import dakota, placeholders, worker
from mrbh_adapters.simulator.environment import as_environment
from mrbh_adapters.simulator.imports import source_files
from mrbh_adapters.simulator.results import pattern_file, results_file
from mrbh_adapters.simulator.settings import SimulatorSettings
from mrbh_adapters.simulator.sources import OwnFiles
from mrbh_adapters.text import marked_encoding
from mrbh_asktell import Choice, InputError, Problem
from mrbh_asktell.adapting import Glossary, files, limits, messages

_BUILT_IN = ("params", "results", "here", "python", "folder")


class Design(NamedTuple):
    """What differs from run to run."""

    folder: Path
    trial: int
    params: dict[str, Any]
    case: str | None = None


@dataclass(frozen=True)
class Setup:
    """All that is the same for every run. It can be sent to another machine."""

    settings: SimulatorSettings
    problem: Problem
    here: Path
    templates: dict[str, bytes]
    copies: list[Path]
    own: OwnFiles
    packed: dict[str, tuple[bytes, int]] = field(default_factory=dict)  # content and mode
    named: tuple[str, ...] = ()  # those of the packed files that a command looks for in {here}
    fingerprint: str | None = None  # on another machine; here it is taken anew for each run
    dropped: tuple[str, ...] = ()  # environment variables that a solver must not inherit

    @classmethod
    def checked(
        cls, settings: SimulatorSettings, problem: Problem, here: Path, study: Path | None = None
    ) -> Self:
        """Refuses at the start what would otherwise fail every run."""
        own = OwnFiles.of(study, runs_folder(settings, here, study)) if study else OwnFiles()
        _check_results(settings, problem)
        glossary = Glossary(problem)
        for key in next(iter(settings.cases.values()), {}):
            if key in (*glossary.variables, *problem.formulas, *_BUILT_IN, "id", "case"):
                raise InputError(f'cases: "{key}" is the name of something else. Rename it.')
        for name in _BUILT_IN:
            if name in problem.variables and f"{{{name}}}" in " ".join(settings.command):
                raise InputError(
                    f'The variable "{name}" hides the command\'s {{{name}}}. Rename it.'
                )
        templates = {name: own.template(here / file) for name, file in settings.templates.items()}
        own.matches(settings.links, here, "links")
        copies = own.matches(settings.files, here, "files")
        setup = cls(settings, problem, here, templates, copies, own)
        for path in setup.model_files().values():
            if not os.path.isfile(path):
                raise InputError(f"there is no {path.name} in {path.parent}. Check the name.")
        return setup

    def for_another_machine(self) -> Self:
        """Carries the files to copy, and those that a command names as {here}/file."""
        named = self._named() + [n for n in self.model_files() if not os.path.isabs(n)]
        sources = {path.name: path for path in self.copies}
        sources |= {name: self.here / name for name in named if ".." not in name}
        packed = {}
        for name, source in sources.items():
            if (source.is_dir() and source not in self.copies) or self.own.holds(source):
                continue
            for file in self.own.files_in(source):
                content = files.read_bytes(file, limits.TABLE_BYTES)
                packed[str(name / file.relative_to(source))] = content, file.stat().st_mode
        return replace(self, copies=[], packed=packed, named=tuple(packed.keys() & named))

    @property
    def params_file(self) -> str:
        return "params.json" if self.settings.format == "json" else dakota.PARAMETERS

    @property
    def outputs(self) -> list[str]:
        settings = self.settings
        searched = [pattern_file(each, settings) for each in settings.patterns.values()]
        return [
            results_file(settings),
            *searched,
            *(each.file for each in settings.columns.values()),
            *filter(None, [settings.derivatives]),
        ]

    @property
    def cases(self) -> list[str | None]:
        return [*self.settings.cases] or [None]

    def linked(self) -> list[Path]:
        return self.own.matches(self.settings.links, self.here, "links")

    def named_files(self) -> list[Path]:
        """Those beside the problem file that a command names."""
        programs = [
            command.split(None, 1)[0].strip("\"'")
            for command in self.settings.command
            if command.strip()
        ]
        paths = (
            self.here / name for name in (*self._named(), *programs) if not os.path.isabs(name)
        )
        return [path for path in paths if os.path.isfile(path) and not self.own.holds(path)]

    def model_files(self) -> dict[str, Path]:
        """Those that a worker loads, each by its path from the problem file, if it lies below."""
        function, workbook = self.settings.function, self.settings.workbook
        paths = source_files(function, self.here) if function else []
        paths += [self.here / workbook] if workbook else []
        return {
            (p.relative_to(self.here) if self.here in p.parents else p).as_posix(): p for p in paths
        }

    def model(self, design: Design) -> dict[str, Any] | None:
        """What a worker needs to know."""
        settings = self.settings
        if settings.command:
            return None
        glossary, found = Glossary(self.problem), {*settings.patterns, *settings.columns}
        return settings.model_dump(include={"function", "workbook", "cells"}) | {
            "here": str(self._here(design)),
            "packed": self._here(design) != self.here,
            "results": [name for name in glossary.results if name not in found],
            "exact": glossary.exact,
            "units": dict(glossary.units),
        }

    def as_written(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """The design with only the digits that its placeholders pass on to the solver."""
        glossary, written = Glossary(self.problem), dict(params)
        for name, formats in self._formats.items():
            if isinstance(value := params.get(name), float) and not isinstance(
                variable := glossary.variables[name], Choice
            ):
                if "" in formats:
                    written[name] = placeholders.shortened(
                        value, variable.low if value else 0, variable.high
                    )
                    continue
                with suppress(ValueError):  # a format that does not suit is refused where it stands
                    texts = [placeholders.as_text(value, spec) for spec in formats]
                    written[name] = min(map(float, texts), key=lambda each: abs(each - value))
        if written != params:
            numbers = (name for name in glossary.exact if isinstance(params.get(name), float))
            written |= {name: glossary.compute(f"`{name}`", written) for name in numbers}
        return written

    def inputs(self, design: Design) -> dict[str, bytes]:
        """The files that depend on the design."""
        settings, params = self.settings, self.params(design)
        if settings.function and design.case:
            params = {"case": design.case} | params
        if settings.format == "json":
            text = json.dumps(params, indent=1) + "\n"
        else:
            number, aprepro = design.trial + settings.as_dakota, settings.format == "aprepro"
            text = dakota.parameters_text(self.problem, params, number, aprepro)
        filled = {name: self._filled(name, design) for name in self.templates}
        return {self.params_file: text.encode(), **filled}

    def commands(self, design: Design) -> list[Any]:
        """Each a list of words, or a line for the shell."""
        if not self.settings.command:
            return [list(worker.COMMAND)]
        values, lines = self._values(design), list(self.settings.command)
        if self.settings.as_dakota and not any("{params}" in line for line in lines):
            lines = [f"{line} {{params}} {{results}}" for line in lines]
        compute = partial(self._computed, design=design)
        if self.settings.shell:
            return [placeholders.fill_shell(line, values, compute) for line in lines]
        filled = (placeholders.fill_arguments(line, values, compute) for line in lines)
        return [self._located(words, design) for words in filled]

    def environment(self, design: Design) -> dict[str, str]:
        values, settings = self._values(design), self.settings
        environment = {name: text for name, text in os.environ.items() if name not in self.dropped}
        paths = {
            "PARAMS": design.folder / self.params_file,
            "RESULTS": design.folder / self.outputs[0],
        }
        environment |= {"MRBH_ID": str(design.trial)} | {
            f"MRBH_{n}": str(p) for n, p in paths.items()
        }
        if settings.format != "json":
            environment["DAKOTA_PARAMETERS_FILE"] = values["params"]
            environment["DAKOTA_RESULTS_FILE"] = values["results"]
            inherited, own = environment.get("PATH", os.defpath), [".", values["here"]]
            environment["PATH"] = os.pathsep.join(
                [*own, inherited] if settings.as_dakota else [inherited, *own]
            )
        environment |= as_environment(self.params(design))
        compute = partial(self._computed, design=design)
        for name, text in settings.env.items():
            environment[name] = placeholders.fill_text(text, values, f"env.{name}", compute)
        return environment

    def unfilled(self, design: Design) -> dict[str, list[str]]:
        """By template, and for the commands, the expressions that stay as they are."""
        settings, left = self.settings, {}
        for name, source in settings.templates.items():
            content = self._filled(name, design)
            text = content.decode(marked_encoding(content) or "utf-8", "replace")
            left[source] = placeholders.unfilled(text, settings.markers, design.params)
        commands = [c if isinstance(c, str) else " ".join(c) for c in self.commands(design)]
        lines = placeholders.unfilled("\n".join(commands), placeholders.BRACES, design.params)
        return {place: each for place, each in (left | {"The command": lines}).items() if each}

    def lay_out(self, design: Design) -> None:
        """Into an empty folder."""
        folder = design.folder
        for source in self.copies:
            self.own.copy(source, folder / source.name)
        for name, (content, mode) in self.packed.items():
            _write(folder / name, content).chmod(mode)
        for name in self.outputs:  # a copied result of an old run must not pass for a new one
            (folder / name).unlink(missing_ok=True)
        for name, content in self.inputs(design).items():
            path = _write(folder / name, content)
            if content.startswith(b"#!"):
                path.chmod(0o755)
        # Links come last, so that nothing is ever written through one into the user's files.
        for source in self.linked():
            if source.name not in self.outputs and not (folder / source.name).exists():
                self.own.link(source, folder / source.name)

    @cached_property
    def _formats(self) -> dict[str, set[str]]:
        """By variable, the formats that it is written in; none where the solver gets every
        digit."""
        settings, names = self.settings, Glossary(self.problem).variables
        lines = " ".join([*settings.command, *settings.env.values()])
        found = placeholders.formats_in(lines, names, placeholders.BRACES)
        for content in self.templates.values():
            text = content.decode(marked_encoding(content) or "utf-8", "replace")
            found += placeholders.formats_in(text, names, settings.markers)
        whole = "{params}" in lines or settings.format != "json" or not settings.command
        formats: dict[str, set[str]] = {}
        for name, spec in found:
            formats.setdefault(name, set()).add("" if whole else spec)
        return formats

    def _named(self) -> list[str]:
        return re.findall(r"\{here\}[/\\]([^\s\"']+)", " ".join(self.settings.command))

    def params(self, design: Design) -> dict[str, Any]:
        return design.params | (self.settings.cases[design.case] if design.case else {})

    def _here(self, design: Design) -> Path:
        shared = self.here.is_dir() and all((self.here / name).exists() for name in self.named)
        return self.here if shared else design.folder  # a worker has what was packed

    def _values(self, design: Design) -> dict[str, Any]:
        start = Path() if self.settings.as_dakota else design.folder
        paths = (
            start / self.params_file,
            start / self.outputs[0],
            self._here(design),
            sys.executable,
            design.folder,
        )
        own = {"id": design.trial} | ({"case": design.case} if design.case else {})
        return {**own, **dict(zip(_BUILT_IN, map(str, paths), strict=True)), **self.params(design)}

    def _located(self, words: list[str], design: Design) -> list[str] | str:
        """./solver is beside the problem file unless it was copied in."""
        program, windows = words[0], sys.platform == "win32"
        if "/" in program or windows:
            places = (folder / program for folder in (design.folder, self.here))
            program = str(next((place for place in places if os.path.isfile(place)), program))
        if windows and (shutil.which(program) or program).lower().endswith((".bat", ".cmd")):
            # cmd reads a batch file's arguments, by rules of its own.
            return " ".join(
                map(placeholders.quoted, [shutil.which(program) or program, *words[1:]])
            )
        return [program, *words[1:]]

    def _computed(self, text: str, design: Design) -> float | None:
        glossary = Glossary(self.problem, self.settings.cases.get(design.case or "", {}))
        params = self.params(design)
        if not glossary.reads_variables(text):
            return None
        if not math.isfinite(value := glossary.compute(text, params)):
            raise InputError("it is undefined for this design.")
        words = set(re.findall(r"[^\W\d]\w*", text))
        whole = all(type(params.get(word)) is int for word in words) and not re.search("[./]", text)
        return int(value) if whole and value.is_integer() else value

    def _filled(self, name: str, design: Design) -> bytes:
        """Decoded in a way that gives back every byte, whatever the file's code page."""
        content, source = self.templates[name], self.settings.templates[name]
        values, compute = self._values(design), partial(self._computed, design=design)
        for encoding in (marked_encoding(content) or "utf-8", "latin-1"):
            try:
                text = content.decode(encoding)
            except UnicodeError:
                continue
            text = placeholders.fill_template(text, values, self.settings.markers, source, compute)
            try:
                return text.encode(encoding)
            except UnicodeError:
                break
        raise InputError(f"{source} cannot hold this design's text. Save the template as UTF-8.")


def runs_folder(settings: SimulatorSettings, here: Path, study: Path) -> Path:
    return here / settings.folder if settings.folder else study.absolute().with_suffix(".runs")


def _check_results(settings: SimulatorSettings, problem: Problem) -> None:
    if settings.derivatives and not problem.gradients:
        raise InputError(
            'derivatives: say at the top which results have any: gradients = ["cost"].'
        )
    if settings.workbook and problem.gradients:
        raise InputError("a workbook gives no derivatives. Leave out gradients.")
    results = Glossary(problem).results
    many = {name: each.match == "all" for name, each in settings.patterns.items()}
    for name, column in settings.columns.items():
        if name in many:
            raise InputError(f'"{name}" has both a pattern and a column. Keep one.')
        many[name] = column.row == "all"
    for name, is_series in many.items():
        if name not in results:
            hint = messages.suggestion(name, results)
            raise InputError(
                f"{messages.shown(name)} has a pattern or a column, but is no result. {hint}"
            )
        if is_series and name not in problem.series:
            raise InputError(f'"{name}" takes all its matches or rows. List it under series.')


def _write(path: Path, content: bytes) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.write_bytes(content)
    return path
