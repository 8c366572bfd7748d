"""Table 2 of Chen and Cheng (2013) through the public interface, beside pymoo's NSGA-II.

python -m benchmarks.paper [SEEDS]

NSGA-II and the variants of the swarm get a third of the seeds.
"""

import sys

import moocore
import numpy as np
from scipy.spatial import KDTree

from benchmarks.common import in_parallel, print_table
from mrbh_asktell import Optimizer, Problem, Swarm
from mrbh_asktell.pareto.elimination import next_swarm

EVALUATIONS, SIZE = 25_000, 100
PAPER_GAMMA = [0.00014, 0.00014, 0.00015, 0.00008, 0.00061, 0.00017]
PAPER_DELTA = ["", "", 0.15895, 0.15626, 0.4214, 0.16289]
METHODS = {
    "swarm": Swarm(),
    "no black hole": Swarm(capture_probability=0),
    "no SE": Swarm(stepwise_elimination=False),
    "beta 0.1": Swarm(mutation_step=0.1),
    "NSGA-II": None,
}


def sch(x):
    return np.hstack([x**2, (x - 2) ** 2])


def fon(x):
    return 1 - np.exp(-np.stack([((x + s / 3**0.5) ** 2).sum(axis=1) for s in (-1, 1)], axis=1))


def zdt(number):
    def evaluate(x):
        first, rest = x[:, 0], x[:, 1:]
        g = 1 + 9 * rest.mean(axis=1)
        if number == 4:
            g = 91 + (rest**2 - 10 * np.cos(4 * np.pi * rest)).sum(axis=1)
        shape = 1 - (first / g) ** (2 if number == 2 else 0.5)
        if number == 3:
            shape -= first / g * np.sin(10 * np.pi * first)
        return np.column_stack([first, g * shape])

    return evaluate


# name: function, lower and upper bounds, and the two ends of the optimal designs' line
PROBLEMS = {
    "SCH": (sch, [-1e3], [1e3], [0], [2]),
    "FON": (fon, [-4] * 3, [4] * 3, [-(3**-0.5)] * 3, [3**-0.5] * 3),
    **{f"ZDT{n}": (zdt(n), [0] * 30, [1] * 30, [0] * 30, [1] + [0] * 29) for n in (1, 2, 3)},
    "ZDT4": (zdt(4), [0] + [-5] * 9, [1] + [5] * 9, [0] * 10, [1] + [0] * 9),
}


def swarm_run(name, settings, seed, evaluations=EVALUATIONS):
    evaluate, lower, upper, *_ = PROBLEMS[name]
    optimizer = Optimizer(Problem.box(lower, upper, 2), settings, seed, evaluations)
    while batch := optimizer.ask(SIZE):
        optimizer.tell(batch.ids, evaluate(batch.x))
    return optimizer


def nsga2_run(name, seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem as PymooProblem
    from pymoo.optimize import minimize

    evaluate, lower, upper, *_ = PROBLEMS[name]

    class Wrapped(PymooProblem):
        def _evaluate(self, x, out, *_, **__):
            out["F"] = evaluate(x)

    problem = Wrapped(len(lower), 2, xl=np.array(lower, float), xu=np.array(upper, float))
    return minimize(problem, NSGA2(pop_size=SIZE), ("n_eval", EVALUATIONS), seed=seed).F


def last_swarm(optimizer):
    """The paper's own output: the non-dominated survivors of the last generation."""
    swarm = np.empty((0, 2))
    for children in optimizer.trials().y.reshape(-1, SIZE, 2):
        pool = np.vstack([swarm, children])
        stepwise = optimizer.strategy.stepwise_elimination
        survivors, leaders = next_swarm(pool, np.zeros(len(pool)), SIZE, stepwise)
        swarm = pool[survivors]
    return swarm[:leaders]


def true_front(name):
    evaluate, _, _, start, end = PROBLEMS[name]
    along = np.linspace(0, 1, 200_001) ** (2 if name.startswith("ZDT") else 1)
    front = moocore.filter_dominated(evaluate(start + along[:, None] * np.subtract(end, start)))
    return front[front[:, 0].argsort()]


def delta(points, front):
    """Deb's measure of spread."""
    points = points[points[:, 0].argsort()]
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    ends = np.linalg.norm(points[[0, -1]] - front[[0, -1]], axis=1).sum()
    return (ends + np.abs(steps - steps.mean()).sum()) / (ends + steps.sum())


def measure(name, method, seeds):
    front, figures = true_front(name), []
    tree = KDTree(front, compact_nodes=False, balanced_tree=False)
    for seed in range(seeds):
        if METHODS[method] is None:
            chosen = final = nsga2_run(name, seed)
        else:
            optimizer = swarm_run(name, METHODS[method], seed)
            chosen, final = optimizer.front(size=SIZE).y, last_swarm(optimizer)
        distances = tree.query(chosen)[0]
        root_sum_square = np.linalg.norm(distances) / len(distances)
        figures.append(
            [root_sum_square, distances.mean(), delta(chosen, front), delta(final, front)]
        )
    return np.mean(figures, axis=0)


def main(seeds):
    jobs = [
        (name, method, seeds if method == "swarm" else -(-seeds // 3))
        for method in METHODS
        for name in PROBLEMS
    ]
    figures = np.reshape(in_parallel(measure, jobs), (len(METHODS), len(PROBLEMS), -1))
    titles = ("Gamma, root-sum-square", "Gamma, mean", "Delta of 100", "Delta, last swarm")
    published = {0: PAPER_GAMMA, 2: PAPER_DELTA}
    for i, title in enumerate(titles):
        rows = [[method, *row] for method, row in zip(METHODS, figures[:, :, i], strict=True)]
        print_table(
            [title, *PROBLEMS], rows + [["paper", *published[i]] for _ in published.keys() & {i}]
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
