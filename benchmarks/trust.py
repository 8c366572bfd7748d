"""Whether the intervals hold, and whether a robust pick survives its tolerances.

python -m benchmarks.trust [intervals] [tolerances]
"""

import logging
import sys

import numpy as np

from benchmarks.common import in_parallel, print_table
from benchmarks.lab import SEEDS, noisy_study
from benchmarks.quality.tasks import SUITES, load
from benchmarks.quality.unseen import UNSEEN
from mrbh_asktell import Optimizer, Problem

NOISY = ("RE21", "srn", "tower")


def _coverage(name, noisy, seed):
    """Of the objectives and constraints at designs that lie 3 % of each range from the front's."""
    logging.disable(logging.WARNING)  # some of them lie outside the data
    task, rng = load(name), np.random.default_rng(seed)
    if noisy:
        optimizer, noise = noisy_study(name, seed, budget=60)
    else:
        optimizer, noise = Optimizer(task.problem(), seed=seed, budget=100), 0
        while batch := optimizer.ask(20):
            optimizer.tell(batch, task.evaluate(batch.x))
    near = (optimizer.front() or optimizer.trials()[-20:]).x
    x = near[rng.integers(len(near), size=50)] + 0.03 * (
        task.upper - task.lower
    ) * rng.standard_normal((50, near.shape[1]))
    truth = task.evaluate(x := x.clip(task.lower, task.upper))
    truth, predictions = truth + noise * rng.standard_normal(truth.shape), optimizer.predict(x)
    low, high = (
        np.array([list(getattr(p, end).values()) for p in predictions]) for end in ("low", "high")
    )
    return ((low <= truth) & (truth <= high))[~np.isnan(truth)].mean()


def intervals():
    """The widening without noise was chosen on the simulators, and not on the unseen ones."""
    cases = [(name, False) for name in [*UNSEEN, *SUITES["simulators"]]]
    cases += [(name, True) for name in NOISY]
    runs = np.reshape(
        in_parallel(_coverage, [(*case, seed) for case in cases for seed in SEEDS]),
        (len(cases), -1),
    )
    header = ["", *(name + ", noisy" * noisy for name, noisy in cases)]
    print_table(header, [["Within the 90 % interval, %", *100 * runs.mean(axis=1)]])


def _two_dips(x):
    """A sharp dip that is the deeper, and a broad one. A part must reach 0.6 to be of use."""
    sharp, broad = (
        np.square((x - centre) / width).sum(axis=1) for centre, width in ((0.25, 0.07), (0.7, 0.3))
    )
    depth = np.exp(-sharp) + 0.8 * np.exp(-broad)
    return np.column_stack([-depth, 0.6 - depth])


def _tolerant_run(name, seed):
    rng = np.random.default_rng(seed)
    if name == "tower":
        task, tolerance, budget = load("tower+formulas"), "10%", 150
        problem, evaluate, results = task.problem(), task.evaluate, task.results
    else:
        problem, tolerance, budget = Problem.box([0, 0], [1, 1], 1, 1), 0.15, 60
        evaluate, results = _two_dips, lambda _, rows: rows
    variables = {n: v.model_dump() | {"tolerance": tolerance} for n, v in problem.variables.items()}
    figures = []
    for robust in (True, False):  # the plain study knows nothing of the tolerances
        optimizer = Optimizer(
            Problem(**problem.model_dump() | {"variables": variables}) if robust else problem,
            seed=seed,
            budget=budget,
        )
        if name != "tower":  # both know of the sharp dip
            optimizer.enqueue([0.26, 0.24])
        while batch := optimizer.ask(10):
            optimizer.tell(batch, results(batch.x, evaluate(batch.x)))
        # On the tower, only the light end lies against the limit.
        pick = optimizer.pick(robust=robust, weights={"f1": 50})
        x = np.array([pick.params[n] for n in variables])
        made = x + (0.1 * x if name == "tower" else tolerance) / 3 * rng.standard_normal(
            (2000, len(x))
        )
        figures += [np.mean(evaluate(made)[:, -1] <= 0), *[pick.estimated_yield] * robust]
    return figures


def tolerances():
    names = ("tower", "two dips")
    runs = 100 * np.reshape(
        in_parallel(_tolerant_run, [(n, s) for n in names for s in SEEDS]), (2, -1, 3)
    )
    rows = [
        [
            name,
            np.median(each[:, 0]),
            each[:, 0].min(),
            np.abs(each[:, 0] - each[:, 1]).max(),
            np.median(each[:, 2]),
        ]
        for name, each in zip(names, runs, strict=True)
    ]
    print_table(
        [
            "True yield, %",
            "Robust pick: median",
            "least",
            "Largest error of its estimate",
            "Plain pick: median",
        ],
        rows,
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (intervals, tolerances)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
