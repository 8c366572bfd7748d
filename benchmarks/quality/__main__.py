"""Prints the shortfall of each method on each problem of a suite.

    python -m benchmarks.quality main --budget 200

Runs are kept in benchmarks/results, so the peers run once; --fresh runs our own methods again.
Peers' scores that references.json has on record are shown too.
"""

import argparse

import numpy as np
from scipy import stats

from benchmarks.common import geometric_mean, in_parallel, print_table
from benchmarks.quality import score
from benchmarks.quality.runs import METHODS, measure
from benchmarks.quality.tasks import SIMULATED, SUITES


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--budget", type=int, default=200)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=100, help="tuning used seeds below 100")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["guided"])
    parser.add_argument("--without", nargs="+", default=[], help="problems to leave out")
    parser.add_argument("--fresh", action="store_true")
    return parser.parse_args()


def recorded_peers(names, options):
    """Their labels, and (problems, peers) shortfalls. They ran the plain problems only."""
    plain = options.suite not in ("blunt", "skewed")
    recorded = [
        score.record(n).get("peers", {}).get(str(options.budget), {}) if plain else {}
        for n in names
    ]
    peers = sorted({peer for each in recorded for peer in each})
    table = np.array([[each.get(peer, np.nan) for peer in peers] for each in recorded])
    return [f"{peer}, recorded" for peer in peers], table


def print_shortfalls(names, shortfalls, options):
    """A user makes one study, so on the simulators a run that stalls counts in full. Elsewhere
    all runs are near the limit, and only ratios tell methods apart."""
    peers, recorded = recorded_peers(names, options)
    if options.suite in SIMULATED:
        table = np.hstack([shortfalls.mean(axis=2), recorded])
        worst = [*shortfalls.max(axis=(0, 2)), *[""] * len(peers)]
        overall = [["**Mean**", *table.mean(axis=0)], ["**Worst run**", *worst]]
    else:
        table = np.hstack([np.median(shortfalls, axis=2), recorded])
        overall = [["**Geometric mean**", *map(geometric_mean, table.T)]]
    rows = [[name, *row] for name, row in zip(names, table, strict=True)]
    print_table(["Problem", *options.methods, *peers], rows + overall)


def print_differences(shortfalls, methods):
    """Each method against the first, on the same problems and seeds."""
    differences = (shortfalls - shortfalls[:, :1]).mean(axis=0)[1:]
    rows = [
        [method, each.mean(), stats.t.ppf(0.975, len(each) - 1) * stats.sem(each)]
        for method, each in zip(methods[1:], differences, strict=True)
    ]
    print_table([f"Against {methods[0]}", "Mean difference", "Its 95 % interval, ±"], rows)


def main():
    options = parse_options()
    names = [n for n in SUITES[options.suite] if n.partition("+")[0] not in options.without]
    jobs = [
        (method, name, options.budget, options.first_seed + seed, options.fresh)
        for name in names
        for method in options.methods
        for seed in range(options.seeds)
    ]
    results = np.reshape(in_parallel(measure, jobs), (len(names), len(options.methods), -1, 3))
    print_shortfalls(names, results[..., 0], options)
    if len(options.methods) > 1 and options.seeds > 1:
        print_differences(results[..., 0], options.methods)
    shortfalls, crashes, distances = np.median(results, axis=2).transpose(2, 0, 1)
    if crashes.any():
        rows = [[name, *row] for name, row in zip(names, crashes, strict=True)]
        print_table(["Share of the second half that failed", *options.methods], rows)
    if (unscored := np.median(shortfalls, axis=1) == 1).any():
        rows = [[names[i], *distances[i]] for i in np.flatnonzero(unscored)]
        print_table(["Distance to the ideal point", *options.methods], rows)


if __name__ == "__main__":
    main()
