"""Predictions round some designs, from which the page answers "what if".

The page cannot hold the model. So it gets the model's predictions along each variable and at the
corners of each pair, and blends those when several variables move (scripts/blend.js). Further
predictions, with all variables moved, let it measure how far off the blend is.
"""

from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from mrbh_adapters.report.outlook import Outlook, outlook, result_names
from mrbh_adapters.report.selection import plain
from mrbh_asktell import InputError
from mrbh_asktell.adapting import Analysis, Floats, Ints

_DESIGNS, _VARIABLES, _CHOICES = 60, 20, 30
_PREDICTIONS, _NUMBERS = 4_000, 300_000  # keep the page quick to write, and small enough to mail
_ELEMENTS = 600_000  # of series, in all predictions: those take most of the time
_OFFSETS = np.array([0.02, 0.05, 0.1, 0.17, 0.25])  # to each side, of a variable's range
_CORNERS, _CHECKS = 800, 12

Move = tuple[tuple[int, int], ...]  # which sweeps leave the design, and for which of their steps


class Sweep(NamedTuple):
    """The values that one variable can be given."""

    column: int
    values: Floats
    own: int  # the step that the design has
    ends: list[int]  # for each step, the one whose corners stand for it
    shares: list[float]  # and how much of the way there it is


class Plan(NamedTuple):
    trial: int
    sweeps: list[Sweep]
    moves: list[Move]
    checks: list[Move]


def what_if_data(analysis: Analysis, first: list[int], shown: Ints) -> dict[str, Any] | None:
    """For those `first`, and for as many designs of the front as fit."""
    if not analysis.can_be_modelled or not (plans := _plans(analysis, first, shown)):
        return None
    designs = [_designs(analysis, plan) for plan in plans]
    try:
        found = outlook(analysis, np.vstack(designs))
    except (InputError, np.linalg.LinAlgError):
        return None
    stops = np.cumsum([len(each) for each in designs]).tolist()
    return {
        "quantities": [each.about for each in found.quantities],
        "designs": {
            plan.trial: _described(analysis, plan, found, slice(start, stop))
            for plan, start, stop in zip(plans, [0, *stops], stops, strict=False)
        },
    }


def _plans(analysis: Analysis, first: list[int], shown: Ints) -> list[Plan]:
    if not first:
        return []
    domain, front = analysis.domain, analysis.nominal
    width = 3 * len(result_names(analysis)) + 4 * len(domain.judged + domain.known) + 3
    elements = sum(map(len, analysis.trials[first[0]].series.values())) or 1
    room = min(_PREDICTIONS, _NUMBERS // width, _ELEMENTS // elements)
    plans = [_plan(analysis, trial, room // len(first)) for trial in first]
    fitting = room // len(plans[0].moves + plans[0].checks)
    if (size := min(fitting, _DESIGNS) - len(plans)) > 0:
        spread = front.thinned(front.ids[np.isin(front.ids, shown)], size)
        plans += [_plan(analysis, trial, room) for trial in spread.tolist() if trial not in first]
    return [plan for plan in plans if plan.sweeps]


def _plan(analysis: Analysis, trial: int, room: int) -> Plan:
    """It takes as many corners as `room` predictions allow."""
    space, x = analysis.space, analysis.columns["x"][[trial]]
    free = (space.cardinality != 1) & ~space.idle(x)[0]
    columns = np.flatnonzero(free[: len(analysis.problem.variables)]).tolist()
    sweeps = [each for j in columns if len((each := _sweep(analysis, x, j)).values) > 1]
    sweeps = sweeps[:_VARIABLES]
    steps = [[(k, i) for i in range(len(s.values)) if i != s.own] for k, s in enumerate(sweeps)]
    ends = [[(k, i) for k, i in each if sweeps[k].ends[i] == i] for each in steps]
    corners = [pair for one, other in combinations(ends, 2) for pair in product(one, other)]
    moves: list[Move] = [(), *((step,) for each in steps for step in each)]
    rng = np.random.default_rng(0)
    checks = [
        tuple(each[rng.integers(len(each))] for each in steps)
        for _ in range(_CHECKS if len(sweeps) > 1 else 0)
    ]
    return Plan(trial, sweeps, moves + corners[: min(_CORNERS, max(room - len(moves), 0))], checks)


def _sweep(analysis: Analysis, x: Floats, j: int) -> Sweep:
    space = analysis.space
    if space.unordered[j]:
        values = np.union1d(np.arange(min(space.cardinality[j], _CHOICES)), x[:, j])
        steps = list(range(len(values)))
        return Sweep(j, values, int(values.searchsorted(x[0, j])), steps, [1.0] * len(steps))
    offsets = np.r_[_OFFSETS, space.spacing[j] * np.array([1, 2])]  # a grid's neighbours too
    points = np.repeat(space.to_unit(x), 2 * np.count_nonzero(offsets), axis=0)
    points[:, j] = (points[:, j] + np.outer([-1, 1], offsets[offsets > 0]).ravel()).clip(0, 1)
    others = space.rounded(space.from_unit(points))[:, j]
    if not space.cardinality[j]:  # values that can be typed again
        digits = 4 + max(int(np.log10(abs(x[0, j]) / (np.ptp(others) + 1e-300) + 1e-300)), 0)
        short = np.array(plain(others, min(digits, 17))).clip(space.low[j], space.high[j])
        others = np.where(others == 0, 0, short)
    values = np.union1d(others, x[:, j])
    own, rows = int(values.searchsorted(x[0, j])), np.repeat(x, len(values), axis=0)
    rows[:, j] = values
    away = space.to_unit(rows)[:, j] - space.to_unit(x)[0, j]
    ends = np.where(np.arange(len(values)) < own, 0, len(values) - 1)
    shares = np.divide(away, away[ends], out=np.zeros(len(away)), where=away[ends] != 0)
    return Sweep(j, values, own, ends.tolist(), shares.round(4).tolist())


def _designs(analysis: Analysis, plan: Plan) -> Floats:
    moves = plan.moves + plan.checks
    x = np.repeat(analysis.columns["x"][[plan.trial]], len(moves), axis=0)
    for row, move in zip(x, moves, strict=True):
        for k, step in move:
            row[plan.sweeps[k].column] = plan.sweeps[k].values[step]
    return x


def _described(analysis: Analysis, plan: Plan, found: Outlook, rows: slice) -> dict[str, Any]:
    keys = [" ".join(f"{k}:{step}" for k, step in move) for move in plan.moves + plan.checks]
    return {
        "sweeps": [_values(analysis, plan.trial, sweep) for sweep in plan.sweeps],
        "moves": keys,
        "checks": len(plan.checks),
        "bands": [plain(each.bands[:, rows], digits=6) for each in found.quantities],
        "holds": [
            None if each.chances is None else plain(each.chances[rows].round(3))
            for each in found.quantities
        ],
        "chances": np.round(found.chances[rows], 3).tolist(),
        "outside": [key for key, names in zip(keys, found.outside[rows], strict=True) if names],
    }


def _values(analysis: Analysis, trial: int, sweep: Sweep) -> dict[str, Any]:
    space, j = analysis.space, sweep.column
    x = np.repeat(analysis.columns["x"][[trial]], len(sweep.values), axis=0)
    x[:, j] = sweep.values
    return {
        "name": space.names[j],
        "values": space.every_column(x)[space.names[j]],
        "places": space.to_unit(x)[:, j].round(4).tolist(),
        "ordered": not space.unordered[j],
        "own": sweep.own,
        "ends": sweep.ends,
        "shares": sweep.shares,
    }
