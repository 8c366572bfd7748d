import moocore
import numpy as np
import pytest
import threadpoolctl
from mrbh_asktell.strategies.guided.process import Processes, fitted_row
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist, pdist

from mrbh_asktell import Optimizer, Problem
from mrbh_asktell.asktell import store_of
from mrbh_asktell.strategies.guided import gain, likelihood, training
from mrbh_asktell.strategies.guided.search import explore
from mrbh_asktell.strategies.guided.surrogate import Surrogate
from tests.support import PLAIN, plain, spend

NUMERIC = np.zeros(3, dtype=bool)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def fitted(points, values, unordered=NUMERIC):
    return Processes(
        fitted_row(points, values, unordered, None)[None], points, values[:, None], unordered
    )


def predicted(model, points):
    return model.values(model.predict(points)[0])[:, 0]


def test_the_likelihoods_gradient_is_exact(rng):
    points = np.c_[rng.random((25, 2)), rng.integers(3, size=25) / 3]
    data = (points, rng.random(25), np.array([False, False, True]))
    vector = rng.normal(0, 0.5, 14)
    numeric = approx_fprime(vector, lambda v: likelihood.negative_log_likelihood(v, *data)[0], 1e-6)
    assert likelihood.negative_log_likelihood(vector, *data)[1] == pytest.approx(numeric, abs=1e-3)


def test_the_model_learns_a_function_that_spans_decades(rng):
    def stress(x):
        return 1 / ((0.05 + x[:, 0]) * (0.1 + x[:, 1]) ** 3)

    points, probes = rng.random((40, 3)), rng.uniform(0.1, 0.9, (50, 3))
    assert predicted(fitted(points, stress(points)), probes) == pytest.approx(
        stress(probes), rel=0.05
    )


def test_noise_is_smoothed_away(rng):
    points = rng.random((120, 3))
    truth = np.sin(3 * points[:, 0]) + points[:, 1]
    model = fitted(points, truth + rng.normal(0, 0.1, 120))
    assert np.std(predicted(model, points) - truth) < 0.04


def test_a_choice_has_no_order(rng):
    points, unordered = np.c_[rng.random((40, 2)), rng.integers(4, size=40)], np.arange(3) == 2
    values = points[:, 0] + np.array([0, 3, -1, 2])[points[:, 2].astype(int)]
    shuffled = np.c_[points[:, :2], np.array([2, 0, 3, 1])[points[:, 2].astype(int)]]
    first, second = (
        fitted(x, values, unordered).predict(x * [0.9, 1, 1]) for x in (points, shuffled)
    )
    assert np.array_equal(first, second)


def test_an_assumed_point_loses_its_doubt_and_keeps_its_mean(rng):
    points, probe = rng.random((15, 3)), np.array([[1.0, 1, 1]])
    model = fitted(points, np.sin(4 * points).sum(axis=1))
    mean, doubt = model.predict(probe)
    model.assume(probe)
    assert model.predict(probe)[0] == pytest.approx(mean)
    assert model.predict(probe)[1] < doubt / 2


@pytest.mark.parametrize("m", [2, 3, 5])
def test_the_gain_of_a_certain_design_is_its_added_hypervolume(rng, m):
    front, designs = -np.round(rng.random((25, m)), 1), -rng.uniform(0.5, 1.2, (20, m))
    scorer = gain.gain_over(front[:-5], rng)
    for point in front[-5:]:
        scorer.insert(point)
    volumes = [moocore.hypervolume(np.vstack([front, p]), ref=np.zeros(m)) for p in designs]
    exact = np.array(volumes) - moocore.hypervolume(front, ref=np.zeros(m))
    found = scorer.expected(np.repeat(designs[:, None], len(gain.NODES), axis=1))
    scale = 1 if m < 4 else exact.sum() / found.sum()  # rays give the volume up to a factor
    assert scale * found == pytest.approx(exact, abs=1e-9 if m < 4 else 0.15 * exact.max())


def test_penalties_are_told_from_long_tails(rng):
    ordinary = np.exp(rng.normal(0, 3, (50, 1)))
    points = rng.random((120, 2))
    assert not training.penalties(points[:50], ordinary, 1).any()
    for penalty in (1e12, -1e30):
        flagged = training.penalties(points, np.vstack([ordinary, np.full((70, 1), penalty)]), 1)
        assert np.flatnonzero(flagged).tolist() == list(range(50, 120))


def test_a_modest_penalty_is_told_from_a_true_worst_value(rng):
    points = np.c_[rng.random((30, 2)), np.zeros(30)]
    values = np.r_[rng.uniform(100, 900, 26), [9999] * 4][:, None]
    assert np.flatnonzero(training.penalties(points, values, 1)).tolist() == [26, 27, 28, 29]
    in_steps = np.where(values < 9999, values.round(-2), values)
    assert not training.penalties(points, in_steps, 1).any()
    points[26:, 0] = 0  # the same bound explains the same value
    assert not training.penalties(points, values, 1).any()


def test_the_inner_swarm_finds_the_models_front(rng):
    optimizer = spend(Optimizer(PLAIN, seed=0), plain, 30, batch=30)
    with store_of(optimizer).reading() as ledger:
        evidence = ledger.view.evidence(ledger.history, 0)
        surrogate = Surrogate(ledger.memory.state, ledger.view.landscape, evidence, 300, rng)
    swarm = explore(surrogate, np.empty((0, 2)), 15, rng)
    assert np.median(np.abs(swarm[:, 1] - 0.3)) < 0.03
    assert np.ptp(swarm[:, 0]) > 0.9


def test_sixty_runs_come_close_to_the_true_front():
    front = spend(Optimizer(PLAIN, seed=0), plain, 60).front().y
    assert moocore.hypervolume(front, ref=[1.1, 1.1]) > 0.98 * (0.21 + 2 / 3)


def test_pending_designs_are_not_crowded():
    optimizer = spend(Optimizer(PLAIN, seed=0), plain, 20)
    x = np.vstack([optimizer.ask(1).x for _ in range(8)])
    assert pdist(x).min() > 0.01
    assert cdist(x, optimizer.trials().x[:20]).min() > 0.001


@pytest.mark.parametrize("trouble", [np.nan, 1e12, 9])
def test_it_learns_where_the_simulator_breaks(trouble):
    def simulate(params):
        return [trouble] * 2 if params["y"] < 1 / 3 else plain(params)

    optimizer = spend(Optimizer(PLAIN, seed=0), simulate, 80)
    assert np.mean(optimizer.trials().x[40:, 1] < 1 / 3) < 0.15
    assert np.median(optimizer.front().x[:, 1]) < 0.45


def checked(report, budget):
    """The front lies along a limit, of which the simulator gives only `report(excess, x)`."""
    optimizer = Optimizer(Problem.box([0, 0], [1, 1], 2, 1), seed=0, budget=budget)
    while batch := optimizer.ask(10):
        optimizer.tell(batch.ids, np.c_[batch.x, report(1 - batch.x.sum(axis=1), batch.x)])
    return optimizer


@pytest.mark.parametrize(
    "report",
    [
        lambda excess, _: excess > 0,
        lambda excess, _: np.maximum(excess, 0),
        lambda excess, x: excess / np.cos(60 * x[:, 0] + 40 * x[:, 1]) ** 6,
    ],
    ids=["a flag", "a violation", "a ratio with poles"],
)
def test_it_learns_a_limit_of_which_only_the_sign_tells(report):
    front = checked(report, 90).front().y[:, :2]
    assert moocore.hypervolume(front, ref=[1, 1]) > 0.9 * 0.5


def test_a_small_region_that_passes_is_found_and_then_kept_to():
    optimizer = checked(lambda _, x: (np.abs(x - [0.7, 0.6]) > 0.07).any(axis=1), 120)
    assert optimizer.status().feasible > 15  # chance would give 2


def test_a_fit_that_fails_falls_back_on_the_swarm_and_logs_why(monkeypatch, caplog):
    def broken(*_):
        threads.extend(
            pool["num_threads"]
            for pool in threadpoolctl.threadpool_info()
            if pool["user_api"] == "blas"
        )
        raise np.linalg.LinAlgError("singular")

    threads = []
    monkeypatch.setattr(likelihood, "fit", broken)
    optimizer = spend(Optimizer(Problem(PLAIN.variables, PLAIN.objectives), seed=0), plain, 40)
    assert optimizer.status().completed == 40
    assert "singular" in caplog.text
    assert set(threads) == {1}
