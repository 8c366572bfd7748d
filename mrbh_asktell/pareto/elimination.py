"""Crowding distance, step-by-step elimination (paper §1.2) and the next swarm (§1.3)."""

import heapq
import math

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.pareto.dominance import normalized, ranks


def crowding_distance(points: Floats) -> Floats:
    """The sum over objectives of the gap between a point's neighbours; infinite at the ends."""
    distance = np.zeros(len(points))
    for values in _varying_objectives(points):
        order = values.argsort(kind="stable")
        ranked = values[order]
        distance[order[1:-1]] += ranked[2:] - ranked[:-2]
        distance[order[0]] = distance[order[-1]] = np.inf
    return distance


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
    chains: list[tuple[list[float], list[int], list[int]]] = []
    for column in _varying_objectives(points):
        order = np.concatenate(([n], column.argsort(kind="stable"), [n + 1]))
        links = np.zeros((2, n + 2), dtype=np.intp)
        links[0, order[1:]], links[1, order[:-1]] = order[:-1], order[1:]
        chains.append(
            ([*column.tolist(), -math.inf, math.inf], links[0].tolist(), links[1].tolist())
        )
    heap = list(zip(crowding_distance(points).tolist(), range(n), strict=True))
    heapq.heapify(heap)
    while len(heap) > keep:
        bound, point = heap[0]
        distance = 0.0
        for values, before, after in chains:
            distance += values[after[point]] - values[before[point]]
        if distance > bound:
            heapq.heapreplace(heap, (distance, point))
            continue
        heapq.heappop(heap)
        for _, before, after in chains:
            after[before[point]], before[after[point]] = after[point], before[point]
    return np.array(sorted(point for _, point in heap), dtype=np.intp)


def next_swarm(points: Floats, violation: Floats, size: int, stepwise: bool) -> tuple[Ints, int]:
    """Indices of the survivors, best first, and how many of them may lead.

    Feasible points come first, by the paper's rule; then the least total violation.
    """
    feasible = np.flatnonzero(violation == 0)
    chosen, leaders = feasible, 1
    if len(feasible):
        among_feasible, leaders = _by_fronts(points[feasible], size, stepwise)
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
            return best[eliminate(points[best], size)], size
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


def _varying_objectives(points: Floats) -> list[Floats]:
    return [column for column in normalized(points).T if column.any()]
