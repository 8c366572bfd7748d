"""How busy the default strategy keeps its workers.

    python -m benchmarks.workers [local] [dask] [command] [command_dask] [generations] [many]

Runs sleep for a random time. Busy is the time slept over workers x wall time, from the first run's
start to the last one's end.
"""

import json
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from benchmarks.quality.tasks import load
from mrbh_asktell import Optimizer, Problem, Study, run

WORKERS, BUDGET = 8, 400
TASK = load("shifted-zdt1")
PROBLEM = Problem(TASK.problem().variables, TASK.problem().objectives, ["began", "ended"])


def simulate(params, shortest=0.3, longest=2.0):
    began = time.time()
    time.sleep(np.random.default_rng().uniform(shortest, longest))
    return [*TASK.evaluate(np.array([list(params.values())]))[0], began, time.time()]


def busy(optimizer, workers):
    began, ended = optimizer.trials().y[:, 2:].T
    return 100 * (ended - began).sum() / (workers * (ended.max() - began.min()))


def local(folder):
    run(study := Study.create(folder / "s.mrbh", PROBLEM, seed=0, budget=BUDGET), simulate, WORKERS)
    return "`run`, 8 local processes", busy(study, WORKERS)


def dask(folder):
    from distributed import Client, LocalCluster

    study = Study.create(folder / "s.mrbh", PROBLEM, seed=0, budget=BUDGET)
    settings = {"threads_per_worker": 4, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        run(study, simulate, WORKERS, client.get_executor())
    return "`run`, 8 Dask threads", busy(study, WORKERS)


def command(folder, *options, label="`mrbh run`, 8 local jobs"):
    """The same with an outside program, where starting and reading each job counts as idle."""
    script = (
        'date +"began = %s.%N" > {results}; '
        "sleep $(shuf -i 300-2000 -n 1)e-3; "
        "awk 'BEGIN { x = ARGV[1]; g = 1 + 3 * (ARGV[2] - 0.3)^2 + 3 * (ARGV[3] - 0.6)^2; "
        'print "f1 =", x; print "f2 =", g - sqrt(x * g) }\' {x1} {x2} {x3} >> {results}; '
        'date +"ended = %s.%N" >> {results}'
    )
    (folder / "s.toml").write_text(
        f'seed = 0\nbudget = {BUDGET}\noutputs = ["began", "ended"]\n'
        'objectives = { f1 = "min", f2 = "min" }\n[variables]\n'
        + "".join(f"{name} = [0, 1]\n" for name in PROBLEM.variables)
        + f'[simulator]\nshell = true\nkeep = "never"\ncommand = {json.dumps(script)}\n'
    )
    mrbh = [sys.executable, "-m", "mrbh_adapters.cli", "run", folder / "s.toml", "-w", str(WORKERS)]
    subprocess.run([*mrbh, *options], check=True, capture_output=True)
    return label, busy(Study.open(folder / "s.mrbh"), WORKERS)


def command_dask(folder):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=4, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        return command(
            folder, "--dask", cluster.scheduler_address, label="`mrbh run --dask`, 8 jobs"
        )


def generations(_):
    optimizer = Optimizer(PROBLEM, seed=0, budget=BUDGET // 4)
    with ThreadPoolExecutor(WORKERS) as pool:
        while batch := optimizer.ask(WORKERS):
            optimizer.tell(batch.ids, list(pool.map(simulate, [each.params for each in batch])))
    return "A generation at a time, 8 threads", busy(optimizer, WORKERS)


def many(folder):
    study = Study.create(folder / "s.mrbh", PROBLEM, seed=0, budget=5 * 256)
    run(study, lambda params: simulate(params, 50, 70), 256)
    return "`run`, 256 threads, runs of 50 to 70 s", busy(study, 256)


def measured(part):
    with tempfile.TemporaryDirectory() as folder:
        return part(Path(folder))


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (local, dask, command, command_dask, generations, many)
    }
    print_table(["Loop", "Busy, %"], (measured(parts[name]) for name in sys.argv[1:] or parts))
