"""Which trials a picture shows, in which role and colour."""

import math
from typing import Any, NamedTuple

import numpy as np

from mrbh_asktell.adapting import Analysis, Floats, Ints

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = {"infeasible": "#E69F00", "dominated": "#9AA0A6", "front": "#0072B2", "pick": "#D55E00"}
LEGEND = {
    "infeasible": "breaks a constraint",
    "dominated": "beaten by another design",
    "front": "front: the best trade-offs",
    "pick": "the pick",
}
FARTHEST = 1e300  # an axis that reached a penalty such as Fortran's HUGE would overflow


class Axis(NamedTuple):
    """One column as numbers; text choices become positions with labels."""

    name: str
    values: Floats
    labels: list[str] | None
    log: bool


def roles(analysis: Analysis, most: int) -> dict[str, Ints]:
    """Ids by role, at most `most` in each. The front keeps its extremes and the pick."""
    front = analysis.front
    pick = np.array([analysis.pick(front, None, knee=False)] if len(front) else [], dtype=int)
    kept = np.union1d(analysis.thinned(front, most), pick)
    rated = analysis.completed[~np.isnan(analysis.objectives(analysis.completed)).any(axis=1)]
    return {
        "infeasible": evenly(np.setdiff1d(rated, analysis.feasible), most),
        "dominated": evenly(np.setdiff1d(analysis.feasible, front), most),
        "front": front[np.isin(front, kept)],
        "pick": pick,
    }


def plain(values: Floats, digits: int | None = None) -> Any:
    """Nested lists for JSON, with None for what is not finite."""
    if values.ndim > 1:
        return [plain(each, digits) for each in values]
    rounded = (
        values.tolist()
        if digits is None
        else [float(f"{each:.{digits}g}") for each in values.tolist()]
    )
    return [each if math.isfinite(each) else None for each in rounded]


def evenly(ids: Ints, most: int) -> Ints:
    return ids if len(ids) <= most else ids[np.linspace(0, len(ids) - 1, most).astype(int)]


def axes(analysis: Analysis) -> dict[str, Axis]:
    space = analysis.domain.space
    logs = dict(zip(space.names, space.log.tolist(), strict=True))
    labels = {name: list(map(str, choices)) for name, choices in space.labels.items()}
    return {
        name: Axis(name, values.clip(-FARTHEST, FARTHEST), labels.get(name), logs.get(name, False))
        for name, values in analysis.numbers.items()
    }


def window(values: Floats, shown: dict[str, Ints]) -> tuple[float, float] | None:
    """An axis range that far-off trials cannot stretch until the front is a dot."""
    front, everything = values[shown["front"]], values[np.concatenate(list(shown.values()))]
    everything = everything[~np.isnan(everything)]
    if not len(front := front[~np.isnan(front)]) or not (reach := np.ptp(front)):
        return None
    low, high = (
        max(everything.min(), front.min() - reach),
        min(everything.max(), front.max() + reach),
    )
    return float(low - 0.05 * (high - low)), float(high + 0.05 * (high - low))


def progress(analysis: Analysis) -> tuple[Ints, Floats]:
    """Numbers of finished runs, and the hypervolume after each, in percent of today's."""
    runs = evenly(np.arange(len(analysis.finished) + 1), 201 if len(analysis.front) < 3000 else 41)
    return runs, 100 * analysis.hypervolume(runs)
