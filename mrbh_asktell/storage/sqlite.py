"""SQLite's connections, locks and errors, as a study needs them."""

import contextlib
import errno
import sqlite3
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mrbh_asktell.errors import FormatError, InputError, MrbhError, StorageError
from mrbh_asktell.storage import files, schema

_PATIENCE = 3600.0  # seconds to wait for other processes
_SUSPICION = 0.5  # seconds of waiting after which the disk is tested for locks
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
_OF_THE_DISK = ("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_PERM")


def connect(path: Path, mode: str = "rw") -> sqlite3.Connection:
    uri = f"{files.sqlite_uri(path)}?mode={mode}"
    return sqlite3.connect(uri, uri=True, timeout=0.05, isolation_level=None)


def begin(connection: sqlite3.Connection, path: Path, write: bool) -> None:
    if write:
        # Removing the journal is the commit, so that too must reach the disk.
        _wait(connection, path, ["PRAGMA synchronous = EXTRA", "BEGIN IMMEDIATE"], _PATIENCE)
    else:
        _wait(connection, path, ["BEGIN", "PRAGMA user_version"], _PATIENCE)  # a read takes a lock


def commit(connection: sqlite3.Connection, path: Path) -> None:
    _wait(connection, path, ["COMMIT"], _PATIENCE)


def _wait(
    connection: sqlite3.Connection, path: Path, statements: list[str], patience: float
) -> None:
    # In short spells: SQLite's own long wait is deaf to Ctrl-C, and its growing pauses let
    # newcomers starve those who have waited longest.
    began, has_locks = time.monotonic(), False
    for statement in statements:
        while True:
            try:
                connection.execute(statement).fetchall()
                break
            except sqlite3.OperationalError as error:
                if not _is_busy(error):
                    raise
                waited = time.monotonic() - began
                if waited > _SUSPICION and not has_locks:
                    _require_locks(path.parent)
                    has_locks = True
                if waited > patience:
                    raise


def _require_locks(folder: Path) -> None:
    """SQLite reports a disk without locks as busy. Nobody else can hold a new file's lock."""
    if sys.platform == "win32":
        return
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _NO_LOCKS:
            raise _no_locks(folder) from None


def _no_locks(folder: Path) -> StorageError:
    return StorageError(
        f"The disk of {folder} has no working file locks, which a study needs. Keep the study on "
        "a local disk (--study on the command line); your other files may stay where they are."
    )


@contextmanager
def sidecar_lock(study: Path, purpose: str) -> Iterator[None]:
    """A lock on an empty file beside the study, which the system frees if its holder dies."""
    sidecar, patience = Path(f"{study}-{purpose}"), 1.0 if purpose == "run" else _PATIENCE
    with files.storage_errors(study), sqlite_errors(study):
        is_new = not sidecar.exists()
        connection = connect(sidecar, "rwc")
    with contextlib.closing(connection):
        if is_new:
            _share(sidecar, study)
        with sqlite_errors(study):
            try:
                _wait(
                    connection, sidecar, ["PRAGMA journal_mode = OFF", "BEGIN IMMEDIATE"], patience
                )
            except sqlite3.OperationalError as error:
                if purpose != "run" or not _is_busy(error):
                    raise
                raise InputError(
                    f"{study.name} is being run by another process. Wait for that run or stop "
                    "it; ask and tell work beside it."
                ) from None
        yield


def _share(sidecar: Path, study: Path) -> None:
    """SQLite makes files 0644 whatever the umask. Whoever may write the study needs its locks."""
    with contextlib.suppress(OSError), files.temporary_beside(study) as ordinary:
        ordinary.touch()
        model = study if study.exists() and study.stat().st_size else ordinary
        sidecar.chmod(model.stat().st_mode & 0o666 | 0o600)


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
    if code.startswith("SQLITE_IOERR") and code.endswith("LOCK"):
        return _no_locks(path.absolute().parent)
    if code.startswith(_OF_THE_DISK):
        return files.cannot_write(path, error)
    return schema.damaged(path, error)
