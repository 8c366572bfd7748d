"""The numbers behind the report's sliders, its what-if panel and its curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mrbh_adapters.report.selection import plain
from mrbh_adapters.wording import label
from mrbh_asktell import InputError, Trial
from mrbh_asktell.adapting import Analysis, Floats, Ints, Verdict

_DETAILED = 60  # designs of the front that have predictions and curves
_PREDICTED_NUMBERS = 250_000  # keeps the page small enough to mail
_VARIABLES, _RESULTS, _SERIES, _CURVE_POINTS = 20, 12, 8, 300
_OFFSETS = np.linspace(-0.2, 0.2, 9)  # of a variable's range


def decision_data(
    analysis: Analysis, ids: Ints, pick: Ints, cases: Sequence[str]
) -> dict[str, Any]:
    """`ids` are the designs that the page shows."""
    names = list(analysis.evaluation.numbers)[:_RESULTS]
    variables = np.flatnonzero(analysis.space.cardinality[: len(analysis.problem.variables)] != 1)[
        :_VARIABLES
    ]
    each = 3 * len(_OFFSETS) * max(len(variables), 1) * len(names)
    front = analysis.nominal
    detailed = np.union1d(
        front.thinned(front.ids, min(_DETAILED, _PREDICTED_NUMBERS // each)), pick
    )
    detailed = np.intersect1d(detailed, ids)
    return {
        "scores": plain(front.objectives(ids).clip(-1e300, 1e300).T),
        "signs": analysis.domain.signs.tolist(),
        **_limits(analysis, ids),
        "whatIf": _what_if(analysis, detailed, variables, names),
        "curves": {
            t.id: _curves(analysis, t, cases) for t in analysis.trials[detailed] if t.series
        },
    }


def _limits(analysis: Analysis, ids: Ints) -> dict[str, Any]:
    """The constraints that a slider can ease or tighten: those on results, against a number."""
    front, limits = analysis.nominal, []
    excess = front.verdicts.violations[ids]
    for i, constraint in enumerate(() if front.estimated else analysis.domain.compiled.stated):
        upper = constraint.larger.kind == "number"
        side = constraint.larger if upper else constraint.smaller
        if not side.names and not side.series and side.kind in ("number", "negate"):
            level = side.value if side.kind == "number" else -(side.operands[0].value or np.nan)
            if np.isfinite(level):
                over = plain(excess[:, i].clip(-1e300, 1e300))
                limits.append(
                    {"text": constraint.text, "level": level, "upper": upper, "excess": over}
                )
                excess[np.isfinite(excess[:, i]), i] = 0
    # The designs whose verdicts the sliders can change.
    rated = np.isin(front.verdicts.words[ids], [Verdict.FRONT, Verdict.BEATEN, Verdict.BREAKS])
    sound = rated & (excess <= 0).all(axis=1)
    return {"limits": limits, "sound": sound.tolist()}


def _what_if(
    analysis: Analysis, ids: Ints, variables: Ints, names: list[str]
) -> dict[str, Any] | None:
    """By design and variable, predictions as that variable alone is changed."""
    space = analysis.space
    sweeps = [
        (trial, j, _sweep(analysis, trial, j)) for trial in ids.tolist() for j in variables.tolist()
    ]
    sweeps = [(trial, j, x) for trial, j, x in sweeps if len(x) > 1]
    try:
        predictions = (
            iter(analysis.predict(np.vstack([x for _, _, x in sweeps]))) if sweeps else None
        )
    except (InputError, np.linalg.LinAlgError):
        return None
    designs: dict[int, dict[str, Any]] = {}
    for trial, j, x in sweeps:
        steps = [next(predictions) for _ in x] if predictions else []
        bands = [
            [[getattr(p, end).get(n, np.nan) for p in steps] for end in ("mean", "low", "high")]
            for n in names
        ]
        designs.setdefault(trial, {})[space.names[j]] = {
            "values": [each.params[space.names[j]] for each in steps],
            "own": int(np.flatnonzero(x[:, j] == analysis.columns["x"][trial, j])[0]),
            "bands": plain(np.array(bands), digits=5),
            "chance": [round(each.chance_feasible, 3) for each in steps],
            "outside": [bool(each.outside) for each in steps],
        }
    return (
        {"labels": [label(analysis.problem, name) for name in names], "designs": designs}
        if designs
        else None
    )


def _sweep(analysis: Analysis, trial: int, j: int) -> Floats:
    space, own = analysis.space, analysis.columns["x"][[trial]]
    if space.idle(own)[0, j]:
        return own
    points = np.repeat(space.to_unit(own), len(_OFFSETS), axis=0)
    stretch = max(space.spacing[j] / (_OFFSETS[1] - _OFFSETS[0]), 1)  # at least a step at a time
    points[:, j] = (points[:, j] + stretch * np.where(_OFFSETS == 0, np.nan, _OFFSETS)).clip(0, 1)
    others = space.rounded(space.from_unit(np.nan_to_num(points)))[np.isfinite(points[:, j]), j]
    x = np.repeat(own, len(values := np.union1d(others, own[:, j])), axis=0)
    x[:, j] = values
    return x


def _curves(analysis: Analysis, trial: Trial, cases: Sequence[str]) -> list[dict[str, Any]]:
    curves = []
    for name, series in [each for each in trial.series.items() if len(each[1])][:_SERIES]:
        demands = analysis.demands(trial, name)
        spread = np.linspace(0, len(series) - 1, _CURVE_POINTS).astype(int)
        kept = np.union1d(spread, [series.argmin(), series.argmax(), *(d.element for d in demands)])
        target = getattr(analysis.problem.objectives.get(name), "target", None)
        curves.append(
            {
                "label": label(analysis.problem, name),
                "elements": kept.tolist(),
                "cases": _case_of_each(trial, name, cases or list(analysis.problem.cases)),
                "values": plain(series[kept], digits=6),
                "target": target and plain(np.array(target)[kept], digits=6),
                "demands": [each._asdict() for each in demands],
            }
        )
    return curves


def _case_of_each(trial: Trial, name: str, cases: Sequence[str]) -> list[str] | None:
    """For each element of a series, its load case."""
    if len(cases) == len(trial.series[name]):
        return list(cases)
    parts = trial.by_case.get(name, {}).items()
    return [f"{case} [{i}]" for case, part in parts for i in range(np.size(part))] or None
