"""Which trials a picture shows, in which role and colour."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mrbh_asktell.adapting import Analysis, Floats, Ints, Verdict


class Role(NamedTuple):
    legend: str
    colour: str  # Okabe and Ito's, which stay apart for colour-blind readers
    symbol: str  # as plotly calls it


def _of(verdict: Verdict, colour: str, symbol: str) -> tuple[str, Role]:
    return verdict.name.lower(), Role(verdict.value, colour, symbol)


# A trial is drawn by its verdict; the later of these lie on top.
ROLES = dict(
    [
        _of(Verdict.FAILED, "#D55E00", "x"),
        _of(Verdict.ABANDONED, "#000000", "pentagon-open"),
        _of(Verdict.ASIDE, "#000000", "square-open"),
        _of(Verdict.STALE, "#9AA0A6", "square-open"),
        _of(Verdict.PENALTY, "#000000", "x"),
        _of(Verdict.UNDEFINED, "#CC79A7", "x"),
        _of(Verdict.OUTSIDE, "#CC79A7", "diamond-open"),
        _of(Verdict.AWAITED, "#56B4E9", "circle-open"),
        _of(Verdict.BOUND, "#009E73", "triangle-up-open"),
        _of(Verdict.CHEAP, "#009E73", "circle-open"),
        _of(Verdict.BREAKS, "#E69F00", "x"),
        _of(Verdict.BEATEN, "#9AA0A6", "circle"),
        _of(Verdict.FRONT, "#0072B2", "circle"),
        ("pick", Role("the pick", "#D55E00", "star")),
    ]
)
FARTHEST = 1e300  # an axis that reached a penalty such as Fortran's HUGE would overflow


class Axis(NamedTuple):
    """One column as numbers; text choices become positions with labels."""

    name: str
    values: Floats
    labels: list[str] | None
    log: bool


def picked(analysis: Analysis, as_made: bool) -> int | None:
    """The best compromise: as the designs are made, or as they are drawn."""
    front = analysis.robust if as_made else analysis.nominal
    return front.pick(front.ids, None, knee=False) if len(front.ids) else None


def allows_for_tolerances(analysis: Analysis) -> bool:
    """Whether the pick does. It cannot until some design is known to survive them."""
    ready = analysis.domain.has_tolerances and analysis.can_be_modelled
    return ready and len(analysis.robust.ids) > 0


def the_pick(analysis: Analysis) -> list[int]:
    """The one design that every picture and the report name; none if nothing is feasible."""
    pick = picked(analysis, allows_for_tolerances(analysis))
    return [] if pick is None else [pick]


def roles(
    analysis: Analysis, most: int, needed: Sequence[int] = (), among: Ints | None = None
) -> dict[str, Ints]:
    """Ids by verdict, some `most` in each. The front's extremes and those `needed` are kept."""
    front, words = analysis.nominal, analysis.nominal.verdicts.words
    ids, kept = np.arange(len(words)) if among is None else among, np.array(needed, dtype=int)
    shown = {
        key: np.union1d(evenly(ids[words[ids] == legend], most), kept[words[kept] == legend])
        for key, (legend, _, _) in ROLES.items()
        if key != "pick"
    }
    on_front = np.isin(front.ids, np.union1d(front.thinned(front.ids, most), kept))
    return shown | {"front": front.ids[on_front]}


def drawable(analysis: Analysis) -> Ints:
    """The trials that have a value in every objective."""
    known = ~np.isnan(analysis.nominal.verdicts.objectives).any(axis=1)
    return np.setdiff1d(np.flatnonzero(known), analysis.having("failed"))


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
    runs = evenly(
        np.arange(len(analysis.finished) + 1), 201 if len(analysis.nominal.ids) < 3000 else 41
    )
    return runs, 100 * analysis.hypervolume(runs)
