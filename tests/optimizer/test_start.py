"""Today's design: it runs first, and gains are measured against it."""

from pathlib import Path

import pytest

from mrbh_asktell import InputError, Optimizer, Problem
from tests.support import mrbh, spend


def beam(t=6, **keys):
    variables = {
        "t": {"low": 1, "high": 8, "start": t},
        "steel": {"choices": ["mild", "hard"], "start": "hard"},
        "anneal": {"low": 0, "high": 1, "when": "steel == 'mild'"},
        "length": 2,
    }
    return Problem(variables, {"mass": "min"}, **keys)


@pytest.mark.parametrize("strategy", ["guided", "swarm"])
@pytest.mark.parametrize("problem", [beam(), beam(9.5), beam(constraints="t <= 5")])
def test_todays_design_runs_first_and_once_even_if_it_is_infeasible(problem, strategy):
    optimizer = Optimizer(problem, strategy, seed=0, budget=8)
    first, *others = spend(optimizer, lambda p: p["t"], 8, batch=3).trials()
    today = {"t": problem.variables["t"].start, "steel": "hard", "anneal": None, "length": 2}
    assert (first.params, first.source, len(others)) == (today, "user", 7)
    assert today not in [trial.params for trial in others]
    status = optimizer.status()
    assert status.start_id == 0
    assert status.gains == {"mass": today["t"] - status.best["mass"]}


def test_it_is_not_run_if_it_is_known_or_given_up_but_again_if_it_is_stale():
    optimizer = Optimizer(beam(formulas={"load": 1}), seed=0)
    optimizer.add({"t": 6, "steel": "hard", "length": 2}, 6)
    assert optimizer.ask(1)[0].params["t"] != 6
    optimizer.update(beam(formulas={"load": 2}))
    assert optimizer.ask(1, fixed={"steel": "mild"})[0].params["t"] != 6
    batch = optimizer.ask(1)
    assert batch[0].params["t"] == 6
    optimizer.abandon(batch)
    assert optimizer.ask(1)[0].params["t"] != 6


def test_a_start_that_is_not_whole_is_refused():
    with pytest.raises(InputError, match="lacks a start for y"):
        Optimizer(Problem({"x": {"low": 0, "high": 1, "start": 0}, "y": (0, 1)}, {"f": "min"}))
    with pytest.raises(InputError, match='Did you mean "oil"'):
        Problem({"bath": {"choices": ["oil", "water"], "start": "oyl"}}, {"f": "min"})


def test_the_commands_say_what_was_gained():
    Path("p.toml").write_text(
        """variables = { t = { low = 1, high = 9, start = 5 } }
        objectives = { mass = "min", gain = { direction = "max", unit = "dB" } }"""
    )
    mrbh("add", "p.toml", "-", stdin="t,mass,gain\n5,50,20\n4,44,20\n6,49,23\n2,10,1\n")
    gained = "id 0: mass 12 % lower, or gain 3 dB higher, with the other objectives no worse"
    assert gained in mrbh("status", "p.toml").stdout
    picked = mrbh("pick", "p.toml", "--where", "t == 4")
    assert "Against today's design: mass 12 % lower, gain the same." in picked.stderr


def test_a_gain_in_a_noisy_study_is_called_an_estimate():
    Path("p.toml").write_text(
        'noisy = true\nvariables.t = { low = 1, high = 9, start = 5 }\nobjectives.mass = "min"'
    )
    mrbh("add", "p.toml", "-", stdin="t,mass\n5,50\n4,44\n6,59\n2,21\n3,35\n8,80\n")
    assert "lower (estimated from noisy results)" in mrbh("status", "p.toml").stdout
    assert "lower (estimated from noisy results)" in mrbh("pick", "p.toml").stderr
