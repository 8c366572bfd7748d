"""Every way in and out of the optimizer: the command line, files, simulators and other tools."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mrbh_asktell import Study

__all__ = ["open_study"]


def open_study(
    path: str | os.PathLike[str], study: str | os.PathLike[str] | None = None
) -> "Study":
    """The study of a problem file, as the commands open it.

    It is created on first use, and edits of the problem file are carried into it.

    Args:
        path: A problem file, such as "beam.toml"; or a study's own file.
        study: Where the study is kept, if not beside the problem file. It is `--study`.
    """
    # Imported here, since every worker imports this package and must start quickly.
    from mrbh_adapters.cli import project

    return project.open_study(Path(path), None if study is None else Path(study))
