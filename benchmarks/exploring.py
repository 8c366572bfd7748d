"""How well the whole box is predicted after 60 runs of `explore`, and after 60 Sobol points.

python -m benchmarks.exploring [--seeds 100 101 ...]
"""

import argparse
import logging

import numpy as np
from scipy.stats import qmc

from benchmarks.common import in_parallel, print_table
from benchmarks.knowledge import spend
from benchmarks.quality.simulators import SIMULATORS
from benchmarks.quality.tasks import load
from mrbh_asktell import Optimizer

RUNS, PROBES = 60, 300


def misfit(optimizer, task):
    """The mean error of each raw response over its mean deviation, averaged over the responses."""
    x = np.random.default_rng(0).uniform(task.lower, task.upper, (PROBES, len(task.lower)))
    predictions, shares = optimizer.predict(x), []
    for name, truth in task.simulator.responses(x).items():
        predicted = np.array([each.mean[name] for each in predictions]).reshape(truth.shape)
        rows = np.isfinite(truth).all(axis=1)
        spread = np.abs(truth[rows] - np.median(truth[rows], axis=0)).mean()
        shares.append(np.abs(predicted - truth)[rows].mean() / spread)
    return np.mean(shares)


def compared(name, seed):
    logging.disable(logging.WARNING)  # the probes lie outside the data
    task = load(f"{name}+formulas")
    explored = spend(Optimizer(task.problem(), "explore", seed, RUNS), task)
    unit = qmc.Sobol(len(task.lower), rng=np.random.default_rng(seed)).random(64)[:RUNS]
    x = qmc.scale(unit, task.lower, task.upper)
    (filled := Optimizer(task.problem())).add(x, task.results(x, None))
    return misfit(explored, task), misfit(filled, task)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(100, 103))
    seeds = parser.parse_args().seeds
    found = in_parallel(compared, [(name, seed) for name in SIMULATORS for seed in seeds])
    explore, sobol = np.reshape(found, (len(SIMULATORS), -1, 2)).mean(axis=1).T
    rows = [["explore", *explore], ["Sobol", *sobol], ["Ratio", *(explore / sobol)]]
    print_table(["", *SIMULATORS], rows, digits=2)


if __name__ == "__main__":
    main()
