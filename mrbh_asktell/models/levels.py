"""Whether a cheap level of fidelity goes with the truth, where designs were run at both."""

from dataclasses import replace

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.models import tuning
from mrbh_asktell.models.data import Inputs, ModelSpec, TrainingData


def design_keys(inputs: Inputs, points: Floats) -> list[bytes]:
    """Equal for runs of one design, whatever their levels."""
    return [row.tobytes() for row in inputs.at_level(points).round(8) + 0.0]


def without_misleading_levels(spec: ModelSpec, data: TrainingData) -> TrainingData:
    """Also without the levels that are no longer in the problem."""
    inputs = spec.inputs
    if inputs.level_column is None:
        return data
    misleading = frozenset(each for each in range(inputs.top_level) if _misleads(spec, data, each))
    trusted = [level for level in range(inputs.top_level + 1) if level not in misleading]
    failed = data.failed[np.isin(inputs.levels(data.failed), trusted)]
    kept = data.take(np.isin(inputs.levels(data.points), trusted))
    return replace(kept, failed=failed, misleading=misleading)


def _misleads(spec: ModelSpec, data: TrainingData, level: int) -> bool:
    inputs = spec.inputs
    keys, levels = design_keys(inputs, data.points), inputs.levels(data.points)
    truths = {keys[row]: row for row in np.flatnonzero(levels == inputs.top_level)}
    rows = [row for row in np.flatnonzero(levels == level) if keys[row] in truths]
    if len(rows) < tuning.PAIRS - 1:  # too few to compare, unless that is the level's own fault
        failed = design_keys(inputs, data.failed[inputs.levels(data.failed) == level])
        return sum(key in truths for key in failed) >= tuning.PAIRS
    goals = data.quantities[:, : spec.limit_columns.stop]
    return any(map(_disagree, goals[rows].T, goals[[truths[keys[row]] for row in rows]].T))


def _disagree(cheap: Floats, truth: Floats) -> bool:
    known = ~np.isnan(cheap + truth)
    cheap, truth = cheap[known], truth[known]
    if len(np.unique(truth)) < 3:  # a flag or a constant has no correlation to speak of
        return False
    with np.errstate(all="ignore"):
        return not np.corrcoef(cheap, truth)[0, 1] >= tuning.AGREEMENT
