"""Draws shortfall against evaluations on the nine simulators.

python -m benchmarks.curves docs/shortfall.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import in_parallel
from benchmarks.quality import score
from benchmarks.quality.runs import rows_of
from benchmarks.quality.tasks import SUITES

SEEDS, BUDGET = range(100, 105), 200
COUNTS = np.arange(10, BUDGET + 1, 10)
LINES = {  # label: method, suite, colour
    "mrbh, as a black box": ("guided", "simulators", "#56B4E9"),
    "mrbh, with formulas": ("guided", "formulas", "#0072B2"),
}
RECORDED = {"pymoo NSGA-II": ("pymoo-nsga2", "s"), "Optuna TPE": ("optuna-tpe", "o")}


def curve(method, name, seed):
    rows = rows_of(method, name, BUDGET, seed)
    return [score.shortfall(name, rows[:count]) for count in COUNTS]


def main(path):
    figure = Figure((6.4, 4), layout="constrained")
    panel = figure.subplots()
    for label, (method, suite, colour) in LINES.items():
        runs = in_parallel(
            curve, [(method, name, seed) for name in SUITES[suite] for seed in SEEDS]
        )
        panel.plot(COUNTS, np.mean(runs, axis=0), color=colour, label=label, linewidth=2)
    for label, (peer, marker) in RECORDED.items():
        scores = [score.record(name)["peers"][str(BUDGET)][peer] for name in SUITES["simulators"]]
        panel.plot(BUDGET, np.mean(scores), marker, label=f"{label}, recorded")
    panel.set(xlabel="simulator runs", ylabel="share of the hypervolume missed (lower is better)")
    panel.set_ylim(0, 1)
    panel.grid(alpha=0.3)
    panel.legend(frameon=False, fontsize=9)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main(sys.argv[1])
