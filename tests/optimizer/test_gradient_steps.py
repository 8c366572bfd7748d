"""The local model is the full gradient-enhanced process, and the search gains by it."""

import numpy as np
import pytest

from mrbh_asktell import Failure, Optimizer, Problem
from mrbh_asktell.models import secants, tuning
from mrbh_asktell.models.gradient_enhanced import Kernel
from tests.support import spend

D = 12
CENTRES = np.array([np.linspace(0.2, 0.6, D), np.linspace(0.8, 0.5, D)])
NAMES = [f"x{j}" for j in range(D)]
KEYS = {
    "variables": dict.fromkeys(NAMES, (0, 1)),
    "objectives": {"a": "min", "b": "min"},
    "gradients": ["a", "b"],
}


def bowls(params, factors=1):
    """The front is the line between the centres."""
    offsets = np.array([params[name] for name in NAMES]) - CENTRES
    slopes = [dict(zip(NAMES, 2 * each * factors, strict=True)) for each in offsets]
    a, b = np.square(offsets).sum(axis=1)
    return {"a": a, "b": b, "gradients": dict(zip("ab", slopes, strict=True))}


def searched(simulate=bowls, n=30, **changes):
    return spend(Optimizer(Problem(**KEYS | changes), seed=0), simulate, n)


def lag(optimizer):
    """The median design's way to both centres, beyond that of the true front."""
    return np.median(np.sqrt(optimizer.trials().y[-10:, :2]).sum(axis=1)) - np.linalg.norm(
        np.subtract(*CENTRES)
    )


def test_the_split_solve_equals_the_full_one():
    rng, k, d, h = np.random.default_rng(0), 4, 7, 1e-4
    points, x, sloped = rng.random((k, d)), rng.random(d), np.array([True, False, True, True])
    values, gradients = rng.random((k, 2)), rng.random((3, d, 2))
    # Each observation is a combination of values at nearby points.
    shifted = (points[sloped][:, None] + h * np.eye(d)).reshape(-1, d)
    places = np.vstack([x, points, shifted, 2 * points[sloped].repeat(d, axis=0) - shifted])
    mix = np.eye(1 + k + 3 * d, len(places))
    mix[1 + k :] = (mix[1 + k :] - np.roll(mix[1 + k :], 3 * d, axis=1)) / (2 * h)
    full = mix @ (1 + np.square(places[:, None] - places).sum(axis=2) / 4) ** -0.5 @ mix.T
    nuggets = 1e-3 * np.r_[np.full(k, tuning.VALUE_NUGGET), np.full(3 * d, 1 / 4)]
    known = full[1:, 1:] + np.diag(nuggets)
    weights = np.linalg.solve(known, full[0, 1:])

    kernel = Kernel(points, np.empty((k, 0)), sloped, 2, 1e-3)
    solved = kernel.solve(values, gradients)
    mean, slope = kernel.predict(solved, x)
    assert mean == pytest.approx(weights @ np.vstack([values, *gradients]), rel=1e-4)
    assert kernel.deviation(x)[0] ** 2 == pytest.approx(1 - weights @ full[0, 1:], rel=1e-4)
    assert kernel.log_determinant == pytest.approx(np.linalg.slogdet(known)[1], rel=1e-4)
    nudged = [kernel.predict(solved, x + step)[0] for step in 1e-7 * np.eye(d)]
    assert slope == pytest.approx((nudged - mean) / 1e-7, abs=1e-4)


def test_secants_give_a_quadratic_its_hessian():
    rng = np.random.default_rng(0)
    root, steps = rng.normal(size=(4, 4)), rng.normal(size=(30, 4))
    hessian = root + root.T
    assert secants.hessians(steps, (steps @ hessian)[:, None])[0] == pytest.approx(
        hessian, abs=1e-3
    )


def test_derivatives_bring_the_front_sooner_and_survive_a_checkpoint():
    optimizer = searched()
    without = searched(lambda params: [bowls(params)[name] for name in "ab"], gradients=[])
    assert lag(optimizer) < lag(without) / 10
    assert optimizer.status().contradicted == {}
    optimizer.save("s.json")
    assert Optimizer.load("s.json").ask(4).x.tolist() == optimizer.ask(4).x.tolist()


def test_they_pass_through_log_scales_and_formulas():
    def simulate(params):
        found = bowls({name: np.log10(params[name]) / 3 for name in NAMES})
        chain = np.array([1 / (3 * np.log(10) * params[name]) for name in NAMES])
        slopes = [np.array([*each.values()]) * chain for each in found["gradients"].values()]
        return {
            "both": [found["a"], -found["b"]],
            "gradients": {"both": np.multiply(slopes, [[1], [-1]])},
        }

    optimizer = searched(
        simulate,
        variables={name: {"low": 1, "high": 1000, "log": True} for name in NAMES},
        formulas={"a": "both[0]", "b": "-both[1]"},
        series="both",
        gradients="both",
    )
    assert lag(optimizer) < 0.01
    assert optimizer.status().contradicted == {}


def test_missing_derivatives_failures_and_known_constraints_do_not_stop_it():
    def simulate(params):
        if params["x0"] > 0.7:
            return Failure("no convergence")
        found = bowls(params, np.r_[np.nan, np.ones(D - 1)])
        return found | {"gradients": None} if params["x1"] * 1e6 % 1 < 0.2 else found

    optimizer = searched(simulate, 40, constraints=["x2 + x3 <= 1.2"])
    assert (optimizer.trials().x[:, 2:4].sum(axis=1) <= 1.2 + 1e-9).all()
    assert np.sqrt(optimizer.front().y).sum(axis=1).min() < 1.01 * np.linalg.norm(
        np.subtract(*CENTRES)
    )


@pytest.mark.parametrize(
    ("factors", "wrong"), [(-1, NAMES), (1000, NAMES), (np.r_[-1, np.ones(D - 1)], ["x0"])]
)
def test_contradicted_derivatives_are_reported(factors, wrong):
    optimizer = Optimizer(Problem(**KEYS))
    designs = [dict(zip(NAMES, x, strict=True)) for x in _walk()]
    optimizer.add(designs, [bowls(params, factors) for params in designs])
    assert optimizer.status().contradicted == {"a": wrong, "b": wrong}


@pytest.mark.parametrize(("sign", "wrong"), [(1, {}), (-1, dict.fromkeys("ab", NAMES[1:]))])
def test_the_sign_is_judged_though_one_derivative_is_missing(sign, wrong):
    optimizer, factors = Optimizer(Problem(**KEYS)), np.r_[np.nan, np.full(D - 1, sign)]
    designs = [dict(zip(NAMES, x, strict=True)) for x in _walk()]
    optimizer.add(designs, [bowls(params, factors) for params in designs])
    assert optimizer.status().contradicted == wrong


def test_a_variable_without_a_derivative_may_outweigh_the_others_in_a_sweep():
    optimizer = Optimizer(Problem({"x": (0, 1), "y": (0, 1)}, {"f": "min"}, gradients="f"))
    x = np.linspace([0, 0], [1, 1], 30)
    optimizer.add(x, x @ [1, -2], gradients=[{"f": {"x": 1}}] * len(x))
    assert optimizer.status().contradicted == {}


def test_fixing_a_variable_does_not_discredit_the_earlier_derivatives():
    def problem(y):
        return Problem({"x": (0, 1), "y": y}, {"f": "min"}, gradients="f")

    optimizer, x = Optimizer(problem((0, 1))), np.random.default_rng(0).random((60, 2))
    optimizer.add(x, x @ [1, 20], gradients=[{"f": [1, 20]}] * len(x))
    optimizer.update(problem((0.5, 0.5)))
    assert optimizer.status().contradicted == {}


def test_one_wrong_element_of_a_series_is_found():
    keys = {"objectives": {"top": "min"}, "formulas": {"top": "max(f)"}, "gradients": "f"}
    optimizer, x = Optimizer(Problem(**KEYS | keys, series="f")), _walk()
    slopes = np.diag(np.r_[-1, np.ones(D - 1)])
    optimizer.add(x, [{"f": each} for each in x], gradients=[{"f": slopes}] * len(x))
    assert optimizer.status().contradicted == {"f": NAMES}


def test_with_the_wrong_sign_they_lose_their_weight(caplog):
    wrong = searched(lambda params: bowls(params, -1), 50)
    assert 'The values of "a" contradict its derivatives' in caplog.text
    assert lag(wrong) < 0.1


def test_noise_is_no_contradiction():
    optimizer, rng = Optimizer(Problem(**KEYS, noisy=True)), np.random.default_rng(0)
    designs = [dict(zip(NAMES, x, strict=True)) for x in _walk()]
    optimizer.add(designs, [bowls(params) | {"a": rng.normal()} for params in designs])
    assert optimizer.status().contradicted == {}


def _walk():
    return 0.3 + np.random.default_rng(0).normal(0, 0.02, (60, D)).cumsum(axis=0)
