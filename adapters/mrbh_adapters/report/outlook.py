"""What the study's model expects of some designs, for each result and each limit alike."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from mrbh_adapters.report.decision import Level, level_of, texts_of
from mrbh_adapters.report.selection import plain
from mrbh_adapters.wording import label
from mrbh_asktell.adapting import Analysis, Floats, Verdict

_RESULTS = 16
_NINETY = 1.645  # standard deviations to each end of a 90 % interval
_SURE = 5  # standard deviations


class Quantity(NamedTuple):
    about: dict[str, Any]  # its label, its kind, and for a limit its level
    bands: Floats  # (3, n): the median, and the 90 % interval
    chances: Floats | None = None  # (n,) that a limit holds


class Outlook(NamedTuple):
    quantities: list[Quantity]
    chances: list[float]  # of being feasible
    outside: list[list[str]]  # the variables in which no run has come near


def outlook(analysis: Analysis, x: Floats) -> Outlook:
    predictions, results = analysis.predict(x), []
    for name in result_names(analysis):
        ends = ([getattr(p, end).get(name) for p in predictions] for end in ("mean", "low", "high"))
        bands = np.array([[v if isinstance(v, float) else np.nan for v in end] for end in ends])
        if np.isfinite(bands).any():
            about = {"label": label(analysis.problem, name), "kind": "result"}
            possible = analysis.domain.compiled.possible.get(name, (-np.inf, np.inf))
            results.append(Quantity(about | {"possible": plain(np.array(possible))}, bands))
    with np.errstate(all="ignore"):
        limits = [*_judged(analysis, x), *_known(analysis, x), *_success(analysis, x)]
    return Outlook(
        results + limits, [p.chance_feasible for p in predictions], [p.outside for p in predictions]
    )


def result_names(analysis: Analysis) -> list[str]:
    """A variable that is an objective has its slider, and a constant does not change."""
    nodes = analysis.domain.compiled.numbers
    names = (n for n in analysis.evaluation.numbers if n not in nodes or nodes[n].names)
    return [name for name in names if name not in analysis.space.names][:_RESULTS]


def _judged(analysis: Analysis, x: Floats) -> list[Quantity]:
    """The limits on results. On a series, the excess is that of the worst element."""
    model, constraints, points = analysis.model, analysis.domain.judged, analysis.space.to_unit(x)
    if not constraints:
        return []
    posterior = model.posterior(points, analysis.space.values(x), of_a_run=True, width=_NINETY)
    excess = np.array([posterior.at(shift) for shift in (0, -_NINETY, _NINETY)])
    chances, measured = special.ndtr(posterior.margin()), _measured(analysis, x)
    found, flags = [], []
    columns = zip(model.spec.limit_columns, constraints, texts_of(constraints), strict=True)
    for i, (q, constraint, text) in enumerate(columns):
        run = np.isfinite(told := measured[:, i])
        if q in model.graded:
            bands, chance = np.where(run, told, excess[..., q]), chances[:, q]
            found.append(
                _limit(analysis, text, constraint, bands, np.where(run, told <= 0, chance))
            )
        elif q in model.unknown:
            found.append(_gate(text, np.where(run, _SURE * np.where(told <= 0, 1, -1), 0)))
        else:
            flags.append((text, told))
    return found + _flags(flags, model.check_margins(points))


def _flags(flags: list[tuple[str, Floats]], margins: Floats) -> list[Quantity]:
    """Limits that only pass or fail. One that no run has broken has no classifier."""
    if len(flags) != margins.shape[1]:
        if not margins.size:
            return []
        flags = [("; ".join(text for text, _ in flags), np.max([t for _, t in flags], axis=0))]
        margins = special.ndtri(special.ndtr(margins).prod(axis=1, keepdims=True))
    return [
        _gate(text, np.where(np.isfinite(told), np.where(told <= 0, _SURE, -_SURE), margin))
        for (text, told), margin in zip(flags, margins.T, strict=True)
    ]


def _measured(analysis: Analysis, x: Floats) -> Floats:
    """(n, c) the excess of those designs that were run, which `predict` goes by too; else NaN."""
    verdicts, domain = analysis.measured, analysis.domain
    rated = np.isin(verdicts.words, [Verdict.FRONT, Verdict.BEATEN, Verdict.BREAKS])
    ids = np.flatnonzero(rated & (not analysis.problem.noisy))
    runs = dict(zip(domain.fingerprints(analysis.columns["x"][ids]), ids.tolist(), strict=True))
    rows = np.array([runs.get(key, -1) for key in domain.fingerprints(x)])
    unsettled = (rows < 0)[:, None] | verdicts.evaluation.open_limits[rows]
    return np.where(unsettled, np.nan, verdicts.evaluation.limits[rows])


def _known(analysis: Analysis, x: Floats) -> list[Quantity]:
    """The limits on variables, which need no model."""
    constraints, values = analysis.domain.known, analysis.space.values(x)
    if not constraints:
        return []
    holds = (analysis.domain.known_excess(x) <= 0).T
    return [
        _limit(analysis, text, each, np.broadcast_to(each.excess(values), (3, len(x))), 1.0 * met)
        for each, text, met in zip(constraints, texts_of(constraints), holds, strict=True)
    ]


def _success(analysis: Analysis, x: Floats) -> list[Quantity]:
    margin = analysis.model.success_margin(analysis.space.to_unit(x))
    return [_gate("the run succeeds", margin)] if np.isfinite(margin).any() else []


def _limit(
    analysis: Analysis, text: str, constraint: Any, excess: Floats, chances: Floats
) -> Quantity:
    """As the value that is held to a number; or else as the excess, which is held to zero."""
    level = level_of(constraint)
    goals = zip(analysis.domain.compiled.goals, analysis.domain.signs, strict=True)
    if level and any(constraint.smaller is goal and sign < 0 for goal, sign in goals):
        level = Level(-level.value, upper=False)  # the `worst` of what is maximized is held negated
    text += "" if level else " (by how much it is over)"
    value, upper = level or Level(0.0, True)
    about = {"label": text, "kind": "equality" if constraint.equality else "limit"}
    bands = value + excess if upper else value - excess[[0, 2, 1]]
    return Quantity(about | {"level": value, "upper": upper}, bands, chances)


def _gate(text: str, margin: Floats) -> Quantity:
    """What has only a chance. It is held as a margin in standard deviations, which blends well."""
    margin = margin.clip(-_SURE, _SURE)
    about = {"label": text, "kind": "gate", "level": 0, "upper": False}
    return Quantity(about, np.array([margin] * 3), special.ndtr(margin))
