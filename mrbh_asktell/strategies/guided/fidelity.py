"""Levels of fidelity: which cheap ones are worth their cost, and how much to spend on them.

The first designs are run at every level, so that the levels can be compared. The search then
scouts at the cheapest level that agrees with the truth, and spends the rest on the highest.
"""

from dataclasses import replace

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.strategies.contract import Record, Request, SearchSpace
from mrbh_asktell.strategies.guided import tuning


def level_of(space: SearchSpace, points: Floats) -> Ints:
    return np.asarray((points[:, -1] * len(space.costs)).astype(int))


def agreeing(space: SearchSpace, record: Record) -> Mask:
    """By level, whether its objectives go with the truth's where a design was run at both."""
    points, m = record.observations.points, space.n_objectives
    levels, top = level_of(space, points), len(space.costs) - 1
    truths = {row[:-1].tobytes(): i for i, row in enumerate(points) if levels[i] == top}
    agrees = np.ones(top + 1, dtype=bool)
    for level in range(top):
        keys = ((i, points[i, :-1].tobytes()) for i in np.flatnonzero(levels == level))
        pairs = np.array([(i, truths[key]) for i, key in keys if key in truths])
        for column in (
            record.observations.quantities[:, :m].T if len(pairs) >= tuning.PAIRS - 1 else ()
        ):
            both = column[pairs][~np.isnan(column[pairs]).any(axis=1)]
            if len(both) > 2 and np.ptp(both[:, 1]):
                agrees[level] &= (
                    np.ptp(both[:, 0]) > 0 and np.corrcoef(both.T)[0, 1] >= tuning.AGREEMENT
                )
    return agrees


def trusted(space: SearchSpace, record: Record, agrees: Mask) -> Record:
    """Without the runs of levels that mislead, or that are no longer in the problem."""
    usable = np.r_[agrees, False]
    kept, failed = (
        usable.take(level_of(space, p), mode="clip")
        for p in (record.observations.points, record.failed)
    )
    return replace(
        record,
        observations=record.observations.take(kept),
        excess=record.excess[kept],
        failed=record.failed[failed],
    )


def scouting_level(space: SearchSpace, agrees: Mask) -> int:
    """The cheapest level that agrees; the highest if none does."""
    return int(min(np.flatnonzero(agrees), key=lambda level: (space.costs[level], -level)))


def scouts(
    space: SearchSpace, record: Record, pending: Floats, request: Request, level: int
) -> int:
    """How many of a batch go to the cheap `level`."""
    costs, top = np.array(space.costs), len(space.costs) - 1
    if level == top or not space.levels_open:
        return 0
    run = level_of(space, np.vstack([record.observations.points, record.failed, pending])).clip(
        max=top
    )
    spent = costs[run[run < top]].sum()
    # Without a budget, the cheap runs keep their share as the spending grows.
    whole = (
        request.budget
        if np.isfinite(request.budget)
        else request.spent + len(request.tickets) * costs[top]
    )
    room = min(
        tuning.SCOUTING_SHARE * whole - spent,
        request.budget - request.spent - tuning.LAST_RUNS * costs[top],
    )
    return int(np.clip(room / costs[level], 0, len(request.tickets)))
