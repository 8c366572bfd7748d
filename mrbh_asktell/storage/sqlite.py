"""SQLite's connections, locks and errors, as a study needs them."""

import contextlib
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mrbh_asktell.errors import FormatError, InputError, MrbhError, StorageError
from mrbh_asktell.storage import files, schema

_PATIENCE = 3600.0  # seconds to wait for other processes


def connect(path: Path, mode: str) -> sqlite3.Connection:
    return sqlite3.connect(
        f"{path.as_uri()}?mode={mode}",
        uri=True,
        timeout=0.05,
        isolation_level=None,
        check_same_thread=False,
    )


def begin(connection: sqlite3.Connection, write: bool) -> None:
    if write:
        # Removing the journal is the commit, so that too must reach the disk.
        _wait(connection, ["PRAGMA synchronous = EXTRA", "BEGIN IMMEDIATE"], _PATIENCE)
    else:
        _wait(connection, ["BEGIN", "PRAGMA user_version"], _PATIENCE)  # a read takes the lock


def commit(connection: sqlite3.Connection) -> None:
    _wait(connection, ["COMMIT"], _PATIENCE)


def _wait(connection: sqlite3.Connection, statements: list[str], patience: float) -> None:
    # In short spells: SQLite's own long wait is deaf to Ctrl-C, and its growing pauses let
    # newcomers starve those who have waited longest.
    deadline = time.monotonic() + patience
    for statement in statements:
        while True:
            try:
                connection.execute(statement).fetchall()
                break
            except sqlite3.OperationalError as error:
                if not _is_busy(error) or time.monotonic() > deadline:
                    raise


@contextmanager
def sidecar_lock(study: Path, purpose: str) -> Iterator[None]:
    """A lock on an empty file beside the study, which the system frees if its holder dies."""
    sidecar, patience = Path(f"{study}-{purpose}"), 1.0 if purpose == "run" else _PATIENCE
    with sqlite_errors(study):
        connection = connect(sidecar, "rwc")
    with contextlib.closing(connection):
        with sqlite_errors(study):
            try:
                _wait(connection, ["PRAGMA journal_mode = OFF", "BEGIN IMMEDIATE"], patience)
            except sqlite3.OperationalError as error:
                if purpose != "run" or not _is_busy(error):
                    raise
                raise InputError(
                    f"{study.name} is being run by another process. Wait for that run or stop "
                    "it; ask and tell work beside it."
                ) from None
        yield


def _is_busy(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")


def foreign(path: Path) -> FormatError:
    return FormatError(
        f"{path} is not an mrbh study, or its start is damaged. It was left untouched. "
        "If it is a checkpoint, read it with load."
    )


@contextmanager
def sqlite_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise _explained(error, path) from None


def _explained(error: sqlite3.Error, path: Path) -> MrbhError:
    code = getattr(error, "sqlite_errorname", "")
    if code == "SQLITE_NOTADB":
        return foreign(path)
    if _is_busy(error):
        return StorageError(f"Another process has held {path} for an hour. End it, and try again.")
    if code.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN")):
        return files.cannot_write(path, error)
    return schema.damaged(path, error)
