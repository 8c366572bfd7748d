from itertools import combinations

import moocore
import numpy as np
import pytest
import threadpoolctl
from scipy import special
from scipy.spatial.distance import cdist, pdist
from scipy.stats import qmc

from mrbh_asktell import Optimizer, Problem
from mrbh_asktell.asktell import store_of
from mrbh_asktell.models import likelihood
from mrbh_asktell.models.kernel import Hyper
from mrbh_asktell.problem.region import repair
from mrbh_asktell.strategies.contract import Request
from mrbh_asktell.strategies.guided import acquisition, guide, tuning
from mrbh_asktell.strategies.guided.candidates import fly_on_model
from mrbh_asktell.strategies.guided.reference import reference_points
from mrbh_asktell.strategies.guided.surrogate import Surrogate
from mrbh_asktell.strategies.guided.trust_regions import TrustRegion, regions_for
from tests.support import PLAIN, plain, spend


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("m", [2, 3, 5])
def test_the_acquisition_of_a_certain_design_is_its_added_hypervolume(rng, m):
    front, designs = -np.round(rng.random((25, m)), 1), -rng.uniform(0.5, 1.2, (20, m))
    scorer = acquisition.acquisition_over(front[:-5], rng)
    for point in front[-5:]:
        scorer.insert(point)
    volumes = [moocore.hypervolume(np.vstack([front, p]), ref=np.zeros(m)) for p in designs]
    exact = np.array(volumes) - moocore.hypervolume(front, ref=np.zeros(m))
    found = np.exp(scorer.log_improvement(designs[:, None] + 0 * acquisition.NODES[:, None]))
    scale = 1 if m < 4 else exact.sum() / found.sum()  # rays give the volume up to a factor
    assert scale * found == pytest.approx(exact, abs=1e-7 if m < 4 else 0.15 * exact.max())


@pytest.mark.parametrize("m", [1, 2, 3])
@pytest.mark.parametrize("behind", [-1, 0, 1, 2])
@pytest.mark.parametrize(
    "shape", [lambda z: z, lambda z: 5 * np.expm1(z / 5)], ids=["normal", "log"]
)
def test_the_acquisition_agrees_with_monte_carlo(rng, m, behind, shape):
    front = -0.3 - rng.dirichlet(np.ones(m), 4)
    centre, deviations = front[0] + 0.1 * behind / m, np.array([0.1, 0.05, 0.2])[:m]
    draws = centre + deviations * shape(special.ndtri(qmc.Sobol(m, rng=rng).random(2**15)))
    # What a draw adds is its own box, less the front's part of that: by inclusion and exclusion.
    gains = sum(
        (-1) ** len(part)
        * np.maximum(draws, front[list(part)].max(axis=0, initial=-9)).clip(max=0).prod(axis=1)
        for size in range(5)
        for part in combinations(range(4), size)
    )
    outcomes = centre + deviations * shape(acquisition.NODES[None, :, None])
    found = acquisition.acquisition_over(front, rng).log_improvement(outcomes)
    assert np.exp(found) == pytest.approx(np.abs(gains).mean(), rel=0.02)


@pytest.mark.parametrize("m", [1, 2, 3, 5])
def test_the_acquisition_ranks_designs_far_behind_the_front(rng, m):
    front, behind = -0.5 - rng.dirichlet(np.ones(m), 10), np.arange(0, 41.0, 2)
    outcomes = front[0] + 0.02 * (behind[:, None, None] + acquisition.NODES[:, None])
    found = acquisition.acquisition_over(front, rng).log_improvement(outcomes)
    assert np.isfinite(found).all()
    assert (np.diff(found) < 0).all()


def test_the_reference_point_closes_in_as_the_front_fills():
    front = np.linspace([0, 10], [1, 0], 60)
    sparse, full = (reference_points(front, front, np.full(2, np.inf), n).near for n in (5, 60))
    assert sparse == pytest.approx([1.5, 15])
    assert full == pytest.approx([1.12, 11.2])


def test_the_far_reference_point_takes_in_what_was_measured_but_nothing_unacceptable():
    front, measured = np.linspace([0, 1], [1, 0], 60), np.linspace([0, 0], [1, 100], 101)
    assert reference_points(front, measured, np.full(2, np.inf), 60).far == pytest.approx(
        [2.12, 90]
    )
    assert reference_points(front, measured, np.array([np.inf, 5]), 60).far[1] == pytest.approx(
        5.05
    )


def test_steps_near_a_bound_by_degrees_and_reach_it_in_the_end():
    def lowest(spent):
        request = Request(np.arange(10), None, 0, spent, budget=200)
        region = regions_for(1, [1], request).large
        return region.holding(np.zeros((1, 2)), np.array([[0.04, 0]]), space)[0]

    with store_of(Optimizer(PLAIN)).reading() as ledger:
        space = ledger.view.search_space
    assert lowest(spent=20) == pytest.approx([0.02, 0])
    assert lowest(spent=150) == pytest.approx([0, 0])


@pytest.mark.parametrize("budget", [10_000, np.inf])
def test_a_long_study_fills_in_its_front_long_before_its_end(budget):
    early, late = (
        regions_for(1, [1], Request(np.arange(10), None, 0, n, budget)) for n in (20, 200)
    )
    assert early.small_share < 0.5 < late.small_share
    assert late.large.interior == 0


def test_the_pace_does_not_depend_on_the_unit_of_cost():
    dear, cheap = (
        regions_for(1, [0.1 * unit, unit], Request(np.arange(10), None, 0, 50 * unit, 100 * unit))
        for unit in (64, 1 / 64)
    )
    assert dear == cheap
    assert cheap.large.interior > 0


def test_the_inner_swarm_finds_the_models_front(rng):
    optimizer = spend(Optimizer(PLAIN, seed=0), plain, 30, batch=30)
    with store_of(optimizer).reading() as ledger:
        observations = ledger.view.observations(ledger.history, 0, for_models=True)
        surrogate = Surrogate(
            ledger.memory.state, ledger.view.search_space, observations.training_data, 300, rng
        )
    swarm = np.empty((0, 2))
    for _ in range(5):
        swarm = fly_on_model(surrogate, swarm, TrustRegion(1, 1), rng)
    assert np.median(np.abs(swarm[:, 1] - 0.3)) < 0.03
    assert np.ptp(swarm[:, 0]) > 0.9


def test_among_a_tables_rows_the_search_expects_noise_until_results_deny_it(monkeypatch):
    def fitted_noise(scatter, seed):
        rng = np.random.default_rng(seed)
        x = rng.random((60, 4))
        y = np.sin(2 * x[:, 0]) + x[:, 1] + scatter * rng.standard_normal(60)
        optimizer = Optimizer(Problem.box([0] * 4, [1] * 4, 1), seed=0)
        optimizer.add(x[:20], y[:20, None])
        optimizer.ask(1, among=x[20:].tolist())
        return np.exp(Hyper.of(fits[-1][0]).log_noise.item() / 2) * y.std()

    fits, fit = [], likelihood.fit
    monkeypatch.setattr(likelihood, "fit", lambda *a: fits.append(fit(*a)) or fits[-1])
    assert min(fitted_noise(0.2, seed) for seed in range(5)) > 0.08
    assert fitted_noise(0, 0) < 0.04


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


def checked(report, budget, seed=0):
    """The front lies along a limit, of which the simulator gives only `report(excess, x)`."""
    optimizer = Optimizer(Problem.box([0, 0], [1, 1], 2, 1), seed=seed, budget=budget)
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
    def outside(_, x):
        return (np.abs(x - [0.7, 0.6]) > 0.07).any(axis=1)

    # One seed's count moves by a third with the processor's rounding.
    counts = [checked(outside, 120, seed).status().feasible for seed in range(3)]
    assert np.median(counts) > 15  # chance would give 2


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


def test_a_bug_in_the_search_is_not_taken_for_a_failed_fit(monkeypatch):
    monkeypatch.setattr(likelihood, "fit", lambda *_: int("a bug"))
    with pytest.raises(ValueError, match="a bug"):
        spend(Optimizer(PLAIN, seed=0), plain, 20)


@pytest.mark.parametrize("kind", ["END_DESCENTS", "INNER_DESCENTS"])
def test_descents_go_straight_to_where_many_limits_meet(monkeypatch, kind):
    monkeypatch.setattr(tuning, ({"END_DESCENTS", "INNER_DESCENTS"} - {kind}).pop(), 0)
    optimizer = Optimizer(Problem.box([0] * 8, [1] * 8, 1, 8), seed=0, budget=50)
    while batch := optimizer.ask(10):
        optimizer.tell(
            batch, np.c_[-batch.x.sum(axis=1), batch.x + np.roll(batch.x, 1, axis=1) / 2 - 0.9]
        )
    assert optimizer.front().y[0, 0] == pytest.approx(-4.8, abs=0.02)


def test_discrete_moves_find_a_value_that_its_neighbours_hide():
    problem = Problem({"n": {"low": 1, "high": 24, "type": "integer"}, "x": (0, 1)}, {"f": "min"})

    def simulate(params):
        return params["n"] / 24 + (params["x"] - 0.3) ** 2 - 2 * (params["n"] == 17)

    assert spend(Optimizer(problem, seed=0), simulate, 130).front().x[0, 0] == 17


def test_the_plain_swarm_has_its_share_while_few_designs_pass_a_check(monkeypatch):
    sizes, plain_swarm = [], guide.by_plain_swarm
    monkeypatch.setattr(
        guide, "by_plain_swarm", lambda *a: sizes.append(len(a[2].tickets)) or plain_swarm(*a)
    )
    checked(lambda _, x: (np.abs(x - [0.7, 0.6]) > 0.15).any(axis=1), 80)
    assert (max(sizes), sizes[-1]) == (5, 0)


def test_first_designs_leave_a_search_in_many_variables_most_of_its_budget():
    centre, optimizer = (
        np.linspace(0.3, 0.7, 200),
        Optimizer(Problem.box([0] * 200, [1] * 200, 1), seed=0, budget=120),
    )
    while batch := optimizer.ask(10):
        optimizer.tell(batch, np.square(batch.x - centre).sum(axis=1, keepdims=True))
    values = optimizer.trials().y[:, 0]
    assert values[50:].min() < 0.9 * values[:50].min()


@pytest.mark.parametrize("trouble", [1, np.nan], ids=["a flag", "a crash"])
@pytest.mark.parametrize("d", [20, 40])
def test_a_start_that_finds_nothing_widens_to_the_whole_box(trouble, d):
    optimizer = Optimizer(Problem.box([0] * d, [1] * d, 1, 1), seed=0, budget=200)
    for _ in range(2):
        batch = optimizer.ask(10)
        optimizer.tell(batch, np.c_[batch.x.sum(axis=1), np.full(10, trouble)])
    first, second = np.split(optimizer.trials().x, 2)
    assert first.std() < 0.22 < second.std()  # 0.29 in the whole box


@pytest.mark.parametrize("trouble", [1, np.nan], ids=["a flag", "a crash"])
@pytest.mark.parametrize("d", [10, 40])
def test_a_check_that_passes_only_near_one_face_is_soon_passed(trouble, d):
    optimizer = Optimizer(Problem.box([0] * d, [1] * d, 1, 1), seed=0, budget=30)
    while not optimizer.status().feasible and (batch := optimizer.ask(10)):
        check = np.where(batch.x[:, 0] > 0.85, 0, trouble)
        optimizer.tell(batch, np.c_[batch.x.sum(axis=1), check])
    assert optimizer.status().feasible


@pytest.mark.parametrize("d", [10, 40])
def test_first_designs_keep_to_the_middle_but_for_a_few_variables_each(d):
    off_centre = np.abs(Optimizer(Problem.box([0] * d, [1] * d, 1), seed=0).ask(d).x - 0.5)
    assert np.mean(off_centre < 0.27) > 0.75
    assert np.count_nonzero(off_centre > 0.4) >= 0.5 * d


def test_first_designs_take_at_most_a_third_of_the_budget():
    optimizer = Optimizer(Problem.box([0] * 50, [1] * 50, 1), seed=0, budget=60)
    for _ in range(3):
        batch = optimizer.ask(10)
        optimizer.tell(batch, batch.x.sum(axis=1, keepdims=True))
    values = optimizer.trials().y[:, 0]
    assert np.median(values[20:]) < values[:20].min()


@pytest.mark.parametrize("width", [1e-4, 1e-8])
def test_a_narrow_curved_band_takes_few_steps_to_reach(monkeypatch, width):
    steps, step = [], repair._newton_step
    monkeypatch.setattr(repair, "_newton_step", lambda *a: steps.append(1) or step(*a))
    band = [f"0.5 <= x**2 + y**2 <= {0.5 + width}"]
    optimizer = Optimizer(Problem(PLAIN.variables, PLAIN.objectives, constraints=band), seed=0)
    for _ in range(2):
        batch = optimizer.ask(10)
        assert (batch.x**2).sum(axis=1) == pytest.approx(np.full(10, 0.5), abs=width)
        optimizer.tell(batch, batch.x)
    assert len(steps) < 1500
