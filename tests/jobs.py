"""A study whose solver misbehaves on request, for the tests of `mrbh run`."""

import json
import shutil
from pathlib import Path

import psutil

from mrbh_asktell import Study

TOML = """strategy = "swarm"
seed = 0
budget = {budget}
variables = {{ x = [0, 1] }}
objectives = {{ a = "min", b = "min" }}
[simulator]
command = "{{python}} {{here}}/solver.py {{here}} {{params}} {{results}}"
"""


def set_up(plan, budget=6, more=""):
    shutil.copy(Path(__file__).parent / "adapters/solver.py", ".")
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
