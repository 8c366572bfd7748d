"""Optional, counted and conditional variables, choices with properties, and batches as labs make
them."""

import itertools

import numpy as np
import pandas as pd
import pytest

from mrbh_asktell import Choice, Guided, InputError, Optimizer, Problem, Real, Swarm
from tests.support import MIXED, PLAIN, mixed, plain, spend

TWO = {"f": "min", "g": "min"}
ELEMENTS = list("ABCDEF")
QUENCH = {
    "quench": {"choices": ["oil", "water"]},
    "bath": {"low": 40, "high": 90, "step": 25, "when": "quench == 'oil'"},
}


@pytest.fixture(params=[Swarm(size=8), Guided(initial=8)], ids=["swarm", "guided"])
def strategy(request):
    return request.param


def amounts(params):
    x = np.array([params[name] for name in ELEMENTS])
    return [x @ np.arange(6), -np.sqrt(x).sum()]


def test_first_designs_have_one_two_and_three_ingredients(strategy):
    variables = dict.fromkeys(ELEMENTS, Real(0.5, 3, optional=True))
    rules = ["count(A, B, C, D, E, F) <= 3", "A + B + C + D + E + F <= 6"]
    optimizer = Optimizer(Problem(variables, TWO, [], rules), strategy, 0)
    x = spend(spend(optimizer, amounts, 12, batch=12), amounts, 16, batch=8).trials().x
    assert set(np.count_nonzero(x[:12], axis=1)) == {1, 2, 3}
    assert np.count_nonzero(x, axis=1).max() == 3
    assert ((x == 0) | ((x >= 0.5) & (x <= 3))).all()
    assert x.sum(axis=1).max() <= 6 + 1e-9


@pytest.mark.parametrize("optional", [False, True])
def test_a_counted_mixture_on_a_grid_is_used_up_exactly(strategy, optional):
    variables = dict.fromkeys("ABCD", Real(25 * optional, 100, step=25, optional=optional))
    problem = Problem(variables, TWO, [], ["A + B + C + D == 100", "2 <= count(A, B, C, D) < 3"])
    x = (
        spend(Optimizer(problem, strategy, 0), lambda p: [p["A"], p["B"] - p["A"]], 30, batch=6)
        .trials()
        .x
    )
    grid = itertools.product(range(0, 101, 25), repeat=4)
    assert sorted(map(tuple, x)) == [row for row in grid if sum(row) == 100 and row.count(0) == 2]


def test_a_variable_that_does_not_apply_is_none_and_makes_no_design_new(strategy):
    optimizer = Optimizer(Problem(QUENCH, TWO, [], ["bath >= 50"]), strategy, 0)
    batch = optimizer.ask(9)
    assert {tuple(c.params.values()) for c in batch} == {("water", None), ("oil", 65), ("oil", 90)}
    assert len(batch) == 3
    assert optimizer.add({"quench": "water"}, [1, 1]).ids == optimizer.front().ids == [3]
    with pytest.raises(InputError, match='"bath" applies'):
        optimizer.add({"quench": "oil", "bath": None}, [1, 1])


def test_text_choices_and_their_properties_stand_in_constraints_and_formulas(strategy):
    materials = {"steel": {"E": 210}, "brass": {"E": 100}, "lead": {"E": 16}, "wood": {"E": 10}}
    problem = Problem(
        {"material": {"choices": materials}, "t": (1, 5)},
        TWO,
        constraints=["material != 'lead'", "t <= 2 or material in ('steel', 'wood')", "k >= 40"],
        formulas={"k": "material.E * t"},
    )
    assert Problem(**problem.model_dump()) == problem
    trials = spend(
        Optimizer(problem, strategy, 0), lambda p: [p["t"], -p["k"]], 32, batch=8
    ).trials()
    for material, t, k in (trial.params.values() for trial in trials):
        assert k == pytest.approx(materials[material]["E"] * t)
        assert (k >= 40 - 1e-9, material != "lead", t <= 2 or material != "brass") == (True,) * 3
    assert len(trials) == 32


def test_the_models_use_properties_for_choices_that_were_never_run():
    choices = {f"m{i}": {"E": i * 37 % 200} for i in range(200)}
    optimizer = Optimizer(Problem({"m": {"choices": choices}}, {"f": "min"}), seed=0)
    spend(optimizer, lambda p: (choices[p["m"]]["E"] - 123) ** 2, 20, batch=5)
    assert optimizer.front().y[0, 0] == 0


def test_a_long_list_of_choices_is_looked_through():
    losses = dict(zip(map(str, range(200)), np.random.default_rng(5).random(200), strict=True))
    optimizer = Optimizer(Problem({"m": Choice(list(losses)), "x": (0, 1)}, {"f": "min"}), seed=0)
    spend(optimizer, lambda p: losses[p["m"]] + (p["x"] - 0.4) ** 2, 50)
    assert len(set(optimizer.trials().x[:, 0])) >= 30


def test_a_batch_can_share_a_value_or_have_a_given_one(strategy):
    optimizer = Optimizer(MIXED, strategy, 0)
    for _ in range(2):
        shared, fixed = optimizer.ask(5, same=["C", "quench"]), optimizer.ask(5, fixed={"C": 0.55})
        assert (len(shared), len(np.unique(shared.x[:, [0, 4]], axis=0))) == (5, 1)
        assert (fixed.x[:, 0].tolist(), fixed.x[:, 1].max() <= 0.9) == ([0.55] * 5, True)
        optimizer.tell(optimizer.pending(), [mixed(c.params) for c in optimizer.pending()])


@pytest.mark.parametrize(
    ("wish", "message"),
    [
        ({"same": ["Cc"]}, 'Did you mean "C"'),
        ({"fixed": {"C": 0.7}}, "outside its bounds"),
        ({"fixed": {"C": 0.6, "Mn": 1.8}}, "With C = 0.6.*No design"),
        ({"among": [{"C": 0.3}]}, "design 1.*missing"),
    ],
)
def test_a_wish_that_cannot_be_met_is_refused(wish, message):
    with pytest.raises(InputError, match=message):
        Optimizer(MIXED).ask(2, **wish)


def test_only_rows_of_a_table_are_chosen_and_each_once(strategy):
    rows, optimizer = np.random.default_rng(0).random((22, 2)), Optimizer(PLAIN, strategy, 0)
    while batch := optimizer.ask(8, among=rows):
        optimizer.tell(batch, [plain(candidate.params) for candidate in batch])
    assert sorted(optimizer.trials().x.tolist()) == sorted(rows.tolist())


def test_the_best_of_100_000_rows_are_chosen():
    rows = np.random.default_rng(0).random((100_000, 2))
    batch = spend(Optimizer(PLAIN, seed=0), plain, 20).ask(5, among=rows)
    assert {*map(tuple, batch.x)} <= {*map(tuple, rows)}
    assert np.median(np.abs(batch.x[:, 1] - 0.3)) < 0.05


def test_designs_that_come_back_in_single_precision_are_the_same_designs():
    variables = {"dose": Choice([0.1, 0.2, 0.7]), "salt": Real(0.1, 0.3, step=0.1)}
    optimizer = Optimizer(Problem(variables, TWO, [], ["dose + salt <= 0.9"]), seed=0)
    rows = pd.DataFrame(optimizer.ask(9).columns()).drop(columns="id").astype("float32")
    optimizer.abandon(optimizer.pending())
    optimizer.add(rows, np.c_[np.arange(8), -np.arange(8)])
    assert (len(optimizer.front()), len(optimizer.ask(9))) == (8, 0)


@pytest.mark.parametrize("rules", [["0.99 * a <= b <= 1.01 * a"], ["a == 2 * b"]])
def test_first_designs_cover_the_decades_under_tight_constraints(rules):
    variables = dict.fromkeys("ab", Real(1e-11, 1e-5, log=True))
    x = Optimizer(Problem(variables, TWO, [], rules), "swarm", 0).ask(100).x
    assert 0.25 < np.mean(x[:, 0] < 1e-8) < 0.75  # even in a, not in its logarithm, it is 0.001


PLIES = {"n": {"low": 1, "high": 3, "type": "integer"}, "p1": (2, 9)} | {
    f"p{i}": {"low": 2, "high": 9, "when": f"n >= {i}"} for i in (2, 3)
}


def plies_of(rule, strategy, **more):
    batch = Optimizer(Problem(PLIES, TWO, [], [rule], **more), strategy, 0).ask(40)
    assert set(batch.x[:, 0]) == {1, 2, 3}
    return batch.x[:, 1:]


@pytest.mark.parametrize(
    ("rule", "value", "limit"),
    [
        ("p1 + p2 + p3 <= 8", lambda p: np.nansum(p, axis=1), 8),
        ("12 - p1 - 2 * p2 >= 0", lambda p: np.nansum(p[:, :2] * [1, 2], axis=1), 12),
        ("p1^2 + p2^2 + p3^2 <= 30", lambda p: np.nansum(p**2, axis=1), 30),
        ("1 / p1 + 1 / p2 + 1 / p3 <= 0.45", lambda p: np.nansum(1 / p, axis=1), 0.45),
        ("max(p1, p2, p3) <= 5", lambda p: np.nanmax(p, axis=1), 5),
        ("stack <= 8", lambda p: np.nansum(p, axis=1), 8),
    ],
)
def test_a_total_is_over_the_variables_that_apply(strategy, rule, value, limit):
    plies = plies_of(rule, strategy, formulas={"stack": "p1 + p2 + p3"})
    assert value(plies).max() <= limit + 1e-9


@pytest.mark.parametrize("rule", ["p2 >= p1 + 5", "p2 + p3 >= 7", "p2 + 1 >= 9"])
def test_a_limit_is_void_where_one_of_its_sides_does_not_apply(rule):
    plies = plies_of(rule, "swarm")
    assert plies[np.isnan(plies[:, 1]), 0].max() > 6


def test_a_total_with_a_result_is_judged_over_the_variables_that_apply():
    problem = Problem(PLIES, {"f": "min"}, ["core"], ["core + p2 <= 5"], formulas={"o": "p2 + p3"})
    optimizer = Optimizer(problem)
    optimizer.add(
        [[1, 3, None, None], [1, 4, None, None], [2, 4, 2, None]], [[0, 6], [0, 4], [0, 4]]
    )
    assert [trial.feasible for trial in optimizer.trials()] == [False, True, False]
    assert [trial.params["o"] for trial in optimizer.trials()] == [None, None, 2]


@pytest.mark.parametrize("sign", ["==", "!="])
def test_two_choices_are_compared_by_their_labels(strategy, sign):
    metals = {"skin": {"choices": ["Al", "Ti", "Fe"]}, "bolt": {"choices": ["Fe", "Cu", "Al"]}}
    problem = Problem(metals | {"t": (0, 1)}, TWO, [], [f"skin {sign} bolt"])
    optimizer = spend(Optimizer(problem, strategy, 0), lambda p: [p["t"], 1 - p["t"]], 20)
    same = {trial.params["skin"] == trial.params["bolt"] for trial in optimizer.trials()}
    assert same == {sign == "=="}


@pytest.mark.parametrize("rule", ["count(A, B, C, D) == 2", "2 == count(A, B, C, D)"])
def test_a_count_can_be_exact(strategy, rule):
    variables = dict.fromkeys("ABCD", Real(0.1, 0.9, optional=True))
    x = Optimizer(Problem(variables, TWO, [], [rule, "A + B + C + D == 1"]), strategy, 0).ask(9).x
    assert np.count_nonzero(x, axis=1).tolist() == [2] * 9


@pytest.mark.parametrize(
    ("blend", "meets"),
    [
        ([14.29, 28.57, 57.15], True),
        ([14.29, 28.57, 57.03], True),  # as weighed
        ([33.3, 33.3, 33.3], True),
        ([33, 33, 33], True),
        ([14.29, 28.57, 56.8], False),
        ([33.3333, 33.3333, 33.3], False),
        ([30, 30, 38], False),
    ],
)
def test_a_composition_meets_its_total_as_far_as_its_digits_show(blend, meets):
    problem = Problem(dict.fromkeys("ABC", (0, 100)), {"f": "min"}, [], ["A + B + C == 100"])
    optimizer = Optimizer(problem, seed=0)
    batch = optimizer.ask(1, among=[blend])
    optimizer.retry(batch)
    assert optimizer.status().queued == meets
    optimizer.add(blend, [1])
    assert len(optimizer.front()) == meets


def test_whole_numbers_must_meet_their_total_exactly():
    variables = dict.fromkeys("AB", Real(0, 100, step=1))
    optimizer = Optimizer(Problem(variables, {"f": "min"}, [], ["A + B == 100"]))
    optimizer.add([50, 49], [1])
    assert not optimizer.front()


def test_a_given_value_or_a_tables_row_must_lie_on_its_grid():
    optimizer = Optimizer(
        Problem({"teeth": {"low": 10, "high": 40, "type": "integer"}}, {"f": "min"})
    )
    with pytest.raises(InputError, match="nearest step is 12"):
        optimizer.ask(1, fixed={"teeth": 12.25})
    assert optimizer.ask(2, among=[[12.25], [14]]).x.tolist() == [[14]]


def test_a_batch_shares_the_value_that_can_fill_it():
    variables = {"oven": {"choices": [1, 2]}, "tray": {"low": 1, "high": 12, "type": "integer"}}
    optimizer = Optimizer(Problem(variables, {"f": "min"}), seed=0)
    done = [[1, tray] for tray in range(1, 10)] + [[2, 1], [2, 12]]
    optimizer.add(done, [10 * oven + tray / 10 for oven, tray in done])
    assert optimizer.ask(8, same="oven").columns()["oven"] == [2] * 8


RIBBED = {
    "skin": (1, 8),
    "kind": {"choices": ["plain", "ribbed"]},
    "ribs": {"low": 1, "high": 4, "when": "kind == 'ribbed'"},
}


@pytest.mark.parametrize("rule", ["skin <= 5 - ribs", "5 - 2 * ribs >= skin"])
def test_a_total_holds_however_it_is_arranged(rule):
    batch = Optimizer(Problem(RIBBED, {"f": "min"}, [], rule), seed=0).ask(30)
    assert 4 < max(batch.columns()["skin"]) <= 5


def test_a_design_without_a_variable_does_not_have_a_value_of_it():
    optimizer = Optimizer(Problem(RIBBED, {"f": "min"}))
    optimizer.add([[2, "plain", None], [2, "ribbed", 3]], [1, 2])
    picks = [optimizer.pick(where=rule).id for rule in ("ribs == 3", "ribs >= 2", "ribs <= 3")]
    assert picks == [1, 1, 0]
    optimizer.update(Problem(RIBBED, {"f": "min", "ribs": "max"}))
    assert optimizer.trials()[0].why == 'the objective "ribs" does not apply to this design'
