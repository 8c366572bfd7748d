"""`mrbh run` at sites that one real node cannot stand for. tests/cluster has the real Slurm."""

import json
import os
import shlex
import sys
from pathlib import Path

import pytest

from mrbh_adapters.launchers import slurm_submission
from mrbh_asktell import Study
from tests.adapters import test_function
from tests.jobs import assert_whole, job_processes, set_up, starts
from tests.support import mrbh, posix_only, wait_for

pytestmark = posix_only
SLURM = "\n[simulator.slurm]\npoll = 0.1\nfile_wait = 0.3\n"
SLOW = 'setup = "sleep 0.6"\n'
CANCELLED = "slurmstepd: error: *** JOB 1 ON n7 CANCELLED AT 2026-01-01T00:00:00"
OUT_OF_MEMORY = "slurmstepd: error: Detected 1 oom_kill event in StepId=1.batch."


@pytest.fixture
def site(monkeypatch):
    """Puts the stand-in on the path. Call it with the site's peculiarities."""
    (home := Path("slurm").absolute()).mkdir()
    program = [sys.executable, "-IS", str(Path(__file__).with_name("fake_slurm.py")), str(home)]
    for tool in ("sbatch", "squeue", "scancel"):
        (home / tool).write_text(f'#!/bin/sh\nexec {shlex.join(program)} {tool} "$@"\n')
        (home / tool).chmod(0o755)
    monkeypatch.setenv("PATH", f"{home}:{os.environ['PATH']}")
    monkeypatch.setattr(slurm_submission, "_LISTINGS_UNTIL_LOST", 8)
    (home / "site.json").write_text("{}")
    return lambda **features: (home / "site.json").write_text(json.dumps(features))


def orders():
    """The calls of sbatch and scancel."""
    return [line for line in Path("slurm/calls").read_text().splitlines() if line != "squeue"]


def run_script(script, code=0):
    Path("solver.sh").write_text(script)
    Path("p.toml").write_text(
        'budget = 1\nstrategy = "swarm"\nvariables = { x = [0, 1] }\nobjectives = { a = "min" }\n'
        f'[simulator]\ncommand = "sh {{here}}/solver.sh"\n{SLURM}'
    )
    mrbh("run", "p.toml", code=code)
    return Study.open("p.mrbh").trials()[0]


@pytest.mark.parametrize("variable", [None, "SLURM_CLUSTERS", "SBATCH_CLUSTERS"])
def test_a_job_on_another_cluster_is_followed_and_cancelled_there(
    site, launch, monkeypatch, variable
):
    if variable:
        monkeypatch.setenv(variable, "west")
    site(banner="2 days of your allocation are left")
    set_up({"0": "wait"}, 1, SLURM + ("" if variable else 'options = "--clusters=east,west"'))
    process = launch(waiting=[0])
    process.terminate()
    process.wait()
    assert orders() == ["sbatch", "scancel 1"]
    wait_for(lambda: not job_processes())


def test_a_job_whose_submission_timed_out_is_found_on_its_cluster(site):
    site(refusals=["Socket timed out on send/recv operation"], takes_them=True)
    set_up({}, 1, SLURM + SLOW + 'options = "--clusters=west"')
    mrbh("run", "p.toml")
    assert_whole(1)
    assert orders() == ["sbatch"]


@pytest.mark.parametrize("shown_as", ["", "REVOKED"])
def test_a_running_job_that_is_not_listed_as_such_is_waited_for(site, shown_as):
    site(shown_as=shown_as, forgets=True)
    assert run_script("sleep 2.5; echo a = 1 > results.out").values == {"a": 1}
    assert orders() == ["sbatch"]


@pytest.mark.parametrize(
    ("keep", "left"), [("always", ["00000", "00000.attempt-1"]), ("never", [])]
)
def test_a_lost_job_is_cancelled_before_it_is_replaced(site, keep, left):
    site(vanishing=["1"])
    set_up({}, 1, f'keep = "{keep}"' + SLURM)
    mrbh("run", "p.toml")
    assert_whole(1)
    assert orders() == ["sbatch", "scancel 1", "sbatch"]
    assert sorted(os.listdir("p.runs")) == left
    assert Path("p.runs/00000/results.out").exists() == bool(left)


def test_a_job_on_a_node_that_is_only_cut_off_cannot_write_its_successors_result(site):
    site(unkillable=["1"])
    script = """if mkdir ../../first; then
        touch ../../slurm/cut-off
        until [ -e ../../second ]; do sleep 0.05; done
        echo a = 9 > "$MRBH_RESULTS"; touch ../../overwritten
    else
        echo a = 1 > "$MRBH_RESULTS"; touch ../../second
        until [ -e ../../overwritten ]; do sleep 0.05; done
    fi"""
    assert run_script(script).values == {"a": 1}


def test_of_two_jobs_for_one_folder_only_one_runs(site):
    site(refusals=["Socket timed out"], takes_them=True, shown_as="", forgets=True)
    set_up({}, 1, SLURM + SLOW)
    with pytest.MonkeyPatch.context() as patch:  # the first job's log is not seen in time
        patch.setattr(slurm_submission.Submission, "turns_up", lambda self: bool(self._id))
        mrbh("run", "p.toml")
    assert (orders(), starts()) == (["sbatch", "sbatch"], [0])
    assert Study.open("p.mrbh").status().completed == 1


def test_the_solver_gets_its_variables_where_slurm_passes_none_on(site, monkeypatch):
    monkeypatch.setenv("MESH", "it's $2")
    variables = 'env = { MESH = "it\'s $2", "a.b" = "3" }'
    set_up({}, 1, variables + SLURM + 'options = "--export=NONE"')
    with open("solver.py", "a") as solver:
        solver.write('(home / "seen").write_text(json.dumps(dict(os.environ)))')
    mrbh("run", "p.toml")
    seen, trial = json.loads(Path("seen").read_text()), Study.open("p.mrbh").trials()[0]
    assert (seen["MESH"], seen["a.b"]) == ("it's $2", "3")
    assert float(seen["MRBH_VAR_x"]) == trial.params["x"]


def test_refusals_that_pass_by_themselves_are_waited_out(site):
    site(
        refusals=[
            "sbatch: error: QOSGrpSubmitJobsLimit",
            "sbatch: error: Batch job submission failed: Zero Bytes were transmitted or received",
            "sbatch: error: Batch job submission failed: Slurm backup controller in standby mode",
        ]
    )
    assert run_script("echo a = 1 > results.out").status == "completed"
    assert orders() == ["sbatch"] * 4


def test_a_limit_on_each_jobs_size_stops_the_run(site):
    policy = "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"
    site(refusals=[f"sbatch: error: QOSMaxWallDurationPerJobLimit\n{policy}"])
    assert run_script("true", code=1).status == "pending"


@pytest.mark.parametrize("forgets", [False, True])
def test_a_solvers_own_words_fail_no_job(site, forgets):
    site(forgets=forgets)
    words = "Exceeded memory; no oom-kill; 3 steps skipped DUE TO TIME LIMIT"
    assert run_script(f"echo '{words}' | tee /dev/stderr; echo a = 1 > results.out").values


@pytest.mark.parametrize(
    ("line", "reason"),
    [(f"{CANCELLED} DUE TO TIME LIMIT ***", "out of time"), (OUT_OF_MEMORY, "out of memory")],
)
def test_slurms_words_are_found_anywhere_in_the_log_of_a_forgotten_job(site, line, reason):
    site(forgets=True)
    script = f"echo '{line}' >&2; seq 400000 >&2; echo a = 9 > results.out"
    assert run_script(script, code=1).reason.startswith(reason)


def test_a_function_runs_as_a_batch_job(site):
    test_function.set_up("if trial: 1 / 0", 2, SLURM)
    mrbh("run", "p.toml", "--workers", 2)
    test_function.assert_whole(1)
    assert test_function.reasons() == ["", "ZeroDivisionError: division by zero"]
