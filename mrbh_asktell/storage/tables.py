"""The schema's document as SQLite tables. Each row carries the revision that last wrote it."""

import json
import sqlite3
import struct
from collections.abc import Sequence
from typing import Any

from mrbh_asktell.storage import schema

APPLICATION_ID = 0x4D524248  # "MRBH"
_VECTORS = ("x", "y", "asked_x")  # little-endian doubles: exact, and quick to load
_TABLES = (
    "CREATE TABLE parts (name TEXT PRIMARY KEY, revision INTEGER NOT NULL, json TEXT NOT NULL)",
    """CREATE TABLE trials (
        id INTEGER PRIMARY KEY, revision INTEGER NOT NULL, x BLOB NOT NULL, y BLOB,
        status TEXT NOT NULL, source TEXT NOT NULL, holder TEXT NOT NULL, turn INTEGER NOT NULL,
        asked_at REAL, finished_at REAL, reason TEXT NOT NULL, asked_x BLOB)""",
    "CREATE INDEX trials_by_revision ON trials (revision)",
)


def write_document(
    connection: sqlite3.Connection, document: schema.Document, revision: int
) -> None:
    """Replaces all that the file holds."""
    for statement in (
        "DROP TABLE IF EXISTS parts",
        "DROP TABLE IF EXISTS trials",
        *_TABLES,
        f"PRAGMA application_id = {APPLICATION_ID}",
        f"PRAGMA user_version = {schema.VERSION}",
    ):
        connection.execute(statement)
    write_parts(
        connection, {name: document[name] for name in ("plan", "memory", "turns")}, revision
    )
    write_trials(connection, range(len(document["trials"]["x"])), document["trials"], revision)


def write_parts(connection: sqlite3.Connection, parts: dict[str, Any], revision: int) -> None:
    connection.executemany(
        "INSERT OR REPLACE INTO parts VALUES (?, ?, ?)",
        [(name, revision, schema.dumps(part)) for name, part in parts.items()],
    )


def write_trials(
    connection: sqlite3.Connection, ids: Sequence[int], trials: dict[str, list[Any]], revision: int
) -> None:
    columns = {"id": ids, "revision": [revision] * len(ids), **trials}
    for name in _VECTORS:
        columns[name] = [row and struct.pack(f"<{len(row)}d", *row) for row in trials[name]]
    connection.executemany(
        f"INSERT OR REPLACE INTO trials ({', '.join(columns)}) "
        f"VALUES ({', '.join('?' * len(columns))})",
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
    cursor = connection.execute(query, (after,) if after else ())
    names, rows = [column[0] for column in cursor.description], cursor.fetchall()
    columns: dict[str, Any] = dict.fromkeys(names, ())
    columns.update(zip(names, zip(*rows, strict=True), strict=False))
    for name in _VECTORS:
        columns[name] = [raw and _doubles(raw) for raw in columns[name]]
    del columns["revision"]
    return list(columns.pop("id")), columns


def _doubles(raw: bytes) -> tuple[float, ...]:
    if len(raw) % 8:
        raise ValueError("a trial's numbers are cut short")
    return struct.unpack(f"<{len(raw) // 8}d", raw)
