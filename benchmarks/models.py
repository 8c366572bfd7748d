"""What a function and a workbook cost a run.

python -m benchmarks.models [function] [workbook]
"""

import math
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import openpyxl
from openpyxl.workbook.defined_name import DefinedName

from benchmarks.common import print_table
from mrbh_adapters import open_study

PROBLEM = """strategy = "swarm"
seed = 0
budget = {budget}
variables = {{ force = [1, 5], damping = [0.1, 2] }}
objectives = {{ size = "min" }}
"""
MODEL = """import time
with open("imports", "a") as file:
    file.write(".")
time.sleep({seconds})
def simulate(params):
    return {{"size": params["force"] / params["damping"]}}
"""
SEARCH_ALONE = """from mrbh_adapters import open_study
from model import simulate
study = open_study("p.toml")
while batch := study.ask(1):
    study.tell(batch[0].id, simulate(batch[0].params))
"""
FORMULAS = 1000


def mrbh_run(workers):
    return ["-m", "mrbh_asktell", "run", "p.toml", "--workers", str(workers)]


def timed(folder, arguments):
    """Seconds on the clock, and of the processor."""

    def now():
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.perf_counter(), used.ru_utime + used.ru_stime

    began = now()
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    return [after - before for before, after in zip(began, now(), strict=True)]


def function_study(arguments, budget, seconds=0):
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("model.py").write_text(MODEL.format(seconds=seconds))
        simulator = 'simulator = { function = "model.py:simulate" }'
        (folder / "p.toml").write_text(PROBLEM.format(budget=budget) + simulator)
        spent = timed(folder, arguments)
        assert open_study(folder / "p.toml").status().completed == budget
        return *spent, len((folder / "imports").read_text())


def function():
    """The start of `mrbh` and of its worker counts too. Each time is the least of its turns."""
    sides = (mrbh_run(1), ["-c", SEARCH_ALONE])
    whole, alone = np.min([[function_study(side, 100) for side in sides] for _ in range(5)], axis=0)
    yield "100 runs of a trivial function: ms added to each", 10 * (whole[0] - alone[0])
    yield "The same, ms of processor time", 10 * (whole[1] - alone[1])
    turns = [[function_study(mrbh_run(2), 100, seconds) for seconds in (0, 5)] for _ in range(3)]
    quick, slow = np.min(turns, axis=0)
    yield "An import of 5 s, 100 runs on two workers: imports", max(t[1][2] for t in turns)
    yield "The same, s added in all", slow[0] - quick[0]


def write_workbook(path):
    """Euler's steps for x' = force sin(2t) - damping x³."""
    book = openpyxl.Workbook()
    sheet = book.active
    sheet["A1"], sheet["B3"] = 0, f"=SQRT(SUMSQ(A1:A{FORMULAS}))"
    for i in range(1, FORMULAS):
        sheet[f"A{i + 1}"] = f"=A{i}+(force*SIN({i}/50)-damping*A{i}^3)/100"
    for row, name in enumerate(["force", "damping", "size"], 1):
        book.defined_names[name] = DefinedName(name, attr_text=f"Sheet!$B${row}")
    book.save(path)


def difference_from_python(trial):
    force, damping, path = trial.params["force"], trial.params["damping"], [0]
    for i in range(1, FORMULAS):
        path.append(path[-1] + (force * math.sin(i / 50) - damping * path[-1] ** 3) / 100)
    steps = max(abs(a - b) for a, b in zip(trial.series["path"], path, strict=True))
    return max(steps / max(map(abs, path)), abs(trial.values["size"] / math.hypot(*path) - 1))


def workbook_study(folder, budget):
    """The seconds that it took, and each design's relative difference from Python."""
    write_workbook(folder / "model.xlsx")
    (folder / "p.toml").write_text(
        PROBLEM.format(budget=budget) + 'series = ["path"]\n'
        f'[simulator]\nworkbook = "model.xlsx"\ncells = {{ path = "A1:A{FORMULAS}" }}'
    )
    seconds, _ = timed(folder, mrbh_run(2))
    return seconds, list(map(difference_from_python, open_study(folder / "p.toml").trials()))


def workbook():
    with tempfile.TemporaryDirectory() as folder:
        seconds, differences = workbook_study(Path(folder), 20)
    yield "A workbook of 1,000 formulas, 20 designs on two workers: s", seconds
    yield "Its largest relative difference from Python", f"{max(differences):.0e}"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (function, workbook)}
    print_table(["Measure", "Figure"], (r for name in sys.argv[1:] or parts for r in parts[name]()))
