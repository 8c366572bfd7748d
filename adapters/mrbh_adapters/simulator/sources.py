"""The user's files that go into a run's folder, which are never the study's own."""

import glob
import os
import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mrbh_asktell import InputError
from mrbh_asktell.adapting import files, limits, messages

_PACKED = (b"PK\x03\x04", b"\x1f\x8b", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd", b"BZh91AY")
_BINARY = (b"\xd0\xcf\x11\xe0", b"\x89HDF")  # old Office files, and HDF5
_RUN_FOLDER = re.compile(r"(?:\d{5,}|check)(?:\.(?:before|attempt)-\d+)*")


class OwnFiles(NamedTuple):
    """A study's files and its runs. Closing any descriptor of a database drops this process's
    locks on it, so they must not even be opened."""

    studies: tuple[Path, ...] = ()
    runs: tuple[Path, ...] = ()

    @classmethod
    def of(cls, study: Path, runs: Path) -> "OwnFiles":
        # Where the study is a link, its further files may stand beside either end.
        studies = (study.absolute().parent.resolve() / study.name, study.resolve())
        return cls(studies, (runs.resolve(), study.absolute().with_suffix(".runs").resolve()))

    def holds(self, path: Path) -> bool:
        path = Path(os.path.realpath(path))
        for study in self.studies:
            name = re.escape(study.name)
            own = rf"{name}(?:-(?:journal|wal|shm|run|ask))*|\.{name}\.\w+\.tmp"
            if path.parent == study.parent and re.fullmatch(own, path.name):
                return True
        inside = (path.relative_to(runs) for runs in self.runs if runs in path.parents)
        return any(_RUN_FOLDER.fullmatch(each.parts[0]) for each in inside)

    def matches(self, names: tuple[str, ...], here: Path, key: str) -> list[Path]:
        """The files and folders that these names or wildcards stand for."""
        paths = []
        for name in names:
            if os.path.exists(here / name):
                self._refuse(here / name, key)
                found = [here / name]
            else:
                found = self._wildcard(name, here, key)
            if not found:
                missing = f"there is no {messages.shown(name)} in {here}"
                raise InputError(f"simulator.{key}: {missing}. Check the name.")
            paths += [Path(os.path.abspath(path)) for path in found]
        if whole := [path for path in paths if key == "files" and here.is_relative_to(path)]:
            raise InputError(
                f"simulator.files: {whole[0]} holds the runs themselves. Name its files."
            )
        return paths

    def _wildcard(self, name: str, here: Path, key: str) -> list[Path]:
        deep = not name.rstrip("/\\").endswith("**")  # a folder brings what it holds anyway
        found = [here / each for each in sorted(glob.glob(name, root_dir=here, recursive=deep))]
        found = [p for p in found if not (self.holds(p) or p.resolve() in self.runs)]
        by_name: dict[str, Path] = {}
        for path in filter(Path.is_file, found):
            if (first := by_name.setdefault(path.name, path)) != path:
                raise InputError(
                    f"simulator.{key}: {first} and {path} would both become {path.name} in the "
                    "run's folder. Name the folder that holds them instead."
                )
        return found

    def files_in(self, path: Path) -> Iterator[Path]:
        """The file itself, or those anywhere in a folder."""
        if path.is_file():
            yield path
        for each in sorted(path.glob("*")) if path.is_dir() else ():
            if not self.holds(each) and not (each.is_symlink() and each.is_dir()):
                yield from self.files_in(each)

    def copy(self, source: Path, target: Path) -> None:
        def own(folder: str, names: list[str]) -> list[str]:
            paths = (Path(folder, name) for name in names)
            return [p.name for p in paths if self.holds(p) or p.resolve() in self.runs]

        if source.is_dir():
            shutil.copytree(source, target, ignore=own, dirs_exist_ok=True)
        else:
            shutil.copy2(source, target)

    def link(self, source: Path, link: Path) -> None:
        """On Windows a symbolic link needs a privilege; a junction, a hard link or a copy does
        not."""
        if sys.platform != "win32":
            link.symlink_to(source, target_is_directory=source.is_dir())
            return
        import _winapi

        try:
            (_winapi.CreateJunction if source.is_dir() else os.link)(str(source), str(link))
        except OSError:
            self.copy(source, link)

    def template(self, path: Path) -> bytes:
        self._refuse(path, "templates")
        content = files.read_bytes(path, limits.TABLE_BYTES)
        if content.startswith((*_PACKED, *_BINARY)):
            raise InputError(
                f"simulator.templates: {path.name} is packed or binary, so its placeholders cannot "
                "be filled. Give a text file; or list it under files, to copy it as it is."
            )
        return content

    def _refuse(self, path: Path, key: str) -> None:
        if self.holds(path):
            raise InputError(f"simulator.{key}: {path.name} is the study's own. Leave it out.")
