"""What derivatives save: the front after 200 runs with them, without them, and by SLSQP.

python -m benchmarks.gradients [--seeds 5] [--methods with without slsqp wrong] [--tasks ...]
"""

import argparse
import contextlib
import time
from functools import cache

import numpy as np
from scipy import optimize

from benchmarks.common import kept, print_table
from benchmarks.quality import score
from benchmarks.quality.tasks import load
from mrbh_asktell import Optimizer, Problem

TASKS = ("opf30", "opf118", "airfoil", "tower", "coating", "antenna")
BUDGET, BATCH, FIRST_SEED = 200, 10, 100


def derivatives(name, x):
    """By response, (elements, d): what an adjoint solver would return. They cost no runs."""
    simulator = load(f"{name}+formulas").simulator
    if name == "opf118":  # its own Jacobian is fifty times quicker
        from examples.power_flow import ieee118

        found = ieee118.simulate(dict(zip(ieee118.PROBLEM.variables, x, strict=True)))["gradients"]
        found["slack"] /= ieee118.GEN[ieee118.IS_SLACK, 8]
        return {key: np.atleast_2d(each) for key, each in found.items()}
    inward = np.where(x > (simulator.lower + simulator.upper) / 2, -1, 1)
    step = 1e-6 * (simulator.upper - simulator.lower) * inward
    responses = simulator.responses(np.vstack([x, x + np.diag(step)]))
    return {key: (y[1:] - y[0]).T / step for key, y in responses.items()}


def ours(name, seed, sign):
    """Each run's objectives and limits; and last, the processor seconds that its ask took."""
    task = load(f"{name}+formulas")
    problem, rows = task.problem(), []
    if sign:
        problem = Problem(**dict(problem) | {"gradients": [*problem.outputs, *problem.series]})
    optimizer = Optimizer(problem, seed=seed, budget=BUDGET)
    for _ in range(BUDGET // BATCH):
        began = time.process_time()
        batch = optimizer.ask(BATCH)
        seconds, values = time.process_time() - began, task.evaluate(batch.x)
        rows.append(np.c_[values, np.full(BATCH, seconds)])
        gradients = [
            {key: sign * each for key, each in derivatives(name, x).items()}
            if sign and np.isfinite(row).all()
            else None
            for x, row in zip(batch.x, values, strict=True)
        ]
        optimizer.tell(batch.ids, task.results(batch.x, values), gradients=gradients)
    return np.vstack(rows)


class _SpentError(Exception):
    pass


def slsqp(name, seed):
    """Nine weighted sums share the budget, each from where the last one ended, the first from near
    the middle. It is told the front's range, and sees each objective and limit as one number."""
    task, (ideal, nadir, _), rows = load(f"{name}+formulas"), score.reference(name), []
    simulator, width = task.simulator, task.upper - task.lower

    @cache
    def at(*unit):
        if len(rows) >= limit:
            raise _SpentError
        x, steps = (
            task.lower + np.clip(unit, 0, 1) * width,
            1e-7 * np.eye(len(unit) + 1, len(unit), -1),
        )
        responses = simulator.responses(x[None])
        rows.append(np.hstack(simulator.judge(x[None], responses))[0])
        if not np.isfinite(rows[-1]).all():
            return np.full(len(rows[-1]), 1e9), np.zeros((len(rows[-1]), len(x)))
        moved = {k: responses[k] + steps * width @ g.T for k, g in derivatives(name, x).items()}
        both = np.hstack(simulator.judge(x + steps * width, moved))
        return both[0], (both[1:] - both[0]).T / 1e-7

    path = [np.random.default_rng(seed).uniform(0.4, 0.6, len(width))]
    limits = {
        "type": "ineq",
        "fun": lambda u: -at(*u)[0][2:] - 1e-6,
        "jac": lambda u: -at(*u)[1][2:],
    }
    for done, share in enumerate(np.linspace(0.02, 0.98, 9)):
        limit = len(rows) + (BUDGET - len(rows)) // (9 - done)
        weights = np.array([share, 1 - share]) / (nadir - ideal)
        with contextlib.suppress(_SpentError):
            optimize.minimize(
                lambda u, w=weights: (w @ (at(*u)[0][:2] - ideal), w @ at(*u)[1][:2]),
                path[-1],
                jac=True,
                method="SLSQP",
                bounds=[(0, 1)] * len(width),
                constraints=[limits] if task.c else [],
                callback=lambda u: path.append(u.copy()),
                options={"ftol": 1e-9},
            )
    return np.c_[rows, np.zeros(len(rows))]


METHODS = {
    "with": lambda name, seed: ours(name, seed, 1),
    "without": lambda name, seed: ours(name, seed, 0),
    "wrong": lambda name, seed: ours(name, seed, -1),
    "slsqp": slsqp,
}


def measure(method, name, seed, fresh):
    """The shortfall, and the seconds of the last ask."""
    rows = kept(f"gradients/{name}/{method}-{seed}", lambda: METHODS[method](name, seed), fresh)
    return score.shortfall(name, rows[:, :-1]), rows[-1, -1]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--tasks", nargs="+", default=TASKS)
    parser.add_argument("--fresh", action="store_true", help="ignore results that were kept")
    chosen = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + chosen.seeds)
    means = np.mean(
        [
            [
                [measure(m, name, seed, chosen.fresh) for name in chosen.tasks]
                for m in chosen.methods
            ]
            for seed in seeds
        ],
        axis=0,
    )
    for title, table in zip(("Shortfall", "Last ask, s"), means.transpose(2, 0, 1), strict=True):
        rows = [[m, *row, row.mean()] for m, row in zip(chosen.methods, table, strict=True)]
        print_table([title, *chosen.tasks, "Mean"], rows, 2)


if __name__ == "__main__":
    main()
