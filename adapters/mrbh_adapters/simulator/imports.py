"""The source files of a function, found without running any of them."""

import ast
import importlib.util
import os
import warnings
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from mrbh_adapters.simulator.function import parts_of


def source_files(reference: str, here: Path) -> list[Path]:
    """The function's file and the user's own modules that it imports, directly or not. Of an
    installed package, only the module that is named."""
    place, _ = parts_of(reference)
    if place.endswith(".py"):
        found, roots = [here / place], [*dict.fromkeys([(here / place).parent, here])]
    else:
        found, roots = [*_files_of(place, here)], [here]
    for path in found:  # it grows meanwhile
        for module, level in _imports(path):
            for root in path.parents[level - 1 : level] if level else roots:
                found += [each for each in _files_of(module, root) if each not in found]
    return found or [*_installed(place)]


def _files_of(module: str, root: Path) -> Iterator[Path]:
    """Importing a.b runs a/__init__.py too."""
    folder = os.fspath(root)
    for part in module.split("."):
        folder = os.path.join(folder, part)
        files = (os.path.join(folder, "__init__.py"), f"{folder}.py")
        yield from map(Path, filter(os.path.isfile, files))


@lru_cache
def _installed(module: str) -> tuple[Path, ...]:
    try:
        spec = importlib.util.find_spec(module.partition(".")[0])
    except (ImportError, ValueError):
        return ()
    places = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
    files = [file for each in places if each for file in _files_of(module, Path(each).parent)]
    return tuple(files[-1:])


def _imports(path: Path) -> list[tuple[str, int]]:
    """Each module, and the number of dots before it."""
    try:
        return _parsed(path, (stat := path.stat()).st_size, stat.st_mtime_ns)
    except (OSError, SyntaxError, ValueError, RecursionError):  # the worker says what is wrong
        return []


@lru_cache(maxsize=10_000)
def _parsed(path: Path, size: int, modified: int) -> list[tuple[str, int]]:
    with warnings.catch_warnings(action="ignore"):
        tree = ast.parse(path.read_bytes())
    found = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found += [(each.name, 0) for each in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = f"{node.module}." if node.module else ""
            found += [(package + each.name, node.level) for each in node.names]
    return found
