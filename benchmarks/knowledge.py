"""What it saves to start from today's design or from an earlier study, and what a wrong one costs.

python -m benchmarks.knowledge savings [--seeds 100 101 ...]
python -m benchmarks.knowledge risks
"""

import argparse
from dataclasses import replace

import numpy as np

from benchmarks.common import RESULTS, in_parallel, kept, print_table
from benchmarks.quality import score
from benchmarks.quality.tasks import load
from mrbh_asktell import Optimizer, Problem

NAMES = ["opf30", "airfoil", "tower", "coating", "controller", "antenna"]
SHIFT, BIAS = 0.03, 0.03


def earlier(simulator):
    """Before its model was changed: variables and responses are all a little off."""
    rng, width = np.random.default_rng(0), simulator.upper - simulator.lower
    offsets = SHIFT * rng.uniform(-1, 1, len(width))
    names = simulator.responses((simulator.lower + width / 2)[None])
    scales = {name: 1 + BIAS * rng.uniform(-1, 1) for name in names}

    def simulate(x):
        unit = (x - simulator.lower) / width
        responses = simulator.responses(x + 4 * unit * (1 - unit) * offsets * width)
        return {name: scales[name] * values for name, values in responses.items()}

    return replace(simulator, simulate=simulate)


def misleading(simulator):
    """Every variable is turned round."""
    return replace(
        simulator, simulate=lambda x: simulator.responses(simulator.lower + simulator.upper - x)
    )


def spend(optimizer, task):
    while batch := optimizer.ask(10):
        optimizer.tell(batch, task.results(batch.x, None))
    return optimizer


def old_study(name, change):
    """One for each simulator, of 200 runs."""
    path, task = RESULTS / f"knowledge/{name}-{change.__name__}.json", load(f"{name}+formulas")
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        optimizer = Optimizer(task.problem(), seed=0, budget=200)
        spend(optimizer, replace(task, simulator=change(task.simulator))).save(path)
    return Optimizer.load(path)


def starting(problem, design):
    variables = {n: v.model_copy(update={"start": design[n]}) for n, v in problem.variables.items()}
    return Problem(**dict(problem) | {"variables": variables})


def shortfalls(name, way, budget, seed):
    """After 30 runs, and after all."""
    task = load(f"{name}+formulas")

    def designs():
        problem = task.problem()
        if way == "start":
            problem = starting(problem, old_study(name, earlier).pick().params)
        elif way == "a poor corner":
            problem = starting(
                problem, dict(zip(problem.variables, task.lower.tolist(), strict=True))
            )
        optimizer = Optimizer(problem, seed=seed, budget=budget)
        if change := {"learn_from": earlier, "a misleading study": misleading}.get(way):
            optimizer.learn_from(old_study(name, change))
        return spend(optimizer, task).trials().x

    rows = task.evaluate(kept(f"knowledge/{name}-{way}-{budget}-{seed}", designs))
    return score.shortfall(name, rows[:30]), score.shortfall(name, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=["savings", "risks"])
    parser.add_argument("--seeds", type=int, nargs="+", default=range(100, 105))
    options = parser.parse_args()
    savings = options.suite == "savings"
    ways = [
        "nothing",
        *(["start", "learn_from"] if savings else ["a poor corner", "a misleading study"]),
    ]
    budget, rows = 60 if savings else 200, []
    in_parallel(_prepare, [(name, earlier if savings else misleading) for name in NAMES])
    for way in ways:
        jobs = [(name, way, budget, seed) for name in NAMES for seed in options.seeds]
        found = np.reshape(in_parallel(shortfalls, jobs), (len(NAMES), -1, 2)).mean(axis=1)
        rows.append([way, *found[:, 1].tolist(), *found.mean(axis=0)[::-1].tolist()])
    print_table(["From", *NAMES, f"Mean after {budget}", "Mean after 30"], rows, digits=2)


def _prepare(name, change):
    old_study(name, change)


if __name__ == "__main__":
    main()
