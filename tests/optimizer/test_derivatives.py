"""Derivatives are read in every form, stored with their values, and follow changes of plan."""

import numpy as np
import pytest

from mrbh_asktell import InputError, Optimizer, Problem, Study, run

NAN = np.nan
KEYS = {
    "variables": {"x": (0, 2), "y": (1, 3)},
    "objectives": {"cost": "min"},
    "series": ["volt"],
    "formulas": {"area": "x * y"},
    "gradients": ["cost", "volt"],
}
VALUES = {"cost": 1.0, "volt": [1, 2, 3]}
VOLT = [[1, 2], [3, 4], [5, 6]]


def asked(**changes):
    optimizer = Optimizer(Problem(**KEYS | changes), "swarm", seed=0)
    optimizer.ask(3)
    return optimizer


def holds(optimizer, trial=0, **expected):
    np.testing.assert_equal(
        {name: each.tolist() for name, each in optimizer.trials()[trial].gradients.items()},
        expected,
    )


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"cost": [2, -3]}, {"cost": [2, -3]}),
        ({"cost": {"y": -3, "x": 2}, "volt": None}, {"cost": [2, -3]}),
        ({"cost": {"y": -3}}, {"cost": [NAN, -3]}),
        ({"cost": [np.inf, None]}, {}),
        ({"volt": np.array(VOLT)}, {"volt": VOLT}),
        ({"volt": {"y": [2, 4, 6], "x": [1, 3, 5]}}, {"volt": VOLT}),
        ({"volt": [{"x": 1}, None, [5, 6]]}, {"volt": [[1, NAN], [NAN, NAN], [5, 6]]}),
    ],
)
def test_each_form_is_read_by_tell_and_by_add(given, expected):
    optimizer = asked()
    optimizer.tell(0, VALUES, gradients=given)
    optimizer.tell([1, 2], [VALUES | {"gradients": given}, VALUES])
    optimizer.add({"x": 1, "y": 2}, VALUES, gradients=given)
    for trial in (0, 1, 3):
        holds(optimizer, trial, **expected)
    holds(optimizer, 2)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"cots": [1, 2]}, 'Did you mean "cost"'),
        ({"cost": [1, 2, 3]}, r"expected 2 numbers \(x, y\)"),
        ({"cost": {"z": 1}}, '"z" is no variable'),
        ({"cost": ["1", "2"]}, "expected numbers"),
        ({"volt": np.transpose(VOLT)}, "3 lists, one for each element"),
        ([1, 2], "go by result"),
    ],
)
def test_what_cannot_be_read_records_nothing(given, message):
    with pytest.raises(InputError, match=f"id 0: .*{message}"):
        (optimizer := asked()).tell(0, VALUES, gradients=given)
    assert not optimizer.measurements()


def test_only_results_have_gradients():
    with pytest.raises(InputError, match="A formula needs none"):
        Problem(**KEYS | {"gradients": ["area"]})


def test_a_derivative_by_a_formula_goes_to_its_variables():
    (optimizer := asked()).add({"x": 0.5, "y": 3}, VALUES, gradients={"cost": {"area": 2, "x": 1}})
    assert optimizer.trials()[3].gradients["cost"] == pytest.approx([1 + 2 * 3, 2 * 0.5])


def test_they_may_come_late_and_are_corrected_only_on_purpose():
    (optimizer := asked()).tell(0, VALUES)
    assert optimizer.tell(0, VALUES, gradients={"cost": {"x": 2}}).recorded == 1
    assert optimizer.tell(0, VALUES, gradients={"cost": {"y": 3}}).recorded == 1
    assert optimizer.tell(0, VALUES, gradients={"cost": [2, 3]}).known == 1
    optimizer.tell(0, VALUES, errors={"cost": 0.1})
    with pytest.raises(InputError, match='other derivatives of "cost"'):
        optimizer.tell(0, VALUES, gradients={"cost": [2, 4]})
    holds(optimizer, cost=[2, 3])
    optimizer.tell(0, {"cost": 1.0}, errors={"cost": 0.1}, gradients={"cost": [2, 4]}, correct=True)
    optimizer.tell(0, {"cost": 1.5}, gradients={"cost": [4, None]}, repeat=True)
    holds(optimizer, cost=[3, 4])
    assert optimizer.measurements()[-1].gradient == {"x": 4}
    optimizer.tell(0, {"cost": 7}, correct=True)
    holds(optimizer)


def test_they_are_stored_and_follow_their_variables():
    study = Study.create("s.mrbh", Problem(**KEYS), seed=0)
    study.add({"x": 1, "y": 2}, VALUES, gradients={"cost": [1 / 3, 2], "volt": VOLT})
    variables = {"z": {"low": 0, "high": 1, "before": 0}, "width": (0, 2)}
    changed = {"variables": variables, "formulas": {}, "objectives": {"price": "min"}}
    changed["gradients"] = ["price"]
    study.update(Problem(**KEYS | changed), renamed={"x": "width", "cost": "price"})
    study.save("s.json")
    for opened in (Study.open("s.mrbh"), Optimizer.load("s.json")):
        holds(opened, price=[NAN, 1 / 3])
        opened.update(Problem(**KEYS), renamed={"width": "x", "price": "cost"})
        holds(opened, cost=[1 / 3, 2], volt=VOLT)


@pytest.mark.parametrize(
    "given",
    [
        {"volt": {"gust": VOLT[1:], "calm": VOLT[0]}},
        {"volt['calm']": VOLT[0], "volt['gust']": VOLT[1:]},
        {"volt": [VOLT[0], VOLT[1:]]},
        {"volt": VOLT},
    ],
)
def test_load_cases_have_theirs(given):
    keys = {"objectives": {"peak": "min"}, "formulas": {"peak": "max(volt)"}, "gradients": "volt"}
    optimizer = asked(**keys, cases={"calm": {"wind": 0}, "gust": {"wind": 9}})
    optimizer.tell(0, {"volt": {"gust": [2, 3], "calm": 1}}, gradients=given)
    holds(optimizer, volt=VOLT)
    optimizer.update(Problem(**KEYS | keys, cases={"gust": {"wind": 9}, "calm": {"wind": 0}}))
    holds(optimizer, volt=[*VOLT[1:], VOLT[0]])


def test_a_simulator_returns_them_and_bad_ones_cost_no_value(caplog):
    returned = iter([{"cost": [2, 3], "other": [0, 0]}, {"cost": [2]}])
    optimizer = Optimizer(Problem(**KEYS), "swarm", seed=0, budget=2)
    run(optimizer, lambda params: VALUES | {"gradients": next(returned)})
    holds(optimizer, cost=[2, 3])
    holds(optimizer, 1)
    assert optimizer.status().completed == 2
    assert 'without its derivatives: the gradient of "cost": expected 2' in caplog.text
