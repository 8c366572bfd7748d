"""Levels of fidelity: which to run each design at.

A few designs are run at every level, so that the levels can be compared. The search then scouts
at the cheapest level that goes with the truth, and spends the rest on the top one.
"""

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.models.data import TrainingData
from mrbh_asktell.models.levels import design_keys
from mrbh_asktell.models.tuning import PAIRS
from mrbh_asktell.strategies.contract import Request, SearchSpace
from mrbh_asktell.strategies.guided import tuning


def scouting_level(space: SearchSpace, data: TrainingData) -> int:
    """The cheapest level that does not mislead; the top one if all others do."""
    return min(_trusted(space, data), key=lambda level: (space.costs[level], -level))


def missing_pairs(space: SearchSpace, data: TrainingData, pending: Floats, fresh: Floats) -> Floats:
    """The runs that are still needed for `PAIRS` designs to have been run at every level.

    The designs that are cheapest to complete come first, and so the `fresh` ones last.
    """
    inputs, levels = space.inputs, _trusted(space, data)
    tried = np.vstack([data.points[data.own], pending])
    run_at: dict[bytes, set[int]] = {}
    for key, level in zip(design_keys(inputs, tried), inputs.levels(tried).tolist(), strict=True):
        run_at.setdefault(key, set()).add(level)

    def missing(key: bytes) -> list[int]:
        return [level for level in reversed(levels) if level not in run_at.get(key, ())]

    designs = np.vstack([tried, fresh])
    snapped, runnable = space.snap(designs)
    keys, failed = design_keys(inputs, designs), set(design_keys(inputs, data.failed))
    repeatable = runnable & (np.abs(snapped - inputs.at_level(designs)).max(axis=1) < 1e-9)
    usable = {
        key: design
        for key, design, again in zip(keys, designs, repeatable, strict=True)
        if not missing(key) or (again and key not in failed)
    }
    chosen = sorted(usable, key=lambda key: sum(space.costs[level] for level in missing(key)))
    runs = [inputs.at_level(usable[k][None], level) for k in chosen[:PAIRS] for level in missing(k)]
    return np.vstack([designs[:0], *runs])


def scouts(
    space: SearchSpace, data: TrainingData, pending: Floats, request: Request, level: int
) -> int:
    """How many of a batch go to the cheap `level`."""
    costs, top = np.array(space.costs), space.inputs.top_level
    if level == top:
        return 0
    run = space.inputs.levels(np.vstack([data.points, data.failed, pending]))
    budget = request.budget
    if not np.isfinite(budget):  # the cheap runs then keep their share as the spending grows
        budget = request.spent + len(request.tickets) * costs[top]
    room = min(
        tuning.SCOUTING_SHARE * budget - costs[run[run < top]].sum(),
        request.budget - request.spent - tuning.LAST_RUNS * costs[top],
    )
    return int(np.clip(room / costs[level], 0, len(request.tickets)))


def _trusted(space: SearchSpace, data: TrainingData) -> list[int]:
    return [level for level in range(len(space.costs)) if level not in data.misleading]
