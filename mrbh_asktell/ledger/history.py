"""Every trial, in columns. A trial's id is its row."""

from collections import Counter
from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Ints, Mask
from mrbh_asktell.ledger.columns import Columns, Layout, Table
from mrbh_asktell.problem.results import Results


class Status(IntEnum):
    QUEUED = 0
    PENDING = 1
    COMPLETED = 2
    FAILED = 3
    ABANDONED = 4


class Source(IntEnum):
    STRATEGY = 0
    USER = 1  # queued by the user
    ADDED = 2  # run elsewhere; costs no budget


class Holder(IntEnum):
    """Who was given a design. `run` resumes only its own."""

    CALLER = 0
    RUN = 1
    HALTED_RUN = 2  # it failed while nothing worked at all, so the next run tries it again
    WANTED = 3  # nobody yet: it is to go out next, for the load cases that it lacks


STORED: Layout = {
    "x": (np.float64, None),  # (n, d) the design
    "status": (np.int8, Status.PENDING),
    "source": (np.int8, Source.STRATEGY),
    "holder": (np.int8, Holder.CALLER),
    "turn": (np.int64, -1),  # its place in the order of finishing
    "asked_at": (np.float64, np.nan),
    "finished_at": (np.float64, np.nan),
    "reason": (object, ""),
    "asked_x": (object, None),  # the design as asked, where another was really run
    "received": (object, None),  # names of the exact formulas and properties that the run got
    "former": (object, None),  # by name, what it got, where today's problem no longer says so
    "kept": (object, None),  # by name, today's inputs that the user holds to be as good as those
    "handed": (object, None),  # the cases' conditions when it went out, if they have since changed
    "fingerprint": (object, None),  # of the simulator's files and commands, where `run` knew them
    "aside": (np.bool_, False),  # its results are kept, but count for nothing
    "surcharge": (np.float64, 0.0),  # its cost beyond that of one run, as for a case added later
    "share": (np.float64, 0.0),  # while it is out again for missing cases: what those cost
    "sample_of": (np.int64, -1),  # the trial that it is a part of, as made within its tolerances
    "promise": (object, None),  # its minimized objectives by name, if it was feasible before them
}
# What follows from the measurements and today's problem, kept at hand.
_VIEWED: Layout = {
    "y": (np.float64, np.nan),  # this and the next two are the fields of `Results`
    "series": (object, None),
    "details": (object, None),
    "stale": (object, None),  # why its results are not those of today's problem
}
_COSTS = ("surcharge", "share")


def results_in(columns: Columns) -> Results:
    return Results(columns["y"], columns["series"], columns["details"])


def counting(columns: Columns) -> Mask:
    """Which trials' results may stand on a front, and teach the models."""
    return np.asarray(~(columns["aside"] | columns["stale"].astype(bool)))


def stale_counts(columns: Columns) -> dict[str, int]:
    """By the reason, the commonest first."""
    counted = ~columns["aside"] & (columns["status"] != Status.ABANDONED.value)
    return dict(Counter(filter(None, columns["stale"][counted])).most_common())


class History(Table):
    def __init__(self, n_variables: int, n_results: int) -> None:
        super().__init__({**STORED, **_VIEWED}, {"x": n_variables, "y": n_results})
        self._by_turn: list[int] = []
        self._counts, self._added = [0] * len(Status), 0
        self.has_surcharges = False
        self.changed: set[int] | None = None  # a store sets this to learn which rows to write

    def results(self, ids: Ints) -> Results:
        return Results(*(self._columns[name].take(ids, axis=0) for name in Results._fields))

    def measured(self, ids: Ints) -> Mask:
        """Which have any result at all."""
        return self.results(ids).measured()

    def having(self, status: Status) -> Ints:
        if not self._counts[status]:
            return np.empty(0, dtype=np.intp)
        return np.flatnonzero(self["status"] == status.value)

    def count(self, status: Status) -> int:
        return self._counts[status]

    def is_finished(self, ids: Ints) -> Mask:
        return np.asarray(self["turn"][ids] >= 0)

    @property
    def tried(self) -> int:
        """Designs that are done, failed or pending."""
        return len(self) - self.count(Status.ABANDONED) - self.count(Status.QUEUED)

    @property
    def spent(self) -> int:
        return self.tried - self._added

    @property
    def turns(self) -> int:
        return len(self._by_turn)

    def finished_since(self, turn: int) -> Ints:
        """Ids in the order of finishing."""
        ids = np.array(self._by_turn[turn:], dtype=np.int64)
        current: Mask = self["turn"][ids] == np.arange(turn, turn + len(ids))
        return ids[current]

    def next_ids(self, count: int) -> Ints:
        return np.arange(len(self), len(self) + count, dtype=np.int64)

    def next_turns(self, count: int) -> Ints:
        return np.arange(self.turns, self.turns + count, dtype=np.int64)

    def write(self, ids: Ints, columns: Mapping[str, Any]) -> None:
        """Sets these columns of these distinct rows. Ids past the end make new rows."""
        if not len(ids):
            return
        self._tally(ids[ids < self._length], -1)
        self._grow(int(ids.max()) + 1)
        for name, values in columns.items():
            self._columns[name][ids] = values
        self._tally(ids, 1)
        self.has_surcharges |= any(np.any(columns[name]) for name in _COSTS if name in columns)
        if "turn" in columns:
            self._file_by_turn(ids.tolist(), self._columns["turn"][ids].tolist())
        if self.changed is not None:
            self.changed.update(ids.tolist())

    def reserve_turns(self, turns: int) -> None:
        """Restores the count of turns, which may be past the last one that a trial still holds."""
        self._by_turn += [0] * (turns - self.turns)

    def _tally(self, ids: Ints, sign: int) -> None:
        if len(ids):
            statuses = self._columns["status"].take(ids).tobytes()
            self._counts = [n + sign * statuses.count(code) for code, n in enumerate(self._counts)]
            self._added += sign * self._columns["source"].take(ids).tobytes().count(Source.ADDED)

    def _file_by_turn(self, ids: list[int], turns: list[int]) -> None:
        if turns == list(range(self.turns, self.turns + len(ids))):
            self._by_turn += ids
            return
        self.reserve_turns(max(turns) + 1)
        for turn, trial in zip(turns, ids, strict=True):
            if turn >= 0:
                self._by_turn[turn] = trial
