"""`mrbh run` with real processes."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from mrbh_adapters.simulator.results import STDERR
from mrbh_asktell import Study
from tests.jobs import TOML, assert_whole, job_processes, set_up, starts
from tests.support import mrbh, posix_only, wait_for


@posix_only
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


@posix_only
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


@posix_only
def test_a_command_starts_as_from_a_shell_with_no_input_and_ordinary_signals():
    script = """["cat", "yes | head -n 1", "printf 'a = 1 \\\\n b = 2' > {results}"]"""
    Path("p.toml").write_text(
        TOML.format(budget=1).partition("command")[0]
        + f'shell = true\ntimeout = 60\nkeep = "always"\ncommand = {script}'
    )
    mrbh("run", "p.toml")
    assert Study.open("p.mrbh").trials()[0].values == {"a": 1, "b": 2}
    assert Path("p.runs/00000", STDERR).read_text() == ""  # no "Broken pipe"


@posix_only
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


@posix_only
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
@posix_only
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
    process.kill() if os.name == "nt" else os.killpg(process.pid, signal.SIGKILL)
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


@posix_only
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


@posix_only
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


CASES = """strategy = "swarm"
budget = 2
variables = { x = [0, 1] }
objectives = { worst = "min" }
outputs = ["a"]
formulas = { worst = "max(a)" }
[simulator]
command = "{python} {here}/case.py {here} {id} {case} {x * load} {results}"
[simulator.cases]
light = { load = 1 }
heavy = { load = 3 }
"""
CASE_SOLVER = """import json, pathlib, sys, time
_, home, trial, case = sys.argv[:4]
params = json.load(open("params.json"))
with open(pathlib.Path(home, "starts"), "a") as starts:
    starts.write(f"{trial}{params['load']}\\n")
if (trial, case) == ("1", "heavy"):
    pathlib.Path(home, "waiting-1").touch()
    while not pathlib.Path(home, "go").exists():
        time.sleep(0.02)
json.dump({"a": params["x"] * params["load"]}, open("results.out", "w"))
"""


def test_cases_make_a_series_and_a_resumed_run_repeats_only_the_unfinished(launch):
    Path("p.toml").write_text(CASES.replace(" {x * load} {results}", ""))
    Path("case.py").write_text(CASE_SOLVER)
    process = launch(waiting=[1])
    wait_for(Path("p.runs/00001/light/.mrbh-exit").exists)
    process.terminate()
    process.wait()
    for each in job_processes():  # where no signal can reach mrbh, it leaves its jobs running
        with contextlib.suppress(psutil.NoSuchProcess):
            each.kill()
    Path("go").touch()
    mrbh("run", "p.toml")
    assert starts() == [1, 3, 11, 13, 13]
    for trial in Study.open("p.mrbh").trials():
        assert trial.series["a"].tolist() == [trial.params["x"], 3 * trial.params["x"]]
    assert "(results.out, line 1, 1 match)" in mrbh("check", "p.toml").stdout


def test_reordering_the_objectives_under_running_jobs_mislabels_nothing(launch):
    set_up({"2": "wait", "3": "wait"})
    solver = Path("solver.py").read_text()
    Path("solver.py").write_text(solver.replace("a = {x}\\nb = {1 - x}", "{x} {1 - x}"))
    process = launch(waiting=[2, 3])
    Path("p.toml").write_text(Path("p.toml").read_text().replace('a = "min", b', 'b = "min", a'))
    assert "order" in mrbh("status", "p.toml").stderr
    Path("go").touch()
    assert process.wait() == 0
    assert_whole()


def test_a_changed_simulator_is_reported_and_its_results_kept_or_set_aside():
    def run_again(budget, *options):
        Path("p.toml").write_text(TOML.format(budget=budget))
        return mrbh("run", "p.toml", *options).stderr

    set_up({}, budget=2)
    assert "changed" not in run_again(2) + run_again(3)
    Path("solver.py").write_text(Path("solver.py").read_text() + "# edited\n")
    assert "changed (solver.py) since 3 of the results" in run_again(4)
    assert "changed" not in run_again(4, "--earlier", "keep") + run_again(4)
    run_again(5, "--earlier", "set-aside")
    assert sorted(Study.open("p.mrbh").front().ids) == [3, 4]


def test_the_study_holds_the_digits_that_the_solver_got():
    Path("deck").write_text("a = {x:.2f}\nb = 1\n")
    Path("p.toml").write_text(
        TOML.format(budget=3).partition("command")[0]
        + 'command = "{python} -V"\ntemplates = { "results.out" = "deck" }'
    )
    mrbh("run", "p.toml")
    assert_whole(3)


def test_a_terminal_shows_the_front_the_best_the_failures_and_the_running_jobs(monkeypatch):
    pty = pytest.importorskip("pty")
    set_up({"1": "crash", "5": "wait"})
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = pty.openpty()
    with subprocess.Popen(["mrbh", "run", "p.toml"], stderr=terminal) as process:
        seen = ""
        while not all(
            part in seen
            for part in ("Running   id 5", "Best      a = ", "Failures  1 x", "Front     4 of 4")
        ):
            seen += os.read(screen, 9999).decode(errors="replace")
        Path("go").touch()
    assert process.returncode == 0
