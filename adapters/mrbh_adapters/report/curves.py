"""A design's series as curves: one for each load case, against what the series is `over`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mrbh_adapters.report.selection import plain
from mrbh_adapters.wording import label, unit_of, with_unit
from mrbh_asktell import Trial
from mrbh_asktell.adapting import Analysis, Floats, Ints

_POINTS = 300  # of a curve
_ALL_POINTS, _DESIGNS = 200_000, 300  # keep the page small enough to mail, and quick to write


class Layout(NamedTuple):
    """Where each element of a series stands."""

    across: str  # the series that it is over, or "case", or "element"
    places: list[Any]
    cases: list[str]  # "" where there are none
    one_each: bool  # a number for each case rather than a curve

    def place_of(self, element: int, unit: str) -> str:
        """Such as "case gust, alpha = 4 deg"."""
        case, place = self.cases[element], self.places[element]
        parts = [f"case {case}"] if case else []
        if self.across == "element":
            parts.append(f"element {place}")
        elif self.across != "case":
            parts.append(f"{self.across} = {with_unit(place, unit)}")
        return ", ".join(parts)


def layout_of(analysis: Analysis, trial: Trial, name: str, named: Sequence[str] = ()) -> Layout:
    """`named` are names for the elements of a series that has as many."""
    size = len(trial.series[name])
    sizes = dict.fromkeys(named, 1) if len(set(named)) == size else _sizes(analysis, trial, name)
    cases = [case for case, count in sizes.items() for _ in range(count)]
    one_each = all(case and count == 1 for case, count in sizes.items())
    over = analysis.problem.over.get(name, "")
    along = trial.series.get(over, np.empty(0))
    if all(count == len(along) for count in sizes.values()):  # the same for every case
        along = np.tile(along, len(sizes))
    if len(along) == size:
        return Layout(over, plain(along, digits=7), cases, one_each)
    if one_each:
        return Layout("case", cases, cases, one_each)
    return Layout("element", [i for count in sizes.values() for i in range(count)], cases, False)


def _sizes(analysis: Analysis, trial: Trial, name: str) -> dict[str, int]:
    """How many elements each case gives. A formula takes after the results that it reads."""
    node, size = analysis.domain.compiled.series[name], len(trial.series[name])
    if not node.of_one_case:
        for read in sorted(node.names & trial.by_case.keys()):
            sizes = {case: int(np.size(part)) for case, part in trial.by_case[read].items()}
            if sum(sizes.values()) == size:
                return sizes
        if size == len(analysis.problem.cases):
            return dict.fromkeys(analysis.problem.cases, 1)
    return {"": size}


def curves_data(
    analysis: Analysis, first: list[int], shown: Ints, cases: Sequence[str]
) -> dict[str, Any]:
    """For as many designs as fit: those `first`, the front evenly, then the others."""
    has = shown[analysis.columns["series"][shown].astype(bool)]
    front = analysis.nominal.ids[np.isin(analysis.nominal.ids, has)]
    spread = [analysis.nominal.thinned(front, size).tolist() for size in (10, 50, _DESIGNS)]
    order = np.array([*dict.fromkeys([*first, *(i for s in spread for i in s), *has.tolist()])])
    designs, points = {}, 0
    for trial in analysis.trials[order[np.isin(order, has)][:_DESIGNS].astype(int)]:
        names = [name for name, series in trial.series.items() if len(series)]
        designs[trial.id] = own = [_series(analysis, trial, name, cases) for name in names]
        points += sum(len(curve["y"]) for series in own for curve in series["curves"])
        if points > _ALL_POINTS:
            break
    return {"designs": designs, "leftOut": sorted({*has.tolist()} - designs.keys())}


def _series(analysis: Analysis, trial: Trial, name: str, cases: Sequence[str]) -> dict[str, Any]:
    problem, values = analysis.problem, trial.series[name]
    layout, demands = layout_of(analysis, trial, name, cases), analysis.demands(trial, name)
    governing = [each.element for each in demands]
    target = getattr(problem.objectives.get(name), "target", None)
    owners = np.array([""] * len(values) if layout.one_each else layout.cases)
    curves = []
    for case in dict.fromkeys(owners.tolist()):
        kept = _thinned(values, np.flatnonzero(owners == case), governing)
        curve = {"case": case, "x": [layout.places[i] for i in kept], "y": plain(values[kept], 6)}
        if isinstance(target, tuple) and len(target) == len(values):
            curve["target"] = plain(np.array(target)[kept], digits=6)
        if layout.one_each:
            curve["cases"] = [layout.cases[i] for i in kept]
        curves.append(curve)
    return {
        "name": name,
        "label": label(problem, name),
        "across": label(problem, layout.across),
        "isAxis": name in problem.over.values() and name not in problem.over and not demands,
        "size": len(values),
        "curves": curves,
        "demands": [
            {
                "text": text,
                "place": layout.place_of(element, unit_of(problem, layout.across)),
                "x": layout.places[element],
                "y": plain(values[[element]], digits=6)[0],
                "thresholds": plain(np.array(thresholds), digits=6),
            }
            for text, element, thresholds in demands
        ],
    }


def _thinned(values: Floats, elements: Ints, needed: list[int]) -> Ints:
    """The highest and lowest of each stretch, so that no peak is lost."""
    if len(elements) <= _POINTS:
        return elements
    stretches = np.array_split(elements, _POINTS // 2)
    ends = [s[end(values[s])] for s in stretches for end in (np.argmin, np.argmax)]
    return np.intersect1d(elements, [elements[0], elements[-1], *ends, *needed])
