"""Prints the median shortfall of each method on each problem of a suite.

    python -m benchmarks.quality main --budget 200

Runs are kept in benchmarks/results, so the peers run once; --fresh runs our own methods again.
Peers' scores that references.json has on record are shown too.
"""

import argparse

import numpy as np

from benchmarks.common import geometric_mean, in_parallel, print_table
from benchmarks.quality import score
from benchmarks.quality.runs import METHODS, measure
from benchmarks.quality.tasks import SUITES


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--budget", type=int, default=200)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=100, help="tuning used seeds below 100")
    parser.add_argument("--noise", type=float, default=0.0, help="a share of the front's range")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["guided"])
    parser.add_argument("--without", nargs="+", default=[], help="problems to leave out")
    parser.add_argument("--fresh", action="store_true")
    options = parser.parse_args()

    names = [n for n in SUITES[options.suite] if n.partition("+")[0] not in options.without]
    jobs = [
        (method, name, options.budget, options.first_seed + seed, options.noise, options.fresh)
        for name in names
        for method in options.methods
        for seed in range(options.seeds)
    ]
    results = np.reshape(in_parallel(measure, jobs), (len(names), len(options.methods), -1, 3))
    shortfalls, crashes, distances = np.median(results, axis=2).transpose(2, 0, 1)
    plain = not options.noise and options.suite != "blunt"
    recorded = [
        score.record(n).get("peers", {}).get(str(options.budget), {}) if plain else {}
        for n in names
    ]
    peers = sorted({peer for each in recorded for peer in each})
    table = np.hstack(
        [
            shortfalls,
            np.reshape([[e.get(p, np.nan) for p in peers] for e in recorded], (len(names), -1)),
        ]
    )
    rows = [[name, *row] for name, row in zip(names, table, strict=True)]
    rows.append(["**Geometric mean**", *map(geometric_mean, table.T)])
    print_table(["Problem", *options.methods, *(f"{peer}, recorded" for peer in peers)], rows)
    if crashes.any():
        rows = [[name, *row] for name, row in zip(names, crashes, strict=True)]
        print_table(["Share of the second half that failed", *options.methods], rows)
    if (unscored := np.median(shortfalls, axis=1) == 1).any():
        rows = [[names[i], *distances[i]] for i in np.flatnonzero(unscored)]
        print_table(["Distance to the ideal point", *options.methods], rows)


if __name__ == "__main__":
    main()
