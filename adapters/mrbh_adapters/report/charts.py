"""The numbers behind the report's charts, as plain data for its script."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mrbh_adapters.report import selection
from mrbh_adapters.report.decision import decision_data
from mrbh_adapters.wording import better, label, unit_of
from mrbh_asktell.adapting import Analysis, Floats, Ints

_CELLS = 300_000  # keeps the page small enough to mail
_MOST_OF_A_ROLE, _MOST_RUNS = 2_000, 1_000


def shown_roles(analysis: Analysis) -> dict[str, Ints]:
    width = len(analysis.numbers)
    return selection.roles(analysis, max(min(_CELLS // (3 * width), _MOST_OF_A_ROLE), 40))


def chart_data(analysis: Analysis, roles: dict[str, Ints], cases: Sequence[str]) -> dict[str, Any]:
    problem = analysis.plan.problem
    parts = {key: roles[key] for key in reversed(roles) if key != "pick"}
    ids = np.concatenate(list(parts.values()))
    table = analysis.space.columns(analysis.columns["x"][ids])
    table |= {
        name: selection.plain(each[ids]) for name, each in analysis.evaluation.numbers.items()
    }
    runs, hypervolume = selection.progress(analysis)
    return {
        "ids": ids.tolist(),
        "roles": [key for key, each in parts.items() for _ in each],
        "why": [analysis.nominal.verdicts.why(trial) for trial in ids.tolist()],
        "pick": next(iter(roles["pick"].tolist()), None),
        "columns": [
            {
                "name": name,
                "label": label(problem, name),
                "better": better(problem, name) if name in problem.objectives else None,
                "values": table[name],
                "labels": axis.labels,
                "codes": axis.labels and selection.plain(axis.values[ids]),
                "log": axis.log and bool((axis.values[ids] > 0).all()),
                "window": selection.window(axis.values, roles),
                "output": name not in (*problem.objectives, *problem.variables),
                "variable": name in analysis.space.names,
                "targeted": getattr(problem.objectives.get(name), "target", None) is not None,
                "unit": unit_of(problem, name),
                "range": _range(axis.values[analysis.nominal.ids]),
            }
            for name, axis in selection.axes(analysis).items()
        ],
        "decision": decision_data(analysis, ids, roles["pick"], cases),
        "farthest": selection.FARTHEST,
        "colours": {key: role.colour for key, role in selection.ROLES.items()},
        "symbols": {key: role.symbol for key, role in selection.ROLES.items()},
        "legend": {key: role.legend for key, role in selection.ROLES.items()},
        "progress": {"runs": runs.tolist(), "hypervolume": hypervolume.round(4).tolist()},
        "timeline": _timeline(analysis),
    }


def _range(values: Floats) -> str:
    known = values[~np.isnan(values)]
    return f"{known.min():.4g} to {known.max():.4g}" if len(known) else ""


def timed_runs(analysis: Analysis) -> Ints:
    return np.flatnonzero(
        np.isfinite(analysis.columns["finished_at"] - analysis.columns["asked_at"])
    )


def _timeline(analysis: Analysis) -> dict[str, Any] | None:
    if not len(ids := selection.evenly(timed_runs(analysis), _MOST_RUNS)):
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
        "failed": np.isin(ids, analysis.having("failed")).tolist(),
    }
