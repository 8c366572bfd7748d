"""An evenly spread choice among the points of a front."""

from collections.abc import Iterable

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.pareto.dominance import normalized


def spread(front: Floats, size: int) -> Ints:
    """Indices of `size` points, with each objective's best among them where there is room.

    >>> line = np.linspace(0, 1, 11)
    >>> spread(np.c_[line, 1 - line], 3).tolist()
    [0, 5, 10]
    """
    if len(front) <= size:
        return np.arange(len(front))
    scaled = normalized(front)
    if front.shape[1] == 2 and size > 2:
        order = np.lexsort(front.T[::-1])
        distinct = order[np.unique(front[order, 0], return_index=True)[1]]
        if len(distinct) > size:
            return np.sort(distinct[_along_curve(scaled[distinct], size)])
    return np.sort(farthest_first(scaled, size, start=scaled.argmin(axis=0).tolist()))


def farthest_first(
    points: Floats, size: int, start: Iterable[int], weight: Floats | float = 1.0
) -> Ints:
    """Indices: `start`, then again and again the point farthest from all those chosen."""
    given = list(dict.fromkeys(start))
    chosen: list[int] = []
    nearest = np.full(len(points), np.inf)
    lengths = np.einsum("ij,ij->i", points, points)
    for turn in range(min(size, len(points))):
        pick = given[turn] if turn < len(given) else int((nearest * weight).argmax())
        chosen.append(pick)
        squares = np.maximum(lengths - 2 * (points @ points[pick]) + lengths[pick], 0)
        np.minimum(nearest, squares, out=nearest)
        nearest[pick] = -1
    return np.array(chosen, dtype=np.intp)


def _along_curve(curve: Floats, size: int) -> Ints:
    """Equal steps along a sorted two-objective front. A gap costs one step, however wide."""
    links = np.linalg.norm(np.diff(curve, axis=0), axis=1)
    widest_first = np.sort(links)[::-1]
    remaining = np.cumsum(widest_first[::-1])[::-1][: size - 1]
    step = remaining / (size - 1 - np.arange(size - 1))  # if the k widest links are gaps
    n_gaps = int(np.argmax(widest_first[: size - 1] <= step))
    gaps = np.sort(np.argsort(-links, kind="stable")[:n_gaps])
    position = np.r_[0, np.cumsum(links)]
    starts, ends = position[np.r_[0, gaps + 1]], position[np.r_[gaps, len(curve) - 1]]
    counts = np.ones(len(starts), dtype=int)
    for _ in range(size - len(starts)):
        counts[np.argmax((ends - starts) / (counts - 0.5))] += 1
    if counts[-1] == 1:  # a last piece with one point gives its far end, the front's extreme
        starts[-1] = ends[-1]
    targets = np.concatenate(list(map(np.linspace, starts, ends, counts)))
    nearest = np.rint(np.interp(targets, position, np.arange(len(curve)))).astype(int)
    # Two targets may share a nearest point; shift them apart, without running off the end.
    offsets = np.arange(size)
    rising = np.minimum(np.maximum.accumulate(nearest - offsets), len(curve) - size) + offsets
    pinned = np.isin(offsets, [np.cumsum(counts) - 1, np.cumsum(counts) - counts])
    return _evened(curve, rising, pinned, np.diff(targets))


def _evened(curve: Floats, chosen: Ints, pinned: Mask, steps: Floats) -> Ints:
    """Swaps points for neighbours so that the steps come closest to those wanted (Viterbi)."""
    options = (chosen[:, None] + np.outer(~pinned, np.arange(-8, 9))).clip(0, len(curve) - 1)
    cost, best_before = np.zeros(options.shape[1]), []
    for before, here, step in zip(options, options[1:], steps, strict=False):
        lengths = np.linalg.norm(curve[here, None] - curve[before], axis=2)
        total = np.where(here[:, None] > before, cost + (lengths - step) ** 2, np.inf)
        cost = total.min(axis=1)
        best_before.append(total.argmin(axis=1))
    path = [int(cost.argmin())]
    for choices in reversed(best_before):
        path.append(int(choices[path[-1]]))
    return options[np.arange(len(chosen)), path[::-1]]
