"""Crowding distance, step-by-step elimination (paper §1.2) and the next swarm (§1.3)."""

import math
from heapq import heapify, heappop, heapreplace

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.pareto.dominance import normalized, ranks


def crowding_distance(points: Floats) -> Floats:
    """The sum over objectives of the gap between a point's neighbours; infinite at the ends."""
    return _crowding(_sorted_objectives(points), len(points))


def eliminate(points: Floats, keep: int) -> Ints:
    """Indices of the points left after dropping the most crowded, one at a time.

    Each objective's order is a linked list, so a drop touches only its neighbours. Their
    distances can only grow, so the heap holds lower bounds and is mended when one comes up.

    >>> eliminate(np.array([[0, 1], [0.1, 0.9], [0.5, 0.5], [1, 0]]), keep=3).tolist()
    [0, 2, 3]
    """
    n = len(points)
    if n <= keep:
        return np.arange(n)
    objectives = _sorted_objectives(points)
    chains: list[tuple[list[float], list[int], list[int]]] = []
    for column, order in objectives:
        before, after = np.full(n + 2, n), np.full(n + 2, n + 1)  # n and n + 1 close the two ends
        before[order[1:]], after[order[:-1]] = order[:-1], order[1:]
        chains.append(([*column.tolist(), -math.inf, math.inf], before.tolist(), after.tolist()))
    heap = list(zip(_crowding(objectives, n).tolist(), range(n), strict=True))
    heapify(heap)
    kept = np.ones(n, dtype=bool)
    while len(heap) > keep:
        while True:
            bound, point = heap[0]
            distance = 0.0
            for values, before_of, after_of in chains:
                distance += values[after_of[point]] - values[before_of[point]]
            if distance <= bound:
                break
            heapreplace(heap, (distance, point))
        heappop(heap)
        kept[point] = False
        for _, before_of, after_of in chains:
            left, right = before_of[point], after_of[point]
            after_of[left], before_of[right] = right, left
    return kept.nonzero()[0]


def next_swarm(points: Floats, violation: Floats, size: int, stepwise: bool) -> tuple[Ints, int]:
    """Indices of the survivors, best first, and how many of them may lead.

    Feasible points come first, by the paper's rule; then the least total violation.
    """
    feasible = np.flatnonzero(violation == 0)
    chosen, leaders = feasible, 1
    if len(feasible):
        among_feasible, leaders = _by_fronts(points.take(feasible, axis=0), size, stepwise)
        chosen = feasible[among_feasible]
    if len(chosen) < min(size, len(points)):
        rest = violation.argsort(kind="stable")[len(feasible) : size]
        chosen = np.concatenate([chosen, rest])
    return chosen, leaders


def _by_fronts(points: Floats, size: int, stepwise: bool) -> tuple[Ints, int]:
    rank = ranks(points)
    best = np.flatnonzero(rank == 0)
    if len(best) >= size:
        if stepwise:
            return best[eliminate(points.take(best, axis=0), size)], size
        return best[np.argsort(-crowding_distance(points[best]), kind="stable")[:size]], size
    order = rank.argsort(kind="stable")
    if len(points) <= size:
        return order, len(best)
    last = rank[order[size]]
    whole, overflowing = order[rank[order] < last], np.flatnonzero(rank == last)
    # §1.3 drops the points nearest to the non-dominated set, where NSGA-II drops the crowded.
    scaled = normalized(points)
    squares = sum((column[overflowing, None] - column[best]) ** 2 for column in scaled.T)
    farthest = np.argsort(-np.min(squares, axis=1), kind="stable")[: size - len(whole)]
    return np.concatenate([whole, overflowing[farthest]]), len(best)


def _sorted_objectives(points: Floats) -> list[tuple[Floats, Ints]]:
    """The scaled values and their order, for each objective that is not constant."""
    columns = normalized(points).T
    pairs = zip(columns, columns.argsort(axis=1, kind="stable"), strict=True)
    return [(column, order) for column, order in pairs if column[order[-1]]]


def _crowding(objectives: list[tuple[Floats, Ints]], n: int) -> Floats:
    distance = np.zeros(n)
    for column, order in objectives:
        ranked = column[order]
        distance[order[1:-1]] += ranked[2:] - ranked[:-2]
        distance[order[0]] = distance[order[-1]] = np.inf
    return distance
