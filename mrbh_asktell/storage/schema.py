"""The stored form of a ledger, its version, and the migrations from earlier versions.

To change the form: raise VERSION, add a step to MIGRATIONS, and add stored examples to the tests.
"""

import base64
import json
import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Ints
from mrbh_asktell.errors import FormatError
from mrbh_asktell.ledger.history import LAYOUT, Columns, Holder, Source, Status
from mrbh_asktell.ledger.ledger import Ledger, Memory, Plan
from mrbh_asktell.settings import whole_number

FORMAT = "mrbh-asktell"
VERSION = 1
Document = dict[str, Any]
MIGRATIONS: dict[int, Callable[[Document], Document]] = {}  # from a version to the next

_CODED: dict[str, type[IntEnum]] = {"status": Status, "source": Source, "holder": Holder}


def to_document(ledger: Ledger) -> Document:
    return {
        "format": FORMAT,
        "version": VERSION,
        "plan": encode_plan(ledger.plan),
        "memory": encode_memory(ledger.memory),
        "turns": ledger.history.turns,
        "trials": encode_trials(ledger.history.take(np.arange(len(ledger.history)))),
    }


def from_document(document: Any, name: object) -> Ledger:
    """A ledger from a document of any released version. `name` is what errors call it."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise FormatError(f"{name} is not an mrbh checkpoint or study. Check the path.")
    with damage_reported(name):
        version = whole_number(document["version"], "version", 1)
        refuse_newer(version, name)
        for step in range(version, VERSION):
            document = MIGRATIONS[step](document)
        ledger = Ledger(Plan(**document["plan"]))
        ledger.memory = decode_memory(document["memory"], ledger)
        trials = document["trials"]
        load_trials(ledger, np.arange(len(trials["status"])), trials, document["turns"])
    return ledger


def refuse_newer(version: int, name: object) -> None:
    if version > VERSION:
        raise FormatError(
            f"{name} is from a newer version of mrbh-asktell (format {version}; this one reads "
            f"up to {VERSION}). Upgrade mrbh-asktell to open it."
        )


@contextmanager
def damage_reported(name: object) -> Iterator[None]:
    """Whatever goes wrong while stored data is decoded means that the data is damaged."""
    try:
        yield
    except FormatError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        detail = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise damaged(name, detail) from None


def damaged(name: object, detail: object) -> FormatError:
    return FormatError(
        f"{name} is damaged or truncated ({str(detail)[:300]}). It was left untouched; "
        "go back to an earlier copy."
    )


def encode_plan(plan: Plan) -> Document:
    return plan.model_dump(mode="json")


def encode_memory(memory: Memory) -> Document:
    """The strategy's arrays are little-endian bytes: exact, and quick to write at every ask."""
    arrays = {}
    for name, array in (memory.state or {}).items():
        raw = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
        arrays[name] = {
            "shape": list(array.shape),
            "base64": base64.b64encode(raw).decode(),
            "crc32": zlib.crc32(raw),
        }
    return {"draws": memory.draws, "state": arrays or None}


def decode_memory(document: Document, ledger: Ledger) -> Memory:
    draws = whole_number(document["draws"], "draws")
    if document["state"] is None:
        return Memory(draws)
    state = {}
    for name, like in ledger.plan.strategy.initial_state(ledger.view.landscape).items():
        stored = document["state"][name]
        raw = base64.b64decode(stored["base64"])
        array = np.frombuffer(raw, like.dtype.newbyteorder("<")).reshape(stored["shape"])
        fits = array.ndim == like.ndim and array.shape[1:] == like.shape[1:]
        if not fits or zlib.crc32(raw) != stored["crc32"]:
            raise ValueError(f"the strategy's {name} does not match its checksum or the problem")
        state[name] = array.astype(like.dtype)
    return Memory(draws, state)


def encode_trials(columns: Columns) -> dict[str, list[Any]]:
    """Plain lists: names for codes, and None where there is no value."""
    plain = {name: column.tolist() for name, column in columns.items()}
    for name, kind in _CODED.items():
        words = [member.name.lower() for member in kind]
        plain[name] = [words[code] for code in plain[name]]
    plain["y"] = [None if math.isnan(row[0]) else row for row in plain["y"]]
    for name in ("asked_at", "finished_at"):
        plain[name] = [None if math.isnan(time) else time for time in plain[name]]
    return plain


def load_trials(ledger: Ledger, ids: Ints, plain: dict[str, Any], turns: int) -> None:
    """The reverse of `encode_trials`, into these rows, with every value checked."""
    history, n = ledger.history, len(ids)
    if any(len(plain[name]) != n for name in LAYOUT):
        raise ValueError("the trials' columns differ in length")
    d, k = history["x"].shape[1], history["y"].shape[1]
    decoded: dict[str, Any] = {
        "x": _matrix(plain["x"], d),
        "y": _matrix([[None] * k if row is None else row for row in plain["y"]], k),
        "asked_x": [(row and _matrix([row], d)[0].tolist()) or None for row in plain["asked_x"]],
        "reason": [str.encode(reason).decode() for reason in plain["reason"]],
    }
    for name, kind in _CODED.items():
        codes = {member.name.lower(): member.value for member in kind}
        decoded[name] = [codes[word] for word in plain[name]]
    columns = {
        name: decoded[name]
        if name in ("x", "y")
        else np.fromiter(decoded.get(name, plain[name]), kind, n)
        for name, (kind, _) in LAYOUT.items()
    }
    # Corrections take new turns, but a count far beyond the trials' can only be damage.
    _check(columns, ledger, whole_number(turns, "turns", 0, 100 * (len(history) + n) + 10**6))
    history.reserve_turns(turns)
    ledger.rewrite(ids, columns)


def _matrix(rows: Any, width: int) -> np.ndarray:
    matrix = np.array(rows, dtype=np.float64)
    if len(rows) and matrix.shape != (len(rows), width):
        raise ValueError(f"expected {width} numbers a trial")
    return matrix.reshape(len(rows), width)


def _check(columns: dict[str, Any], ledger: Ledger, turns: int) -> None:
    x, y, status, turn = (columns[name] for name in ("x", "y", "status", "turn"))
    completed = status == Status.COMPLETED.value
    finished = completed | (status == Status.FAILED.value)
    designs = np.vstack([x, *filter(None, columns["asked_x"])])
    if not (np.abs(designs) < 1e300).all():
        raise ValueError("a design is not finite")
    if not (np.isfinite(y[completed]).all() and np.isnan(y[~completed]).all()):
        raise ValueError("a result does not match its trial's status")
    if any((np.abs(columns[name]) > 1e12).any() for name in ("asked_at", "finished_at")):
        raise ValueError("a time is out of range")
    in_order = ((turn >= 0) == finished).all() and (turn < turns).all()
    if not in_order or len(set(turn[finished].tolist())) < finished.sum():
        raise ValueError("the order of finishing is broken")
    if turns and not len(x) + len(ledger.history):
        raise ValueError("the trials are missing")
    space = ledger.domain.space
    for name, labels in space.labels.items():
        if not np.isin(designs[:, space.names.index(name)], np.arange(len(labels))).all():
            raise ValueError(f"a trial has an unknown choice of {name}")


def dumps(document: Any) -> str:
    return json.dumps(document, allow_nan=False, separators=(",", ":"))
