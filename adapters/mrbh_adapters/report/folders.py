"""Where the runs of a study left their files."""

import os
from contextlib import suppress
from pathlib import Path

from mrbh_adapters.problem_file import read_problem_file
from mrbh_adapters.simulator.settings import SimulatorSettings
from mrbh_adapters.simulator.setup import runs_folder
from mrbh_asktell import MrbhError
from mrbh_asktell.adapting import Ints


def runs_of(study: Path, problem_file: Path | None) -> Path:
    """As the problem file sets it; without one, as the problem file beside the study does."""
    path, folder = (problem_file or study.with_suffix(".toml")).absolute(), None
    with suppress(MrbhError, OSError):  # a report needs no problem file
        if isinstance(table := read_problem_file(path).simulator, dict):
            folder = table.get("folder")
    settings = SimulatorSettings.model_construct(folder=folder if isinstance(folder, str) else None)
    return runs_folder(settings, path.parent, study)


def folders(runs: Path | None, ids: Ints) -> dict[int, str]:
    """By trial, those that are still there."""
    if runs is None:
        return {}
    paths = {trial: runs / f"{trial:05}" for trial in ids.tolist()}
    return {trial: str(path) for trial, path in paths.items() if os.path.isdir(path)}
