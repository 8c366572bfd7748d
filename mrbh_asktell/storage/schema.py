"""The stored form of a ledger, its version, and the migrations from earlier versions.

To change the form: raise VERSION, add a step to MIGRATIONS, and add stored examples to the tests.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mrbh_asktell.errors import FormatError
from mrbh_asktell.ledger.ledger import Ledger, Plan
from mrbh_asktell.settings import whole_number
from mrbh_asktell.storage import encoding, migrations
from mrbh_asktell.storage.encoding import Document

FORMAT = "mrbh-asktell"
VERSION = 3
MIGRATIONS: dict[int, Callable[[Document], Document]] = {
    1: migrations.from_format_1,
    2: migrations.from_format_2,
}


def to_document(ledger: Ledger) -> Document:
    return {
        "format": FORMAT,
        "version": VERSION,
        "plan": ledger.plan.model_dump(mode="json"),
        "memory": encoding.encode_memory(ledger),
        "related": [each._asdict() for each in ledger.related],
        "turns": ledger.history.turns,
        "trials": encoding.encode_trials(ledger, np.arange(len(ledger.history))),
        "measurements": encoding.encode_measurements(ledger, 0),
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
        related = list(map(encoding.decode_related, document["related"]))
        ledger = Ledger(Plan(**document["plan"]), related=related)
        encoding.load(ledger, np.arange(len(document["trials"]["status"])), document)
        ledger.memory = encoding.decode_memory(document["memory"], ledger)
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


def dumps(document: Any) -> str:
    return json.dumps(document, allow_nan=False, separators=(",", ":"))
