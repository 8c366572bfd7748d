"""What a batch job runs, and what Slurm writes into its log."""

import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from mrbh_adapters.simulator import supervisor

SCRIPT = "slurm-job.sh"
CLAIM_FILE, REQUEUED_FILE = ".mrbh-claim", ".mrbh-requeued"
# slurmstepd's own lines, by the state that they stand for. A solver may use the same words, so the
# whole form counts. Where several are there, the first is the cause.
_LAST_WORDS = {
    "OUT_OF_MEMORY": re.compile(
        rb"error: (Detected \d+ oom[-_]kill event|Exceeded job memory limit"
        rb"|(Job |Step |StepId=)\S+ exceeded (virtual )?memory limit)"
    ),
    "TIMEOUT": re.compile(rb"\*\*\* JOB \d+ .{0,200}CANCELLED .{0,80}DUE TO TIME LIMIT"),
    "CANCELLED": re.compile(rb"\*\*\* JOB \d+ .{0,200}CANCELLED AT "),
}
_CHUNK, _LONGEST_LINE = 2**20, 400  # bytes


def script_text(folder: Path, variables: Mapping[str, str], setup: Sequence[str]) -> str:
    """It carries the run's variables itself, since a site may pass none on (`--export=NONE`)."""
    for_bash = {name for name in variables if name.isascii() and name.isidentifier()}
    exports = [f"export {name}={shlex.quote(variables[name])}" for name in sorted(for_bash)]
    others = [f"{name}={text}" for name, text in variables.items() if name not in for_bash]
    start = [sys.executable, "-I", "-S", supervisor.__file__]
    enter = f"cd {shlex.quote(str(folder))}"
    lines = [
        "#!/bin/bash",
        f"{enter} || exit",
        "# A folder is run in once. A requeued job would find its own half-written files.",
        f"if ! (set -o noclobber; : > {CLAIM_FILE}); then",
        f'    [ "${{SLURM_RESTART_COUNT:-0}}" = 0 ] || : > {REQUEUED_FILE}',
        "    exit 0",
        "fi",
        *exports,
        "export SLURM_EXPORT_ENV=ALL  # so that srun passes them on",
        "set -e",
        *setup,
        enter,
        f"exec {shlex.join(['/usr/bin/env', *others, *start] if others else start)}",
    ]
    return "\n".join(lines) + "\n"


class LastWords:
    """Searches the whole of a growing log, each part once: a dying solver may write much more."""

    def __init__(self, log: Path) -> None:
        self._log, self._searched = log, 0
        self._found: set[str] = set()

    def state(self) -> str:
        """The state that Slurm has announced there, or ""."""
        while text := self._next_part():
            self._found |= {state for state, line in _LAST_WORDS.items() if line.search(text)}
        return next((state for state in _LAST_WORDS if state in self._found), "")

    def _next_part(self) -> bytes:
        try:
            with self._log.open("rb") as file:
                file.seek(max(self._searched - _LONGEST_LINE, 0))
                text, end = file.read(_CHUNK), file.tell()
        except FileNotFoundError:
            return b""
        is_new, self._searched = end > self._searched, end
        return text if is_new else b""
