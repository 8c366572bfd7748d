"""Runs of related problems as training data, for as long as they agree with the study's own.

Each run's origin is one more label in the kernel, as a level of fidelity is. So the fit finds, for
each response, how far an origin is correlated with the study itself (Bonilla and others 2008).
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.models import tuning
from mrbh_asktell.models.data import ModelSpec, TrainingData
from mrbh_asktell.models.response import Response

_NEIGHBOURS = 3
_COMPARED = 200  # own runs


def with_related(
    spec: ModelSpec, own: TrainingData, others: Sequence[TrainingData]
) -> TrainingData:
    """Their rows come first, and none of them can stand on the front."""
    parts = [
        replace(each, origins=np.full(len(each.points), origin), distance=each.distance + 1)
        for origin, each in enumerate(others, 1)
        if len(each.points) and not misleads(spec, own, each)
    ]
    if not parts:
        return own
    parts.append(own)
    names = dict.fromkeys(name for part in parts for name in part.responses)
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("points", "quantities", "violations", "distance", "origins")
    }
    return replace(
        own,
        variables={n: np.concatenate([p.variables[n] for p in parts]) for n in own.variables},
        responses={name: _joined(name, parts) for name in names},
        **columns,
    )


def misleads(spec: ModelSpec, own: TrainingData, other: TrainingData) -> bool:
    """Whether, for most objectives and limits, its nearest runs neither order the study's own
    runs as they came out, nor put them in the same place among all its results."""
    if len(own.points) < tuning.PAIRS:
        return len(own.failed) >= 2 * tuning.PAIRS
    points, goals = own.points[-_COMPARED:], own.quantities[-_COMPARED:]
    squares = np.square(points).sum(axis=1)[:, None] + np.square(other.points).sum(axis=1)
    squares = (squares - 2 * points @ other.points.T).clip(1e-12)
    votes = []
    for q in range(spec.limit_columns.stop):
        theirs, ours = ~np.isnan(other.quantities[:, q]), ~np.isnan(goals[:, q])
        values = other.quantities[theirs, q]
        if len(np.unique(values)) > 1 and np.count_nonzero(ours) >= tuning.PAIRS:
            guesses = _from_neighbours(squares[ours][:, theirs], values)
            votes.append(_agree(guesses, goals[ours, q], np.sort(values)))
    return bool(votes) and 2 * sum(votes) < len(votes)


def _from_neighbours(squares: Floats, values: Floats) -> Floats:
    """Shepard's interpolation."""
    nearest = np.argsort(squares, axis=1, kind="stable")[:, :_NEIGHBOURS]
    weights = 1 / np.take_along_axis(squares, nearest, axis=1)
    return np.asarray((weights * values[nearest]).sum(axis=1) / weights.sum(axis=1))


def _agree(guesses: Floats, measured: Floats, ranked: Floats) -> bool:
    gaps = np.abs(ranked.searchsorted(guesses) - ranked.searchsorted(measured)) / len(ranked)
    first, second = (np.sort(each).searchsorted(each) for each in (guesses, measured))
    with np.errstate(all="ignore"):
        correlation = np.corrcoef(first, second)[0, 1]
    return bool(gaps.mean() < tuning.RELATED_GAP or correlation > tuning.RELATED_ORDER)


def _joined(name: str, parts: Sequence[TrainingData]) -> Response:
    """A series of another shape than the last part's counts as not measured."""
    model = next(part.responses[name] for part in reversed(parts) if name in part.responses)

    def of(part: TrainingData) -> Response:
        found = part.responses.get(name)
        if found and found.values.shape[1:] + found.case_sizes == shape:
            return found
        return Response.plain(np.full((len(part.points), model.values.shape[1]), np.nan))

    shape = model.values.shape[1:] + model.case_sizes
    columns: dict[str, Any] = {
        column: np.concatenate([getattr(of(part), column) for part in parts])
        for column in ("values", "counts", "errors", "bounds")
    }
    if model.gradients is not None:
        blank = np.full((1, *model.gradients.shape[1:]), np.nan)
        told = [(of(part).gradients, len(part.points)) for part in parts]
        columns["gradients"] = np.vstack([blank.repeat(n, 0) if g is None else g for g, n in told])
    return replace(model, **columns)
