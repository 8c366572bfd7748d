"""One run of one method on one problem, kept on disk and scored."""

import numpy as np

from benchmarks.common import kept
from benchmarks.quality import methods, score
from benchmarks.quality.ablation import ABLATIONS
from benchmarks.quality.tasks import load

METHODS = methods.OURS | ABLATIONS | methods.PEERS


def rows_of(method, name, budget, seed, noise=0.0, fresh=False):
    def compute():
        ideal, nadir, _ = score.reference(name)
        batch = 10 if budget <= 200 else 20
        scatter = noise * (nadir - ideal)
        return methods.evaluated(METHODS[method], load(name), budget, batch, seed, scatter)

    if method in methods.PEERS:  # they have no use for formulas
        name = name.removesuffix("+formulas")
    key = f"runs/{name}/{method}-{budget}-{noise:g}-{seed}"
    return kept(key, compute, fresh and method not in methods.PEERS)


def measure(method, name, budget, seed, noise, fresh):
    rows = rows_of(method, name, budget, seed, noise, fresh)
    crashes = np.isnan(rows[budget // 2 :, 0]).mean()
    return score.shortfall(name, rows), crashes, score.distance(name, rows)
