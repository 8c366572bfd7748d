import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrbh_asktell.pareto import picking
from mrbh_asktell.pareto.dominance import non_dominated, ranks, total_violation
from mrbh_asktell.pareto.elimination import crowding_distance, eliminate, next_swarm
from mrbh_asktell.pareto.indicators import hypervolume_curve
from mrbh_asktell.pareto.spacing import spread

S = np.array([0, 0.055, 0.1495, 0.1765, 0.318, 0.3495, 0.465, 0.6, 0.7345, 1])
PAPER = np.c_[S, 1 - S]
PAPER.setflags(write=False)


def test_crowding_distances_are_the_papers_table_1():
    table = [np.inf, 0.299, 0.243, 0.337, 0.346, 0.294, 0.501, 0.539, 0.800, np.inf]
    assert crowding_distance(PAPER) == pytest.approx(table)


def test_elimination_follows_the_papers_figure_1():
    left = [set(eliminate(PAPER, keep) + 1) for keep in range(10, 4, -1)]
    assert [(a - b).pop() for a, b in zip(left, left[1:], strict=False)] == [3, 6, 2, 8, 5]  # noqa: RUF007


def test_one_shot_crowding_keeps_what_the_paper_says():
    kept, _ = next_swarm(PAPER, np.zeros(10), 5, stepwise=False)
    assert sorted(kept + 1) == [1, 7, 8, 9, 10]


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(2, 40), st.booleans())
def test_elimination_equals_its_plain_definition(seed, m, n, ties):
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 5, (n, m)) / 4 if ties else rng.random((n, m))
    keep = int(rng.integers(min(2 * m, n), n + 1))
    left = list(range(n))
    while len(left) > keep:
        del left[crowding_distance(points[left]).argmin()]
    assert eliminate(points, keep).tolist() == left


def test_the_overflowing_front_loses_the_points_nearest_to_the_best():
    best, second = [[0, 1], [1, 0]], [[0.05, 1.05], [0.7, 1.02], [1.05, 0.05], [1.02, 0.6]]
    kept, leaders = next_swarm(np.array(best + second), np.zeros(6), 4, stepwise=True)
    assert (kept.tolist(), leaders) == ([0, 1, 3, 5], 2)


def test_feasible_first_then_least_violation_whatever_its_unit():
    points = np.array([[9.0, 9], [0, 0], [1, 1], [2, 2]])
    excess = np.array([[-1, -1], [3, 0], [0, 1], [1, 0.5]])
    for unit in (1, 1e9):
        kept, leaders = next_swarm(points, total_violation(excess * [unit, 1]), 2, stepwise=True)
        assert (kept.tolist(), leaders) == ([0, 3], 1)


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 30))
def test_dominance_equals_its_definition(seed, m, n):
    points = np.random.default_rng(seed).integers(0, 4, (n, m)).astype(float)
    beaten = [((points <= p).all(axis=1) & (points < p).any(axis=1)).any() for p in points]
    assert (~non_dominated(points)).tolist() == beaten == (ranks(points) > 0).tolist()


@given(st.integers(0, 10**6), st.integers(2, 4), st.integers(1, 60))
def test_spread_gives_distinct_points_with_the_extremes(seed, m, size):
    points = np.random.default_rng(seed).random((60, m)) ** 4
    front = points / np.linalg.norm(points, axis=1, keepdims=True)
    chosen = spread(front, size)
    assert len(set(chosen)) == size
    assert size < m or (front[chosen].min(axis=0) == front.min(axis=0)).all()


def test_spread_skips_gaps_and_is_more_even_than_elimination():
    s = np.sort(np.random.default_rng(0).random(3000))
    front = np.c_[s, 1 - s][(s < 0.3) | (s > 0.6)]

    def unevenness(chosen):
        steps = np.sort(np.diff(front[chosen, 0]))[:-1]
        return steps.std() / steps.mean()

    assert unevenness(spread(front, 30)) < 0.05 < unevenness(eliminate(front, 30))


@pytest.mark.parametrize("m", [2, 3, 6])
def test_the_hypervolume_curve_matches_moocore_and_never_falls(m):
    points = np.random.default_rng(0).random((80, m))
    front = moocore.filter_dominated(points)
    reference = front.max(axis=0) + 0.1 * np.ptp(front, axis=0)
    exact = np.array([moocore.hypervolume(points[:n], ref=reference) for n in (20, 50, 80)])
    curve = hypervolume_curve(points, np.arange(81))
    assert curve[[20, 50, 80]] == pytest.approx(exact / exact[-1], abs=1e-9 if m < 5 else 0.05)
    assert (np.diff(curve) >= 0).all()


def test_the_knee_is_found_where_the_compromise_is_an_end():
    front = np.array([[0, 1], [0.3, 0.97], [0.55, 0.93], [0.56, 0.56], [0.93, 0.55], [1, 0]])
    assert picking.knee(front) == 3
    assert picking.compromise(front, np.ones(2)) in (0, 5)
