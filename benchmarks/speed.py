"""Speed and memory, always as a ratio within one run. Run it on an idle machine.

python -m benchmarks.speed [swarm] [against_tpe] [series] [guided] [study]
"""

import copy
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir
from dataclasses import replace
from functools import partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks import paper
from benchmarks.common import print_table
from benchmarks.quality import methods, tasks
from mrbh_asktell import Optimizer, Problem, Study

BIN = Path(sys.executable).parent


def medians(*calls, repeats=5, clock=time.perf_counter):
    """The calls take turns, so that a drift in the machine's speed touches all alike."""

    def timed(call):
        began = clock()
        call()
        return clock() - began

    return np.median([list(map(timed, calls)) for _ in range(repeats)], axis=0)


def _peak(function, *arguments):
    function(*arguments)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def peak_megabytes(function, *arguments):
    with ProcessPoolExecutor(1, get_context("forkserver")) as fresh:
        return fresh.submit(_peak, function, *arguments).result()


def swarm():
    import pygmo

    def in_pygmo():
        population = pygmo.population(pygmo.zdt(1, 30), 100, seed=0)
        pygmo.algorithm(pygmo.nsga2(gen=249, seed=0)).evolve(population)

    ours = partial(paper.swarm_run, "ZDT1", "swarm", 0)
    short, long, nsga2, compiled = medians(
        ours, partial(ours, 250_000), partial(paper.nsga2_run, "ZDT1", 0), in_pygmo
    )
    yield "25,000 evaluations of ZDT1: times as fast as pymoo's NSGA-II", nsga2 / short
    yield "The same for pygmo's NSGA-II", nsga2 / compiled
    yield "250,000 evaluations against 25,000", long / short
    yield "Peak MB at 250,000", peak_megabytes(ours, 250_000)


def _with_results(count):
    task, rng = tasks.load("shifted-zdt1-30"), np.random.default_rng(0)
    optimizer, x = Optimizer(task.problem(), seed=0), rng.random((count, 30))
    near = slice(count // 2, None)  # as in a real study, half of them lie near the front
    x[near, 1:] = np.linspace(0.2, 0.8, 29) + 0.02 * (x[near, 1:] - 0.5)
    optimizer.add(x, task.evaluate(x))
    return optimizer


def _ask_after(count):
    _with_results(count).ask(10)


def _guided_run(constraints):
    task = tasks.load("shifted-zdt1-30")
    box = task.problem()
    optimizer = Optimizer(
        Problem(box.variables, box.objectives, (), constraints), seed=0, budget=200
    )
    while batch := optimizer.ask(10):
        optimizer.tell(batch.ids, task.evaluate(batch.x))


def _thinking_time(method, task):
    """Processor time of 200 evaluations, less the simulator's."""
    simulating = 0.0

    def evaluate(x):
        nonlocal simulating
        began, rows = time.process_time(), task.evaluate(x)
        simulating += time.process_time() - began
        return rows

    began = time.process_time()
    methods.evaluated(method, replace(task, evaluate=evaluate), 200, 10, 0)
    return time.process_time() - began - simulating


def against_tpe():
    _ask_after(50)  # imports are not what is measured
    methods.evaluated(methods.tpe, tasks.load("RE21"), 10, 10, 0)
    for suite in ("main", "simulators", "formulas"):
        pairs = product(map(tasks.load, tasks.SUITES[suite]), (methods.ours, methods.tpe))
        ours, theirs = np.reshape([_thinking_time(m, task) for task, m in pairs], (-1, 2)).T
        yield (
            f"Processor time of 200 runs against TPE's, suite `{suite}`",
            ours.sum() / theirs.sum(),
        )


def _with_series(length):
    problem = Problem(
        {f"x{i}": (0, 1) for i in range(8)},
        {"mass": "min", "peak": "min"},
        constraints=["rms(stress) <= 2"],
        series=["stress"],
        formulas={"peak": "max(abs(stress))"},
    )
    optimizer, x = Optimizer(problem, seed=0), np.random.default_rng(0).random((300, 8))
    shapes = np.sin(np.outer(np.arange(1, 9), np.linspace(0, 3, length)))
    optimizer.add(x, [{"mass": row.sum(), "stress": 0.5 / (0.3 + row) @ shapes} for row in x])
    return optimizer


def _ask_with_series(length):
    _with_series(length).ask(10)


def series():
    short, long = (_with_series(length) for length in (100, 10_000))
    asks = [
        partial(lambda copies: next(copies).ask(10), iter([copy.deepcopy(o) for _ in range(3)]))
        for o in (short, long)
    ]
    few, many = medians(*asks, repeats=3)
    yield "`ask(10)` after 300 results with a series of 10,000 elements against 100", many / few
    yield "Peak MB with 10,000", peak_megabytes(_ask_with_series, 10_000)


def guided():
    _ask_after(50)
    few, many = medians(*(partial(_with_results(n).ask, 10) for n in (1_000, 10_000)))
    yield "`ask(10)` with 30 variables after 10,000 results against 1,000", many / few
    yield "Peak MB after 10,000", peak_megabytes(_ask_after, 10_000)
    names = [f"x{i}" for i in range(1, 31)]
    linear = [" + ".join(names) + " == 14", " + ".join(names[:10]) + " <= 3", "x30 - x29 >= 0.1"]
    free, bound = medians(partial(_guided_run, []), partial(_guided_run, linear), repeats=3)
    yield "A run with 30 variables and three known linear constraints against none", bound / free


def _prepared(name, done, pending):
    Path(f"{name}.toml").write_text(
        'strategy = "swarm"\nobjectives = { f1 = "min", f2 = "min" }\n[variables]\n'
        + "".join(f"x{i} = [0, 1]\n" for i in range(10))
    )
    _command("mrbh", "status", f"{name}.toml")
    with Study.open(f"{name}.mrbh") as opened:
        batch = opened.ask(done + pending)
        opened.tell(batch[:done], batch.x[:done, :2])
    return iter(range(done, done + pending))


def _command(program, *arguments, stdin=""):
    subprocess.run(
        [BIN / program, *arguments], input=stdin, text=True, check=True, capture_output=True
    )


def _tell_one(name, ids):
    _command("mrbh", "tell", f"{name}.toml", "-", stdin=f"id,f1,f2\n{next(ids)},0.5,0.5\n")


def _tell_file(count):
    shutil.copy(f"file{count}.mrbh", "copy.mrbh")
    _command("mrbh", "tell", "copy.mrbh", f"{count}.csv")


def study():
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space = {f"x{i}": optuna.distributions.FloatDistribution(0, 1) for i in range(10)}
    sampler = optuna.samplers.NSGAIISampler(seed=0)
    theirs = optuna.create_study(
        storage="sqlite:///o.db", study_name="o", sampler=sampler, directions=["minimize"] * 2
    )
    ours = Study.create("ours.mrbh", Problem.box([0] * 10, [1] * 10, 2), "swarm", 0)

    def their_rounds():
        for _ in range(100):
            trial = theirs.ask(space)
            theirs.tell(trial, [trial.params["x0"], trial.params["x1"]])

    def our_rounds():
        for _ in range(100):
            batch = ours.ask(1)
            ours.tell(batch.ids, batch.x[:, :2])

    yield (
        "`Study.ask` and `tell` with the swarm: times as fast as Optuna on SQLite",
        np.divide(*medians(their_rounds, our_rounds)),
    )
    numbers = iter([str(theirs.ask(space).number) for _ in range(9)])

    def their_tell():
        where = ("--storage", "sqlite:///o.db", "--study-name", "o")
        _command("optuna", "tell", *where, "--trial-number", next(numbers), "--values", "1", "2")

    tells = [partial(_tell_one, f"s{n}", _prepared(f"s{n}", n, 9)) for n in (2_000, 20_000)]
    small, large, optuna_tell = medians(*tells, their_tell, repeats=9)
    yield "`mrbh tell` of one row against `optuna tell`", small / optuna_tell
    yield "The same on 20,000 trials against 2,000", large / small
    for count in (10_000, 100_000):
        lines = (f"{i},{i / 7},{1 / (i + 1)}\n" for i in _prepared(f"file{count}", 0, count))
        Path(f"{count}.csv").write_text("id,f1,f2\n" + "".join(lines))
    small, large = medians(partial(_tell_file, 10_000), partial(_tell_file, 100_000), repeats=3)
    yield "`mrbh tell` of 100,000 results against 10,000", large / small


if __name__ == "__main__":
    os.environ["PYTHONPATH"] = str(Path.cwd())
    parts = {part.__name__: part for part in (swarm, against_tpe, series, guided, study)}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name in sys.argv[1:] or parts:
            print_table([name, "Measured"], parts[name]())
