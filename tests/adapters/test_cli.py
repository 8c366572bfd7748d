import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from mrbh_adapters.cli.app import COMMANDS
from mrbh_asktell import Study
from tests.support import MRBH, mrbh, rows_of

TOML = """strategy = "swarm"
seed = 0
budget = 8
variables = { x = { low = 0, high = 1 }, n = { low = 1, high = 5, type = "integer" } }
objectives = { cost = { direction = "min", unit = "$" }, life = "max" }
"""
RESULTS = "id,cost,life\n0,10,0\n1,40,9\n2,100,10\n3,NaN,\n"


@pytest.fixture(autouse=True)
def problem_file(own_folder):
    Path("p.toml").write_text(TOML)


def status(target="p.toml", *more):
    return json.loads(mrbh("status", target, "--json", *more).stdout)


def told():
    mrbh("ask", "p.toml", "-n", 5)
    return mrbh("tell", "p.toml", "-", stdin=RESULTS)


@pytest.mark.parametrize("name", ["b.csv", "b.json", "b.jsonl", "b.xlsx"])
def test_ask_writes_the_format_of_the_ending_and_may_write_over_bare_designs(name):
    for _ in range(2):
        assert mrbh("ask", "p.toml", "-n", 2, "-o", name).stdout == ""
    assert (
        Path(name).read_bytes()[:2]
        == {"csv": b"id", "json": b"[{", "jsonl": b'{"', "xlsx": b"PK"}[name[2:]]
    )


def test_numbers_survive_the_round_trip_exactly():
    rows = rows_of(mrbh("ask", "p.toml", "-n", 3).stdout)
    assert list(rows[0]) == ["id", "x", "n"]
    assert [float(row["x"]) for row in rows] == Study.open("p.mrbh").pending().x[:, 0].tolist()
    mrbh("tell", "p.mrbh", "-", stdin=json.dumps({"id": 1, "cost": 0.1 + 0.2, "life": 5e-324}))
    assert rows_of(mrbh("front", "p.toml").stdout) == [
        rows[1] | {"cost": "0.30000000000000004", "life": "5e-324"}
    ]


def test_tell_counts_and_a_dry_run_changes_nothing():
    mrbh("ask", "p.toml", "-n", 5)
    Path("p.toml").write_text(TOML.replace("budget = 8", "budget = 9"))
    before = Path("p.mrbh").read_bytes()
    preview = mrbh("tell", "p.toml", "-", "--dry-run", stdin=RESULTS)
    assert "failed: cost is NaN" in preview.stdout
    assert Path("p.mrbh").read_bytes() == before
    assert (
        "3 recorded, 1 failed, 0 already known, 1 still pending"
        in mrbh("tell", "p.toml", "-", stdin=RESULTS).stderr
    )
    assert (
        "0 recorded, 0 failed, 4 already known" in mrbh("tell", "p.toml", "-", stdin=RESULTS).stderr
    )
    assert (
        "--correct" in mrbh("tell", "p.toml", "-", stdin=RESULTS.replace("40", "41"), code=2).stderr
    )
    assert (
        "1 recorded"
        in mrbh("tell", "p.toml", "-", "--correct", stdin=RESULTS.replace("40", "41")).stderr
    )


@pytest.mark.parametrize("command", ["ask", "pending", "front"])
def test_untold_results_are_never_written_over(command):
    mrbh("ask", "p.toml", "-n", 5)
    for content in (RESULTS, RESULTS.replace("40", "4O")):
        Path("b.csv").write_text(content)
        assert "not been told" in mrbh(command, "p.toml", "-o", "b.csv", code=2).stderr
        assert (Path("b.csv").read_text(), status()["pending"]) == (content, 5)
    Path("b.csv").write_text(RESULTS)
    mrbh("tell", "p.toml", "b.csv")
    mrbh(command, "p.toml", "-o", "b.csv")


def test_no_designs_are_stranded_if_ask_cannot_write():
    assert (
        "cannot be written" in mrbh("ask", "p.toml", "-n", 8, "-o", "no/such/b.csv", code=1).stderr
    )
    assert status()["pending"] == 0
    last = mrbh("ask", "p.toml", "-n", 9)
    assert [row["id"] for row in rows_of(last.stdout)] == list("01234567")
    assert "budget of 8" in last.stderr


def test_abandon_retry_and_enqueue():
    told()
    assert "0 abandoned" in mrbh("abandon", "p.toml", "--older-than", "1h").stderr
    assert "1 abandoned: 4" in mrbh("abandon", "p.toml", "--all").stderr
    mrbh("retry", "p.toml", "--failed")
    mrbh("enqueue", "p.toml", "-", stdin="n;x\n2;0,5\n")
    assert mrbh("ask", "p.toml", "-n", 2).stdout.splitlines()[2] == "5,0.5,2"
    assert [row["id"] for row in rows_of(mrbh("pending", "p.toml").stdout)] == ["3", "5"]


def test_editing_the_problem_file_says_what_changed_or_how_to_start_anew():
    told()
    Path("p.toml").write_text(
        edited := TOML.replace("high = 5", "high = 9").replace("budget = 8", "")
    )
    assert mrbh("status", "p.toml").stderr.count("Changed: ") == 2
    assert (mrbh("status", "p.toml").stderr, status()["budget"]) == ("", None)
    Path("p.toml").write_text(edited.replace("{ x =", "{ y = [0, 1], x ="))
    assert "before = 0" in mrbh("ask", "p.toml", code=2).stderr
    Path("p.toml").write_text(edited.replace(', life = "max"', ""))
    mrbh("trials", "p.mrbh", "-o", "old.csv")
    for expected in ("3 recorded, 1 failed", "4 already known"):
        assert expected in mrbh("add", "p.toml", "old.csv", "--study", "new.mrbh").stderr


def test_save_and_load():
    told()
    mrbh("save", "p.toml", "backup.json")
    assert "exists already" in mrbh("load", "p.toml", "backup.json", code=2).stderr
    mrbh("load", "copy.mrbh", "backup.json")
    for command in ("trials", "ask"):
        assert mrbh(command, "copy.mrbh").stdout == mrbh(command, "p.toml").stdout


def test_status_and_pick():
    told()
    assert [status()[key] for key in ("completed", "failed", "pending", "budget")] == [3, 1, 1, 8]
    text = mrbh("status", "p.toml").stdout
    assert all(
        part in text for part in ("3 of 8 left", "cost = 10 $", "1 x cost is NaN", "oldest for")
    )

    def picked(*options):
        return [row["id"] for row in rows_of(mrbh("pick", "p.toml", *options).stdout)]

    assert picked() == picked("--knee") == ["1"]
    assert (
        picked("--where", "cost < 40")
        == picked("--weights", "cost=9")
        == picked("--weights", "1,0")
        == ["0"]
    )
    assert picked("-n", 2) == ["0", "2"]
    Path("p.toml").write_text(TOML + 'constraints = ["life >= 11"]\n')
    assert "in the way: life >= 11\nNearest   id 2" in mrbh("status", "p.toml").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("ask none.toml", "none.toml cannot be read"),
        ("ask none.mrbh", "no study at"),
        ("ask p.toml -o p.toml", "another file name"),
        ("front p.toml -o p.mrbh", "another file name"),
        ("tell p.toml none.csv", "none.csv cannot be read"),
        ("tell p.toml p.mrbh", "is a study"),
        ("abandon p.toml 7", "id 7"),
        ("abandon p.toml --older-than soon", "such as 90s"),
        ("pick p.toml", "no feasible result"),
        ("run p.toml", "no [simulator]"),
        ("init p.toml", "exists already"),
        ("load q.mrbh p.toml", "not an mrbh checkpoint"),
        ("plot p.toml -o a.gif", ".png, .svg or .pdf"),
    ],
)
def test_a_mistake_gives_exit_code_2_and_a_message(arguments, message):
    result = mrbh(*arguments.split(), code=2)
    assert (message in result.stderr, result.stdout) == (True, "")


@pytest.mark.parametrize("command", [command.__name__.replace("_", "-") for command in COMMANDS])
def test_each_help_has_an_example(command):
    assert f"Example:\n    mrbh {command} " in mrbh(command, "--help").stdout


def test_a_missing_extra_gives_its_install_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    monkeypatch.delitem(sys.modules, "mrbh_adapters.tables.xlsx", raising=False)
    assert (
        'pip install "mrbh-asktell[xlsx]"' in mrbh("ask", "p.toml", "-o", "b.xlsx", code=1).stderr
    )
    assert status()["pending"] == 0


def test_tell_imports_nothing_heavy():
    mrbh("ask", "p.toml", "-n", 5)
    command = [sys.executable, "-X", "importtime", "-m", "mrbh_adapters.cli", "tell", "p.toml", "-"]
    log = subprocess.run(command, input=RESULTS, text=True, capture_output=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert imported & {"numpy", "scipy", "moocore", "matplotlib", "plotly", "psutil"} == {"numpy"}


def test_many_processes_create_and_ask_at_once():
    with ThreadPoolExecutor(6) as pool:
        outputs = pool.map(
            lambda _: subprocess.check_output([*MRBH, "ask", "p.toml", "-n", "2"], text=True),
            range(6),
        )
    assert sorted(row["id"] for output in outputs for row in rows_of(output)) == list("01234567")


def test_a_shell_loop_can_tell_that_the_budget_is_spent():
    mrbh("ask", "p.toml", "-n", 9, "--fail-if-empty")
    assert mrbh("ask", "p.toml", "--fail-if-empty", code=1).stdout == ""
    mrbh("ask", "p.toml")


def test_the_package_runs_as_a_module_and_completes_its_commands():
    words = {"_MRBH_COMPLETE": "complete_bash", "COMP_WORDS": "mrbh pre", "COMP_CWORD": "1"}
    command = [sys.executable, "-m", "mrbh_asktell"]
    assert subprocess.check_output(command, env=os.environ | words, text=True).split() == [
        "predict"
    ]


def test_results_come_in_parts_with_repeats_and_under_new_names():
    mrbh("ask", "p.toml", "-n", 2)
    assert "--partial" in mrbh("tell", "p.toml", "-", stdin="id,cost,life\n0,5,\n", code=2).stderr
    assert (
        'mean "life"'
        in mrbh("tell", "p.toml", "-", "--partial", stdin="id,cost,lifee\n0,5,1\n", code=2).stderr
    )
    mrbh("tell", "p.toml", "-", "--partial", stdin="id,cost,life\n0,5 ± 0.5,\n1,NA,>1e7\n")
    assert [row["awaited"] for row in rows_of(mrbh("pending", "p.toml").stdout)] == ["life", "cost"]
    assert "life for 1 designs" in mrbh("status", "p.toml").stdout
    assert "--repeat" in mrbh("tell", "p.toml", "-", stdin="id,cost,life\n0,7,1\n", code=2).stderr
    mrbh("tell", "p.toml", "-", stdin="id,life\n0,1\n")
    mrbh("tell", "p.toml", "-", "--repeat", stdin="id,life\n0,3\n")
    Path("p.toml").write_text(TOML.replace("life", "cycles") + 'renamed = { life = "cycles" }')
    first, second = rows_of(mrbh("trials", "p.toml").stdout)
    assert [first[key] for key in ("cycles", "cycles count", "cycles error", "cost error")] == [
        "2.0",
        "2",
        "1.0",
        "0.5",
    ]
    assert second["cycles"] == ">10000000.0"
    assert len(rows_of(mrbh("measurements", "p.toml").stdout)) == 4


def test_a_batch_takes_the_labs_wishes():
    def asked(*options, **more):
        return [
            (row["x"], row["n"])
            for row in rows_of(mrbh("ask", "p.toml", "-n", 2, *options, **more).stdout)
        ]

    assert len({n for _, n in asked("--same", "n")}) == 1
    assert {n for _, n in asked("--fixed", "n=4")} == {"4"}
    assert sorted(asked("--among", "-", stdin="n;x\n2;0,5\n3;0,25\n9;0\n")) == [
        ("0.25", "3"),
        ("0.5", "2"),
    ]


def test_predict_takes_a_table_or_a_changed_design_and_changes_nothing():
    old = "".join(f"{x / 4},{n},{10 * x / 4 + n},{n}\n" for x in range(5) for n in (1, 3, 5))
    mrbh("add", "p.toml", "-", stdin="x,n,cost,life\n" + old)
    before = Path("p.mrbh").read_bytes()
    [row] = rows_of(mrbh("predict", "p.toml", "-", stdin="x,n\n0.6,2\n").stdout)
    assert float(row["cost low"]) < float(row["cost"]) == pytest.approx(8, abs=0.1)
    changed = mrbh("predict", "p.toml", "--like", 0, "x=1.5", "--json")
    assert (json.loads(changed.stdout)[0]["params"], "Outside" in changed.stderr) == (
        {"x": 1.5, "n": 1},
        True,
    )
    assert Path("p.mrbh").read_bytes() == before
