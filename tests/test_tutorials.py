"""Pages that have the reader save files are followed from top to bottom, as a reader would."""

import importlib.util
import math
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from mrbh_adapters import open_study
from tests.support import ROOT, program


def follow(page, budget=None):
    """A block that begins with a file's name is saved; other code is run. Gives what it prints."""
    printed = ""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    if budget:
        text = re.sub(r"(?m)^budget = \d+", f"budget = {budget}", text)
    for language, code in re.findall(r"(?s)```(python|toml|sh)\n(.*?)```", text):
        if named := re.match(r"# (\w+\.\w+)\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language != "toml":
            command = ["sh", "-e"] if language == "sh" else [sys.executable]
            printed += subprocess.check_output([*command, "-c", code], text=True)
    return printed


def needs(package):
    if not importlib.util.find_spec(package):
        (pytest.fail if os.environ.get("MRBH_SKIP_NOTHING") else pytest.skip)(f"no {package}")


def test_functions():
    follow("functions.md")
    assert open_study("beam.toml").status().completed == 12


def test_gradients():
    assert follow("gradients.md").count(": agrees") == 4
    assert open_study("beam.toml").status().gradients == {"mass": 12, "sag": 12}


def test_alloy():
    needs("pycalphad")
    printed = follow("tutorials/alloy.md", budget=12)
    study = open_study("alloy.toml")
    assert study.status().completed == 12
    assert min(trial.values["precipitate"] for trial in study.trials()) < 30
    assert float(re.search(r"'precipitate': ([\d.]+)", printed)[1]) == pytest.approx(100)


def test_workbook():
    program("soffice")
    follow("tutorials/workbook.md", budget=4)
    trials = open_study("pipe.toml").trials()
    assert len(trials) == 4
    for trial in trials:
        k = {"mineral wool": 0.05, "foam glass": 0.06, "aerogel": 0.025}[trial.params["material"]]
        outer = 0.1143 + trial.params["thickness"] / 500
        resistance = math.log(outer / 0.1143) / (2 * k) + 1 / (10 * outer)
        assert trial.values["loss"] == pytest.approx(160 * math.pi / resistance)


def test_reactor():
    needs("cantera")
    follow("tutorials/reactor.md", budget=12)
    trials = open_study("burner.toml").trials()
    assert {t.reason.partition("\n")[0] for t in trials if t.status == "failed"} <= {
        "RuntimeError: the flame blew out"
    }
    burning = sorted((t.values["temperature"], t.values["NOx"]) for t in trials if t.values)
    assert len(burning) >= 6
    assert burning[-1][1] > 3 * burning[0][1]  # hot flames make NOx
