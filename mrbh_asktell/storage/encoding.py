"""A ledger's parts as plain lists and numbers, and back with every value checked."""

import base64
import math
import zlib
from enum import IntEnum
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.ledger import measurements
from mrbh_asktell.ledger.columns import Columns, Layout
from mrbh_asktell.ledger.history import STORED, Holder, Source, Status
from mrbh_asktell.ledger.ledger import Ledger, Memory
from mrbh_asktell.ledger.related import Related
from mrbh_asktell.problem.gradients import Gradient
from mrbh_asktell.settings import whole_number

Document = dict[str, Any]
_CODED: dict[str, type[IntEnum]] = {"status": Status, "source": Source, "holder": Holder}


def encode_memory(ledger: Ledger) -> Document:
    """The strategy's arrays are little-endian bytes: exact, and quick to write at every ask."""
    arrays = {}
    for name, array in (ledger.memory.state or {}).items():
        raw = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
        arrays[name] = {"shape": list(array.shape), "base64": _text(raw), "crc32": zlib.crc32(raw)}
    version = ledger.plan.strategy.state_version
    return {"draws": ledger.memory.draws, "version": version, "state": arrays or None}


def decode_memory(document: Document, ledger: Ledger) -> Memory:
    """A state of another version or shape is left out: the strategy rebuilds it."""
    draws, strategy = whole_number(document["draws"], "draws"), ledger.plan.strategy
    if document["state"] is None or document.get("version") != strategy.state_version:
        return Memory(draws)
    state, initial = {}, strategy.initial_state(ledger.view.search_space)
    if document["state"].keys() != initial.keys():
        return Memory(draws)
    for name, like in initial.items():
        stored = document["state"][name]
        raw, shape = base64.b64decode(stored["base64"]), tuple(stored["shape"])
        if zlib.crc32(raw) != stored["crc32"]:
            raise ValueError(f"the strategy's {name} does not match its checksum")
        fits = len(shape) == like.ndim and shape[1:] == like.shape[1:]
        if not fits or len(raw) != math.prod(shape) * like.itemsize:
            return Memory(draws)
        state[name] = (
            np.frombuffer(raw, like.dtype.newbyteorder("<")).reshape(shape).astype(like.dtype)
        )
    return Memory(draws, state)


def decode_related(document: Document) -> Related:
    related = Related(**document)
    columns = [*related.variables.values(), *related.results.values()]
    if not related.variables or len(set(map(len, columns))) > 1:
        raise ValueError("the columns of a related study differ in length")
    return related


def encode_trials(ledger: Ledger, ids: Ints) -> dict[str, list[Any]]:
    """Plain lists: names for codes, and None where there is no value."""
    plain = {name: _listed(ledger.history[name][ids]) for name in STORED}
    for name, kind in _CODED.items():
        words = [member.name.lower() for member in kind]
        plain[name] = [words[code] for code in plain[name]]
    return plain


def encode_measurements(ledger: Ledger, start: int) -> dict[str, list[Any]]:
    plain = {name: _listed(ledger.measurements[name][start:]) for name in measurements.LAYOUT}
    plain["series"] = [
        None if each is None else _text(each.astype("<f8").tobytes()) for each in plain["series"]
    ]
    plain["gradient"] = [each and _encode_gradient(each) for each in plain["gradient"]]
    return plain


def _encode_gradient(gradient: Gradient) -> Document:
    raw = gradient.matrix.astype("<f8").tobytes()
    return {"variables": list(gradient.variables), "base64": _text(raw)}


def _decode_gradient(stored: Document, series: Floats | None) -> Gradient:
    names = tuple(str.encode(name).decode() for name in stored["variables"])
    numbers = np.frombuffer(base64.b64decode(stored["base64"]), "<f8").astype(float)
    if (np.abs(numbers) > 1e150).any():
        raise ValueError("a derivative is out of range")
    return Gradient(names, numbers.reshape(1 if series is None else len(series), len(names)))


def load(ledger: Ledger, ids: Ints, document: Document) -> None:
    """Writes the document's trials into these rows, and appends its measurements."""
    history, record = ledger.history, ledger.measurements
    trials = _decode_trials(document["trials"], len(ids), history["x"].shape[1])
    entries = _decode_measurements(document["measurements"])
    # Corrections take new turns, but a count far beyond the record's can only be damage.
    most = 100 * (len(history) + len(ids) + len(record) + len(entries["trial"])) + 10**6
    turns = whole_number(document["turns"], "turns", 0, most)
    _check_trials(trials, ledger, turns)
    history.reserve_turns(turns)
    history.write(ids, trials)
    _check_measurements(entries, ledger)
    record.append(len(entries["trial"]), entries)
    if len(entries["trial"]):
        ledger.refresh(entries["trial"])
    ledger.rewrite(ids, {})
    _check_statuses(ledger, ids)


def _decode_trials(plain: dict[str, Any], count: int, width: int) -> Columns:
    decoded: dict[str, Any] = {
        "asked_x": [
            (row and _matrix([row], width)[0].tolist()) or None for row in plain["asked_x"]
        ],
        "reason": [str.encode(reason).decode() for reason in plain["reason"]],
        "former": [each and dict(each) for each in plain["former"]],
        "kept": [each and dict(each) for each in plain["kept"]],
        "handed": [each and {n: str(v) for n, v in each.items()} for each in plain["handed"]],
        "promise": [each and {n: float(v) for n, v in each.items()} for each in plain["promise"]],
        "received": [each if each is None else tuple(map(str, each)) for each in plain["received"]],
        "fingerprint": [each and str.encode(each).decode() for each in plain["fingerprint"]],
    }
    for name, kind in _CODED.items():
        codes = {member.name.lower(): member.value for member in kind}
        decoded[name] = [codes[word] for word in plain[name]]
    if len(plain["x"]) != count:
        raise ValueError("the columns differ in length")
    others = {name: each for name, each in STORED.items() if name != "x"}
    return {"x": _matrix(plain["x"], width), **_columns(plain | decoded, others, count)}


def _decode_measurements(plain: dict[str, Any]) -> Columns:
    series = [
        None if text is None else np.frombuffer(base64.b64decode(text), "<f8").astype(float)
        for text in plain["series"]
    ]
    pairs = zip(plain["gradient"], series, strict=True)
    gradients = [None if each is None else _decode_gradient(each, own) for each, own in pairs]
    decoded = {"series": series, "gradient": gradients}
    return _columns(plain | decoded, measurements.LAYOUT, len(series))


def _columns(plain: dict[str, Any], layout: Layout, count: int) -> Columns:
    if any(len(plain[name]) != count for name in layout):
        raise ValueError("the columns differ in length")
    return {name: np.fromiter(plain[name], kind, count) for name, (kind, _) in layout.items()}


def _listed(column: np.ndarray) -> list[Any]:
    if column.ndim == 1 and column.dtype.kind == "f":
        column = np.where(np.isnan(column), None, column)  # type: ignore[call-overload]
    return list(column.tolist())


def _text(raw: bytes) -> str:
    return base64.b64encode(raw).decode()


def _matrix(rows: Any, width: int) -> np.ndarray:
    matrix = np.array(rows, dtype=np.float64)
    if len(rows) and matrix.shape != (len(rows), width):
        raise ValueError(f"expected {width} numbers a trial")
    return matrix.reshape(len(rows), width)


def _check_trials(columns: Columns, ledger: Ledger, turns: int) -> None:
    x, status, turn = (columns[name] for name in ("x", "status", "turn"))
    finished = (status == Status.COMPLETED.value) | (status == Status.FAILED.value)
    designs = np.vstack([x, *filter(None, columns["asked_x"])])
    if not (np.abs(designs) < 1e300).all():
        raise ValueError("a design is not finite")
    if any((np.abs(columns[name]) > 1e12).any() for name in ("asked_at", "finished_at")):
        raise ValueError("a time is out of range")
    if not all((np.abs(columns[name]) < 1e300).all() for name in ("surcharge", "share")):
        raise ValueError("a cost is out of range")
    in_order = ((turn >= 0) == finished).all() and (turn < turns).all()
    if not in_order or len(set(turn[finished].tolist())) < finished.sum():
        raise ValueError("the order of finishing is broken")
    if turns and not len(x) + len(ledger.history):
        raise ValueError("the trials are missing")
    space = ledger.domain.space
    for name, labels in space.labels.items():
        if not np.isin(designs[:, space.names.index(name)], np.arange(len(labels))).all():
            raise ValueError(f"a trial has an unknown choice of {name}")


def _check_measurements(entries: Columns, ledger: Ledger) -> None:
    trial, place = entries["trial"], len(ledger.measurements) + np.arange(len(entries["trial"]))
    if ((trial < 0) | (trial >= len(ledger.history)) | (entries["corrects"] >= place)).any():
        raise ValueError("a measurement belongs to no trial, or corrects a later one")
    series = [each for each in entries["series"] if each is not None]
    finite = all(np.isfinite(each).all() for each in series)
    if not finite or np.isinf(entries["value"]).any() or (np.abs(entries["at"]) > 1e12).any():
        raise ValueError("a measurement or its time is out of range")
    others = (filter(None, entries[name]) for name in ("note", "load_case", "conditions"))
    texts = set(entries["name"]).union(*others)
    if not all(isinstance(text, str) for text in texts) or (np.abs(entries["bound"]) > 1).any():
        raise ValueError("a measurement's name, note or bound cannot be read")


def _check_statuses(ledger: Ledger, ids: Ints) -> None:
    finished = ids[ledger.history.is_finished(ids)]
    if not np.isin(
        finished[~ledger.history.measured(finished)], ledger.measurements["trial"]
    ).all():
        raise ValueError("a finished trial has no measurement")
