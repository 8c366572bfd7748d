"""Which points dominate which. moocore is imported late: telling a result never needs it."""

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask


def non_dominated(points: Floats) -> Mask:
    """Which points no other dominates. Equal points all count.

    >>> non_dominated(np.array([[0.0, 1], [1, 0], [1, 1]])).tolist()
    [True, True, False]
    """
    import moocore

    if len(points) < 2 or points.shape[1] == 1:
        return np.asarray(points[:, 0] == points[:, 0].min(initial=np.inf))
    return np.asarray(moocore.is_nondominated(points, keep_weakly=True))


def ranks(points: Floats) -> Ints:
    """0 for the non-dominated points, 1 for those that only they dominate, and so on."""
    import moocore

    if len(points) < 2 or points.shape[1] == 1:
        return np.unique(points[:, 0], return_inverse=True)[1]
    return np.asarray(moocore.pareto_rank(points))


def normalized(points: Floats) -> Floats:
    """Each objective from 0 at its best to 1 at its worst; 0 where it is constant."""
    # Along rows numpy is several times faster. Halves, since the whole range could overflow.
    columns = np.multiply(points.T, 0.5, order="C")
    columns -= columns.min(axis=1, keepdims=True)
    columns /= np.maximum(columns.max(axis=1, keepdims=True), 5e-324)
    scaled: Floats = columns.T
    return scaled


def total_violation(excess: Floats) -> Floats:
    """(n, c) constraint values to (n,) totals, zero where feasible.

    Each constraint is measured against its median violation, so that its unit does not matter.
    """
    total = np.zeros(len(excess))
    for column in np.clip(excess, 0, 1e150).T if (excess > 0).any() else ():
        if (broken := column[column > 0]).size:
            total += column / max(np.sort(broken)[len(broken) // 2], 1e-150)
    return total
