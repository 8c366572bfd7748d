"""Commands that start a study, back it up and bring it back."""

from importlib import resources
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mrbh_adapters.cli import options as shared
from mrbh_adapters.cli.output import say, to_file
from mrbh_adapters.cli.project import locate, open_study
from mrbh_asktell import InputError, Study
from mrbh_asktell.adapting import files


def init(
    path: Annotated[Path, Argument(help="The problem file to write.")] = Path("problem.toml"),
) -> None:
    """Write a commented problem file to start from. It runs as it is.

    Example:
      mrbh init steel.toml
    """
    if path.suffix.lower() != ".toml":
        raise InputError(f"A problem file's name ends in .toml. Try {path}.toml.")
    if path.exists():
        raise InputError(f"{path} exists already. Edit it, or give another name.")
    files.write_atomically(path, resources.files(__package__).joinpath("starter.toml").read_bytes())
    say(f"Wrote {path}. Edit it, or try it as it is: mrbh run {path}")


def learn_from(
    target: shared.Target,
    other: Annotated[Path, Argument(help="A related study, its problem file, or a checkpoint.")],
    study: shared.StudyPath = None,
) -> None:
    """Copy in a related study's results. They teach the models as far as they prove to agree.

    Example:
      mrbh learn-from steel.toml last-year.mrbh
    """
    lines = open_study(target, study).learn_from(locate(other, None).study)
    if len(lines) == 1:  # otherwise they have come as a warning
        say(lines[0])


def save(
    target: shared.Target,
    checkpoint: Annotated[Path | None, Argument(help="The file to write.")] = None,
    output: Annotated[Path | None, Option("--output", "-o", help="The same, as an option.")] = None,
    study: shared.StudyPath = None,
) -> None:
    """Back the study up as a JSON checkpoint. This is safe while it runs.

    Example:
      mrbh save steel.toml backup.json
    """
    if not (path := to_file(checkpoint or output)) or (checkpoint and output):
        raise InputError("Name one file to write, such as backup.json.")
    open_study(target, study).save(path)
    say(f"Wrote {path}.")


def load(
    target: shared.Target,
    checkpoint: Annotated[Path, Argument(help="A file from `mrbh save` or `Optimizer.save`.")],
    study: shared.StudyPath = None,
) -> None:
    """Make the study from a checkpoint. An existing study is never written over.

    Example:
      mrbh load steel.toml backup.json
    """
    if target.suffix.lower() == ".json":
        target, checkpoint = checkpoint, target
    path = locate(target, study).study
    if path.exists() and path.stat().st_size:
        raise InputError(f"{path} exists already. Move it away, or name another with --study.")
    say(f"Wrote {path}, with {len(Study.restore(checkpoint, path).trials())} trials.")
