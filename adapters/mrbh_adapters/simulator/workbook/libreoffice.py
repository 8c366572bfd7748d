"""LibreOffice without a window."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from mrbh_asktell import InputError

_INSTALL = {
    "darwin": "brew install --cask libreoffice",
    "win32": "winget install TheDocumentFoundation.LibreOffice",
}.get(sys.platform, "sudo apt install libreoffice-calc-nogui (or dnf install libreoffice-calc)")
_OFF_THE_PATH = {
    "darwin": "/Applications/LibreOffice.app/Contents/MacOS/soffice",
    "win32": os.path.expandvars(r"%ProgramFiles%\LibreOffice\program\soffice.com"),
}.get(sys.platform, "")


def installed() -> str | None:
    return next(filter(None, map(shutil.which, ("soffice", "libreoffice", _OFF_THE_PATH))), None)


def program() -> str:
    if not (path := installed()):
        raise InputError(
            f"A workbook needs LibreOffice, and soffice is not on the PATH. Install it: {_INSTALL}"
        )
    return path


def as_xlsx(content: bytes, name: str, scratch: Path) -> bytes:
    """The file `name` as LibreOffice saves it. It calculates the formulas that have no value.

    The profile in `scratch` must be one worker's own: a second LibreOffice with the same profile
    would hand its work to the first, and return at once.
    """
    source, target = scratch / f"book{Path(name).suffix.lower()}", scratch / "saved" / "book.xlsx"
    source.write_bytes(content)
    target.unlink(missing_ok=True)
    command = [program(), f"-env:UserInstallation={(scratch / 'profile').as_uri()}", "--headless"]
    command += ["--norestore", "--convert-to", "xlsx", "--outdir", str(target.parent), str(source)]
    ended = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
    if ended.returncode or not target.exists():
        said = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(
            f"LibreOffice could not calculate {name} (exit code {ended.returncode}; {said}). See "
            f"that it opens the file, and that its Calc is installed: {_INSTALL}"
        )
    return target.read_bytes()
