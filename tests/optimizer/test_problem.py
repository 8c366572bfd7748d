import math

import numpy as np
import pytest

from mrbh_asktell import Choice, InputError, Integer, Objective, Optimizer, Problem, Real, Swarm
from mrbh_asktell.problem.constraints import parse_constraint
from mrbh_asktell.problem.expressions.tree import Node


def problem(**changes):
    usual = {"variables": {"a": (0, 1), "b": (0, 1)}, "objectives": {"f": "min"}}
    return Problem(**usual | changes)


def test_short_and_typed_forms_are_the_same_problem():
    short = Problem(
        {"a": (0, 1), "n": {"low": 1, "high": 3, "type": "integer"}, "q": {"choices": ["x", "y"]}},
        {"f": "Minimize", "g": {"direction": "MAX", "worst": 2}},
    )
    typed = Problem(
        {"a": Real(0, 1), "n": Integer(1, 3), "q": Choice(["x", "y"])},
        {"f": Objective("min"), "g": Objective("max", worst=2)},
    )
    assert short == typed == Problem(**typed.model_dump())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variables": {"a": (2, 1)}}, '"a": low .* is above high'),
        ({"variables": {"a": (0, math.inf)}}, '"a": high.*finite'),
        ({"variables": {"a": {"low": 0, "high": 1, "log": True}}}, "above zero"),
        ({"variables": {"a": {"low": 0, "hihg": 1}}}, 'Did you mean "high"'),
        ({"variables": {"a": {"low": 0, "high": 1, "step": 2}}}, "wider than the range"),
        ({"variables": {"a": {"low": 0.5, "high": 3, "type": "integer"}}}, "low.*integer"),
        ({"variables": {"a": {"choices": [1, "1"]}}}, "listed twice"),
        ({"variables": {"a": {"choices": "oil"}}}, "expected a list"),
        ({"variables": {"id": (0, 1)}}, "trial numbers"),
        ({"variables": {}}, "at least one"),
        ({"objectives": {"f": "least"}}, '"min" or "max"'),
        ({"outputs": ["a"]}, '"a" is used twice'),
        ({"constraint": ["a < 1"]}, 'Did you mean "constraints"'),
        ({"constraints": ["a + bb <= 1"]}, 'position 5: "bb".*Did you mean "b"'),
        ({"constraints": ["a + b = 1"]}, "position 7.*Write =="),
        ({"constraints": ["a + b"]}, "found the end"),
        ({"constraints": ["__import__('os') < 1"]}, "position 1.*no function"),
        ({"constraints": ["a.real < 1"]}, "position 2"),
        ({"constraints": ["min(a) < 1"]}, "two or more"),
        ({"constraints": ["a * b == 0.2"]}, "not linear.*band"),
        ({"constraints": ["1e308 * a == b"]}, "position 1.*at most 1e100"),
        ({"constraints": ["1 < 2"]}, "two constants"),
        ({"constraints": ["(" * 500 + "a" + ")" * 500 + " < 1"]}, "nested too deeply"),
        ({"constraints": ["a + " * 9000 + "a < 1"]}, "Too many characters"),
    ],
)
def test_a_bad_problem_names_the_place_and_the_fix(changes, message):
    with pytest.raises(InputError, match=message):
        problem(**changes)


def test_settings_are_frozen_and_refuse_unknown_keys():
    with pytest.raises(InputError, match='Did you mean "size"'):
        Swarm(sise=10)
    with pytest.raises(ValueError, match="frozen"):
        Swarm().size = 3


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 + 3 * a ** 2", 14),
        ("-a ** 2", -4),
        ("2 * a ^ 3 ^ 2", 1024),
        ("8 / a / 2 - 1 - 1", 0),
        ("sqrt(8 * a) + abs(-a) + log(exp(a)) + min(a, 1, 3) + max(a, 1e1)", 19),
        ("`flow rate` * yield + µ", 22),
    ],
)
def test_expressions_follow_arithmetic(text, value):
    values = {"a": 2.0, "flow rate": 3.0, "yield": 5.0, "µ": 7.0}
    [constraint] = parse_constraint(f"{text} <= 0", {n: Node("name", value=n) for n in values})
    assert constraint.excess(values) == pytest.approx(value)


def test_values_are_what_a_person_would_type():
    variables = {
        "step": Real(0.1, 0.7, step=0.1),
        "n": Integer(1, 10, step=3, log=True),
        "size": Choice([10, 2.5, 4]),
        "on": Choice([True, False]),
        "fixed": 7.5,
    }
    batch = Optimizer(problem(variables=variables), "swarm", 0).ask(1000)
    seen = {name: {repr(value) for value in values} for name, values in batch.columns().items()}
    assert seen["step"] == {"0.1", "0.2", "0.3", "0.4", "0.5", "0.6", "0.7"}
    assert seen["n"] == {"1", "4", "7", "10"}
    assert (seen["size"], seen["on"], seen["fixed"]) == (
        {"10", "2.5", "4"},
        {"True", "False"},
        {"7.5"},
    )
    assert len(batch) == 7 * 4 * 3 * 2


def test_a_log_variable_is_spread_over_its_decades():
    x = Optimizer(problem(variables={"a": Real(1e-3, 1e3, log=True)}), seed=0).ask(60).x
    assert np.histogram(np.log10(x), bins=6, range=(-3, 3))[0].min() >= 8
