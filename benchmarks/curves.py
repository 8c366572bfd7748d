"""Draws shortfall against evaluations, and finds how many runs NSGA-II needs to match our 200.

python -m benchmarks.curves docs/shortfall.png
"""

import sys
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import geometric_mean, in_parallel, kept
from benchmarks.quality import methods, score
from benchmarks.quality.runs import rows_of
from benchmarks.quality.tasks import SUITES, load

SEEDS, LONG_RUN = range(100, 105), 30_000
LINES = {  # method: label, colour, evaluations
    "guided": ("mrbh, guided", "#0072B2", 1000),
    "swarm": ("mrbh, swarm", "#56B4E9", 1000),
    "tpe": ("Optuna TPE", "#009E73", 1000),
    "nsga2": ("pymoo NSGA-II", "#E69F00", 1000),
    "long": ("pymoo NSGA-II, population 100", "#D55E00", LONG_RUN),
}


def counts(budget):
    return np.unique(np.r_[np.geomspace(20, budget, 30).round(), 200].astype(int))


def curve(method, name, seed):
    budget = LINES[method][2]
    if method == "long":
        nsga2 = partial(methods.pymoo, "nsga2", population=100)
        run = partial(methods.evaluated, nsga2, load(name), budget, 100, seed)
        rows = kept(f"runs/{name}/long-{seed}", run)
    else:
        rows = rows_of(method, name, budget, seed)
    return [score.shortfall(name, rows[:count]) for count in counts(budget)]


def main(path):
    figure, names, curves = Figure((6.4, 4), layout="constrained"), SUITES["main"], {}
    panel = figure.subplots()
    for method, (label, colour, budget) in LINES.items():
        seeds = SEEDS[:3] if method == "long" else SEEDS
        runs = in_parallel(curve, [(method, name, seed) for name in names for seed in seeds])
        medians = np.median(np.reshape(runs, (len(names), len(seeds), -1)), axis=1)
        curves[method] = np.array(list(map(geometric_mean, medians.T)))
        panel.loglog(counts(budget), curves[method], color=colour, label=label, linewidth=2)
    panel.set(xlabel="simulator runs", ylabel="share of the hypervolume missed (lower is better)")
    panel.grid(alpha=0.3)
    panel.legend(frameon=False, fontsize=9)
    figure.savefig(path, dpi=110)
    ours = geometric_mean(
        [
            np.median([score.shortfall(n, rows_of("guided", n, 200, s)) for s in SEEDS])
            for n in names
        ]
    )
    needed = np.interp(
        -np.log(ours), -np.log(curves["long"]), np.log(counts(LONG_RUN)), right=np.inf
    )
    print(f"NSGA-II matches the guided strategy's 200 runs after {np.exp(needed):,.0f}.")


if __name__ == "__main__":
    main(sys.argv[1])
