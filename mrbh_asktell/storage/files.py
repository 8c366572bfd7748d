"""Writes a file so that a crash leaves either the old one or the whole new one."""

import contextlib
import os
import secrets
import shutil
import sqlite3
import sys
import time
from collections.abc import Iterator
from pathlib import Path, PurePath

from mrbh_asktell import limits
from mrbh_asktell.errors import InputError, StorageError


def write_atomically(path: Path, content: bytes) -> None:
    with storage_errors(path):
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(content)
            return
        path = path.resolve()
        with temporary_beside(path) as temporary:
            with temporary.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, temporary)
            _replace(temporary, path)
        sync_folder(path.parent)


def _replace(temporary: Path, path: Path) -> None:
    """Windows refuses while any program has the file open: a virus scanner briefly, Excel for
    good."""
    for pause in (0.05, 0.2, 0.5, 0):
        try:
            os.replace(temporary, path)
            return
        except PermissionError:
            if sys.platform != "win32":
                raise
            time.sleep(pause)
    raise StorageError(
        f"{path} cannot be written, and nothing was changed. If Excel or another program has it "
        "open, close it there or give another file name."
    )


def sqlite_uri(path: PurePath) -> str:
    """SQLite refuses a host in a URI, so a Windows share goes into the path."""
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def refuse_study(path: Path, advice: str = "Give another file name.") -> None:
    """Keeps a slip of the hand from writing over a study."""
    if is_database(path):
        raise InputError(f"{path} is a study or another database. {advice}")


def is_database(path: Path) -> bool:
    if not path.is_file():
        return False
    # SQLite, unlike open(), can look at a live study without dropping this process's locks on it.
    # As "immutable" it takes none of its own, which the disk may not have.
    try:
        uri = f"{sqlite_uri(path.resolve())}?mode=ro&immutable=1"
        with contextlib.closing(sqlite3.connect(uri, uri=True)) as connection:
            return bool(connection.execute("PRAGMA page_count").fetchone()[0] > 0)
    except sqlite3.Error as error:
        return error.sqlite_errorname.startswith("SQLITE_CORRUPT")


def read_bytes(path: Path, limit: int) -> bytes:
    refuse_study(path)
    try:
        limits.enforce(path.stat().st_size, limit, f"bytes in {path}")
        if path.is_file() and path.stat().st_size == 0:
            return b""  # it may be a study's lock, which closing it would drop
        with path.open("rb") as file:
            content = file.read(limit + 1) if not path.is_file() else file.read()
    except OSError as error:
        locked = isinstance(error, PermissionError) and sys.platform == "win32"
        advice = "If another program has it open, close it there." if locked else "Check the path."
        raise InputError(f"{path} cannot be read: {error.strerror}. {advice}") from None
    limits.enforce(len(content), limit, f"bytes in {path}")
    return content


@contextlib.contextmanager
def temporary_beside(path: Path) -> Iterator[Path]:
    temporary = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        yield temporary
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


@contextlib.contextmanager
def storage_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except StorageError:
        raise
    except OSError as error:
        raise cannot_write(path, error.strerror or error) from None


def cannot_write(path: Path, why: object) -> StorageError:
    return StorageError(
        f"{path} cannot be written: {why}. Nothing was changed. Check that the folder exists, "
        "may be written to, and has free space."
    )


def sync_folder(folder: Path) -> None:
    """Makes a new name in the folder durable, where the system allows that."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
