"""Pages that have the reader save files are followed from top to bottom, as a reader would."""

import re
import subprocess
import sys
from pathlib import Path

from mrbh_adapters import open_study
from tests.support import ROOT


def follow(page):
    """A block that begins with a file's name is saved; other code is run. Gives what it prints."""
    printed = ""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    for language, code in re.findall(r"(?s)```(python|toml|sh)\n(.*?)```", text):
        if named := re.match(r"# (\w+\.\w+)\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language != "toml":
            command = ["sh", "-e"] if language == "sh" else [sys.executable]
            printed += subprocess.check_output([*command, "-c", code], text=True)
    return printed


def test_functions():
    follow("functions.md")
    assert open_study("beam.toml").status().completed == 12
