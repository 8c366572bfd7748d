import math

import numpy as np
import pytest

from mrbh_asktell import InputError, Optimizer, Problem, Study
from tests.support import spend

CURVE = {"t": [0, 1, 2, 3], "s": [8.0, -10, 4, 0]}


def problem(**changes):
    usual = {"variables": {"a": (0, 1)}, "objectives": {"f": "min"}, "series": ["t", "s"]}
    return Problem(**usual | changes)


def told(problem, values=CURVE, a=0.5):
    optimizer = Optimizer(problem, "swarm", 0)
    optimizer.add({"a": a}, values)
    return optimizer.trials()[0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("max(abs(s))", 10),
        ("min(s) + mean(s) + sum(s) + len(s)", -3.5),
        ("rms(s) + std(t)", math.sqrt(45) + math.sqrt(1.25)),
        ("s[0] - s[-2] + sum(s[1:3]) + sum(t[:2])", -1),
        ("sum(max(s, t, 1))", 16),
        ("sum(a * s * t - [1, 2, 3, -4])", -3),
        ("interp(1.5, t, s) + interp(t, s, 3)", -3),
        ("sum(interp([0.5, 2.5], t, s))", 1),
        ("crossing(t, s, -1)", 0.5),
        ("sum(s > 0) + count(s, a) + if(a < 0.2 or not a < 0.3, 10, 20)", 16),
    ],
)
def test_series_go_by_element_and_reduce(text, value):
    assert told(problem(formulas={"f": "g", "g": text})).values["f"] == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("log(min(s))", "log is taken outside"),
        ("1 / s[3]", "divides by zero"),
        ("crossing(t, s, 9)", "never reaches"),
        ("interp(4, t, s)", "beyond the curve"),
        ("s[4]", "no such element"),
    ],
)
def test_an_undefined_formula_makes_the_design_infeasible_and_says_why(text, cause):
    trial = told(problem(formulas={"f": "max(s)", "g": text}))
    assert (trial.status, trial.feasible, trial.values) == ("completed", False, {"f": 8})
    assert '"g" is undefined' in trial.reason
    assert cause in trial.reason


@pytest.mark.parametrize(
    ("formulas", "message"),
    [
        ({"f": "max(ss)"}, '"f".*position 5.*Did you mean "s"'),
        ({"f": "g + 1", "g": "2 * f"}, "cycle: f -> g -> f"),
        ({"f": "2 * s"}, '"f" is a series, where a number is needed'),
        ({"f": "mean(a)"}, "position 1: mean takes one series"),
        ({"f": "a[0]"}, "position 2: only a series"),
        ({"f": "sum([1, 2] + [1, 2, 3])"}, "position 12: series of 2 and 3"),
        ({"f": "crossing(t, 1, 2)"}, "two series"),
        ({"a": "1"}, "used twice"),
        ({f"f{i or ''}": f"1 + f{i + 1}" for i in range(900)} | {"f900": "a"}, "nested too deeply"),
    ],
)
def test_a_bad_formula_is_refused_with_its_place(formulas, message):
    with pytest.raises(InputError, match=message):
        problem(formulas=formulas)


def test_lengths_that_do_not_match_are_refused_when_they_are_told():
    with pytest.raises(InputError, match="position 7: series of 1 and 4"):
        told(problem(formulas={"f": "sum(s * t)"}), CURVE | {"t": [1]})


def test_formulas_that_share_parts_are_worked_out_once():
    doubling = {"g0": "a"} | {f"g{i + 1}": f"g{i} + g{i}" for i in range(60)}
    shared = problem(formulas=doubling | {"f": "g60 + s[0]"}, constraints=["g60 >= 1"])
    assert told(shared).values["g60"] == 2**59


def test_an_exact_formula_is_passed_on_and_its_constraints_are_known():
    variables, formulas = (
        {"Cr": (10, 25), "Ni": (0, 20)},
        {"Fe": "100 - Cr - Ni", "r": "sqrt(Ni - 5)"},
    )
    batch = Optimizer(Problem(variables, {"f": "min"}, [], ["Fe >= 75"], formulas=formulas)).ask(30)
    for Cr, Ni, Fe, r in (candidate.params.values() for candidate in batch):
        assert (Fe, r * r) == pytest.approx((100 - Cr - Ni, Ni - 5))
        assert Fe >= 75 - 1e-9


def test_a_constraint_on_a_series_holds_for_each_element():
    rules = ["s <= 8", "s < 8", "-10 <= s", "s + t >= -8"]
    verdicts = [
        told(problem(formulas={"f": "s[0]"}, constraints=[rule])).feasible for rule in rules
    ]
    assert verdicts == [True, False, True, False]


def test_targets_are_approached_from_either_side():
    goals = {"f": {"target": 43}, "s": {"target": [8, -10, 4, 2]}}
    optimizer = Optimizer(problem(objectives=goals, series=["s"]), "swarm")
    optimizer.add([[0], [0.5], [1]], [{"f": f, "s": CURVE["s"]} for f in (40, 44, 50)])
    [best] = optimizer.front()
    assert (best.values, best.series["s"].tolist()) == ({"f": 44, "s": 1}, CURVE["s"])


def test_series_survive_storage_and_new_formulas_judge_the_history_again():
    study = Study.create("s.mrbh", problem(formulas={"f": "max(s)"}), "swarm", 0)
    rows = [{"t": [], "s": [0.1 + 0.2, 5e-324, -7]}, {"t": [1], "s": np.array([2.0])}]
    study.tell(study.ask(2), rows)
    assert study.front().ids == [0]
    study.update(problem(formulas={"f": "max(abs(s))"}))
    study.save("c.json")
    for same in (Study.open("s.mrbh"), Optimizer.load("c.json")):
        assert same.front().ids == [1]
        assert [t.series["s"].tolist() for t in same.trials()] == [list(r["s"]) for r in rows]


def worst_of_many(params, length=12):
    x, angles = np.array(list(params.values())), np.linspace(0, 6, length)
    return {"s": np.cos(np.outer(angles, np.arange(1, 5)) + 1) @ (x - 0.4)}


@pytest.mark.parametrize("length", [12, 3000])
def test_the_search_models_a_series_before_it_is_reduced(length):
    variables = dict.fromkeys("abcd", (0, 1))
    raw = Problem(variables, {"f": "min"}, series=["s"], formulas={"f": "max(abs(s))"})
    optimizer = spend(Optimizer(raw, seed=0), lambda p: worst_of_many(p, length), 25, batch=5)
    box = Optimizer(Problem(variables, {"f": "min"}), seed=0)
    spend(box, lambda p: np.abs(worst_of_many(p, length)["s"]).max(), 25, batch=5)
    assert optimizer.front().y[0, 0] < 0.1 * box.front().y[0, 0]


@pytest.mark.parametrize("kind", ["of changing length", "shuffled"])
def test_the_reduced_value_is_modelled_where_the_parts_are_no_help(kind):
    rng = np.random.default_rng(0)

    def simulate(params):
        rest = -rng.random(5 if kind == "shuffled" else rng.integers(9))
        return {"s": rng.permutation([(params["a"] - 0.3) ** 2 + (params["b"] - 0.6) ** 2, *rest])}

    raw = Problem(dict.fromkeys("ab", (0, 1)), {"f": "min"}, series=["s"], formulas={"f": "max(s)"})
    assert spend(Optimizer(raw, seed=0), simulate, 25, batch=5).front().y[0, 0] < 1e-4


def test_a_variable_may_be_an_objective():
    variables = {"wall": {"low": 1, "high": 9, "type": "integer", "unit": "mm"}, "x": (0, 1)}
    optimizer = Optimizer(Problem(variables, {"wall": "max", "drag": "min"}), seed=0, budget=30)
    while batch := optimizer.ask(10):
        optimizer.tell(batch, [wall + (x - 0.3) ** 2 for wall, x in batch.x])
    front = optimizer.front()
    assert front.columns()["wall"] == [9, 8, 7, 6, 5, 4, 3, 2, 1] == front.y[:, 0].tolist()
    assert optimizer.status().best["wall"] == 9
    with pytest.raises(InputError, match=r"choices that are text.*steel\.price"):
        Problem({"steel": {"choices": ["a", "b"]}}, {"steel": "min"})
