"""Shortfall: the share of a reference front's hypervolume that the evaluated designs miss.

The references are committed, so that no figure moves with a rerun. To add one for a new problem:
python -m benchmarks.quality.score NAME...
"""

import json
import sys
from functools import cache, partial
from pathlib import Path

import moocore
import numpy as np

from benchmarks.common import in_parallel
from benchmarks.quality import methods
from benchmarks.quality.tasks import load

REFERENCES = Path(__file__).with_name("references.json")
_FLOOR = 1e-4  # the reference fronts are no more exact than this


@cache
def record(name):
    # How a problem reports its results does not move its front.
    return json.loads(REFERENCES.read_text())[name.partition("+")[0]]


def reference(name):
    """Ideal point, nadir point and hypervolume."""
    return (
        np.array(record(name)["ideal"]),
        np.array(record(name)["nadir"]),
        record(name)["hypervolume"],
    )


def shortfall(name, rows):
    ideal, nadir, whole = reference(name)
    return max(1 - volume(feasible(rows, len(ideal)), ideal, nadir) / whole, _FLOOR)


def distance(name, rows):
    """From the ideal point to the nearest design, in front ranges: for when no design scores."""
    ideal, nadir, _ = reference(name)
    scaled = (feasible(rows, len(ideal)) - ideal) / (nadir - ideal)
    return np.linalg.norm(scaled, axis=1).min(initial=np.inf)


def feasible(rows, m):
    return rows[np.isfinite(rows).all(axis=1) & (rows[:, m:] <= 0).all(axis=1), :m]


def volume(objectives, ideal, nadir):
    scaled = (objectives - ideal) / (nadir - ideal)
    scaled = scaled[(scaled < 1.1).all(axis=1)]
    if not len(scaled):
        return 0.0
    if scaled.shape[1] > 4:
        return moocore.hv_approx(moocore.filter_dominated(scaled), ref=1.1, nsamples=2**16)
    return moocore.hypervolume(scaled, ref=1.1)


def measure_reference(name):
    front = find_front(name)
    ideal, nadir = front.min(axis=0), front.max(axis=0)
    return {
        "ideal": ideal.tolist(),
        "nadir": nadir.tolist(),
        "hypervolume": volume(front, ideal, nadir),
    }


def find_front(name):
    front = _exact_front(name)
    if front is None:
        task = load(name)
        long_runs = (
            partial(methods.pymoo, "nsga2", population=100),
            partial(methods.ours, strategy="swarm"),
        )
        rows = [
            methods.evaluated(method, task, 50_000, 100, seed)
            for method in long_runs
            for seed in range(3)
        ]
        front = feasible(np.vstack(rows), task.m)
    return moocore.filter_dominated(front)


def _exact_front(name):
    task = load(name)
    if name.startswith("shifted-zdt") and not name.endswith("/cut"):
        x = np.tile(np.r_[0, np.linspace(0.2, 0.8, len(task.lower) - 1)], (20_000, 1))
        x[:, 0] = np.linspace(0, 1, len(x))
        return task.evaluate(x)
    if name == "zdt4":
        x = np.zeros((20_000, len(task.lower)))
        x[:, 0] = np.linspace(0, 1, len(x))
        return task.evaluate(x)
    if name in ("dtlz1", "dtlz2-6"):
        x = np.full((20_000, len(task.lower)), 0.5)
        x[:, : task.m - 1] = np.random.default_rng(0).uniform(-0.1, 1.1, (len(x), task.m - 1))
        return task.evaluate(x.clip(0, 1))
    return None


if __name__ == "__main__":
    found = zip(
        sys.argv[1:], in_parallel(measure_reference, [(n,) for n in sys.argv[1:]]), strict=True
    )
    known = json.loads(REFERENCES.read_text()) | dict(found)
    lines = (f" {json.dumps(name)}: {json.dumps(each)}" for name, each in known.items())
    REFERENCES.write_text("{\n" + ",\n".join(lines) + "\n}\n")
