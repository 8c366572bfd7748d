"""The power-system examples, against their known optima.

python -m benchmarks.engineering [dispatch] [feeder]
"""

import sys

import numpy as np

from benchmarks.common import in_parallel, kept, print_table
from benchmarks.quality import methods, score
from benchmarks.quality.tasks import Task
from examples.dispatch import dispatch as dispatch_example
from examples.feeder import feeder as feeder_example
from mrbh_asktell import Failure, Optimizer

KNOWN_ENDS, LEAST_LOSS = np.array([600.111, 0.194203]), 71.457
FEEDER_BOX = np.array([[LEAST_LOSS, 0], [202.677, 3000]])  # from the best to no generators' loss


def _dispatch_run(seed):
    optimizer = dispatch_example.optimize(seed)
    imbalance = np.abs(optimizer.trials().x.sum(axis=1) - dispatch_example.DEMAND).max()
    return imbalance, *(100 * np.abs(optimizer.front().y.min(axis=0) / KNOWN_ENDS - 1))


def dispatch():
    runs = np.array(in_parallel(_dispatch_run, [(seed,) for seed in range(10)]))
    rows = [
        ["Largest imbalance of any design, p.u.", f"{runs[:, 0].max():.0e}"],
        ["Seeds with both ends within 0.1 %", int((runs[:, 1:] <= 0.1).all(axis=1).sum())],
        ["Worst miss of the cost end, %", runs[:, 1].max()],
        ["Worst miss of the emission end, %", runs[:, 2].max()],
    ]
    print_table(["Dispatch, 200 evaluations, 10 seeds", "Measured"], rows, 2)


def _flows(x):
    rows = []
    for design in np.rint(x).astype(int).tolist():
        try:
            params = dict(zip(feeder_example.PROBLEM.variables, design, strict=True))
            rows.append(list(feeder_example.simulate(params).values()))
        except Failure:
            rows.append([np.nan] * 3)
    return np.array(rows)


def _feeder_run(method, seed):
    def nsga2():
        task = Task(
            np.r_[[1.51] * 3, [0] * 3], np.r_[[33.49] * 3, [2000] * 3], 2, 1, _flows_as_rows
        )
        return methods.evaluated(methods.PEERS["nsga2"], task, 500, 10, seed)

    if method == "nsga2":
        front = score.feasible(kept(f"feeder/nsga2-{seed}", nsga2), 2)
    else:
        problem = feeder_example.PROBLEM
        if method == "guided, buses in order":
            rules = [*problem.constraints, "bus1 < bus2 < bus3"]
            problem = problem.model_copy(update={"constraints": rules})
        optimizer = Optimizer(problem, seed=seed, budget=500)
        while batch := optimizer.ask(10):
            optimizer.tell(batch.ids, _flows(batch.x))
        front = optimizer.front().y[:, :2]
    return front[:, 0].min(), score.volume(front, *FEEDER_BOX)


def _flows_as_rows(x):
    return _flows(x) * [1, 1, -1] + [0, 0, 0.95]


def feeder():
    names = ("guided", "guided, buses in order", "nsga2")
    runs = in_parallel(_feeder_run, [(name, seed) for name in names for seed in range(5)])
    medians = np.median(np.reshape(runs, (len(names), 5, 2)), axis=1)
    rows = [
        [name, loss, 100 * (loss / LEAST_LOSS - 1), volume]
        for name, (loss, volume) in zip(names, medians, strict=True)
    ]
    print_table(
        ["Feeder, 500 flows, 5 seeds", "Least loss, kW", "Above the best, %", "Hypervolume"],
        rows,
        4,
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (dispatch, feeder)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
