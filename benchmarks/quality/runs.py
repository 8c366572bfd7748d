"""One run of one method on one problem, kept on disk and scored."""

import numpy as np

from benchmarks.common import kept
from benchmarks.quality import methods, score
from benchmarks.quality.ablation import ABLATIONS
from benchmarks.quality.tasks import load

METHODS = methods.OURS | ABLATIONS | methods.PEERS


def rows_of(method, name, budget, seed, fresh=False):
    def compute():
        batch = 10 if budget <= 200 else 20
        return methods.evaluated(METHODS[method], load(name), budget, batch, seed)

    if method in methods.PEERS:  # they have no use for formulas
        name = name.removesuffix("+formulas")
    key = f"runs/{name}/{method}-{budget}-{seed}"
    return kept(key, compute, fresh and method not in methods.PEERS)


def measure(method, name, budget, seed, fresh):
    rows = rows_of(method, name, budget, seed, fresh)
    crashes = np.isnan(rows[budget // 2 :, 0]).mean()
    return score.shortfall(name, rows), crashes, score.distance(name, rows)
