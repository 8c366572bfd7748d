"""Shortfall: the share of a reference front's hypervolume that the evaluated designs miss."""

from functools import partial

import moocore
import numpy as np

from benchmarks.common import kept
from benchmarks.quality import methods
from benchmarks.quality.tasks import load

_FLOOR = 1e-4  # the reference fronts are no more exact than this
_RE33_NADIR = [5.3067, 3.12833431, 25.0]  # as published; the front has an endless tail


def reference(name):
    """Ideal point, nadir point and hypervolume."""
    figures = kept(f"references/{name}", partial(_measure_reference, name))
    return *np.split(figures[:-1], 2), figures[-1]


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


def reference_front(name):
    name = name.partition("+")[0]  # how a constraint is reported does not move the front
    return kept(f"fronts/{name}", partial(_find_front, name))


def _measure_reference(name):
    front = reference_front(name)
    ideal, nadir = front.min(axis=0), np.array(_RE33_NADIR) if name == "RE33" else front.max(axis=0)
    return np.r_[ideal, nadir, volume(front, ideal, nadir)]


def _find_front(name):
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
    if name in ("zdt2", "zdt4"):
        x = np.zeros((20_000, len(task.lower)))
        x[:, 0] = np.linspace(0, 1, len(x))
        return task.evaluate(x)
    if name in ("dtlz1", "dtlz2-6"):
        x = np.full((20_000, len(task.lower)), 0.5)
        x[:, : task.m - 1] = np.random.default_rng(0).uniform(-0.1, 1.1, (len(x), task.m - 1))
        return task.evaluate(x.clip(0, 1))
    return None
