"""A design's yield, measured by real runs within its tolerances."""

import json
import re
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
    more = mrbh("verify", "p.toml", pick.id, "-n", 20, "--json")
    assert re.findall(r"(\d+)/20 done", more.stderr) == [str(n) for n in range(9, 21)]
    found = json.loads(more.stdout)
    parts = study.trials()[before.completed :]
    assert (found["runs"], len(parts), study.status().remaining) == (20, 20, before.remaining)
    assert found["passed"] == sum(part.params["t"] >= 2 for part in parts)
    assert found["low"] < 0.5 < found["high"]
    assert found["estimated_yield"] == pytest.approx(0.5, abs=0.1)
    assert all(abs(part.params["t"] - 2) <= 0.3 for part in parts)
    assert study.pick().id == pick.id
    assert parts[0].why == f"a part of design {pick.id}, between two steps of t"


def test_without_a_simulator_the_parts_are_pending():
    Path("p.toml").write_text(BEAM)
    mrbh("add", "p.toml", "-", stdin="t,stress\n5,20\n")
    first = mrbh("verify", "p.toml", 0, "-n", 3)
    assert "no part has been run yet" in first.stdout
    assert "3 parts are still to be run" in first.stderr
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


def test_parts_count_only_under_the_tolerances_that_they_were_made_with():
    def problem(t=0.1, u=None, **others):
        sizes = {n: {"low": 1, "high": 5, "tolerance": each} for n, each in [("t", t), ("u", u)]}
        return Problem(others | sizes, {"f": "min"})

    optimizer = Optimizer(problem(), seed=0)
    optimizer.add([3, 3], 1)
    optimizer.tell(optimizer.verify(0, 1)[0], 1, params={"t": 3.01})
    optimizer.tell(optimizer.verify(0, 2), [1])
    for edited in (problem(t=0.2), problem(t=0.05), problem(u=0.1), problem(t=None, u=0.1)):
        optimizer.update(edited)
        assert optimizer.verification(0).runs == 0
    assert len(optimizer.verify(0, 2)) == 2
    optimizer.update(problem(added={"low": 0, "high": 1, "before": 0}))
    assert (optimizer.verification(0).runs, optimizer.verification(0).awaited) == (2, 0)


def test_verifying_does_not_make_the_search_look_stalled():
    problem = Problem({"t": {"low": 1, "high": 30, "step": 1, "tolerance": 0.1}}, {"f": "min"})
    optimizer = Optimizer(problem, seed=0)
    for t in range(25, 5, -1):
        optimizer.add([t], t)
    before = optimizer.status()
    optimizer.tell(optimizer.verify(19), [6] * 20)
    assert (optimizer.status().improving, optimizer.status().recent_gain) == (
        True,
        before.recent_gain,
    )
