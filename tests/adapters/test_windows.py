"""What only Windows does differently. `make wine` runs these too."""

import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from mrbh_asktell import Study
from tests.jobs import TOML, assert_whole, set_up, starts
from tests.support import mrbh, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="see make wine")
HEAD = TOML.format(budget=1).partition("command")[0]


@pytest.mark.parametrize("stop_signal", ["TERM", "INT"])
def test_a_timed_out_design_runs_once_and_leaves_no_process(stop_signal):
    set_up({"0": "hang"}, 1, f'timeout = 6\ngrace = 3\nstop_signal = "{stop_signal}"')
    mrbh("run", "p.toml", code=1)
    assert Study.open("p.mrbh").trials()[0].reason.startswith("timeout after 6 s")
    assert (starts(), Path("signalled").exists()) == ([0], True)
    assert_whole(1, failed=1)


def test_a_batch_file_gets_paths_with_spaces_and_links_need_no_privilege():
    (home := Path("my study & co")).mkdir()
    (home / "mesh.dat").write_text("b = 5\n")
    (home / "run it.bat").write_text("@echo off\r\necho a = %~1 > %2\r\ntype mesh.dat >> %2\r\n")
    (home / "p.toml").write_text(
        HEAD + """command = '"{here}\\run it.bat" {x} {results}'\nlinks = ["mesh.dat"]"""
    )
    mrbh("run", home / "p.toml")
    [trial] = Study.open(home / "p.mrbh").trials()
    assert trial.values == {"a": trial.params["x"], "b": 5}


def test_variables_that_differ_only_in_case_are_not_mixed_up():
    Path("p.toml").write_text(
        HEAD.replace("x = [0, 1]", "d = 1, D = 2")
        + """command = '''{python} -c "import os
"""
        + """print({d}, {D} + ('MRBH_VAR_D' in os.environ))"'''\nresults = "stdout" """
    )
    assert "no MRBH_VAR_" in mrbh("run", "p.toml").stderr
    assert Study.open("p.mrbh").trials().y.tolist() == [[1, 2]]


def test_a_file_that_excel_holds_open_is_read_but_not_written_over():
    import _winapi

    Path("p.toml").write_text(TOML.format(budget=3))
    mrbh("ask", "p.toml")
    Path("b.csv").write_text("id,a,b\n0,1,2\n")
    access, share_reading = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE, 1
    handle = _winapi.CreateFile(
        os.path.abspath("b.csv"), access, share_reading, 0, _winapi.OPEN_EXISTING, 0, 0
    )
    try:
        assert "1 recorded" in mrbh("tell", "p.toml", "b.csv").stderr
        assert "Excel" in mrbh("ask", "p.toml", "-o", "b.csv", code=1).stderr
    finally:
        _winapi.CloseHandle(handle)
    assert Study.open("p.mrbh").status().pending == 0


def test_workers_do_not_outlive_their_parent():
    Path("script.py").write_text(
        """import os, time
from mrbh_asktell import Optimizer, Problem, run
def simulate(params):
    with open("pids", "w") as file:
        file.write(f"{PARENT} {os.getpid()}")
    time.sleep(600)
PARENT = os.getpid()
run(Optimizer(Problem({"x": (0, 1)}, {"f": "min"}), "swarm", 0, 1), simulate, 1)"""
    )
    with subprocess.Popen([sys.executable, "script.py"]):
        wait_for(lambda: Path("pids").exists() and Path("pids").read_text())
        parent, worker = (psutil.Process(int(pid)) for pid in Path("pids").read_text().split())
        parent.kill()
    wait_for(lambda: not worker.is_running())
