"""The code in the manual runs, and its links lead somewhere."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from mrbh_adapters.problem_file import parse_problem_file
from mrbh_adapters.simulator.settings import SimulatorSettings
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SAVED_FILE = r"```toml\n# \w+\.toml\n"  # test_tutorials.py follows such pages


def blocks(language):
    """Commands that need the checkout or the network are marked `console`, and CI runs those."""
    found = {
        page.name: re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text())
        for page in PAGES
        if language == "toml" or not re.search(SAVED_FILE, page.read_text())
    }
    return [pytest.param(code, id=name) for name, code in found.items() if code]


@pytest.mark.parametrize("code", blocks("python"))
def test_python_runs(code):
    Path("page.py").write_text("\n".join(code))
    assert subprocess.run([sys.executable, "page.py"]).returncode == 0


@pytest.mark.parametrize("code", blocks("sh"))
def test_commands_run(code):
    assert subprocess.run(["sh", "-e", "-c", "\n".join(code)]).returncode == 0


@pytest.mark.parametrize("code", blocks("toml"))
def test_problem_files_are_valid(code):
    for text in code:
        found = parse_problem_file(text.encode(), "the page")
        assert found.simulator is None or SimulatorSettings(**found.simulator)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_is_that_of_todays_docstrings():
    built = runpy.run_path(str(ROOT / "docs/build_reference.py"))["reference"]()
    assert built == (ROOT / "docs/reference.md").read_text(encoding="utf-8")
