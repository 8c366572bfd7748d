"""A ledger in SQLite: a copy in memory that each transaction first brings up to date.

The rollback journal is used, because WAL does not work on network file systems. Each
transaction has a connection of its own: one that is kept would stay on a file that was deleted or
replaced, and trust its cache of a file that was copied over.
"""

import contextlib
import os
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import numpy as np

from mrbh_asktell.errors import FormatError, InputError, StorageError
from mrbh_asktell.ledger.ledger import Ledger
from mrbh_asktell.storage import encoding, files, schema, tables
from mrbh_asktell.storage.bookmark import Bookmark
from mrbh_asktell.storage.sqlite import (
    begin,
    commit,
    connect,
    foreign,
    sidecar_lock,
    sqlite_errors,
)
from mrbh_asktell.storage.store import Store


class Database(Store):
    def __init__(self, path: Path) -> None:
        self.path, self._file = path, path.resolve()
        self._lock = threading.RLock()
        self._bookmark: Bookmark | None = None
        self._ledger: Ledger | None = None
        self._revision, self._migrated, self._process = 0, False, os.getpid()
        if not path.is_file():
            raise InputError(f"There is no study at {path}. Check the path, or create it first.")
        with self.reading():
            pass

    @staticmethod
    def create(path: Path, make: Callable[[], Ledger], exist_ok: bool) -> None:
        """The file appears whole or not at all, however many processes try at once."""
        if not _is_taken(path):
            document = schema.to_document(make())
            with sidecar_lock(path.resolve(), "ask"):
                if not _is_taken(path):
                    _write_new(path.resolve(), document)
                    return
        if not exist_ok:
            raise InputError(f"{path} exists already. Open it, or give another file name.")

    def reading(self) -> AbstractContextManager[Ledger]:
        return self._transaction(write=False)

    def writing(self) -> AbstractContextManager[Ledger]:
        return self._transaction(write=True)

    def replace(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def asking(self) -> AbstractContextManager[object]:
        return sidecar_lock(self._file, "ask")

    def running(self) -> AbstractContextManager[object]:
        return sidecar_lock(self._file, "run")

    def close(self) -> None:
        with self._lock:
            self._bookmark = self._ledger = None

    @contextmanager
    def _transaction(self, write: bool) -> Iterator[Ledger]:
        if self._process != os.getpid():  # a lock does not survive a fork
            self._process, self._lock = os.getpid(), threading.RLock()
        with (
            self._lock,
            sqlite_errors(self.path),
            contextlib.closing(self._connect()) as connection,
        ):
            try:
                begin(connection, self._file, write)
                self._refuse_replacement(connection)
                ledger = self._catch_up(connection)
                self._bookmark = self._newest_bookmark(connection)
                before = (ledger, ledger.plan, ledger.memory, len(ledger.measurements))
                ledger.history.changed = set()
                yield ledger
                if write:
                    self._write_changes(connection, *before)
                bookmark = self._newest_bookmark(connection)
                commit(connection, self._file)
                self._bookmark = bookmark
            except BaseException as error:
                # The rules refuse before they change anything; after any other error the copy
                # in memory may be ahead of the file.
                if not isinstance(error, InputError) or isinstance(error, FormatError):
                    self._ledger = None
                connection.rollback()
                raise

    def _connect(self) -> sqlite3.Connection:
        if not self._file.exists():
            raise StorageError(
                f"{self.path} was moved or deleted while it was open. Nothing was changed. Put it "
                "back, or open it where it is now."
            )
        return connect(self._file)

    def _refuse_replacement(self, connection: sqlite3.Connection) -> None:
        """The caller's ids would mean other designs there."""
        if self._bookmark and not self._bookmark.is_in(connection):
            raise StorageError(
                f"{self.path} was replaced by an older copy or another study while it was open. "
                "Nothing was changed. Open it again, and check that your ids are still its ids."
            )

    def _newest_bookmark(self, connection: sqlite3.Connection) -> Bookmark:
        if self._bookmark and self._bookmark.revision == self._revision:
            return self._bookmark
        return Bookmark.of(connection)

    def _catch_up(self, connection: sqlite3.Connection) -> Ledger:
        with schema.damage_reported(self.path):
            if self._ledger is not None and not self._migrated:
                parts, newest = tables.read_parts(connection, self._revision)
                if "plan" not in parts:
                    if parts:
                        ids, trials = tables.read_trials(connection, self._revision)
                        entries = tables.read_measurements(
                            connection, len(self._ledger.measurements)
                        )
                        news = parts | {"trials": trials, "measurements": entries}
                        encoding.load(self._ledger, np.array(ids, int), news)
                    if "memory" in parts:
                        self._ledger.memory = encoding.decode_memory(parts["memory"], self._ledger)
                    self._revision = newest
                    return self._ledger
            self._ledger = self._load(connection)
            return self._ledger

    def _load(self, connection: sqlite3.Connection) -> Ledger:
        if connection.execute("PRAGMA application_id").fetchone()[0] != tables.APPLICATION_ID:
            raise foreign(self.path)
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        schema.refuse_newer(version, self.path)
        parts, self._revision = tables.read_parts(connection, 0)
        ids, trials = tables.read_trials(connection, 0)
        if ids != list(range(len(ids))):
            raise ValueError("trials are missing")
        self._migrated = version < schema.VERSION
        document = {**parts, "format": schema.FORMAT, "version": version, "trials": trials}
        if version > 1:
            document["measurements"] = tables.read_measurements(connection, 0)
        return schema.from_document(document, self.path)

    def _write_changes(
        self,
        connection: sqlite3.Connection,
        loaded: Ledger,
        plan: object,
        memory: object,
        entries: int,
    ) -> None:
        ledger, revision = self._ledger or loaded, self._revision + 1
        ids = sorted(loaded.history.changed or ())
        if not ids and ledger.plan is plan and ledger.memory is memory:
            return
        if ledger is not loaded or self._migrated:
            tables.write_document(connection, schema.to_document(ledger), revision)
        else:
            parts: encoding.Document = {"turns": ledger.history.turns}  # marks every revision
            if ledger.plan is not plan:
                parts["plan"] = ledger.plan.model_dump(mode="json")
            if ledger.memory is not memory:
                parts["memory"] = encoding.encode_memory(ledger)
            tables.write_parts(connection, parts, revision)
            trials = encoding.encode_trials(ledger, np.array(ids, int))
            tables.write_trials(connection, ids, trials, revision)
            tables.write_measurements(
                connection, entries, encoding.encode_measurements(ledger, entries)
            )
        self._revision, self._migrated = revision, False


def _is_taken(path: Path) -> bool:
    """An empty file, as `mktemp` makes, holds nothing to lose."""
    return path.exists() and not (path.is_file() and path.stat().st_size == 0)


def _write_new(path: Path, document: encoding.Document) -> None:
    with files.storage_errors(path), sqlite_errors(path), files.temporary_beside(path) as new:
        new.touch(exist_ok=False)  # SQLite would make it 0644, whatever the umask
        with contextlib.closing(connect(new)) as connection:
            connection.execute("BEGIN IMMEDIATE")
            tables.write_document(connection, document, revision=1)
            connection.execute("COMMIT")
        # A journal left by a deleted study of this name would be played into the new one.
        Path(f"{path}-journal").unlink(missing_ok=True)
        os.replace(new, path)
    files.sync_folder(path.parent)
