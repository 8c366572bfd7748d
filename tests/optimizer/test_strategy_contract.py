"""What every strategy must do."""

import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrbh_asktell import Optimizer, Problem, Study
from mrbh_asktell.asktell import store_of
from mrbh_asktell.strategies import STRATEGIES
from mrbh_asktell.strategies.contract import Request
from tests.support import MIXED, PLAIN, mixed, plain, spend

SMALL = {"swarm": {"size": 8, "radius": 0.01}, "guided": {"initial": 6}, "explore": {"initial": 6}}
searching = pytest.mark.parametrize("strategy", ["guided", "swarm"], indirect=True)


@pytest.fixture(params=STRATEGIES)
def strategy(request, caplog):
    yield STRATEGIES[request.param](**SMALL.get(request.param, {}))
    assert not [
        record for record in caplog.get_records("call") if record.levelno >= logging.WARNING
    ]


@settings(max_examples=6)
@given(seed=st.integers(0, 10**6))
def test_memory_checkpoint_and_study_ask_for_bit_identical_designs(
    strategy, tmp_path_factory, seed
):
    folder, rng = tmp_path_factory.mktemp("resume"), np.random.default_rng(seed)
    memory = Optimizer(MIXED, strategy, seed)
    memory.save(folder / "run.json")
    Study.create(folder / "run.mrbh", MIXED, strategy, seed)

    def everywhere(call):
        reloaded = Optimizer.load(folder / "run.json")
        answers = [call(each) for each in (memory, reloaded, Study.open(folder / "run.mrbh"))]
        reloaded.save(folder / "run.json")
        assert answers[0] == answers[1] == answers[2]

    for n in [8, *rng.integers(1, 5, size=5)]:
        everywhere(lambda each, n=n: each.ask(n).x.tobytes())
        out = memory.pending()[rng.permutation(len(memory.pending()))]
        told = out[: rng.integers(len(out) // 2, len(out) + 1)]
        everywhere(lambda each, told=told: each.tell(told.ids, [mixed(c.params) for c in told]))
        for candidate, fate in zip(out[len(told) :], ["fail", "abandon"], strict=False):
            everywhere(lambda each, c=candidate, fate=fate: getattr(each, fate)(c.id))
    everywhere(lambda each: each.trials())


def test_proposing_is_pure_and_stays_in_the_cube(strategy):
    optimizer = spend(Optimizer(MIXED, strategy, 0), mixed, 20)
    with store_of(optimizer).reading() as ledger:
        state, view = ledger.memory.state, ledger.view
        observations = view.observations(
            ledger.history, strategy.first_unseen(state), strategy.uses_models
        )
    for array in [*state.values(), *vars(observations).values()]:
        if isinstance(array, np.ndarray):
            array.setflags(write=False)
    (first, after), (second, _) = (
        strategy.propose(state, view.search_space, observations, Request(np.arange(20, 23), rng, 0))
        for rng in map(np.random.default_rng, (1, 1))
    )
    assert first.shape == (3, 5)
    assert (first == second).all()
    assert ((first >= 0) & (first <= 1)).all()
    for name, array in strategy.initial_state(view.search_space).items():
        assert (after[name].dtype, after[name].shape[1:]) == (array.dtype, array.shape[1:])


def test_any_number_can_be_asked_while_results_never_come(strategy):
    optimizer = Optimizer(PLAIN, strategy, 0)
    assert [len(optimizer.ask(n)) for n in (0, 1, 37)] == [0, 1, 37]
    spend(optimizer, plain, 14, batch=7)
    assert len(optimizer.ask(25)) == 25
    assert len(np.unique(optimizer.trials().x, axis=0)) == 77


def test_seeds_differ(strategy):
    assert Optimizer(PLAIN, strategy, 1).ask(3) != Optimizer(PLAIN, strategy, 2).ask(3)


@searching
def test_it_closes_in_on_a_maximum_under_a_judged_constraint(strategy):
    problem = Problem({"x": (0, 1), "y": (0, 1)}, {"f": "max"}, ["g"], ["g + y <= 1"])
    budget = 1500 if strategy.name == "swarm" else 30
    optimizer = spend(
        Optimizer(problem, strategy, 0), lambda p: [p["x"] * p["y"], p["x"]], budget, 5
    )
    assert optimizer.front()[0].values["f"] == pytest.approx(0.25, abs=0.004)


@pytest.mark.parametrize(
    "results",
    [
        lambda x, y: [x, 5.0],
        lambda x, y: [0.0, 0.0],
        lambda x, y: [1e-12 * x, 1e14 * (1 - x + y)],
        lambda x, y: [1e12, 1e12] if y > 0.5 else [x, 1 - x],
        lambda x, y: [1.7e308, -1.7e308] if y > 0.8 else [x, 1 - x],
        lambda x, y: [round(3 * x), round(3 * y)],
        lambda x, y: [np.nan, np.nan],
        lambda x, y: [(x - i / 9) ** 2 + y for i in range(10)],
    ],
)
@pytest.mark.filterwarnings("error")
def test_awkward_results_do_not_break_it(strategy, results):
    problem = Problem.box([0, 0], [1, 1], len(results(0, 0)))
    optimizer = Optimizer(problem, strategy, 0)
    optimizer.add(
        [[0.5, 0.2]] * 3, [np.multiply(results(0.5, 0.2), 1 + e) for e in (0, 1e-3, 2e-3)]
    )
    trials = spend(optimizer, lambda p: results(*p.values()), 24, batch=8).trials()
    assert len(np.unique(trials.x, axis=0)) == 25
    assert optimizer.status().pending == 0


@searching
def test_old_results_teach_it(strategy):
    optimizer, x = (
        Optimizer(Problem.box([0] * 3, [1] * 3, 1), strategy, 0),
        np.random.default_rng(0).random((100, 3)),
    )
    optimizer.add(x, ((x - 0.2) ** 2).sum(axis=1))
    assert np.median(np.linalg.norm(optimizer.ask(3).x - 0.2, axis=1)) < 0.25


@searching
def test_a_worst_acceptable_value_focuses_the_search(strategy):
    problem = Problem(PLAIN.variables, {"a": {"direction": "min", "worst": 0.3}, "b": "min"})
    optimizer = spend(Optimizer(problem, strategy, 0), plain, 40)
    assert np.mean(optimizer.trials().y[20:, 0] <= 0.31) >= 0.8
    assert optimizer.front().y[:, 0].max() <= 0.3
