"""What the benchmarks share: worker processes, results kept on disk, and tables."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

RESULTS = Path(__file__).parent / "results"


def in_parallel(function, jobs):
    """One process a core, each with one BLAS thread."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(function, *zip(*jobs, strict=True)))


def kept(name, compute, fresh=False):
    """An array, computed once and then read from benchmarks/results."""
    path = RESULTS / f"{name}.npy"
    if fresh or not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, compute())
    return np.load(path)


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def print_table(header, rows, digits=3):
    def cell(value):
        if not isinstance(value, float):
            return str(value)
        if value != value:
            return ""
        return np.format_float_positional(value, digits, fractional=False, trim="-")

    print("\n| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(cell, row)) + " |", flush=True)
