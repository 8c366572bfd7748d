"""A Python function as the simulator, in real worker processes."""

import os
import shutil
import signal
from pathlib import Path

import psutil
import pytest

from mrbh_adapters import open_study
from tests.support import mrbh, posix_only, wait_for

MODEL = """
import ctypes, os, subprocess, sys, time
from pathlib import Path

home = Path({home!r})
with open(home / "imports", "a") as file:
    print(os.getpid(), file=file)

def wait(trial):
    (home / f"waiting-{{trial}}").touch()
    while not (home / "go").exists():
        time.sleep(0.02)

def simulate(params):
    x, trial = params["x"], int(os.environ["MRBH_ID"])
    with open(home / "starts", "a") as file:
        print(trial, file=file)
    {body}
    return {{"a": x, "b": 1 - x}}
"""
PROBLEM = 'variables = { x = [0, 1] }\nobjectives = { a = "min", b = "min" }\n'


def set_up(body="pass", budget=4, more="", problem=PROBLEM, function="model.py:simulate"):
    body = "\n    ".join(line.strip() for line in body.strip().splitlines())
    Path("model.py").write_text(MODEL.format(home=os.getcwd(), body=body))
    Path("p.toml").write_text(
        f'strategy = "swarm"\nseed = 0\nbudget = {budget}\n{problem}'
        f'[simulator]\nfunction = "{function}"\n{more}'
    )


def numbers_in(name):
    return sorted(map(int, Path(name).read_text().split()))


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def reasons():
    return [(trial.reason or "").partition("\n")[0] for trial in open_study("p.toml").trials()]


def assert_whole(completed=4):
    done = [trial for trial in open_study("p.toml").trials() if trial.status == "completed"]
    assert [t.values for t in done] == [{"a": t.params["x"], "b": 1 - t.params["x"]} for t in done]
    assert len(done) == completed
    wait_for(lambda: not any(map(is_alive, numbers_in("imports"))), 10)


def test_a_worker_imports_once_and_each_run_has_its_folder_logs_and_environment():
    body = """print("run", trial, os.environ["TWICE"], repr(sys.stdin.read()))
        os.write(2, b"compiled %d" % trial)
        Path("own.txt").write_text(Path("data.txt").read_text())
        os.chdir("..")"""
    set_up(body, 12, 'files = ["data.txt"]\nenv = { TWICE = "{id}{id}" }')
    Path("data.txt").write_text("data")
    mrbh("run", "p.toml", "--workers", 2)
    assert_whole(12)
    assert len(numbers_in("imports")) == 2
    found = [Path("p.runs/00007", n).read_text() for n in ("stdout.log", "stderr.log", "own.txt")]
    assert found == ["run 7 77 ''\n", "compiled 7", "data"]


@posix_only
def test_an_error_a_crash_or_a_hang_costs_one_trial():
    body = """if trial == 1: 1 / 0
        if trial == 2: ctypes.string_at(0)
        if trial == 3: Path("child").write_text(str(subprocess.Popen(["sleep", "99"]).pid))
        if trial == 3: ctypes.PyDLL(None).sleep(99)
        if trial == 4: sys.exit("no licence")
        if trial == 5: os._exit(0)
        if trial == 6: return None
        if trial == 7: return {"a": float("nan"), "b": 1}
        if trial == 8: return [1, 2, 3]"""
    set_up(body, 10, "timeout = 1\ngrace = 0.2")
    mrbh("run", "p.toml")
    assert reasons()[1:9] == [
        "ZeroDivisionError: division by zero",
        "model.py:simulate was killed by signal 11",
        "timeout after 1 s",
        "SystemExit: no licence",
        "model.py:simulate gave exit code 0",
        "the function returned nothing. Return a dict of its results.",
        "a is nan",
        "the function returned 3 values for a, b. Return a dict with those names.",
    ]
    assert_whole(2)
    assert len(numbers_in("imports")) == 4
    assert all('model.py", line' in t.reason for t in open_study("p.toml").trials()[1:4])
    assert not is_alive(*numbers_in("p.runs/00003/child"))


def test_the_import_does_not_count_against_the_timeout_and_a_retry_stays_warm():
    set_up('if len((home / "starts").read_text()) < 4: 1 / 0', 1, "timeout = 1\nretries = 1")
    Path("model.py").write_text(Path("model.py").read_text() + "time.sleep(1.2)")
    mrbh("run", "p.toml")
    assert_whole(1)
    assert (numbers_in("starts"), len(numbers_in("imports"))) == ([0, 0], 1)


def test_results_come_in_any_usual_form_and_in_their_units():
    body = """import collections, dataclasses, decimal, numpy as np, pint
        if trial == 0: return 2.0, np.arange(3.0)
        if trial == 1: return {"curve": (0, 1, 2), "a": np.float32(2), "mesh": object()}
        if trial == 2: return collections.namedtuple("R", "curve a")(range(3), np.array([2]))
        if trial == 3: return dataclasses.make_dataclass("R", ["a", "curve"])(2, [0, 1, 2])
        if trial == 4: return {"a": pint.Quantity(2000, "g"), "curve": [0, 1, decimal.Decimal(2)]}
        """
    problem = 'variables = { x = [0, 1] }\nseries = ["curve"]\n'
    set_up(body, 5, problem=problem + 'objectives = { a = { direction = "min", unit = "kg" } }\n')
    mrbh("run", "p.toml")
    assert reasons() == [""] * 5
    found = [(t.values["a"], list(t.series["curve"])) for t in open_study("p.toml").trials()]
    assert found == [(2, [0, 1, 2])] * 5


def test_the_function_gets_its_case_and_its_level():
    problem = """variables = { x = [0, 1] }
        fidelity = { name = "mesh", levels = { coarse = 0.1, fine = 1 } }
        series = ["stress"]
        formulas = { worst = "max(stress)" }
        objectives = { worst = "min" }
        """
    cases = "cases = { light = { load = 1 }, heavy = { load = 3 } }\nworkers = 1"
    set_up('return {"stress": params["load"] * x + len(params["mesh"])}', 2, cases, problem)
    mrbh("run", "p.toml")
    trials = open_study("p.toml").trials()
    expected = [[load * t.params["x"] + len(t.params["mesh"]) for load in (1, 3)] for t in trials]
    assert [list(t.series["stress"]) for t in trials] == expected != []
    assert len(numbers_in("imports")) == 1


def test_an_edit_of_an_imported_module_is_named_and_reaches_the_workers():
    Path("beams").mkdir()
    Path("beams/steel.py").write_text("FACTOR = 1")
    Path("beams/api.py").write_text("from . import steel\nfrom model import simulate")
    body = """from beams.steel import FACTOR
        if trial == 1: (home / "beams/steel.py").write_text("FACTOR = 20")
        return FACTOR, 0"""
    set_up(body, function="beams.api:simulate")
    assert "changed (beams/steel.py) since 2 of" in mrbh("run", "p.toml").stderr
    assert [t.values["a"] for t in open_study("p.toml").trials()] == [1, 1, 20, 20]


def test_check_runs_it_in_the_open():
    set_up('print("meshing")')
    shown = mrbh("check", "p.toml").stdout
    assert all(part in shown for part in ("Run: model.py:simulate", "meshing", "b = 0."))
    assert not is_alive(*numbers_in("imports"))


@pytest.mark.parametrize(
    ("function", "more", "code", "message"),
    [
        ("model.py", "", 2, 'Write "model.py:simulate"'),
        ("modle.py:simulate", "", 2, "there is no modle.py"),
        ("model.py:simulat", "", 1, 'model.py has no "simulat"'),
        ("model.py:home", "", 1, "is no function"),
        ("absent.module:simulate", "", 1, "No module named 'absent'"),
        ("model.py:simulate", 'command = "solver"', 2, "function does not go with a command"),
        ("model.py:simulate", "shell = true", 2, "shell does not go with a function"),
    ],
)
def test_a_mistake_is_named(function, more, code, message):
    set_up(more=more, function=function)
    assert message in mrbh("check", "p.toml", code=code).stderr


@posix_only
def test_calls_outlive_a_killed_run_and_are_collected(launch):
    set_up("if trial in (1, 2): wait(trial)")
    process = launch(waiting=[1, 2])
    process.kill()
    process.wait()
    process = launch()
    wait_for(lambda: Path("log").read_text() or psutil.Process(process.pid).num_threads() > 2)
    Path("go").touch()
    assert process.wait() == 0, Path("log").read_text()
    assert_whole()
    assert numbers_in("starts") == [0, 1, 2, 3]


@posix_only
def test_a_stopped_call_is_repeated_whatever_it_returned(launch):
    body = """import signal
        signal.signal(signal.SIGTERM, lambda *_: (home / "go").touch())
        if trial == 0 and not (home / "go").exists(): return wait(0) or (9, 9)"""
    set_up(body, 1, "grace = 0.5")
    process = launch(waiting=[0])
    process.send_signal(signal.SIGTERM)
    assert process.wait() == 1
    assert not is_alive(*numbers_in("imports"))
    mrbh("run", "p.toml")
    assert_whole(1)


def test_dask_workers_stay_warm():
    from distributed import LocalCluster

    set_up(budget=6, more='folder = "remote"')
    settings = {"threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=1, **settings) as cluster:
        mrbh("run", "p.toml", "--dask", cluster.scheduler_address)
        assert_whole(6)
    assert len(numbers_in("imports")) <= 2


def test_another_machine_gets_the_modules_and_keeps_them_when_the_first_folder_has_gone():
    from mrbh_adapters.cli.preparing import prepared, sample_trial
    from mrbh_adapters.simulator.warm import dismiss_workers, job_for

    set_up("return __import__(f'part{len(numbers)}').VALUE, numbers.append(0) or 0")
    Path("model.py").write_text(
        Path("model.py").read_text() + "numbers = []\nif False: import part0, part1"
    )
    problem, home = open_study("p.toml").problem, Path("home")
    home.mkdir()
    for name in ("p.toml", "model.py"):
        shutil.move(name, home)
    for number in range(2):
        (home / f"part{number}.py").write_text(f"VALUE = {number + 5}")
    setup = prepared(home / "p.toml", None, problem)[0].for_another_machine()
    shutil.rmtree(home)
    for number in range(2):
        job = job_for(setup, sample_trial(problem), Path(f"far{number}").absolute(), True, None)
        assert job.run() == {"a": number + 5, "b": 0}
        shutil.rmtree(job.folder)
    dismiss_workers()


def test_open_study_follows_the_problem_file():
    set_up()
    open_study("p.toml").ask(1)
    set_up(budget=9)
    assert (open_study(Path("p.toml")).budget, len(open_study("p.mrbh").trials())) == (9, 1)
    assert len(open_study("p.toml", study="other.mrbh").trials()) == 0


@posix_only
def test_a_hung_call_ends_by_itself_when_the_run_was_killed(launch):
    body = """(home / "waiting-0").touch()
        ctypes.PyDLL(None).sleep(99)"""
    set_up(body, 1, "timeout = 1\ngrace = 0")
    launch(waiting=[0]).kill()
    wait_for(lambda: not is_alive(*numbers_in("imports")), 30)
    mrbh("run", "p.toml", code=1)
    assert reasons() == ["timeout after 1 s"]


@posix_only
def test_a_function_may_use_processes_and_its_worker_exits_as_a_script_does():
    body = """import atexit, multiprocessing
        atexit.register((home / "licence-returned").touch)
        with multiprocessing.get_context("spawn").Pool(1) as pool: x = pool.apply(same, [x])"""
    set_up(body, 1, "grace = 600")
    Path("model.py").write_text(Path("model.py").read_text() + "def same(x): return x")
    mrbh("run", "p.toml")
    assert_whole(1)
    assert Path("licence-returned").exists()
