"""Tells a study that has grown from one that was replaced, as by a backup or a new study.

A study has no identity of its own, and a backup would share it. So a few of its rows are kept, and
compared by what the rules never change.
"""

import sqlite3
from typing import Any, NamedTuple, Self

Row = dict[str, Any]


class Bookmark(NamedTuple):
    revision: int
    plan: Row
    trials: list[Row]  # the last to be made, and the last to be changed
    measurement: Row  # the last

    @classmethod
    def of(cls, connection: sqlite3.Connection) -> Self:
        newest = (
            _row(connection, "SELECT * FROM trials ORDER BY id DESC"),
            _row(connection, "SELECT * FROM trials ORDER BY revision DESC"),
        )
        measurement = {}
        if connection.execute("PRAGMA user_version").fetchone()[0] > 1:
            measurement = _row(
                connection, "SELECT id, trial, at FROM measurements ORDER BY id DESC"
            )
        return cls(
            _revision(connection), _plan(connection), list(filter(None, newest)), measurement
        )

    def is_in(self, connection: sqlite3.Connection) -> bool:
        """Whether the file holds what it did, apart from what later revisions have changed."""
        if _revision(connection) < self.revision or not self._stands(self.plan, _plan(connection)):
            return False
        replanned = _plan(connection) != self.plan
        for then in self.trials:
            now = _row(connection, "SELECT * FROM trials WHERE id = ?", then["id"])
            if not (self._stands(then, now) and _is_same_trial(then, now, replanned)):
                return False
        if not self.measurement:
            return True
        query = "SELECT id, trial, at FROM measurements WHERE id = ?"
        return _row(connection, query, self.measurement["id"]) == self.measurement

    def _stands(self, then: Row, now: Row) -> bool:
        return now == then or now.get("revision", 0) > self.revision


def _is_same_trial(then: Row, now: Row, replanned: bool) -> bool:
    """It keeps its times unless it is run again, and its design unless the variables change."""
    if any(then[key] is not None and then[key] == now[key] for key in ("asked_at", "finished_at")):
        return True
    if replanned and then["status"] in ("queued", "abandoned") and then["asked_at"] is None:
        return bool(then["source"] == now["source"])
    before, after = (row.get("asked_x") or row["x"] for row in (then, now))
    return bool(before == after or len(before) != len(after))


def _revision(connection: sqlite3.Connection) -> int:
    return connection.execute("SELECT max(revision) FROM parts").fetchone()[0] or 0


def _plan(connection: sqlite3.Connection) -> Row:
    return _row(connection, "SELECT revision, json FROM parts WHERE name = 'plan'")


def _row(connection: sqlite3.Connection, query: str, *values: object) -> Row:
    """The first one; empty if there is none."""
    cursor = connection.execute(f"{query} LIMIT 1", values)
    names = [column[0] for column in cursor.description]
    return next((dict(zip(names, row, strict=True)) for row in cursor.fetchall()), {})
