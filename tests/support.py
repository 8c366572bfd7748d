"""Problems and helpers that several test modules use."""

import csv
import io
import os
import shutil
import sys
import time
from pathlib import Path

import pytest
from typer.testing import CliRunner

from mrbh_adapters.cli.app import app
from mrbh_asktell import Problem

ROOT = Path(__file__).parent.parent
MRBH = [sys.executable, "-m", "mrbh_asktell"]
posix_only = pytest.mark.skipif(os.name == "nt", reason="it needs signals, a shell or fork")
PLAIN = Problem({"x": (0, 1), "y": (0, 1)}, {"a": "min", "b": "min"})
MIXED = Problem(
    variables={
        "C": (0.1, 0.6),
        "Mn": {"low": 0.3, "high": 1.8, "step": 0.05, "unit": "wt%"},
        "rate": {"low": 0.1, "high": 100, "log": True},
        "passes": {"low": 1, "high": 6, "type": "integer"},
        "quench": {"choices": ["oil", "water"]},
    },
    objectives={"hardness": "max", "cost": "min"},
    outputs=["distortion"],
    constraints=["C + Mn / 6 <= 0.7", "distortion <= 0.3"],
)


def plain(params):
    x, y = params["x"], params["y"]
    return {"a": x, "b": 1 - x**0.5 + (y - 0.3) ** 2}


def mixed(params):
    water = params["quench"] == "water"
    return {
        "hardness": 300 + 600 * params["C"] + 40 * water + params["rate"] ** 0.5,
        "cost": 10 * params["C"] + params["Mn"] + 0.1 * params["passes"],
        "distortion": 0.1 + 0.15 * water + 0.002 * params["rate"],
    }


def spend(optimizer, simulate, n, batch=10):
    for start in range(0, n, batch):
        designs = optimizer.ask(min(batch, n - start))
        optimizer.tell(designs.ids, [simulate(candidate.params) for candidate in designs])
    return optimizer


def mrbh(*arguments, code=0, stdin=None):
    """Runs a command in this process, and checks its exit code."""
    result = CliRunner().invoke(app, list(map(str, arguments)), stdin, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.03)


def program(*names):
    """The path of an outside program. Without it the test is skipped, except in CI."""
    path = next(filter(None, map(shutil.which, names)), None)
    if not path:
        (pytest.fail if os.environ.get("MRBH_SKIP_NOTHING") else pytest.skip)(
            f"{names[0]} is not installed"
        )
    return path
