import numpy as np
import pytest

from mrbh_asktell import Optimizer, Problem, Swarm
from mrbh_asktell.asktell import store_of
from mrbh_asktell.pareto.elimination import next_swarm
from mrbh_asktell.strategies.swarm import Particles, fly

BOX = Problem.box([0] * 10, [1] * 10, 2)


def zdt1(x):
    g = 1 + 9 * x[:, 1:].mean(axis=1)
    return np.c_[x[:, 0], g - np.sqrt(x[:, 0] * g)]


def ledger_of(optimizer):
    with store_of(optimizer).reading() as ledger:
        return ledger


def test_each_coordinate_is_captured_with_probability_p_within_r_of_the_leader():
    swarm = Particles.at_rest(np.array([[0.9] * 10, [0.1] * 10]), np.array([[0.0, 0], [1, 1]]))
    settings = Swarm(capture_probability=0.3, radius=0.01, stall_speed=0)
    landscape = ledger_of(Optimizer(BOX)).view.search_space
    children = fly(swarm, 1, 2000, landscape, settings, np.random.default_rng(0))
    followers = children.take(np.flatnonzero(children.score[:, 0] == 1))
    captured = np.abs(followers.position - 0.9) <= 0.01
    assert captured.mean() == pytest.approx(0.3, abs=0.02)
    assert followers.position[~captured] == pytest.approx(0.1 + followers.velocity[~captured])
    assert followers.velocity.max() == settings.max_speed


def test_a_whole_swarm_at_a_time_is_the_papers_loop():
    optimizer, parents = Optimizer(BOX, Swarm(size=20), 0), np.empty((0, 10))
    batch = optimizer.ask(20)
    for _ in range(15):
        optimizer.tell(batch.ids, zdt1(batch.x))
        pool = np.vstack([parents, batch.x])
        parents = pool[next_swarm(zdt1(pool), np.zeros(len(pool)), 20, stepwise=True)[0]]
        batch = optimizer.ask(20)
        assert (ledger_of(optimizer).memory.state["position"] == parents).all()


@pytest.mark.parametrize("lost", [0, 7])
def test_it_converges_even_if_results_come_late_or_never(lost):
    optimizer, rng = Optimizer(BOX, Swarm(size=40), 0), np.random.default_rng(0)
    for _ in range(120):
        optimizer.ask(40)
        out = optimizer.pending()
        out = out[rng.permutation(np.arange(lost, len(out)))[: 35 if lost else 40]]
        optimizer.tell(out.ids, zdt1(out.x))
    first, second = optimizer.front(size=30).y.T
    assert np.abs(second - (1 - np.sqrt(first))).mean() < 2e-3
    assert np.ptp(first) > 0.97
