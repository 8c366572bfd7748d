"""The numbers by which the page's weights and limits move the pick."""

from typing import Any, NamedTuple

import numpy as np

from mrbh_adapters.report import selection
from mrbh_adapters.report.selection import FARTHEST, plain
from mrbh_asktell.adapting import Analysis, Ints, Verdict


class Level(NamedTuple):
    """The number that a constraint holds something to."""

    value: float
    upper: bool


def level_of(constraint: Any) -> Level | None:
    for side, upper in ((constraint.larger, True), (constraint.smaller, False)):
        sign = 1
        while side.kind in ("negate", "formula"):
            side, sign = side.operands[0], -sign if side.kind == "negate" else sign
        if side.kind == "number" and np.isfinite(side.value):
            return Level(sign * float(side.value), upper)
    return None


def texts_of(constraints: list[Any]) -> list[str]:
    """Each one's text. The parts of "1 <= x <= 3" share theirs, and are told apart."""
    texts = [each.text for each in constraints]
    return [
        f"{text} ({'upper' if level.upper else 'lower'} limit)"
        if texts.count(text) > 1 and (level := level_of(each))
        else text
        for text, each in zip(texts, constraints, strict=True)
    ]


def decision_data(analysis: Analysis, ids: Ints) -> dict[str, Any]:
    """`ids` are the designs that the page shows."""
    front, x = analysis.nominal, analysis.columns["x"][ids]
    return {
        "scores": plain(front.objectives(ids).clip(-FARTHEST, FARTHEST).T),
        "order": list(analysis.problem.objectives),
        "signs": analysis.domain.signs.tolist(),
        "pick": selection.picked(analysis, as_made=False),
        "estimated": front.estimated,
        "twins": np.unique(x, axis=0, return_inverse=True)[1].ravel().tolist(),
        "asMade": _as_made(analysis, ids),
        **_constraints(analysis, ids),
    }


def _as_made(analysis: Analysis, ids: Ints) -> dict[str, Any] | None:
    if not selection.allows_for_tolerances(analysis):
        return None
    front, yields = analysis.robust, np.full(len(analysis.trials), np.nan)
    if estimates := front.verdicts.estimates:
        yields[estimates.rows] = estimates.chances
    return {
        "scores": plain(front.objectives(ids).clip(-FARTHEST, FARTHEST).T),
        "feasible": front.verdicts.feasible[ids].tolist(),
        "unsure": (front.verdicts.words[ids] == Verdict.UNSURE).tolist(),
        "yields": plain(yields[ids], digits=4),
        "pick": selection.picked(analysis, as_made=True),
    }


def _constraints(analysis: Analysis, ids: Ints) -> dict[str, Any]:
    """Those that the page can ease or tighten: on results, against a number."""
    front, found = analysis.nominal, []
    excess = front.verdicts.violations[ids]
    stated = [] if front.estimated else analysis.domain.compiled.stated
    values = analysis.space.values(analysis.columns["x"][ids])
    for i, (constraint, text) in enumerate(zip(stated, texts_of(stated), strict=True)):
        if level := level_of(constraint):
            own = excess[:, i].clip(-FARTHEST, FARTHEST)
            for name in constraint.gap.conditionals:  # -1 marks where it does not apply
                own[np.isnan(values[name]) & (own == -1)] = -FARTHEST
            found.append(
                {"text": text, "level": level.value, "upper": level.upper, "excess": plain(own)}
            )
            excess[np.isfinite(excess[:, i]), i] = 0
    # The designs whose verdicts that can change.
    rated = np.isin(front.verdicts.words[ids], [Verdict.FRONT, Verdict.BEATEN, Verdict.BREAKS])
    return {"constraints": found, "sound": (rated & (excess <= 0).all(axis=1)).tolist()}
