"""A ledger as one JSON file."""

import json
import os
from pathlib import Path

from mrbh_asktell import limits
from mrbh_asktell.errors import FormatError
from mrbh_asktell.ledger.ledger import Ledger
from mrbh_asktell.storage import files, schema
from mrbh_asktell.storage.encoding import Document


def write(path: str | os.PathLike[str], document: Document) -> None:
    content = schema.dumps(document).encode()
    limits.enforce(len(content), limits.CHECKPOINT_BYTES, "bytes for a checkpoint")
    files.refuse_study(Path(path))
    files.write_atomically(Path(path), content)


def read(path: str | os.PathLike[str]) -> Ledger:
    files.refuse_study(Path(path), "Use Study.open for it, or give the checkpoint's path.")
    content = files.read_bytes(Path(path), limits.CHECKPOINT_BYTES)
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        if content.lstrip()[:1] not in (b"{", b""):
            raise FormatError(f"{path} is not an mrbh checkpoint. Check the path.") from None
        raise schema.damaged(path, error) from None
    return schema.from_document(document, path)
