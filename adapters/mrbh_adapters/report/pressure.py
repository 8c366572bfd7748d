"""What holds the front back: the limits that it lies on, and those that cost it designs."""

from collections import Counter
from html import escape
from typing import NamedTuple

import numpy as np

from mrbh_adapters.report.curves import layout_of
from mrbh_adapters.report.markup import bar, paragraph, table
from mrbh_adapters.report.selection import evenly
from mrbh_adapters.wording import unit_of
from mrbh_asktell.adapting import Analysis, Ints, Verdict, messages

_PRESSING = 0.01  # so close to a limit, as a share of the range, a design presses against it
_SAMPLE = 30  # designs of the front in which the governing element is looked for


class Pressure(NamedTuple):
    text: str
    share: float  # of the front that lies on the limit
    lost: int | None = None  # runs that would be on the front but for it
    place: str = ""  # in a series, where it most often governs


def section(analysis: Analysis) -> str:
    if not len(analysis.nominal.ids):
        return paragraph("There is no front yet.")
    found = [each for each in _constraints(analysis) + _bounds(analysis) if _matters(each)]
    if not found:
        return paragraph("The front lies clear of all constraints and bounds.")
    found = sorted(found, key=lambda each: (-each.share, -(each.lost or 0)))[:25]
    header = ["Limit", "Share of the front on it", "Runs kept off"]
    rows = [
        [escape(text), bar(share), "" if lost is None else str(lost)]
        for text, share, lost, _ in found
    ]
    if any(each.place for each in found):
        header.append("Governs most often")
        rows = [[*row, escape(each.place)] for row, each in zip(rows, found, strict=True)]
    why = (
        "Easing a limit that many of the best designs sit on may give a better front. The runs "
        "that a limit keeps off would be on the front but for that one limit."
    )
    return paragraph(why) + table(header, rows)


def _matters(pressure: Pressure) -> bool:
    return pressure.share >= 0.05 or bool(pressure.lost)


def _constraints(analysis: Analysis) -> list[Pressure]:
    constraints, front = analysis.domain.judged + analysis.domain.known, analysis.nominal.ids
    near: dict[str, np.ndarray] = {}
    for constraint, excess in zip(constraints, analysis.measured.violations.T, strict=False):
        finite = (run := excess[analysis.completed])[np.isfinite(run)]
        if not constraint.equality and finite.size:
            pressing = excess[front] >= -_PRESSING * np.ptp(np.quantile(finite, [0.02, 0.98]))
            near[constraint.text] = pressing | near.get(constraint.text, False)
    texts = np.array([each.text for each in constraints])
    places = _places(analysis)
    return [
        Pressure(text, float(on.mean()), _lost(analysis, texts == text), places.get(text, ""))
        for text, on in near.items()
    ]


def _lost(analysis: Analysis, parts: np.ndarray) -> int:
    """How many runs break only these parts of the constraints, and no feasible design beats."""
    verdicts = analysis.nominal.verdicts
    alone = verdicts.broken[:, parts].any(axis=1) & (verdicts.words == Verdict.BREAKS)
    alone &= (verdicts.violations[:, np.r_[~parts, True]] <= 0).all(axis=1)
    if not len(rows := np.flatnonzero(alone)):
        return 0
    return int(np.isin(verdicts.front_of(np.r_[verdicts.front, rows]), rows).sum())


def _places(analysis: Analysis) -> dict[str, str]:
    """By limit on a series, the case or element that governs in most designs of the front."""
    seen: dict[str, Counter[str]] = {}
    sample: Ints = evenly(analysis.nominal.ids, _SAMPLE if analysis.problem.series else 0)
    for trial in analysis.trials[sample]:
        for name in (name for name, series in trial.series.items() if len(series)):
            for text, element, _ in analysis.demands(trial, name):
                layout = layout_of(analysis, trial, name)
                place = layout.place_of(element, unit_of(analysis.problem, layout.across))
                seen.setdefault(text, Counter())[place] += 1
    return {text: counts.most_common(1)[0][0] for text, counts in seen.items()}


def _bounds(analysis: Analysis) -> list[Pressure]:
    space, found = analysis.space, []
    unit = space.to_unit(analysis.columns["x"][analysis.nominal.ids])
    ends = space.to_unit(np.array([space.low, space.high]))
    for j in np.flatnonzero(~space.unordered & (space.high > space.low)):
        for side, end, bound in zip(("lower", "upper"), ends, (space.low, space.high), strict=True):
            text = f"{space.names[j]} at its {side} bound, {messages.readable(float(bound[j]))}"
            if bound[j]:  # there is seldom less than none of something
                found.append(Pressure(text, np.mean(np.abs(unit[:, j] - end[j]) <= _PRESSING)))
    return found
