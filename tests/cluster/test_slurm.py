"""`mrbh run` against a real Slurm. `make slurm` starts one."""

import os
import signal
import subprocess
import threading
import time
from pathlib import Path

import pytest

from mrbh_adapters.launchers.slurm_queue import Queue
from mrbh_adapters.simulator.results import STDOUT
from mrbh_asktell import Study
from tests.adapters import test_function
from tests.cluster.support import SLURM, job_of, needs_slurm, queued
from tests.jobs import assert_whole, set_up, starts
from tests.support import mrbh, wait_for

pytestmark = needs_slurm


@pytest.fixture(autouse=True)
def no_job_is_left(own_folder):
    yield
    assert queued() == []


def test_a_full_study_with_set_up_lines_and_one_query_for_all_jobs(monkeypatch):
    Path("squeue").write_text(
        f'#!/bin/sh\necho >> {Path.cwd()}/queries\nexec /usr/bin/squeue "$@"\n'
    )
    Path("squeue").chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path.cwd()}:{os.environ['PATH']}")
    set_up({"1": "crash"}, 8, SLURM + 'setup = ["echo $SLURM_CPUS_PER_TASK > cores"]')
    began = time.monotonic()
    mrbh("run", "p.toml", "--workers", 8)
    assert len(Path("queries").read_text()) <= (time.monotonic() - began) / 0.3 + 1
    assert_whole(8, failed=1)
    assert (starts(), Path("p.runs/00000/cores").read_text()) == (list(range(8)), "1\n")


def test_a_function_and_the_reason_of_its_failure():
    test_function.set_up("if trial: 1 / 0", 2, SLURM)
    mrbh("run", "p.toml", "--workers", 2)
    test_function.assert_whole(1)
    assert test_function.reasons() == ["", "ZeroDivisionError: division by zero"]


@pytest.mark.parametrize("folder", ["5%strain", "a\\b%j"])
def test_a_folders_name_is_not_read_as_a_pattern(folder):
    Path("p.toml").write_text(
        'budget = 1\nvariables = { x = [0, 1] }\nobjectives = { a = "min" }\n[simulator]\n'
        f"folder = '{folder}'\nshell = true\ncommand = 'echo a = 1 | tee results.out'{SLURM}"
    )
    mrbh("run", "p.toml")
    assert Path(folder, "00000", STDOUT).read_text() == "a = 1\n"


def test_time_in_the_queue_does_not_count_but_a_timeout_does():
    set_up({"1": "hang"}, 2, "timeout = 3\ngrace = 0.2" + SLURM + 'options = ["--begin=now+5"]')
    mrbh("run", "p.toml", "--workers", 2)
    assert_whole(2, failed=1)
    assert Study.open("p.mrbh").trials()[1].reason.startswith("timeout after 3 s")


def test_ctrl_c_twice_cancels_the_jobs(launch):
    set_up({"0": "wait", "1": "wait"}, 3, SLURM)
    process = launch(waiting=[0, 1])
    os.killpg(process.pid, signal.SIGINT)
    wait_for(lambda: "Letting" in Path("log").read_text())
    os.killpg(process.pid, signal.SIGINT)
    assert (process.wait(), queued(), Study.open("p.mrbh").status().failed) == (1, [], 0)
    Path("go").touch()
    mrbh("run", "p.toml", "--workers", 2)
    assert_whole(3)
    assert starts() == [0, 0, 1, 1, 2]


def test_a_job_that_is_cancelled_from_outside_costs_no_budget(launch):
    set_up({"0": "wait"}, 2, SLURM)
    process = launch(waiting=[0])
    subprocess.run(["scancel", job_of(0)], check=True)
    wait_for(lambda: starts().count(0) == 2)
    Path("go").touch()
    assert process.wait() == 0
    assert_whole(2)


def test_after_kill_9_the_jobs_are_found_again_even_without_their_ids(launch):
    set_up({"0": "wait", "1": "wait", "2": "wait"}, 4, SLURM)
    process = launch("--workers", "3", waiting=[0, 1, 2])
    assert sorted(map(job_of, range(3))) == sorted(queued())
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    Path("p.runs/00001/slurm-job-id").unlink()
    Path("go-0").touch()
    wait_for(lambda: len(queued()) == 2)
    process = launch("--workers", "3")
    wait_for(lambda: Study.open("p.mrbh").status().completed == 2)
    Path("go").touch()
    assert process.wait() == 0
    assert_whole(4)
    assert starts() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("fault", "message"),
    [('options = "-p nowhere"', "refused"), ('setup = "false"', "set-up lines")],
)
def test_a_refused_or_broken_job_stops_the_run_and_costs_no_budget(fault, message):
    set_up({}, 1, SLURM + fault)
    assert message in mrbh("run", "p.toml", code=1).stderr
    set_up({}, 1, SLURM)
    mrbh("run", "p.toml")
    assert_whole(1)


def test_results_that_the_shared_disk_shows_late_are_waited_for(launch):
    set_up({"0": "wait"}, 1, SLURM)
    process = launch(waiting=[0])
    process.send_signal(signal.SIGSTOP)
    Path("go").touch()
    wait_for(lambda: not queued())
    Path("p.runs/00000/results.out").rename("late")
    threading.Timer(
        2, Path("late").absolute().rename, [Path("p.runs/00000/results.out").absolute()]
    ).start()
    process.send_signal(signal.SIGCONT)
    assert process.wait() == 0
    assert_whole(1)


def test_the_shells_slurm_variables_hide_no_job_and_drop_no_variable(launch, monkeypatch):
    step = 'setup = "srun /usr/bin/printenv MESH > step"'
    set_up({"0": "wait"}, 1, 'env = { MESH = "2" }' + SLURM + step)
    with monkeypatch.context() as shell:
        shell.setenv("SBATCH_EXPORT", "NONE")
        shell.setenv("SBATCH_WAIT", "1")
        shell.setenv("SQUEUE_PARTITION", "other")
        shell.setenv("SQUEUE_NAMES", "other")
        shell.setenv("SCANCEL_STATE", "PENDING")
        process = launch(waiting=[0])
    job_of(0)
    process.terminate()
    assert (process.wait(), queued()) == (1, [])
    assert Path("p.runs/00000/step").read_text() == "2\n"


def test_a_job_that_cannot_start_is_named_and_runs_once_it_can(launch):
    set_up({}, 1, SLURM + 'options = "--hold"')
    process = launch()
    wait_for(lambda: "JobHeldUser" in Path("log").read_text())
    subprocess.run(["scontrol", "release", job_of(0)], check=True)
    assert process.wait() == 0
    assert_whole(1)


def test_cancelling_an_unlisted_job_spares_another_with_its_id():
    other = subprocess.check_output(["sbatch", "--parsable", "--hold", "--wrap=true"], text=True)
    queue = Queue(0.3)
    assert queue.cancel("mrbh-0-gone", "", {other.strip(), "999999"})
    assert queue.cancel("mrbh-0-gone", "", set())
    state = subprocess.check_output(["squeue", "-h", "-j", other.strip(), "-o", "%T"], text=True)
    subprocess.run(["scancel", other.strip()], check=True)
    assert state == "PENDING\n"


def test_the_manuals_dask_recipe_runs_past_a_walltime(launch):
    from dask_jobqueue import SLURMCluster

    set_up({"2": "wait"}, 4, 'folder = "remote"')
    local = {"scheduler_options": {"host": "127.0.0.1", "dashboard_address": None}}
    local |= {"worker_extra_args": ["--host", "127.0.0.1", "--no-dashboard"]}
    with SLURMCluster(cores=1, memory="1GB", walltime="00:01:00", **local) as cluster:
        cluster.adapt(minimum_jobs=1, maximum_jobs=1)
        process = launch("--dask", cluster.scheduler_address, waiting=[2])
        wait_for(lambda: starts().count(2) == 2, seconds=240)
        Path("go").touch()
        assert process.wait() == 0
    wait_for(lambda: not queued())
    assert_whole(4)
