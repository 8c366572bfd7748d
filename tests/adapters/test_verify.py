"""A design's yield, measured by real runs within its tolerances."""

import json
from pathlib import Path

import pytest

from mrbh_asktell import InputError, Optimizer, Problem, Study
from tests.support import mrbh, posix_only

BEAM = """budget = 10
seed = 0
variables = { t = { low = 1, high = 5, step = 0.5, tolerance = 0.3 } }
objectives = { t = "min" }
outputs = ["stress"]
constraints = ["stress <= 50"]
"""


@posix_only
def test_the_runs_join_the_study_cost_nothing_and_stay_off_the_front():
    Path("p.toml").write_text(
        BEAM + 'simulator = { command = "echo stress = {100 / t}", results = "stdout" }'
    )
    mrbh("run", "p.toml")
    before, pick = (study := Study.open("p.mrbh")).status(), study.pick()
    assert pick.params["t"] == 2  # on the limit, so half of its parts break it
    assert "of 8 parts meet every limit" in mrbh("verify", "p.toml", pick.id, "-n", 8).stdout
    found = json.loads(mrbh("verify", "p.toml", pick.id, "-n", 20, "--json").stdout)
    parts = study.trials()[before.completed :]
    assert (found["runs"], len(parts), study.status().remaining) == (20, 20, before.remaining)
    assert found["passed"] == sum(part.params["t"] >= 2 for part in parts)
    assert found["low"] < 0.5 < found["high"]
    assert found["estimated_yield"] == pytest.approx(0.5, abs=0.1)
    assert all(abs(part.params["t"] - 2) <= 0.3 for part in parts)
    assert study.pick().id == pick.id


def test_without_a_simulator_the_parts_are_pending():
    Path("p.toml").write_text(BEAM)
    mrbh("add", "p.toml", "-", stdin="t,stress\n5,20\n")
    assert "3 parts are still to be run" in mrbh("verify", "p.toml", 0, "-n", 3).stderr
    mrbh("tell", "p.toml", "-", stdin="id,stress\n1,20\n2,NaN\n")
    assert "1 of 2 parts" in mrbh("verify", "p.toml", 0, "-n", 3).stdout
    mrbh("retry", "p.toml", 2)
    study = Study.open("p.mrbh")
    assert (study.pending().ids, study.status().remaining) == ([2, 3], 10)


def test_twenty_good_parts_prove_less_than_a_whole_yield():
    optimizer = Optimizer(Problem({"t": {"low": 1, "high": 5, "tolerance": "1%"}}, {"f": "min"}))
    optimizer.add([5], 1)
    optimizer.tell(optimizer.verify(0), [1] * 20)
    found = optimizer.verification(0)
    assert (found.measured_yield, found.low, found.high) == (1, pytest.approx(0.05 ** (1 / 20)), 1)
    optimizer.update(Problem({"t": (1, 5)}, {"f": "min"}))
    with pytest.raises(InputError, match="has a tolerance"):
        optimizer.verify(0)
