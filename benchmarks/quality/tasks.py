"""The test problems. RE problems are Tanabe and Ishibuchi's (2020), from jMetalPy; the named
problems come from pymoo."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from benchmarks.quality.simulator import Simulator
from benchmarks.quality.simulators import SIMULATORS
from benchmarks.quality.unseen import UNSEEN
from mrbh_asktell import Problem

MAIN = "RE21 RE24 RE33 RE34 RE35 RE37 shifted-zdt1 shifted-zdt3 welded_beam truss2d osy carside"
SUITES = {
    "simulators": list(SIMULATORS),
    "formulas": [f"{name}+formulas" for name in SIMULATORS],
    "skewed": [f"{name}+skewed" for name in SIMULATORS],
    "unseen": [name + form for form in ("", "+formulas") for name in UNSEEN],
    "main": MAIN.split(),
    "failing": ["shifted-zdt1/beside", "shifted-zdt1/cut", "RE21/cut", "RE37/cut", "truss2d/cut"],
    "blunt": [
        f"{name}+{form}"
        for form in ("flag", "penalty")
        for name in ("welded_beam", "osy", "carside", "tnk")
    ],
}
SIMULATED = ("simulators", "formulas", "skewed", "unseen")


@dataclass(frozen=True)
class Task:
    """`evaluate` maps (n, d) designs to rows: m objectives, then c constraints. NaN is a crash."""

    lower: np.ndarray
    upper: np.ndarray
    m: int
    c: int
    evaluate: Callable
    simulator: Simulator | None = None  # if we are told its raw responses and its formulas

    def results(self, x, rows):
        """What we are told of designs whose objectives and constraints are `rows`."""
        if self.simulator is None:
            return rows
        responses = self.simulator.responses(x).items()
        return [
            {n: v[i] if v.shape[1] > 1 else v[i, 0] for n, v in responses} for i in range(len(x))
        ]

    def problem(self):
        box = Problem.box(self.lower, self.upper, self.m, self.c)
        if self.simulator is None:
            return box
        widths = {n: v.shape[1] for n, v in self.simulator.responses(self.upper[None]).items()}
        return Problem(
            box.variables,
            box.objectives,
            [name for name, width in widths.items() if width == 1],
            [f"{limit} <= 0" for limit in self.simulator.limits],
            series=[name for name, width in widths.items() if width > 1],
            formulas=dict(zip(box.objectives, self.simulator.objectives, strict=True)),
        )


@cache
def load(name):
    if make := (SIMULATORS | UNSEEN).get(name.removesuffix("+formulas")):
        return _from_simulator(make(), name.endswith("+formulas"))
    if "/" in name:
        base, region = name.split("/")
        return _failing(load(base), region)
    if "+" in name:
        base, form = name.split("+")
        return _skewed(load(base)) if form == "skewed" else _blunt(load(base), form)
    if name.startswith("shifted-zdt"):
        return _shifted_zdt(30 if name.endswith("-30") else 12, wavy="zdt3" in name)
    return _from_jmetal(name) if name.startswith("RE") else _from_pymoo(name)


def _from_simulator(simulator, with_formulas):
    sizes = len(simulator.objectives), len(simulator.limits)
    task = Task(
        simulator.lower, simulator.upper, *sizes, lambda x: np.hstack(simulator.evaluate(x))
    )
    return replace(task, simulator=simulator if with_formulas else None)


def _skewed(task, seed=0):
    """The same front, with its designs moved off the middle and like ranges made unlike."""
    rng, d = np.random.default_rng(seed), len(task.lower)
    powers, widths = 2.5 ** rng.choice([-1, 1], d), rng.uniform(1, 2, d)

    def evaluate(x):
        shares = (x / widths).clip(0, 1) ** powers
        return task.evaluate(task.lower + shares * (task.upper - task.lower))

    return replace(task, lower=np.zeros(d), upper=widths, evaluate=evaluate)


def _shifted_zdt(d, wavy):
    """ZDT1 or ZDT3 with the optimum moved inside the box, so that clipping cannot find it."""
    centre = np.linspace(0.2, 0.8, d - 1)

    def evaluate(x):
        first = x[:, 0]
        distance = 1 + 3 * np.square(x[:, 1:] - centre).sum(axis=1)
        second = distance - np.sqrt(first * distance) - wavy * first * np.sin(10 * np.pi * first)
        return np.column_stack([first, second])

    return Task(np.zeros(d), np.ones(d), 2, 0, evaluate)


def _failing(task, region):
    """Crashes in a third of the box: right beside the front, or behind a plane that cuts it."""
    d = len(task.lower)
    direction = np.eye(d)[8] if region == "beside" else np.random.default_rng(1).normal(size=d)
    edge = np.quantile(np.random.default_rng(0).random((100_000, d)) @ direction, 2 / 3)

    def evaluate(x):
        crashes = (x - task.lower) / (task.upper - task.lower) @ direction > edge
        return np.where(crashes[:, None], np.nan, task.evaluate(x))

    return replace(task, evaluate=evaluate)


def _blunt(task, form):
    """Tells only whether each constraint is broken, or hides them all behind a penalty of 9999."""

    def evaluate(x):
        objectives, constraints = np.hsplit(task.evaluate(x), [task.m])
        if form == "flag":
            return np.hstack([objectives, constraints > 0])
        return np.where((constraints > 0).any(axis=1, keepdims=True), 9999, objectives)

    return replace(task, c=task.c if form == "flag" else 0, evaluate=evaluate)


def _penalized(rows):
    return np.where(np.isfinite(rows), rows, 1e12)


def _from_jmetal(name):
    from jmetal.problem.multiobjective import re

    source = getattr(re, name)()
    solution = source.create_solution()

    def objectives(design):
        solution.variables = list(design)
        return list(source.evaluate(solution).objectives)

    def evaluate(x):
        with np.errstate(all="ignore"):
            return _penalized(np.array([objectives(design) for design in x], dtype=float))

    bounds = np.array([source.lower_bound, source.upper_bound], dtype=float)
    return Task(*bounds, source.number_of_objectives(), 0, evaluate)


def _from_pymoo(name):
    from pymoo.problems import get_problem

    source = get_problem(name)

    def evaluate(x):
        with np.errstate(all="ignore"):
            return _penalized(np.hstack(source.evaluate(x, return_values_of=["F", "G"])))

    bounds = np.array([source.xl, source.xu], dtype=float)
    return Task(*bounds, source.n_obj, source.n_ieq_constr, evaluate)
