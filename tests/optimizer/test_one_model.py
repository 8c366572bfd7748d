"""What the model makes of errors, bounds, flags and ranges, by the path that users take."""

import numpy as np
import pytest

from mrbh_asktell import InputError, Optimizer, Problem
from tests.support import spend

PLANE = {"u": (0, 1), "v": (0, 1)}
X, PROBES = (
    np.random.default_rng(5).random((24, 2)),
    np.random.default_rng(6).uniform(0.1, 0.9, (30, 2)),
)


def life(x):
    return 3 + np.cos(4 * x[:, 0]) + x[:, 0] * x[:, 1]


def fitted(**keys):
    optimizer = Optimizer(Problem(PLANE, {"life": "max"}, **keys), seed=0)
    optimizer.add(X, life(X))
    return optimizer


def miss(optimizer, x=PROBES):
    """The largest, as a share of the range."""
    predicted = [each.mean["life"] for each in optimizer.predict(x)]
    return np.abs(predicted - life(x)).max() / np.ptp(life(X))


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize(
    ("value", "error"), [(-800, 2000), (900, 3000), (">0.2", None), ("<90", None)]
)
def test_a_vague_value_or_a_weak_bound_spoils_nothing(noisy, value, error):
    optimizer = fitted(noisy=noisy)
    before = miss(optimizer)
    optimizer.add([[0.4, 0.6], [0.7, 0.2]], [value] * 2, errors=[error] * 2)
    assert miss(optimizer) < before + 0.01
    assert optimizer.status().penalties == 0


def test_run_outs_are_lives_beyond_their_bound():
    x = np.linspace(0, 1, 15)
    optimizer = Optimizer(Problem({"u": (0, 1)}, {"mass": "min"}, ["life"], "life > 6"))
    optimizer.add(x[:, None], [[u, 10 * u if u < 0.6 else ">6"] for u in x])
    assert optimizer.predict([0.88]).mean["life"] > 7.5
    assert [trial.feasible for trial in optimizer.trials()] == (x >= 0.6).tolist()


def test_stated_errors_weigh_repeats_and_outlast_them():
    optimizer, errors = Optimizer(Problem(PLANE, {"life": "max"})), np.full(len(X), 1e-3)
    errors[0] = 4
    ids = optimizer.add(X, life(X) + errors, errors=errors).ids
    optimizer.tell(ids, life(X) - errors / 2, errors=errors, repeat=True)
    assert miss(optimizer, X) < 0.03
    optimizer.tell(0, life(X)[0], errors=1e-3, repeat=True)
    assert optimizer.trials()[0].values["life"] == pytest.approx(life(X)[0], abs=1e-6)


def test_without_noise_a_design_that_was_run_is_predicted_as_measured():
    values = life(X) + 5 * (X[:, 1] > 0.6)
    (optimizer := Optimizer(Problem(PLANE, {"life": "min"}))).add(X, values)
    assert [[each.low["life"], each.high["life"]] for each in optimizer.predict(X)] == np.c_[
        values, values
    ].tolist()


@pytest.mark.parametrize("report", [lambda excess: excess > 0, lambda excess: excess.clip(0)])
def test_a_flag_or_a_value_cut_off_at_its_limit_gives_no_even_odds(report):
    x, variables = np.linspace(0, 10, 25), {"t": {"low": 0, "high": 10, "tolerance": 0.1}}
    optimizer = Optimizer(Problem(variables, {"gain": "max"}, ["burnt"], "burnt <= 0"))
    optimizer.add(x[:, None], np.c_[x, report(x - 6.5)])
    inside, beyond = optimizer.predict([[2.1], [9.1]])
    assert (inside.chance_feasible > 0.9, beyond.chance_feasible < 0.1) == (True, True)
    assert 4 < optimizer.pick(robust=True).params["t"] < 6.5


def test_no_prediction_leaves_what_is_possible_and_a_result_that_does_is_named(caplog):
    outputs = {"soot": {"possible": [0, np.inf]}}
    problem = Problem(PLANE, {"share": {"direction": "max", "possible": [0, 1]}}, outputs)
    optimizer = Optimizer(problem)
    optimizer.add(X, np.c_[X[:, 0] > 0.5, 40 * (X[:, 1] > 0.8)])
    for each in optimizer.predict(PROBES):
        assert 0 <= each.low["share"] <= each.high["share"] <= 1
        assert each.low["soot"] >= 0
    optimizer.add([0.5, 0.5], [85, 1])
    assert 'share = 85 is outside what is "possible"' in caplog.text


def test_a_log_variable_that_was_zero_before_is_learnt():
    def loss(x):
        return x[:, 0] + np.sin(np.log10(np.maximum(x[:, 1], 0.01)))

    (optimizer := Optimizer(Problem({"u": (0, 1)}, {"loss": "min"}))).add(
        X[:, :1], loss(X * [1, 0])
    )
    dopant = {"low": 0.01, "high": 10, "log": True, "before": 0}
    optimizer.update(Problem({"u": (0, 1), "dopant": dopant}, {"loss": "min"}))
    new, probes = (np.c_[each[:, 0], 10 ** (3 * each[:, 1] - 2)] for each in (X, PROBES))
    optimizer.add(new, loss(new))
    predicted = [each.mean["loss"] for each in optimizer.predict(probes)]
    assert predicted == pytest.approx(loss(probes), abs=0.1)


def test_a_yield_is_unsure_along_a_variable_that_no_run_has_varied(caplog):
    variables = {"u": (0, 1), "volts": {"low": 5, "high": 5, "tolerance": 1.5}}
    optimizer = Optimizer(Problem(variables, {"u": "min"}, ["hum"], "hum <= 1"), seed=0)
    design = spend(optimizer, lambda p: 0.1 * p["u"], 10).pick()
    assert not optimizer.front(robust=True)
    assert "volts = 4 and 6" in caplog.text
    parts = optimizer.verify(design, 20)
    optimizer.tell(parts, [0.1 * u + 0.1 * (volts - 5) ** 2 for u, volts in parts.x])
    assert optimizer.pick(robust=True).estimated_yield > 0.95


def test_a_lone_run_in_a_sharp_optimum_is_unsure():
    def loss(t):
        return 1 + (t - 0.25) ** 2 - 0.9 * np.exp(-(((t - 0.8) / 0.01) ** 2))

    t = np.r_[np.linspace(0, 0.6, 13), 0.8, 1]
    variables = {"t": {"low": 0, "high": 1, "tolerance": 0.06}}
    (optimizer := Optimizer(Problem(variables, {"loss": "min"}))).add(t[:, None], loss(t))
    assert optimizer.pick().params["t"] == 0.8
    assert optimizer.pick(robust=True).params["t"] == pytest.approx(0.25, abs=0.06)


@pytest.mark.parametrize("baths", [["air", "salt"], ["salt", "air"]])
def test_the_search_heeds_the_tolerance_of_a_variable_that_may_not_apply(baths):
    minutes = {"low": 0, "high": 10, "tolerance": 0.9, "when": "bath == 'salt'"}
    problem = Problem(
        {"bath": {"choices": baths}, "minutes": minutes}, {"cost": "min"}, ["depth"], "depth >= 4"
    )
    optimizer = spend(Optimizer(problem, seed=0), lambda p: [p["minutes"] or 11] * 2, 25, batch=5)
    assert 4.45 < optimizer.pick(robust=True).params["minutes"] < 5


def test_the_search_does_not_shun_designs_for_which_a_limit_is_void():
    variables = {
        "u": {"low": 0, "high": 1, "tolerance": 0.01},
        "lid": {"choices": ["on", "off"]},
        "bolts": {"low": 2, "high": 9, "when": "lid == 'on'"},
    }
    optimizer = Optimizer(
        Problem(variables, {"a": "min", "b": "min"}, [], "bolts <= 4 + 4 * u"), seed=0
    )
    spend(optimizer, lambda p: np.add([p["u"], 1 - p["u"]], p["lid"] == "on"), 30)
    assert optimizer.trials()[10:].columns()["lid"].count("off") >= 12


def test_a_misleading_level_is_found_out_also_in_a_study_that_begins_with_old_results():
    def simulate(params):
        return (params["u"] + params["v"]) * (1 if params["grid"] == "full" else -1)

    levels = {"name": "grid", "levels": {"rough": 0.2, "full": 1}}
    optimizer = Optimizer(Problem(PLANE, {"f": "min"}, fidelity=levels), seed=0, budget=20)
    optimizer.add([{"u": u, "v": v} for u, v in X[:12]], X[:12].sum(axis=1))
    assert spend(optimizer, simulate, 30).status().levels["rough"] <= 10


def test_a_noisy_study_of_mostly_penalties_rests_on_what_was_measured():
    optimizer = Optimizer(Problem(PLANE, {"f": "min"}, noisy=True, penalty=-1), seed=0)
    optimizer.tell(optimizer.ask(12), [-1] * 10 + [4, 3])
    assert (optimizer.status().penalties, optimizer.pick().id) == (10, 11)
    with pytest.raises(InputError, match="at least 3 results"):
        optimizer.predict([0.5, 0.5])


@pytest.mark.parametrize(
    ("told", "verdict"),
    [("<200", "only a bound"), ("<50", "breaks a constraint"), (">200", "on the front")],
)
def test_a_bound_is_followed_through_a_division(told, verdict):
    outputs = {"life": {"possible": [0, np.inf]}}
    optimizer = Optimizer(Problem({"t": (0, 1)}, {"t": "min"}, outputs, "1 / life <= 0.01"))
    optimizer.add([0.5], [told])
    assert optimizer.trials()[0].verdict == verdict


def test_the_interval_is_wide_among_run_outs():
    x = np.linspace(0, 1, 12)
    optimizer = Optimizer(Problem({"u": (0, 1)}, {"life": "max"}))
    optimizer.add(x[:, None], [life if life <= 100 else ">100" for life in 20 + 180 * x**1.3])
    prediction = optimizer.predict([0.95])
    assert prediction.low["life"] < 20 + 180 * 0.95**1.3 < prediction.high["life"]


def test_a_crowd_of_runs_at_the_optimum_does_not_blur_the_rest():
    optimizer = Optimizer(Problem({"x": (0, 1), "y": (0, 1)}, {"loss": "min"}), seed=0)
    rng = np.random.default_rng(0)
    crowd = 0.8 + rng.standard_normal((15, 2)) * np.geomspace(1e-4, 1e-2, 15)[:, None]
    x = np.vstack([rng.random((12, 2)), crowd])
    optimizer.add(x, 1 + np.square(x - 0.8).sum(axis=1))
    assert optimizer.predict({"x": 0.3, "y": 0.6}).mean["loss"] == pytest.approx(1.29, abs=0.002)
