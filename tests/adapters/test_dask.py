"""`mrbh run` on a real Dask cluster on this machine."""

import contextlib
import os
import shutil
import signal
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

from mrbh_adapters.launchers import dask
from mrbh_asktell import Optimizer, Study, run
from tests.jobs import assert_whole, set_up, starts
from tests.support import PLAIN, mrbh, plain, wait_for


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


def test_a_scheduler_file_is_used_and_a_wrong_one_is_named(cluster, monkeypatch):
    set_up({}, 1, 'folder = "remote"')
    Path("empty.json").touch()
    with monkeypatch.context() as patch:
        patch.setattr(dask, "_PATIENCE", 0.2)
        for name, fault in [("typo.json", "cannot be read"), ("empty.json", "holds no address")]:
            assert f"{name} {fault}" in mrbh("run", "p.toml", "--dask", name, code=1).stderr
    with Client(cluster) as client:
        client.write_scheduler_file("scheduler")
    mrbh("run", "p.toml", "--dask", "scheduler")
    assert Study.open("p.mrbh").status().completed == 1


def test_run_takes_a_dask_executor(cluster):
    with Client(cluster) as client:
        end = run(
            Optimizer(PLAIN, "swarm", 0, 12), plain, workers=2, executor=client.get_executor()
        )
    assert end.completed == 12


def test_solvers_on_dask_choose_their_own_threads_and_an_empty_cluster_is_named(launch, cluster):
    set_up({"1": "wait"}, budget=2, more='folder = "remote"')
    Path("solver.py").write_text(
        Path("solver.py").read_text() + '(home / "environment").write_text(" ".join(os.environ))'
    )
    process = launch("--dask", cluster.scheduler_address, waiting=[1])
    for _ in range(4):  # more than Dask lets one task outlive
        with Client(cluster) as client:
            client.wait_for_workers(2)
            pids = client.run(os.getpid).values()
        before = starts().count(1)
        for pid in pids:
            os.kill(pid, signal.SIGKILL)
        # It may start twice: on the second worker too, before that is killed.
        wait_for(lambda before=before: starts().count(1) > before)
    cluster.scale(0)
    wait_for(lambda: "has no workers" in Path("log").read_text())
    Path("go").touch()
    cluster.scale(1)
    assert process.wait() == 0, Path("log").read_text()
    assert_whole(2)
    assert "MKL_NUM_THREADS" not in Path("environment").read_text()


def test_a_design_may_be_rounded_as_it_is_written(cluster):
    Path("in.tpl").write_text("f = {x:.3f}\n")
    Path("p.toml").write_text(
        'budget = 3\nvariables.x = [0, 1]\nobjectives.f = "min"\n'
        '[simulator]\ntemplates = ["in.tpl"]\ncommand = "cp in results.out"\n'
    )
    mrbh("run", "p.toml", "--dask", cluster.scheduler_address)
    trials = Study.open("p.mrbh").trials()
    assert trials.x.tolist() == trials.y.tolist() == trials.x.round(3).tolist()
    assert len(trials) == 3
