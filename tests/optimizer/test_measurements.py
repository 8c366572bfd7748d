"""Late, repeated and corrected results, and questions that change in mid-study."""

import math

import numpy as np
import pytest

from mrbh_asktell import Failure, InputError, Optimizer, Problem, Study, Swarm
from tests.support import PLAIN, plain, spend


@pytest.fixture(params=["memory", "study"])
def optimizer(request):
    plan = (PLAIN, Swarm(size=10), 0)
    made = Optimizer(*plan) if request.param == "memory" else Study.create("s.mrbh", *plan)
    other = made if request.param == "memory" else Study.open("s.mrbh")
    made.ask(3)
    yield made
    made.save("c.json")
    for same in (other, Optimizer.load("c.json")):
        assert (same.trials(), same.measurements()) == (made.trials(), made.measurements())


def changed(**fields):
    return Problem(**PLAIN.model_dump() | fields)


def test_a_partial_result_is_stored_and_stays_pending_until_the_rest_comes(optimizer):
    with pytest.raises(InputError, match=r'"b" missing.*partial=True'):
        optimizer.tell(0, {"a": 1})
    assert optimizer.tell([0, 1], [{"a": 1}, [math.nan, 5]], partial=True).pending == 3
    trial = optimizer.trials()[0]
    assert (trial.status, trial.values, trial.awaited) == ("pending", {"a": 1}, ("b",))
    assert (optimizer.status().awaited, optimizer.front()) == ({"a": 1, "b": 1}, [])
    assert optimizer.tell(0, {"a": 1, "b": None}, partial=True).known == 1
    optimizer.tell([0, 1], [{"b": 2}, {"a": 0, "b": 5}])
    assert optimizer.front().y.tolist() == [[0, 5], [1, 2]]


def test_a_contradiction_names_the_ways_out_and_records_nothing(optimizer):
    optimizer.tell(0, {"a": 1}, partial=True)
    with pytest.raises(InputError, match=r"a = 1.0.*--correct.*--repeat"):
        optimizer.tell([1, 0], [[1, 1], [2, 2]])
    assert len(optimizer.measurements()) == 1


def test_repeats_give_a_mean_a_count_and_a_standard_error(optimizer):
    optimizer.tell(0, [283, 7], errors={"b": 0.5})
    optimizer.tell([0, 0], [{"a": 272}, {"a": 270}], repeat=True)
    trial = optimizer.trials()[0]
    assert (trial.values, trial.counts) == ({"a": 275, "b": 7}, {"a": 3, "b": 1})
    assert trial.errors == pytest.approx({"a": 7 / math.sqrt(3), "b": 0.5})
    assert optimizer.tell(0, [283, 7]).known == optimizer.tell(0, [275, 7]).known == 1


def test_a_correction_keeps_what_it_replaced(optimizer):
    optimizer.tell(0, [1, 2])
    optimizer.tell(0, {"a": 3}, correct=True)
    optimizer.fail(1, "no mesh")
    optimizer.tell([1, 0], [[4, 5], Failure("wrong specimen")], correct=True)
    record = [(m.trial, m.name, m.value, m.corrects) for m in optimizer.measurements()]
    assert record[:4] == [
        (0, "a", 1, None),
        (0, "b", 2, None),
        (0, "a", 3, 0),
        (1, "", "no mesh", None),
    ]
    assert [(t.status, t.values) for t in optimizer.trials()[:2]] == [
        ("failed", {}),
        ("completed", {"a": 4, "b": 5}),
    ]


def test_old_rows_with_holes_are_no_failures_and_can_be_filled(optimizer):
    designs, rows = [[0.1, 0.1], [0.2, 0.2], [0.3, 0.3]], [{"a": 1}, [None, 2], [math.nan, 3]]
    assert optimizer.add(designs, rows, partial=True).recorded == 3
    assert optimizer.add(designs, rows, partial=True).known == 3
    assert (optimizer.status().failed, optimizer.front()) == (0, [])
    assert optimizer.add(designs[0], {"a": 1, "b": 4}).ids == optimizer.front().ids == [3]


def test_a_bound_counts_only_where_it_cannot_flatter(optimizer):
    optimizer.update(changed(objectives={"a": "max", "b": "min"}))
    optimizer.tell([0, 1, 2], [[">1e7", 1], [2e7, ">0"], ["<3e7", 0]])
    [trial] = optimizer.front()
    assert (trial.id, trial.values["a"], trial.bounds) == (0, 1e7, {"a": ">"})


def test_results_and_variables_come_go_and_are_renamed(optimizer):
    optimizer.tell([0, 1], [[1, 2], [2, 1]])
    before = optimizer.trials()
    variables = {"z": {"low": 0, "high": 3, "before": 0}, "width": (0, 1)}
    new = Problem(variables, {"mass": "min", "c": "min"})
    for expected in ("x renamed to width", None):  # a problem file goes on saying it
        assert (
            next(iter(optimizer.update(new, renamed={"x": "width", "a": "mass"})), None) == expected
        )
    trial = optimizer.trials()[0]
    assert (trial.params, trial.values) == ({"z": 0, "width": before[0].params["x"]}, {"mass": 1})
    optimizer.tell(0, {"c": 9})
    assert optimizer.front().ids == [0]
    optimizer.update(PLAIN, renamed={"width": "x", "mass": "a"})
    assert optimizer.trials() == before


def test_a_unit_cannot_change_by_way_of_none(optimizer):
    def weighed(unit):
        return changed(objectives={"a": {"direction": "min", "unit": unit}, "b": "min"})

    optimizer.update(weighed("kg"))
    optimizer.update(weighed(""))
    with pytest.raises(InputError, match="stored in kg, not g"):
        optimizer.update(weighed("g"))


def test_retry_never_erases_a_failure_that_cannot_be_run_again(optimizer):
    optimizer.tell(0, Failure("burnt"), params={"x": 1.5})
    with pytest.raises(InputError, match="stays failed"):
        optimizer.retry(0)
    assert (optimizer.trials()[0].status, optimizer.trials()[0].reason) == ("failed", "burnt")


def test_what_is_set_aside_counts_for_nothing_until_that_is_undone(optimizer):
    optimizer.tell([0, 1], [[1, 1], [2, 2]])
    optimizer.set_aside(0)
    assert (optimizer.front().ids, optimizer.status().set_aside) == ([1], 1)
    optimizer.set_aside(0, undo=True)
    assert optimizer.front().ids == [0]


def test_partial_results_teach_their_model_at_once():
    optimizer = Optimizer(Problem(PLAIN.variables, {"a": "min"}, ["slow"], partial=True), seed=0)
    spend(optimizer, lambda p: {"a": (p["x"] - 0.3) ** 2 + (p["y"] - 0.6) ** 2}, 20)
    assert optimizer.status().completed == 0
    assert optimizer.predict([0.3, 0.6]).mean["a"] == pytest.approx(0, abs=0.002)
    assert min(trial.values["a"] for trial in optimizer.trials()) < 0.002


def test_a_noisy_pick_rests_on_estimates_and_not_on_luck():
    problem = Problem({"x": (0, 1)}, {"cost": "min"}, ["hardness"], ["hardness >= 280"], noisy=True)
    optimizer, x = Optimizer(problem, seed=0), np.linspace(0, 1, 41)
    hardness = 250 + 50 * x + np.random.default_rng(0).normal(0, 4, 41)  # truly met from x = 0.6
    hardness[18] = 283
    optimizer.add(x[:, None], np.c_[x, hardness])
    assert 0.6 <= optimizer.pick().params["x"] <= 0.75
    assert optimizer.pick().estimates["hardness"] > 280


def test_only_a_noisy_search_repeats_a_design():
    rng = np.random.default_rng(0)

    def designs(noisy):
        problem = Problem(
            {"n": {"low": 1, "high": 12, "type": "integer"}}, {"f": "min"}, noisy=noisy
        )
        optimizer = Optimizer(problem, seed=0)
        spend(optimizer, lambda p: (p["n"] - 5) ** 2 / 10 + rng.normal(0, 0.3), 30, batch=2)
        return optimizer.trials().x[:, 0]

    assert len(designs(noisy=False)) == 12
    assert len(repeated := designs(noisy=True)) == 30
    assert np.mean(np.abs(repeated[12:] - 5) <= 2) > 0.7


@pytest.mark.parametrize(
    ("penalty", "value", "count"),
    [("auto", 1e10, 0), ("auto", -1e10, 4), ("none", -1e10, 0), (7.5, 7.5, 4)],
)
def test_only_a_bad_value_is_a_penalty_and_status_counts_them(penalty, value, count):
    optimizer = Optimizer(changed(objectives={"a": "min", "b": "max"}, penalty=penalty), seed=0)
    batch = optimizer.ask(16)
    optimizer.tell(batch, [plain(c.params) | ({"b": value} if c.id < 4 else {}) for c in batch])
    assert optimizer.status().penalties == count
    assert (max(optimizer.front().y[:, 1]) == value) == (value == 1e10)


@pytest.mark.parametrize("change", ["correction", "update"])
def test_nothing_restarts_the_first_designs(change):
    straight, other = Optimizer(PLAIN, seed=0), Optimizer(PLAIN, seed=0)
    other.tell(other.ask(4), np.ones((4, 2)))
    if change == "update":
        other.update(changed(objectives={"a": "max", "b": "min"}))
    else:
        other.tell(0, [2, 2], correct=True)
    assert other.ask(4) == straight.ask(8)[4:]


@pytest.mark.parametrize(
    "changes",
    [{"T": 0.0}, {"T": 1e-3}, {"T": (0, 0.1)}, {"q": {"choices": ["h"]}}],
    ids=["pinned at zero", "pinned near zero", "narrowed", "choices retired"],
)
def test_the_history_still_teaches_after_the_space_has_shrunk(changes):
    variables = {"x": (0, 1), "y": (0, 1), "T": (-20, 40), "q": {"choices": list("abcdefgh")}}

    def simulate(p):
        return (p["x"] - 0.3) ** 2 + (p["y"] - 0.6) ** 2 + p["T"] / 600

    optimizer = spend(Optimizer(Problem(variables, {"f": "min"}), seed=0), simulate, 24, batch=24)
    optimizer.update(Problem(variables | changes, {"f": "min"}))
    assert np.abs(optimizer.ask(1).x[0, :2] - [0.3, 0.6]).max() < 0.05
