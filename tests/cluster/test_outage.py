"""A bad day on a real Slurm. This stops the controller, so no other test may run beside it."""

import os
import subprocess
from pathlib import Path

import psutil

from mrbh_asktell import Study
from tests.cluster.support import SLURM, job_of, needs_slurm, queued
from tests.jobs import assert_whole, set_up, starts
from tests.support import wait_for


def scontrol(*words):
    subprocess.run(["scontrol", *words], check=True)


def stop_controller():
    """The one that .ci/slurm started for this test."""
    pid = Path(os.environ["SLURM_CONF"]).with_name("slurmctld.pid").read_text()
    controller = psutil.Process(int(pid))
    controller.terminate()
    wait_for(lambda: has_ended(controller))


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@needs_slurm
def test_a_restart_a_requeue_and_a_time_out_leave_each_design_one_result(launch):
    set_up({"0": "wait", "1": "wait", "2": "wait"}, 5, SLURM + "time = 1")
    process = launch("--workers", "3", waiting=[0, 1, 2])

    stop_controller()
    try:
        Path("go-1").touch()  # it ends while nobody listens
        wait_for(lambda: "squeue does not answer" in Path("log").read_text())
    finally:
        subprocess.run(["slurmctld"], check=True, cwd="/")

    requeued = job_of(2)
    scontrol("update", f"JobId={requeued}", "Requeue=1")
    scontrol("requeue", requeued)
    wait_for(lambda: f"{requeued}:PENDING" in queued("%i:%T"))
    assert Path("p.runs/00002/results.out").read_text() == "a = 9\nb = 9\n"  # a wrong one
    Path("go-2").touch()
    scontrol("update", f"JobId={requeued}", "StartTime=now")

    assert process.wait(300) == 0, Path("log").read_text()
    assert_whole(5, failed=1)
    assert Study.open("p.mrbh").trials()[0].reason.startswith("out of time")
    assert (starts(), queued()) == ([0, 1, 2, 2, 3, 4], [])
    assert Path("p.runs/00002.attempt-1/.mrbh-requeued").exists()
