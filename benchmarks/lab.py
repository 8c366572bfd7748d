"""What a lab gains from late results, from estimates under noise, and from choices' properties.

python -m benchmarks.lab [late] [noise] [choices]
"""

import sys

import moocore
import numpy as np

from benchmarks.common import geometric_mean, in_parallel, print_table
from benchmarks.quality import score
from benchmarks.quality.tasks import load
from mrbh_asktell import Optimizer, Problem

SEEDS = range(100, 110)
LAG, BATCH = 3, 8


def _late_run(name, at_once, seed):
    """The second objective comes three batches late; the rest is told at once, or with it."""
    task, batches = load(name), []
    optimizer = Optimizer(task.problem(), seed=seed, budget=80)
    while batch := optimizer.ask(BATCH):
        batches.append((batch, rows := task.evaluate(batch.x)))
        if at_once:
            optimizer.tell(
                batch, np.where(np.arange(rows.shape[1]) == 1, np.nan, rows), partial=True
            )
        if len(batches) > LAG:
            optimizer.tell(*batches[-1 - LAG])
    return score.shortfall(name, np.vstack([rows for _, rows in batches]))


def late():
    names = ("RE21", "shifted-zdt1", "welded_beam", "tower")
    runs = in_parallel(
        _late_run, [(n, way, s) for n in names for way in (False, True) for s in SEEDS]
    )
    medians = np.median(np.reshape(runs, (len(names), 2, -1)), axis=2)
    rows = [[name, *row] for name, row in zip(names, medians, strict=True)]
    rows.append(["**Geometric mean**", *map(geometric_mean, medians.T)])
    print_table(["Shortfall at 80 runs", "Waiting", "Telling at once"], rows)


def noisy_study(name, seed, budget=100):
    """The optimizer, and the noise: a tenth of each objective's range on the reference front, and
    of each constraint's range over the box, less its outer twentieths."""
    task, rng, (ideal, nadir, _) = load(name), np.random.default_rng(seed), score.reference(name)
    sample = task.evaluate(
        np.random.default_rng(0).uniform(task.lower, task.upper, (2000, len(task.lower)))
    )
    noise = (
        0.1
        * np.r_[
            nadir - ideal, np.ptp(np.quantile(sample[:, task.m :], [0.05, 0.95], axis=0), axis=0)
        ]
    )
    optimizer = Optimizer(
        task.problem().model_copy(update={"noisy": True}), seed=seed, budget=budget
    )
    while batch := optimizer.ask(10):
        optimizer.tell(
            batch, task.evaluate(batch.x) + noise * rng.standard_normal((len(batch), len(noise)))
        )
    return optimizer, noise


def _noisy_run(name, seed):
    task, (optimizer, _) = load(name), noisy_study(name, seed)
    figures = []
    for noisy in (True, False):
        optimizer.update(optimizer.problem.model_copy(update={"noisy": noisy}))
        if not optimizer.front():
            figures += [0, 0]
            continue
        pick = task.evaluate(np.array([list(optimizer.pick().params.values())]))
        figures += [
            len(score.feasible(pick, task.m)),
            1 - score.shortfall(name, task.evaluate(optimizer.front().x)),
        ]
    return figures


def noise():
    names = ("srn", "tnk", "tower")
    runs = np.reshape(
        in_parallel(_noisy_run, [(n, s) for n in names for s in SEEDS]), (len(names), -1, 4)
    )
    rows = [
        [n, *each[:, ::2].sum(axis=0), *np.median(each[:, 1::2], axis=0)]
        for n, each in zip(names, runs, strict=True)
    ]
    header = [
        "Picks truly feasible, of 10: estimated",
        "measured",
        "True hypervolume: estimated",
        "measured",
    ]
    print_table(["100 noisy runs", *header], rows)


def _beams(material, x):
    """Cost against sag of a bar. Stiff materials tend to be dense and dear, with exceptions."""
    stiffness, density, price = material.T
    area = x[:, 0] * x[:, 1]
    return np.column_stack(
        [
            np.log(area * density * price),
            -np.log(stiffness * area * x[:, 1] ** 2) + x[:, 1] / x[:, 0],
        ]
    )


def _choices_run(with_properties, seed):
    rng = np.random.default_rng(seed)
    materials = np.exp(rng.normal(0, 0.5, (200, 1)) + rng.normal(0, 0.4, (200, 3)))
    choices = {
        f"m{i}": dict(zip(("E", "rho", "price"), row, strict=True))
        for i, row in enumerate(materials.tolist())
    }
    variables = {
        "material": {"choices": choices if with_properties else list(choices)},
        "w": (1, 3),
        "h": (1, 3),
    }
    optimizer = Optimizer(Problem(variables, {"cost": "min", "sag": "min"}), seed=seed, budget=100)
    while batch := optimizer.ask(10):
        optimizer.tell(batch, _beams(materials[batch.x[:, 0].astype(int)], batch.x[:, 1:]))
    grid = np.reshape(np.meshgrid(*[np.linspace(1, 3, 41)] * 2), (2, -1)).T
    front = moocore.filter_dominated(np.vstack([_beams(each[None], grid) for each in materials]))
    ends = front.min(axis=0), front.max(axis=0)
    return 1 - score.volume(optimizer.front().y, *ends) / score.volume(front, *ends)


def choices():
    runs = in_parallel(_choices_run, [(way, seed) for way in (False, True) for seed in SEEDS])
    header = ["200 materials, 100 runs", "Names only", "With properties"]
    print_table(header, [["Shortfall", *np.median(np.reshape(runs, (2, -1)), axis=1)]])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (late, noise, choices)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
