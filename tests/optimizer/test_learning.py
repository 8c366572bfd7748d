"""Related studies, other conditions and a good start save runs, and wrong ones are found out."""

from pathlib import Path

import numpy as np
import pytest

from mrbh_asktell import InputError, Optimizer, Problem, Study
from mrbh_asktell.adapting import analyse
from tests.support import mrbh, posix_only, spend

NAMES = "abcdef"
BOWL = Problem(dict.fromkeys(NAMES, (0, 1)), {"loss": {"direction": "min", "unit": "W"}})


def bowl(centre, offset=0.0):
    """With ripples, so that a few runs cannot find it by fitting a parabola."""

    def loss(params):
        gaps = np.array([params[name] - centre for name in NAMES])
        return offset + np.sqrt(np.sum(gaps**2)) + 0.03 * np.sum(1 - np.cos(15 * gaps))

    return loss


@pytest.fixture(scope="module")
def old():
    return spend(Optimizer(BOWL, seed=0), bowl(0.8), 70)


def best(optimizer, loss, runs):
    return spend(optimizer, loss, runs, batch=5).pick().values["loss"]


def test_a_related_study_saves_runs_and_is_no_part_of_this_one(old):
    Study.create("new.mrbh", BOWL, seed=1, budget=10).learn_from(old)
    (study := Study.open("new.mrbh")).save("new.json")
    assert (len(study.trials()), len(study.front()), study.status().remaining) == (0, 0, 10)
    assert Optimizer.load("new.json").ask(2) == study.copy().ask(2)
    loss = bowl(0.78, offset=1)
    assert best(study, loss, 10) - 1 < (best(Optimizer(BOWL, seed=1), loss, 10) - 1) / 3
    assert list(study.status().related.values()) == [True]
    far = old.trials()[0].params
    assert study.predict(far).mean["loss"] == pytest.approx(loss(far), rel=0.25)


def test_the_first_designs_are_the_related_studys_best(old):
    (optimizer := Optimizer(BOWL, seed=1)).learn_from(old)
    assert (
        min(bowl(0.8)(each.params) for each in optimizer.ask(3)) < old.pick().values["loss"] + 0.1
    )


def test_one_that_misleads_is_heeded_no_more(old):
    (optimizer := Optimizer(BOWL, seed=1)).learn_from(old)
    assert best(optimizer, bowl(0.2), 60) < 0.5
    assert list(optimizer.status().related.values()) == [False]


def test_what_cannot_be_matched_is_named(old):
    variables = dict.fromkeys("abcde", (0, 2)) | {"g": (0, 4)}
    optimizer = Optimizer(Problem(variables, {"loss": "min", "mass": "min"}), seed=0)
    assert optimizer.learn_from(old)[1:] == [
        "Only one study gives loss a unit. It is taken as W.",
        "It teaches nothing of mass.",
        "This problem has no f, which is ignored.",
        "Its runs have no g, and are taken to have had 2.0.",
    ]
    assert spend(optimizer, lambda p: [p["a"], p["b"]], 15, batch=5).front()
    with pytest.raises(InputError, match="in W there, and kW here"):
        Optimizer(Problem(variables, {"loss": {"direction": "min", "unit": "kW"}})).learn_from(old)
    with pytest.raises(InputError, match="from itself"):
        optimizer.learn_from(optimizer)


def _loaded(x="x", stress="stress", gust="gust"):
    cases = {"calm": {"wind": 0}, gust: {"wind": 9}}
    formulas = {"top": f"max({stress})"}
    return Problem({x: (0, 1)}, {"top": "min"}, series=stress, formulas=formulas, cases=cases)


def _measured(problem):
    optimizer, x = Optimizer(problem, seed=0), np.linspace(0, 1, 8)[:, None]
    optimizer.add(x, [{"stress": [each, 2 * each]} for each in x[:, 0]])
    return optimizer


@pytest.mark.parametrize("renamed", [{"x": "y"}, {"stress": "load"}, {"gust": "storm"}])
def test_it_teaches_under_new_names_even_before_the_first_trial(renamed):
    (optimizer := Optimizer(_loaded(), seed=0)).learn_from(_measured(_loaded()))
    optimizer.update(_loaded(**renamed), renamed=renamed)
    optimizer.update(Problem(**optimizer.problem.model_dump() | {"constraints": ["top <= 5"]}))
    optimizer.save("s.json")
    data = analyse(Optimizer.load("s.json")).training_data
    assert data.quantities[:, 0] == pytest.approx(2 * np.linspace(0, 1, 8))
    assert data.points[:, 0] == pytest.approx(np.linspace(0, 1, 8))


def test_only_runs_that_teach_are_counted_and_heeded():
    problem = Problem({"x": (0, 1)}, {"f": "min"})
    (other := Optimizer(problem)).add([[0.1], [0.2], [0.3]], [{"f": f} for f in (1, 2, ">5")])
    optimizer = Optimizer(problem)
    assert optimizer.learn_from(other)[0].startswith("2 runs")
    for unlike in (Problem({"y": (0, 1)}, {"f": "min"}), Problem({"x": (0, 1)}, {"g": "min"})):
        optimizer.update(unlike)
        assert list(optimizer.status().related.values()) == [False]


def test_optimizers_of_one_problem_and_seed_both_teach_and_a_grown_one_teaches_once():
    optimizer, others = (
        Optimizer(BOWL),
        [spend(Optimizer(BOWL, seed=0), bowl(c), 3) for c in (0, 1)],
    )
    for other in others:
        optimizer.learn_from(other)
    others[0].add(dict.fromkeys(NAMES, 0.5), 1)
    optimizer.learn_from(others[0])
    assert len(optimizer.status().related) == 2


def test_a_problem_file_copies_a_study_in_once_and_forgets_it_when_it_is_taken_out(old):
    old.save("old.json")
    text = (
        f"variables = {{ {', '.join(f'{n} = [0, 1]' for n in NAMES)} }}\nobjectives.loss = 'min'\n"
    )
    Path("p.toml").write_text(text + 'learn_from = ["old.json"]')
    assert "70 runs of old.json now teach" in mrbh("status", "p.toml").stderr
    mrbh("learn-from", "p.toml", "old.json")
    Path("old.json").rename("moved.json")
    assert "old.json teaches the models" in mrbh("status", "p.toml").stdout
    Path("p.toml").write_text(text)
    assert "old.json teaches no more" in mrbh("status", "p.toml").stderr
    assert "70 runs of moved.json" in mrbh("learn-from", "p.toml", "moved.json").stderr
    assert Study.open("p.mrbh").status().related == {"moved.json": True}


@posix_only
def test_the_results_of_an_earlier_simulator_teach_and_leave_the_front():
    text = "budget = {}\nvariables.x = [0, 1]\nobjectives.f = 'min'\nsimulator.results = 'stdout'\n"
    command = "simulator.command = 'echo f = {{(x - 0.3) ^ 2 + {}}}'"
    Path("p.toml").write_text((text + command).format(10, 0))
    mrbh("run", "p.toml")
    Path("p.toml").write_text((text + command).format(13, 1))
    assert "10 runs of the simulator before" in mrbh("run", "p.toml", "--earlier", "learn").stderr
    assert 1 <= Study.open("p.mrbh").pick().values["f"] < 1.002


def test_stale_results_show_the_search_the_way():
    def problem(offset):
        return Problem(**BOWL.model_dump() | {"formulas": {"offset": offset}})

    def loss(params):
        return bowl(0.8, params["offset"])(params)

    optimizer = Optimizer(problem(0), seed=0)
    before = best(optimizer, loss, 50)
    optimizer.update(problem(1))
    assert 1 < best(optimizer, loss, 5) < 1 + 2 * before + 0.1


@pytest.mark.parametrize("declared", [True, False])
def test_the_search_begins_round_a_good_design(declared):
    found = []
    for seed in range(3):
        variable = {"low": 0, "high": 1} | ({"start": 0.9} if declared else {})
        optimizer = Optimizer(Problem(dict.fromkeys(NAMES, variable), BOWL.objectives), seed=seed)
        optimizer.enqueue([] if declared else dict.fromkeys(NAMES, 0.9))
        found.append(np.sum(np.abs(optimizer.ask(10).x - 0.9).max(axis=1) < 0.35))
    assert min(found) >= (7 if declared else 5)


def test_a_fixed_condition_is_optimized_for_though_another_gives_better_results():
    def loss(p):
        return (p["a"] - 0.3) ** 2 + (p["b"] - 0.6) ** 2 + 0.5 * (p["product"] == "new")

    variables = {"a": (0, 1), "b": (0, 1), "product": {"choices": ["old", "new"]}}
    optimizer = Optimizer(Problem(variables, {"loss": "min"}), seed=0)
    old = [{"a": a, "b": b, "product": "old"} for a, b in np.random.default_rng(0).random((30, 2))]
    optimizer.add(old, list(map(loss, old)))
    for _ in range(8):
        [candidate] = optimizer.ask(1, fixed={"product": "new"})
        optimizer.tell(candidate, loss(candidate.params))
    assert np.median(optimizer.trials().y[30:]) < 0.52
    assert optimizer.pick(where="product == 'new'").values["loss"] < 0.502


@pytest.mark.parametrize(
    ("kind", "old", "new"), [({"choices": ["a", "b"]}, "a", "b"), ((0, 1), 0, 1)]
)
def test_a_new_condition_is_searched_beyond_the_old_ones_optimum(kind, old, new):
    problem = Problem({"x": (0, 1), "y": (0, 1), "p": kind}, {"a": "min", "b": "max"})
    optimizer = Optimizer(problem, seed=0)
    for condition, best in [(old, 0.1)] * 5 + [(new, 0.9)] * 5:
        x, y = (batch := optimizer.ask(3, fixed={"p": condition})).x[:, :2].T
        optimizer.tell(batch, np.column_stack([x + 2 * (condition == new), x - (y - best) ** 2]))
    assert optimizer.pick(where=f"p == {new!r}").params["y"] == pytest.approx(0.9, abs=0.05)
