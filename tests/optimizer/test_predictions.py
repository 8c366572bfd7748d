"""What-if, tolerances and levels of fidelity."""

import numpy as np
import pytest

from mrbh_asktell import InputError, Optimizer, Problem, Study, run
from tests.support import PLAIN, spend

LEVELS = {"name": "mesh", "levels": {"coarse": 0.1, "fine": 1}}


def wavy(params):
    x, y = params["x"], params["y"]
    return {"a": np.sin(5 * x) * np.cos(4 * y), "s": [x + y, x * y, np.sin(3 * x)]}


def test_predictions_cover_results_formulas_and_series_and_change_nothing(caplog):
    formulas = {"peak": "max(s)", "area": "x * y"}
    problem = Problem(
        PLAIN.variables,
        {"a": "min", "peak": "min"},
        [],
        ["peak <= 1.2"],
        series=["s"],
        formulas=formulas,
    )
    study = spend(Study.create("s.mrbh", problem, "swarm", 0), wavy, 30)
    twin, before, probes = (
        study.copy(),
        study.path.read_bytes(),
        np.random.default_rng(0).uniform(0.1, 0.9, (60, 2)),
    )
    predictions = study.predict(probes)
    truths = [wavy(each.params) for each in predictions]
    assert (
        np.mean(
            [p.low["a"] <= t["a"] <= p.high["a"] for p, t in zip(predictions, truths, strict=True)]
        )
        > 0.75
    )
    for each, truth in zip(predictions, truths, strict=True):
        assert each.high["a"] - each.low["a"] < 0.8
        assert each.mean["s"] == pytest.approx(truth["s"], abs=0.02)
        assert each.low["area"] == each.high["area"] == each.params["x"] * each.params["y"]
        if abs(max(truth["s"]) - 1.2) > 0.05:
            assert each.chance_feasible == pytest.approx(float(max(truth["s"]) < 1.2), abs=0.05)
    assert not caplog.text
    assert study.predict({"x": 1.6, "y": 0.5}).outside == ["x"]
    assert "Outside the data in x" in caplog.text
    assert (study.path.read_bytes(), study.ask(3)) == (before, twin.ask(3))


def test_there_is_no_prediction_without_results_and_no_robust_front_without_tolerances():
    with pytest.raises(InputError, match="at least 3 results"):
        Optimizer(PLAIN).predict([0.5, 0.5])
    with pytest.raises(InputError, match="tolerance = "):
        Optimizer(PLAIN).front(robust=True)


@pytest.mark.parametrize("tolerance", [0.06, "12%"])
def test_the_robust_pick_keeps_its_distance_from_a_limit(tolerance):
    variables = {"x": {"low": 0, "high": 1, "tolerance": tolerance}, "y": (0, 1)}
    optimizer = Optimizer(Problem(variables, {"f": "min"}, ["g"], ["g >= 0.5"]), seed=0)
    spend(optimizer, lambda p: [p["x"] + (p["y"] - 0.3) ** 2, p["x"]], 35, batch=5)
    pick = optimizer.pick(robust=True)
    assert 0.5 + 1.6 * 0.02 < pick.params["x"] < 0.5 + 3.5 * 0.02
    assert 0.95 <= pick.estimated_yield <= 1
    assert pick.estimates["f"] > pick.values["f"] + 0.025


def on_two_meshes(params, bias=0.2):
    x = np.array([params[name] for name in "uvwz"])
    truth = np.sum(np.sin(3 * x - 1) ** 2) + x[0] * x[1]
    if params["mesh"] == "fine":
        return truth
    return truth - bias * (1 + x[2]) if bias else np.sin(40 * x).sum()


def with_levels(strategy="guided", budget=25):
    return Optimizer(
        Problem(dict.fromkeys("uvwz", (0, 1)), {"f": "min"}, fidelity=LEVELS), strategy, 0, budget
    )


def spent_on(optimizer, simulate):
    while batch := optimizer.ask(8):
        optimizer.tell(batch, [simulate(candidate.params) for candidate in batch])
    return optimizer.status().levels


def test_the_budget_counts_cost_and_only_the_highest_level_stands_on_the_front():
    levels = spent_on(optimizer := with_levels(), on_two_meshes)
    assert 24 < levels["fine"] + levels["coarse"] / 10 <= 25
    assert levels["coarse"] > 30
    assert optimizer.pick().params["mesh"] == "fine"


def test_a_cheap_level_that_misleads_is_given_up():
    assert spent_on(with_levels(budget=40), lambda p: on_two_meshes(p, bias=0))["coarse"] <= 60


def test_the_swarm_runs_the_highest_level_and_a_batch_can_fix_one():
    assert run(optimizer := with_levels("swarm", 6), on_two_meshes, workers=1).spent == 6
    assert optimizer.status().levels == {"fine": 6}
    assert {c.params["mesh"] for c in with_levels().ask(5, fixed={"mesh": "coarse"})} == {"coarse"}
