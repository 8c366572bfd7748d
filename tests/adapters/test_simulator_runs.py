"""`mrbh run` with real processes."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from distributed import Client, LocalCluster

from mrbh_adapters.simulator.results import STDERR
from mrbh_asktell import Optimizer, Study, run
from tests.support import PLAIN, mrbh, plain, wait_for

TOML = """strategy = "swarm"
seed = 0
budget = {budget}
variables = {{ x = [0, 1] }}
objectives = {{ a = "min", b = "min" }}
[simulator]
command = "{{python}} {{here}}/solver.py {{here}} {{params}} {{results}}"
"""


def set_up(plan, budget=6, more=""):
    shutil.copy(Path(__file__).with_name("solver.py"), ".")
    Path("plan.json").write_text(json.dumps(plan))
    Path("p.toml").write_text(TOML.format(budget=budget) + more)


def starts():
    return sorted(map(int, Path("starts").read_text().split()))


def job_processes():
    here = Path.cwd()
    return [
        process
        for process in psutil.process_iter(["cwd"])
        if process.info["cwd"] and here in Path(process.info["cwd"]).parents
    ]


def assert_whole(budget=6, failed=0):
    study = Study.open("p.mrbh")
    status = study.status()
    assert (status.completed, status.failed, status.pending) == (budget - failed, failed, 0)
    assert all(t.values["a"] == t.params["x"] for t in study.trials() if t.values)
    assert not job_processes()


@pytest.fixture
def launch():
    """Starts `mrbh run`, and returns when the given ids are waiting for their "go"."""
    started = []

    def start(*options, waiting=()):
        with open("log", "w") as log:
            command = ["mrbh", "run", "p.toml", "--workers", "2", *options]
            started.append(subprocess.Popen(command, stderr=log, start_new_session=True))
        wait_for(lambda: all(Path(f"waiting-{trial}").exists() for trial in waiting))
        return started[-1]

    yield start
    Path("go").touch()
    for process in started:
        process.terminate()
        process.wait()


def test_faults_are_failed_trials_with_reason_folder_and_log():
    plan = {"1": "crash", "2": "hang", "3": "garbage", "4": "silent"}
    set_up(
        plan,
        more='timeout = 4\ngrace = 0.5\nstop_signal = "USR1"\n'
        'keep = "failed"\nfiles = ["results.out"]',
    )
    Path("results.out").write_text("a = 0\nb = 0\n")  # left from some earlier run
    log = mrbh("run", "p.toml", "--workers", 2).stderr
    assert_whole(failed=4)
    reasons = [trial.reason for trial in Study.open("p.mrbh").trials()]
    assert all(part in reasons[1] for part in ("exit code 1", "p.runs/00001", "matrix is singular"))
    assert [reason.splitlines()[0][:35] for reason in reasons[2:5]] == [
        "timeout after 4 s",
        "results.out, row 1: there is no col",
        "the simulator wrote no results.out",
    ]
    assert Path("signalled").exists()
    assert sorted(os.listdir("p.runs")) == ["00001", "00002", "00003", "00004"]
    assert "(6/6 done, 4 failed, front of 2" in log


def test_a_retry_costs_no_budget():
    set_up({"0": "flaky", "1": "crash"}, 3, "retries = 1")
    mrbh("run", "p.toml")
    assert_whole(3, failed=1)
    assert starts() == [0, 0, 1, 1, 2]


def test_commands_run_in_turn_with_links_environment_and_odd_paths():
    (home := Path('it\'s a "folder"')).mkdir()
    (home / "mesh.dat").write_text("b = 5\n")
    (home / "p.toml").write_text(
        TOML.format(budget=2).partition("command")[0]
        + """command = ['echo "a = $MRBH_VAR_x" > first', 'cat first mesh.dat "$EXTRA" > {results}']
        shell = true
        links = ["*.dat"]
        env = { EXTRA = "{here}/mesh.dat" }"""
    )
    mrbh("run", home / "p.toml")
    assert all(
        t.values == {"a": t.params["x"], "b": 5} for t in Study.open(home / "p.mrbh").trials()
    )
    assert (home / "p.runs/00001/mesh.dat").is_symlink()


def test_a_command_starts_as_from_a_shell_with_no_input_and_ordinary_signals():
    script = """["cat", "yes | head -n 1", "printf 'a = 1 \\\\n b = 2' > {results}"]"""
    Path("p.toml").write_text(
        TOML.format(budget=1).partition("command")[0]
        + f'shell = true\ntimeout = 60\nkeep = "always"\ncommand = {script}'
    )
    mrbh("run", "p.toml")
    assert Study.open("p.mrbh").trials()[0].values == {"a": 1, "b": 2}
    assert Path("p.runs/00000", STDERR).read_text() == ""  # no "Broken pipe"


def test_gigabytes_of_log_leave_memory_flat():
    set_up({"all": "flood"}, 1, "keep = 'never'\npatterns = { b = { pattern = 'peak = (\\S+)' } }")
    script = """if True:
        import resource, subprocess
        subprocess.run(["mrbh", "run", "p.toml"], check=True)
        print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
    """
    peak = int(subprocess.check_output([sys.executable, "-c", script]))
    assert_whole(1)
    assert Study.open("p.mrbh").trials()[0].values["b"] == 7
    assert peak * (1 if sys.platform == "darwin" else 1024) < 2**29


def test_a_broken_set_up_stops_early_and_runs_again_once_mended():
    set_up({"all": "crash"}, budget=9)
    assert "matrix is singular" in mrbh("run", "p.toml", code=1).stderr
    assert starts() == [0, 1, 2, 3, 4]
    set_up({}, budget=9)
    mrbh("run", "p.toml", "--workers", 2)
    assert_whole(9)


def test_check_shows_what_was_written_run_and_read_and_makes_no_study():
    set_up({})
    shown = mrbh("check", "p.toml").stdout
    assert all(part in shown for part in ("Written: params.json", "solver.py", "  b = 0."))
    set_up({"all": "crash"})
    assert "singular" in mrbh("check", "p.toml", code=1).stderr
    set_up({}, more="timeuot = 3")
    assert 'Did you mean "timeout"' in mrbh("check", "p.toml", code=2).stderr
    assert not Path("p.mrbh").exists()


def test_one_ctrl_c_lets_running_jobs_finish(launch):
    set_up({"2": "wait", "3": "wait"})
    process = launch(waiting=[2, 3])
    os.killpg(process.pid, signal.SIGINT)
    wait_for(lambda: "Letting the running jobs finish" in Path("log").read_text())
    Path("go").touch()
    assert process.wait() == 1
    assert_whole(4)
    mrbh("run", "p.toml")
    assert_whole()
    assert starts() == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize("last", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C twice", "SIGTERM"])
def test_stopping_leaves_no_process_and_no_half_result(launch, last):
    set_up({"2": "wait", "3": "wait"})
    process = launch(waiting=[2, 3])
    if last == signal.SIGINT:
        os.killpg(process.pid, signal.SIGINT)
        wait_for(lambda: "Letting" in Path("log").read_text())
    os.killpg(process.pid, last)
    assert process.wait() == 1
    assert not job_processes()
    Path("go").touch()
    mrbh("run", "p.toml")
    assert_whole()
    assert starts() == [0, 1, 2, 2, 3, 3, 4, 5]


def test_after_kill_9_finished_jobs_are_collected_and_running_ones_awaited(launch):
    set_up({"2": "wait", "3": "wait"})
    mrbh("ask", "p.toml")
    process = launch(waiting=[2, 3])
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    Path("go-2").touch()
    wait_for(Path("p.runs/00002/.mrbh-exit").exists)
    process = launch()
    wait_for(lambda: Study.open("p.mrbh").pending().ids == [0, 3] and 5 in starts())
    Path("go").touch()
    assert process.wait() == 0
    assert starts() == [1, 2, 3, 4, 5]
    Study.open("p.mrbh").fail(0, "this one was someone else's")
    assert_whole(failed=1)


def test_a_job_that_is_stopped_from_outside_runs_again(launch):
    set_up({"2": "wait"})
    process = launch(waiting=[2])
    job = [each for each in job_processes() if each.info["cwd"].endswith("00002")]
    for each in sorted(job, key=lambda each: len(each.parents())):
        each.terminate()
    wait_for(lambda: starts().count(2) == 2)
    Path("go").touch()
    assert process.wait() == 0
    assert_whole()


def test_after_a_reboot_only_unfinished_jobs_run_again(launch):
    set_up({"2": "wait", "3": "wait"})
    process = psutil.Process(launch(waiting=[2, 3]).pid)
    everything = [process, *process.children(recursive=True)]
    for action in (psutil.Process.suspend, psutil.Process.kill):
        for each in everything:
            with contextlib.suppress(psutil.NoSuchProcess):
                action(each)
    Path("go").touch()
    mrbh("run", "p.toml")
    assert_whole()
    assert starts() == [0, 1, 2, 2, 3, 3, 4, 5]


@pytest.fixture
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as started:
        yield started


def test_a_dask_cluster_loses_a_worker_then_mrbh_and_still_finishes(launch, cluster):
    set_up({"2": "wait", "3": "wait"}, more='folder = "remote"\nkeep = "never"')
    process = launch("--dask", cluster.scheduler_address, waiting=[2, 3])
    with Client(cluster) as client:
        os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)
    wait_for(lambda: len(starts()) == 5)
    process.kill()
    process.wait()
    process = launch("--dask", cluster.scheduler_address)
    Path("go").touch()
    assert process.wait() == 0, Path("log").read_text()
    assert_whole()
    assert len(starts()) == 7


@pytest.mark.parametrize("namesake", [False, True], ids=["no folder", "an empty namesake"])
def test_a_worker_needs_no_shared_files(namesake):
    from mrbh_adapters.problem_file import read_problem_file
    from mrbh_adapters.simulator.job import Job
    from mrbh_adapters.simulator.settings import SimulatorSettings
    from mrbh_adapters.simulator.setup import Setup

    (home := Path("home").absolute()).mkdir()
    with contextlib.chdir(home):
        set_up({}, more='files = ["plan.json"]')
        found = read_problem_file(Path("p.toml"))
    setup = Setup.checked(
        SimulatorSettings(**found.simulator), found.problem, home
    ).for_another_machine()
    shutil.rmtree(home)
    if namesake:
        home.mkdir()
    (optimizer := Optimizer(found.problem, "swarm")).ask(1)
    trial = optimizer.trials()[0]
    assert Job(setup, trial, Path("far").absolute()).run()["a"] == trial.params["x"]


def test_run_takes_a_dask_executor(cluster):
    with Client(cluster) as client:
        end = run(
            Optimizer(PLAIN, "swarm", 0, 12), plain, workers=2, executor=client.get_executor()
        )
    assert end.completed == 12
