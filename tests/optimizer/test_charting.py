import numpy as np
import pytest
from scipy.spatial.distance import pdist

from mrbh_asktell import Optimizer, Problem
from mrbh_asktell.strategies.guided.charting import Charting

BOX = Problem.box([0, 0], [1, 1], 2)


def in_band(x):
    """A narrow band, whose inner edge is the front."""
    return np.abs(x.sum(axis=1) - 0.6) < 0.06


def begun_at_one_end(seed, budget):
    rng = np.random.default_rng(seed)
    x = rng.random((40, 2))
    x = np.vstack([x[~in_band(x)], [0.55, 0.05] + 0.02 * rng.uniform(-1, 1, (6, 2))])
    optimizer = Optimizer(BOX, seed=seed, budget=budget)
    optimizer.add(x, np.where(in_band(x)[:, None], x, np.nan))
    return optimizer


def run(optimizer, passes, batches):
    for _ in range(batches):
        batch = optimizer.ask(10)
        optimizer.tell(batch.ids, np.where(passes(batch.x)[:, None], batch.x, np.nan))
    return optimizer


@pytest.fixture
def charted(monkeypatch):
    designs, choose = [], Charting.choose

    def recorded(*arguments):
        designs.append(choose(*arguments))
        return designs[-1]

    monkeypatch.setattr(Charting, "choose", recorded)
    return designs


def test_the_search_follows_an_edge_away_from_where_it_began():
    fronts = [run(begun_at_one_end(seed, None), in_band, 6).front().x for seed in range(5)]
    assert np.median([front[:, 0].min() for front in fronts]) < 0.45  # it began at 0.53


def test_a_batch_does_not_stake_several_designs_on_one_long_shot():
    x = run(begun_at_one_end(0, None), in_band, 6).trials().x[-60:]
    assert np.count_nonzero(pdist(x[x.sum(axis=1) < 0.4]) < 0.02) < 3


def test_charting_stops_before_the_budget_ends(charted):
    optimizer = run(begun_at_one_end(0, 40), in_band, 1)
    assert len(charted) == 3
    assert pdist(charted).min() > 0.01
    run(optimizer, in_band, 3)
    assert len(charted) == 3


def test_failures_at_random_are_hardly_charted(charted):
    rng = np.random.default_rng(0)
    run(Optimizer(BOX, seed=0), lambda x: rng.random(len(x)) > 0.25, 9)
    assert len(charted) < 8  # an edge would draw 24
