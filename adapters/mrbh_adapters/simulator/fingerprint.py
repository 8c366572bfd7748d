"""Tells whether two runs used the same model: its commands, templates and files."""

import hashlib
import json
from functools import lru_cache
from pathlib import Path

from mrbh_adapters.simulator.setup import Setup

_READ_WHOLE = 2**26  # of a larger file, such as a mesh or a solver, both ends and the size count
_COMMAND = "the command"


def fingerprint_of(setup: Setup) -> str:
    """A short digest for each part, by name, as JSON. Files are read as they are now.

    The load cases are no part of it: each result is stored with the values of its own case.
    """
    settings = setup.settings
    parts = {_COMMAND if settings.command else "[simulator]": _of_call(setup, {})}
    parts |= {settings.templates[name]: _digest(text) for name, text in setup.templates.items()}
    paths = {path.name: path for path in [*setup.copies, *setup.linked(), *setup.named_files()]}
    paths |= {p.name if Path(n).is_absolute() else n: p for n, p in setup.model_files().items()}
    for name, path in paths.items():
        files = [each for each in setup.own.files_in(path) if "__pycache__" not in each.parts]
        digests = [
            _of_file(each, (stat := each.stat()).st_size, stat.st_mtime_ns) for each in files
        ]
        parts[name] = _digest(" ".join(digests).encode())
    return json.dumps(parts, sort_keys=True, separators=(",", ":"))


def changed_parts(earlier: str, now: str) -> list[str]:
    before, after = json.loads(earlier), json.loads(now)
    return [name for name in before | after if before.get(name) != after.get(name)]


def without_cases(fingerprint: str, setup: Setup) -> str | None:
    """Format 2 had the load cases in the command's digest. If those were today's, in today's
    order, this is the fingerprint as it is taken now."""
    parts = json.loads(fingerprint)
    if parts.get(_COMMAND) != _of_call(setup, setup.settings.cases):
        return None
    return json.dumps(
        parts | {_COMMAND: _of_call(setup, {})}, sort_keys=True, separators=(",", ":")
    )


def _of_call(setup: Setup, cases: object) -> str:
    settings = setup.settings
    model = settings.command or (settings.model, sorted(settings.cells.items()))
    return _digest(repr((model, settings.env, cases)).encode())


@lru_cache(maxsize=100_000)
def _of_file(path: Path, size: int, modified: int) -> str:
    with path.open("rb") as file:
        head = file.read(_READ_WHOLE // 2)
        file.seek(max(size - _READ_WHOLE // 2, len(head)))
        return _digest(b"%d %b%b" % (size, head, file.read()))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]
