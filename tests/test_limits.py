"""Each stated limit, exceeded in a process with capped memory and processor time."""

import subprocess
import sys

SCRIPT = """
import io, os, resource, zipfile
from pathlib import Path
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
from mrbh_adapters.problem_file import read_problem_file
from mrbh_adapters.tables.intake import Intake
from mrbh_asktell import InputError, Optimizer, Problem, limits, run

X, F = {"x": (0, 1)}, {"f": "min"}
optimizer = Optimizer(Problem(X, F), "swarm", 0, 5)
optimizer.ask(1)

def names(n):
    return [f"n{i}" for i in range(n)]

def sparse(n):
    with open("big", "wb") as file:
        file.truncate(n)
    return Path("big")

def tell(content):
    if not isinstance(content, Path):
        Path("t").write_text(content)
        content = Path("t")
    Intake(optimizer).tell([content], False, False, False)

def bomb(n):
    with zipfile.ZipFile("bomb", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open("xl/sharedStrings.xml", "w") as member:
            for _ in range(n // 2**20 + 1):
                member.write(bytes(2**20))
    return Path("bomb")

for name, *calls in [
    ("VARIABLES", lambda n: Problem(dict.fromkeys(names(n), (0, 1)), F)),
    ("OBJECTIVES", lambda n: Problem(X, dict.fromkeys(names(n), "min"))),
    ("OUTPUTS", lambda n: Problem(X, F, names(n))),
    ("CONSTRAINTS", lambda n: Problem(X, F, [], ["x < 1"] * n)),
    ("CHOICES", lambda n: Problem({"x": {"choices": names(n)}}, F)),
    ("NAME_LENGTH", lambda n: Problem({"x" * n: (0, 1)}, F)),
    ("BATCH", optimizer.ask),
    ("WORKERS", lambda n: run(optimizer, print, n)),
    ("EXPRESSION_LENGTH", lambda n: Problem(X, F, [], ["x < 1".ljust(n)])),
    ("NESTING", lambda n: Problem(X, F, [], ["-" * n + "x < 1"])),
    ("DEPTH", lambda n: Problem(X, F, formulas=dict(zip(names(n), ["x", *names(n)])))),
    ("FORMULAS", lambda n: Problem(X, F, formulas=dict.fromkeys(names(n), "x"))),
    ("SERIES_LENGTH", lambda n: Optimizer(Problem(X, F, series="s")).add([0], [0, [0] * n])),
    ("CASES", lambda n: Problem(X, F, cases=dict.fromkeys(names(n), {}))),
    ("CANDIDATES", lambda n: optimizer.ask(1, among=[[0]] * n)),
    ("ROWS", lambda n: tell("id,f\\n" + "0,1\\n" * n), lambda n: tell("{}\\n" * n),
        lambda n: tell("[" + "{}," * 30 * n + "{}]"), lambda n: optimizer.add([[0]] * n, [0] * n)),
    ("COLUMNS", lambda n: tell("id,f" + ",c" * n + "\\n0,1\\n"), lambda n: tell("," * 2**26)),
    ("CELLS", lambda n: tell("id,f\\n" + ("," * 999 + "\\n") * (n // 1000 + 1)),
        lambda n: tell("id,f\\n" + "," * 4 * n)),
    ("TABLE_BYTES", lambda n: tell(sparse(n)), lambda n: tell(bomb(n)),
        lambda n: tell(Path("/dev/zero"))),
    ("PROBLEM_BYTES", lambda n: read_problem_file(sparse(n))),
    ("CHECKPOINT_BYTES", lambda n: Optimizer.load(sparse(n))),
]:
    for call in calls:
        try:
            call(getattr(limits, name) + 1)
        except InputError as error:
            assert "limit" in str(error) or "less than or equal" in str(error), (name, error)
        else:
            raise AssertionError(name)
    print(name)
"""


def test_past_each_limit_comes_a_clear_refusal(monkeypatch):
    from mrbh_asktell import limits

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    tried = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).split()
    assert set(tried) == {name for name in vars(limits) if name.isupper()}
