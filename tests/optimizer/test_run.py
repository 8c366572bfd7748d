import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from decimal import Decimal
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest

from mrbh_asktell import InputError, Optimizer, Problem, RunHaltedError, Study, run
from tests.support import PLAIN, plain, posix_only

STEPS = Problem({"x": {"low": 0, "high": 11, "type": "integer"}}, {"f": "min"})


def fragile(params):
    time.sleep(0.05)
    if params["x"] == 3:
        os._exit(9)
    if params["x"] == 4:
        raise ZeroDivisionError("no stiffness")
    return {"g": 1} if params["x"] == 5 else {"f": os.getpid()}


@pytest.mark.parametrize("own_pool", [False, True])
def test_a_raise_or_a_dead_worker_costs_that_trial_only(own_pool):
    optimizer = Optimizer(STEPS, "swarm", 0)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        end = run(optimizer, fragile, workers=2, executor=pool if own_pool else None)
    reasons = {t.params["x"]: t.reason for t in optimizer.trials() if t.status == "failed"}
    assert (end.completed, sorted(reasons), "used up" in end.stopped) == (9, [3, 4, 5], True)
    assert "died" in reasons[3]
    assert reasons[4].startswith("ZeroDivisionError: no stiffness")
    assert '"g" is no result' in reasons[5]
    assert os.getpid() not in optimizer.trials().y


@pytest.mark.parametrize(
    "returned",
    [
        lambda: {"f": 1.5, "log": "converged"},
        lambda: {"f": np.array([[1.5]])},
        lambda: {"f": Decimal("1.5")},
        lambda: map(float, ["1.5"]),
    ],
    ids=["further names", "an array of one", "a decimal", "an iterator"],
)
def test_a_result_whose_meaning_is_plain_is_kept(returned):
    optimizer = Optimizer(STEPS, "swarm", 0, 2)
    with ThreadPoolExecutor(1) as pool:
        run(optimizer, lambda _: returned(), 1, pool)
    assert [trial.values for trial in optimizer.trials()] == [{"f": 1.5}] * 2


SCRIPT = """
import functools, os, sys, threading, types
from mrbh_asktell import Optimizer, Problem, run

sys.modules["made_here"] = made_here = types.ModuleType("made_here")
lock, builds = threading.Lock(), []

@functools.cache
def model(depth):
    builds.append(depth)
    return depth and model(depth - 1)

def simulate(params):
    model(1), {also_uses}
    return [os.getpid(), len(builds)]

optimizer = Optimizer(Problem({{"x": (0, 1)}}, {{"pid": "min", "builds": "min"}}), "swarm", 0, 6)
run(optimizer, simulate, workers=1)
print({{(bool(pid == os.getpid()), int(built)) for pid, built in optimizer.trials().y}})
"""


@pytest.mark.parametrize(
    ("also_uses", "in_threads"), [("None", False), ("lock", True), ("made_here", True)]
)
def test_a_script_runs_in_processes_that_keep_its_cache_or_says_why_not(also_uses, in_threads):
    Path("script.py").write_text(SCRIPT.format(also_uses=also_uses))
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert done.stdout == f"{{({in_threads}, 2)}}\n", done.stderr
    assert done.stderr.count("so it runs in threads") == in_threads


def test_nobody_waits_for_a_slow_run_and_no_more_than_the_workers_run():
    optimizer, release, active, peaks = Optimizer(PLAIN, "swarm", 0, 30), threading.Event(), [], []

    def simulate(params):
        active.append(params)
        peaks.append(len(active))
        if params == optimizer.trials()[0].params:
            assert release.wait(60)
        active.remove(params)
        return plain(params)

    def callback(progress):
        if progress.completed == 29:
            release.set()

    with ThreadPoolExecutor(16) as pool:
        end = run(optimizer, simulate, workers=3, executor=pool, callback=callback)
    assert (end.completed, end.front_size) == (30, len(optimizer.front()))
    assert max(peaks) <= 3


def test_a_broken_set_up_burns_no_budget():
    study = Study.create("s.mrbh", PLAIN, "swarm", 0, 40)
    with pytest.raises(RunHaltedError, match="all failed(.|\n)*KeyError"):  # noqa: RUF043
        run(study, lambda params: params["z"], workers=2)
    failed = [trial.id for trial in study.trials() if trial.status == "failed"]
    assert 5 <= len(failed) <= 8
    assert (
        run(study, lambda params: plain(params), workers=2).completed == len(study.trials()) == 40
    )


@posix_only
def test_ctrl_c_keeps_running_results_and_a_second_run_takes_only_its_own():
    study = Study.create("s.mrbh", PLAIN, "swarm", 0, 20)
    theirs = study.ask(2)

    def interrupt(progress):
        if progress.completed == 5:
            os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        run(study, lambda params: plain(params), workers=3, callback=interrupt)
    assert study.pending() == theirs
    assert run(study, lambda params: plain(params)).completed == 18
    assert study.pending() == theirs


def test_it_stops_on_time_stall_or_request_but_refuses_to_run_for_ever():
    def start(**rules):
        return run(Optimizer(PLAIN, "swarm", 0), lambda params: [1, 1], workers=1, **rules)

    assert "time limit" in start(time_limit=0.2).stopped
    assert 10 <= start(patience=10).completed <= 12
    assert start(callback=lambda progress: progress.completed >= 4).completed == 4
    with pytest.raises(InputError, match="never end"):
        start()


def test_a_study_takes_one_run_at_a_time():
    def again(_):
        run(Study.open("s.mrbh"), plain)

    with pytest.raises(InputError, match="being run by another process"):
        run(Study.create("s.mrbh", PLAIN, "swarm", 0, 1), lambda params: [1, 1], callback=again)


def test_a_vector_keeps_its_meaning_when_the_problem_is_reordered_and_renamed_in_mid_run():
    optimizer = Optimizer(PLAIN, "swarm", 0, 8)
    changed = Problem(PLAIN.variables, {"b": "min", "first": "min"})

    def simulate(params):
        optimizer.update(changed, renamed={"a": "first"})
        return [params["x"], 7]

    with ThreadPoolExecutor(4) as threads:
        run(optimizer, simulate, executor=threads)
    told = [trial for trial in optimizer.trials() if trial.values]
    assert [trial.values for trial in told] == [{"b": 7, "first": t.params["x"]} for t in told]
    assert len(told) >= 4


def test_a_callback_can_stop_the_run_with_numpys_true():
    end = run(
        Optimizer(PLAIN, "swarm", 0, 50), plain, 1, callback=lambda p: np.int64(p.completed) >= 3
    )
    assert end.completed == 3
