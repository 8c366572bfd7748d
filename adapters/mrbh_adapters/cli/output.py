"""Data to standard output or a file; messages to standard error."""

import re
import sys
from pathlib import Path

from mrbh_adapters.cli.options import Form
from mrbh_adapters.tables.write import Columns, table_bytes
from mrbh_asktell import InputError
from mrbh_asktell.adapting import files, messages

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """A simulator's log must not be able to steer the terminal."""
    return _CONTROLS.sub("", text)


def to_file(output: Path | None) -> Path | None:
    """None for standard output. Refuses to write over a study or a problem file."""
    if output is None or str(output) == "-":
        return None
    if output.suffix.lower() in (".toml", ".mrbh") or output.is_dir():
        raise InputError(
            f"{output} is a folder, a study or a problem file. Give another file name."
        )
    files.refuse_study(output)
    return output


def form_of(output: Path | None, form: Form | None, as_json: bool) -> Form | None:
    ending = output.suffix.lower().removeprefix(".") if output else ""
    if form or as_json:
        return form or Form.JSON
    return Form(ending) if ending in tuple(Form) else None


def emit(columns: Columns, output: Path | None, form: Form | None) -> None:
    """On a terminal, and unless a form is asked for, the table is rounded and aligned."""
    if output:
        files.write_atomically(output, table_bytes(columns, form or Form.CSV))
    elif form is None and sys.stdout.isatty():
        show(aligned(columns))
    else:
        sys.stdout.buffer.write(table_bytes(columns, form or Form.CSV))
        sys.stdout.buffer.flush()


def show(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(text).encode(encoding, "replace").decode(encoding), flush=True)


def aligned(columns: Columns) -> str:
    texts = [[name, *map(messages.readable, values)] for name, values in columns.items()]
    widths = [max(map(len, column)) for column in texts]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in zip(*texts, strict=True))


def span(seconds: float) -> str:
    """
    >>> span(42), span(4000)
    ('42 s', '67 min')
    """
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"
