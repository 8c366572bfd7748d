"""The schema's document as SQLite tables. A row that can change has the revision that wrote it."""

import json
import sqlite3
import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from mrbh_asktell.storage import schema
from mrbh_asktell.storage.encoding import Document

APPLICATION_ID = 0x4D524248  # "MRBH"
_VECTORS = ("x", "y", "asked_x")  # little-endian doubles: exact, and quick to load; y is format 1's
_AS_JSON = ("former", "received", "kept", "handed", "promise")
_TABLES = {
    "parts": "name TEXT PRIMARY KEY, revision INTEGER NOT NULL, json TEXT NOT NULL",
    "trials": """id INTEGER PRIMARY KEY, revision INTEGER NOT NULL, x BLOB NOT NULL,
        status TEXT NOT NULL, source TEXT NOT NULL, holder TEXT NOT NULL, turn INTEGER NOT NULL,
        asked_at REAL, finished_at REAL, reason TEXT NOT NULL, asked_x BLOB, former TEXT,
        fingerprint TEXT, aside INTEGER NOT NULL, received TEXT, kept TEXT, promise TEXT,
        handed TEXT, surcharge REAL NOT NULL, share REAL NOT NULL,
        sample_of INTEGER NOT NULL""",
    # `value` has no type, or SQLite would store -0.0 as the integer 0.
    "measurements": """id INTEGER PRIMARY KEY, trial INTEGER NOT NULL, name TEXT NOT NULL, value,
        series TEXT, error REAL, bound INTEGER NOT NULL, note TEXT, at REAL,
        corrects INTEGER NOT NULL, load_case TEXT, conditions TEXT, gradient TEXT""",
}


def write_document(connection: sqlite3.Connection, document: Document, revision: int) -> None:
    """Replaces all that the file holds."""
    for table, columns in _TABLES.items():
        connection.execute(f"DROP TABLE IF EXISTS {table}")
        connection.execute(f"CREATE TABLE {table} ({columns})")
    connection.execute("CREATE INDEX trials_by_revision ON trials (revision)")
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {schema.VERSION}")
    write_parts(
        connection,
        {name: document[name] for name in ("plan", "memory", "related", "turns")},
        revision,
    )
    write_trials(connection, range(len(document["trials"]["x"])), document["trials"], revision)
    write_measurements(connection, 0, document["measurements"])


def write_parts(connection: sqlite3.Connection, parts: dict[str, Any], revision: int) -> None:
    connection.executemany(
        "INSERT OR REPLACE INTO parts VALUES (?, ?, ?)",
        [(name, revision, schema.dumps(part)) for name, part in parts.items()],
    )


def write_trials(
    connection: sqlite3.Connection, ids: Sequence[int], trials: dict[str, list[Any]], revision: int
) -> None:
    columns = {"id": ids, "revision": [revision] * len(ids), **trials}
    for name in trials.keys() & _VECTORS:
        columns[name] = [row and struct.pack(f"<{len(row)}d", *row) for row in trials[name]]
    for name in _AS_JSON:
        columns[name] = [None if each is None else schema.dumps(each) for each in trials[name]]
    _insert(connection, "INSERT OR REPLACE INTO trials", columns)


def write_measurements(
    connection: sqlite3.Connection, start: int, entries: dict[str, list[Any]]
) -> None:
    ids = range(start, start + len(entries["trial"]))
    gradients = [each and schema.dumps(each) for each in entries["gradient"]]
    _insert(connection, "INSERT INTO measurements", {"id": ids, **entries, "gradient": gradients})


def _insert(connection: sqlite3.Connection, start: str, columns: dict[str, Any]) -> None:
    connection.executemany(
        f"{start} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})",
        zip(*columns.values(), strict=True),
    )


def read_parts(connection: sqlite3.Connection, after: int) -> tuple[dict[str, Any], int]:
    """The parts written after this revision, and the newest revision."""
    rows = connection.execute("SELECT * FROM parts WHERE revision > ?", (after,)).fetchall()
    newest = max((revision for _, revision, _ in rows), default=after)
    return {name: json.loads(text) for name, _, text in rows}, newest


def read_trials(connection: sqlite3.Connection, after: int) -> tuple[list[int], dict[str, Any]]:
    query = (
        "SELECT * FROM trials WHERE revision > ?" if after else "SELECT * FROM trials ORDER BY id"
    )
    columns = _columns(connection.execute(query, (after,) if after else ()))
    for name in columns.keys() & _VECTORS:
        columns[name] = [raw and _doubles(raw) for raw in columns[name]]
    for name in columns.keys() & _AS_JSON:
        columns[name] = [text and _parsed(text) for text in columns[name]]
    del columns["revision"]
    return list(columns.pop("id")), columns


def read_measurements(connection: sqlite3.Connection, start: int) -> dict[str, Any]:
    query = "SELECT * FROM measurements WHERE id >= ? ORDER BY id"
    columns = _columns(connection.execute(query, (start,)))
    if (ids := columns.pop("id")) and ids[-1] != start + len(ids) - 1:
        raise ValueError("measurements are missing")
    if "gradient" in columns:
        columns["gradient"] = [text and json.loads(text) for text in columns["gradient"]]
    return columns


def _columns(cursor: sqlite3.Cursor) -> dict[str, Any]:
    names = [column[0] for column in cursor.description]
    columns: dict[str, Any] = dict.fromkeys(names, ())
    columns.update(zip(names, zip(*cursor.fetchall(), strict=True), strict=False))
    return columns


@lru_cache(maxsize=64)  # most trials have received the same
def _parsed(text: str) -> Any:
    return json.loads(text)


def _doubles(raw: bytes) -> tuple[float, ...]:
    if len(raw) % 8:
        raise ValueError("a trial's numbers are cut short")
    return struct.unpack(f"<{len(raw) // 8}d", raw)
