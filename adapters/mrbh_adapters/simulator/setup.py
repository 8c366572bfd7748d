"""Lays out one run's folder: files, links, filled templates, parameters, commands."""

import glob
import json
import os
import re
import shutil
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from mrbh_adapters.simulator import dakota, placeholders
from mrbh_adapters.simulator.results import pattern_file, results_file
from mrbh_adapters.simulator.settings import SimulatorSettings
from mrbh_adapters.text import marked_encoding
from mrbh_asktell import InputError, Problem
from mrbh_asktell.adapting import files, limits, messages

_BUILT_IN = ("params", "results", "here", "python", "folder")


@dataclass(frozen=True)
class Setup:
    """All that is the same for every run. It can be sent to another machine."""

    settings: SimulatorSettings
    problem: Problem
    here: Path
    templates: dict[str, bytes]
    copies: list[Path]
    packed: dict[str, tuple[bytes, int]] = field(default_factory=dict)  # content and mode
    named: tuple[str, ...] = ()  # those of the packed files that a command looks for in {here}

    @classmethod
    def checked(cls, settings: SimulatorSettings, problem: Problem, here: Path) -> Self:
        """Refuses at the start what would otherwise fail every run."""
        for name in settings.patterns:
            if name not in problem.result_names:
                hint = messages.suggestion(name, problem.result_names)
                raise InputError(
                    f"simulator.patterns: {messages.shown(name)} is no result here. {hint}"
                )
        for name in _BUILT_IN:
            if name in problem.variables and f"{{{name}}}" in " ".join(settings.command):
                raise InputError(
                    f'The variable "{name}" hides the command\'s {{{name}}}. Rename it.'
                )
        templates = {
            name: files.read_bytes(here / source, limits.TABLE_BYTES)
            for name, source in settings.templates.items()
        }
        _found(settings.links, here, "links")
        return cls(settings, problem, here, templates, _found(settings.files, here, "files"))

    def for_another_machine(self) -> Self:
        """Carries the files to copy, and those that a command names as {here}/file."""
        named = re.findall(r"\{here\}/([^\s\"']+)", " ".join(self.settings.command))
        sources = {path.name: path for path in self.copies}
        sources |= {name: self.here / name for name in named if ".." not in name}
        packed = {}
        for name, source in sources.items():
            whole_folder = source.is_dir() and source in self.copies
            for file in source.rglob("*") if whole_folder else [source]:
                if file.is_file():
                    content = files.read_bytes(file, limits.TABLE_BYTES)
                    packed[str(name / file.relative_to(source))] = content, file.stat().st_mode
        return replace(self, copies=[], packed=packed, named=tuple(packed.keys() & named))

    @property
    def params_file(self) -> str:
        return "params.json" if self.settings.format == "json" else "params.in"

    @property
    def outputs(self) -> list[str]:
        patterns = self.settings.patterns.values()
        return [results_file(self.settings), *(pattern_file(p, self.settings) for p in patterns)]

    def inputs(self, folder: Path, trial: int, params: Mapping[str, Any]) -> dict[str, bytes]:
        """The files that depend on the design."""
        values, form = self._values(folder, trial, params), self.settings.format
        if form == "json":
            text = json.dumps(params, indent=1) + "\n"
        else:
            text = dakota.parameters_text(self.problem, params, trial, form == "aprepro")
        filled = {name: self._filled(name, values) for name in self.templates}
        return {self.params_file: text.encode(), **filled}

    def commands(self, folder: Path, trial: int, params: Mapping[str, Any]) -> list[Any]:
        values = self._values(folder, trial, params)
        if self.settings.shell:
            return [placeholders.fill_shell(command, values) for command in self.settings.command]
        commands = [placeholders.fill_arguments(each, values) for each in self.settings.command]
        for words in commands:  # ./solver is beside the problem file unless it was copied in
            if "/" in words[0] and not (folder / words[0]).exists():
                words[0] = (
                    str(self.here / words[0]) if (self.here / words[0]).exists() else words[0]
                )
        return commands

    def environment(self, folder: Path, trial: int, params: Mapping[str, Any]) -> dict[str, str]:
        values = self._values(folder, trial, params)
        files = {"PARAMS": folder / self.params_file, "RESULTS": folder / self.outputs[0]}
        environment = {"MRBH_ID": str(trial)} | {f"MRBH_{n}": str(p) for n, p in files.items()}
        if self.settings.format != "json":
            environment["DAKOTA_PARAMETERS_FILE"] = environment["MRBH_PARAMS"]
            environment["DAKOTA_RESULTS_FILE"] = environment["MRBH_RESULTS"]
        for name, value in params.items():
            environment["MRBH_VAR_" + re.sub(r"\W", "_", name)] = placeholders.as_text(value)
        for name, text in self.settings.env.items():
            environment[name] = placeholders.fill_text(text, values, f"env.{name}")
        return environment

    def lay_out(self, folder: Path, trial: int, params: Mapping[str, Any]) -> None:
        """Into an empty folder."""
        for source in self.copies:
            (shutil.copytree if source.is_dir() else shutil.copy2)(source, folder / source.name)
        for name, (content, mode) in self.packed.items():
            _write(folder / name, content).chmod(mode)
        for name in self.outputs:  # a copied result of an old run must not pass for a new one
            (folder / name).unlink(missing_ok=True)
        for name, content in self.inputs(folder, trial, params).items():
            path = _write(folder / name, content)
            if content.startswith(b"#!"):
                path.chmod(0o755)
        # Links come last, so that nothing is ever written through one into the user's files.
        for source in _found(self.settings.links, self.here, "links"):
            if source.name not in self.outputs and not (folder / source.name).exists():
                (folder / source.name).symlink_to(source, target_is_directory=source.is_dir())

    def _values(self, folder: Path, trial: int, params: Mapping[str, Any]) -> dict[str, Any]:
        shared = self.here.is_dir() and all((self.here / name).exists() for name in self.named)
        here = self.here if shared else folder  # a worker has what was packed
        paths = (folder / self.params_file, folder / self.outputs[0], here, sys.executable, folder)
        return {"id": trial, **dict(zip(_BUILT_IN, map(str, paths), strict=True)), **params}

    def _filled(self, name: str, values: dict[str, Any]) -> bytes:
        """Decoded in a way that gives back every byte, whatever the file's code page."""
        content, source = self.templates[name], self.settings.templates[name]
        for encoding in (marked_encoding(content) or "utf-8", "latin-1"):
            try:
                text = content.decode(encoding)
            except UnicodeError:
                continue
            text = placeholders.fill_template(text, values, self.settings.markers, source)
            try:
                return text.encode(encoding)
            except UnicodeError:
                break
        raise InputError(f"{source} cannot hold this design's text. Save the template as UTF-8.")


def _found(names: tuple[str, ...], here: Path, key: str) -> list[Path]:
    paths = []
    for name in names:
        literal = [name] if os.path.exists(here / name) else []
        if not (matches := literal or sorted(glob.glob(name, root_dir=here))):
            raise InputError(
                f"simulator.{key}: there is no {messages.shown(name)} in {here}. Check the name."
            )
        paths += [Path(os.path.abspath(here / match)) for match in matches]
    if whole := [path for path in paths if key == "files" and here.is_relative_to(path)]:
        raise InputError(f"simulator.files: {whole[0]} holds the runs themselves. Name its files.")
    return paths


def _write(path: Path, content: bytes) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.write_bytes(content)
    return path
