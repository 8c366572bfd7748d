"""The numbers behind the report's charts and tables, as plain data for its scripts."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mrbh_adapters.report import selection
from mrbh_adapters.report.curves import curves_data
from mrbh_adapters.report.decision import decision_data
from mrbh_adapters.report.folders import folders
from mrbh_adapters.report.selection import Axis, plain
from mrbh_adapters.report.what_if import what_if_data
from mrbh_adapters.wording import better, label, unit_of
from mrbh_asktell.adapting import Analysis, Floats, Glossary, Ints

_CELLS = 300_000  # keeps the page small enough to mail
_MOST_OF_A_ROLE, _MOST_RUNS, _MOST_VERIFIED = 2_000, 1_000, 5


def shown_roles(analysis: Analysis) -> dict[str, Ints]:
    needed = _named_designs(analysis) + verified(analysis)
    if selection.allows_for_tolerances(analysis):
        needed += analysis.robust.feasible.tolist()
    most = max(min(_CELLS // (3 * len(analysis.numbers)), _MOST_OF_A_ROLE), 40)
    return selection.roles(analysis, most, needed)


def verified(analysis: Analysis) -> list[int]:
    """The latest designs of which parts were run within their tolerances."""
    parents = analysis.columns["sample_of"]
    return list(dict.fromkeys(parents[parents >= 0][::-1].tolist()))[:_MOST_VERIFIED]


def _named_designs(analysis: Analysis) -> list[int]:
    """Those that the page shows first: the pick, today's design, and the plain pick."""
    today = analysis.baseline.id if analysis.baseline else None
    named = [*selection.the_pick(analysis), today, selection.picked(analysis, as_made=False)]
    return [trial for trial in dict.fromkeys(named) if trial is not None]


def chart_data(
    analysis: Analysis, roles: dict[str, Ints], cases: Sequence[str], runs: Path | None
) -> dict[str, Any]:
    """Lists have a row for each design that the page shows."""
    parts = dict(reversed(roles.items()))
    ids, today = np.concatenate(list(parts.values())), analysis.baseline
    table, named = _table(analysis, ids), _named_designs(analysis)
    rated = np.isin(ids, selection.drawable(analysis))
    return {
        "ids": ids.tolist(),
        "roles": [key for key, each in parts.items() for _ in each],
        "why": [analysis.nominal.verdicts.why(trial) for trial in ids.tolist()],
        "today": today and today.id,
        "compared": today and {trial: today.compared(trial) for trial in ids[rated].tolist()},
        "folders": folders(runs, ids),
        "columns": [
            _column(analysis, axis, ids, roles) | {"values": table[name]}
            for name, axis in selection.axes(analysis).items()
        ],
        "verdictName": Glossary(analysis.problem).spare("verdict"),
        "decision": decision_data(analysis, ids),
        "whatIf": what_if_data(analysis, named, ids),
        "curves": curves_data(analysis, named, ids, cases),
        "farthest": selection.FARTHEST,
        "styles": {key: role._asdict() for key, role in selection.ROLES.items()},
        "progress": _progress(analysis, roles["front"]),
        "timeline": _timeline(analysis, ids),
    }


def _table(analysis: Analysis, ids: Ints) -> dict[str, list[Any]]:
    table = {name: plain(each[ids]) for name, each in analysis.evaluation.numbers.items()}
    inputs = table.keys() & analysis.domain.compiled.exact.keys()
    stale = np.flatnonzero(analysis.columns["stale"][ids].astype(bool))
    for row, trial in zip(stale, analysis.trials[ids[stale]], strict=True):
        for name in inputs:  # as they were run, not as today's formulas have them
            table[name][row] = trial.params[name]
    return table | analysis.space.columns(analysis.columns["x"][ids])


def _column(analysis: Analysis, axis: Axis, ids: Ints, roles: dict[str, Ints]) -> dict[str, Any]:
    problem, name, values = analysis.problem, axis.name, axis.values[ids]
    objective = problem.objectives.get(name)
    return {
        "name": name,
        "label": label(problem, name),
        "unit": unit_of(problem, name),
        "better": objective and better(problem, name),
        "targeted": objective is not None and objective.target is not None,
        "variable": name in analysis.space.names,
        "labels": axis.labels,
        "codes": axis.labels and plain(values),
        "log": axis.log and bool((values > 0).all()),
        "window": selection.window(axis.values, roles),
        "range": _range(axis.values[analysis.nominal.ids]),
        "estimates": _estimates(analysis, name, ids),
        "bounds": _bounds(analysis, name, ids),
    }


def _estimates(analysis: Analysis, name: str, ids: Ints) -> list[float | None] | None:
    """What a noisy front goes by."""
    estimates = analysis.nominal.verdicts.estimates
    if not estimates or name not in estimates.values or name in analysis.space.names:
        return None
    values = np.full(len(analysis.trials), np.nan)
    values[estimates.rows] = estimates.values[name]
    return list(plain(values[ids]))


def _bounds(analysis: Analysis, name: str, ids: Ints) -> dict[int, str]:
    """By row, ">" or "<" where a result is only a bound, and "~" where a formula reads one."""
    sides, results = analysis.evaluation.bounds[ids], analysis.problem.result_names
    if name in results:
        own = sides[:, results.index(name)]
        return {row: ">" if own[row] > 0 else "<" for row in np.flatnonzero(own).tolist()}
    node = analysis.domain.compiled.numbers.get(name)
    read = [node is not None and each in node.names for each in results]
    return dict.fromkeys(np.flatnonzero(sides[:, read].any(axis=1)).tolist(), "~")


def _range(values: Floats) -> str:
    known = values[~np.isnan(values)]
    return f"{known.min():.4g} to {known.max():.4g}" if len(known) else ""


def _progress(analysis: Analysis, front: Ints) -> dict[str, Any]:
    """The hypervolume, and when each design of the front came."""
    runs, hypervolume = selection.progress(analysis)
    turns = selection.evenly(np.flatnonzero(np.isin(analysis.finished, front)), 200)
    return {
        "runs": runs.tolist(),
        "hypervolume": hypervolume.round(4).tolist(),
        "ids": analysis.finished[turns].tolist(),
        "turns": (turns + 1).tolist(),
        "heights": hypervolume[runs.searchsorted(turns + 1)].round(4).tolist(),
    }


def timed_runs(analysis: Analysis) -> Ints:
    return np.flatnonzero(
        np.isfinite(analysis.columns["finished_at"] - analysis.columns["asked_at"])
    )


def _timeline(analysis: Analysis, shown: Ints) -> dict[str, Any] | None:
    if not len(ids := selection.evenly(np.intersect1d(timed_runs(analysis), shown), _MOST_RUNS)):
        return None
    start, end = (analysis.columns[name][ids] for name in ("asked_at", "finished_at"))
    units = {"days": 86400, "hours": 3600, "minutes": 60}
    unit = next(
        (u for u, length in units.items() if end.max() - start.min() > 3 * length), "seconds"
    )
    return {
        "ids": ids.tolist(),
        "unit": unit,
        "start": ((start - start.min()) / units.get(unit, 1)).round(5).tolist(),
        "end": ((end - start.min()) / units.get(unit, 1)).round(5).tolist(),
    }
