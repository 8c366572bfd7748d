"""Edits of a problem file whose simulator has run already."""

import json
from pathlib import Path

import pytest

from mrbh_asktell import Study
from tests.support import mrbh, posix_only, rows_of

pytestmark = posix_only
BEAM = """seed = 0
budget = 3
strategy = "swarm"
variables = { t = [4, 10], material = { choices = { steel = { E = 210, price = 1 } } } }
objectives = { mass = "min" }
outputs = ["stress"]
formulas = { load = 100, mass = "2 * t", area = "t * t" }
constraints = ["stress <= 80"]
[simulator]
results = "stdout"
"""
CASES = """command = "sh {here}/solver.sh {t} {force} {case} {here}"
[simulator.cases]
cruise = { force = 100 }
gust = { force = 200 }
"""
SOLVER = """echo "$MRBH_ID $3" >> "$4/starts"
awk "BEGIN { print \\"stress =\\", $2 / $1 }"
"""


def edit(old, new):
    text = Path("p.toml").read_text()
    assert old in text
    Path("p.toml").write_text(text.replace(old, new))


def stale():
    return json.loads(mrbh("status", "p.toml", "--json").stdout)["stale"]


def run_cases():
    Path("solver.sh").write_text(SOLVER)
    Path("p.toml").write_text(BEAM + CASES)
    mrbh("run", "p.toml")
    Path("starts").unlink()


@pytest.mark.parametrize(
    ("arguments", "script", "received"),
    [
        ("{t} {load}", "", {"load"}),
        ("{t} {load / 2} {material.E}", "", {"load", "material.E"}),
        ("{t} {mass:.2f}", "", {"mass"}),
        ("{t}", "# $MRBH_VAR_area", {"area"}),
        ("{t}", "# params.json", {"load", "area"}),
        ("{params}", "", {"load", "area"}),
        ("", "", {"load", "area"}),
    ],
)
def test_only_what_reaches_the_simulator_makes_results_stale(arguments, script, received):
    Path("solver.sh").write_text(f"echo stress = 1\n{script}")
    Path("p.toml").write_text(BEAM + f'command = "sh {{here}}/solver.sh {arguments}"')
    mrbh("run", "p.toml")
    edits = {
        "load": ("load = 100", "load = 300"),
        "area": ("t * t", "3 * t * t"),
        "mass": ("2 * t", "4 * t"),
        "material.E": ("E = 210", "E = 200"),
        "material.price": ("price = 1", "price = 2"),
    }
    for name, (old, new) in edits.items():
        edit(old, new)
        assert stale() == ({f"run with another {name}": 3} if name in received else {})
        edit(new, old)
    assert stale() == {}


@pytest.mark.parametrize("way", [["keep", "p.toml"], ["run", "p.toml", "--earlier", "keep"]])
def test_every_command_names_stale_results_until_they_are_kept(way):
    Path("p.toml").write_text(BEAM + 'command = "echo stress = {load / t}"')
    mrbh("run", "p.toml")
    edit("load = 100", "load = 300")
    warning = "3 trials are stale, and on no front: 3 run with another load."
    assert warning in mrbh("pick", "p.toml", code=2).stderr
    for command in ("status", "front", "trials", "pending", "ask", "run", "check", "report"):
        assert warning in mrbh(command, "p.toml").stderr
    assert "3 run with another load" in Path("p.html").read_text()
    assert "3 stale trials count again" in mrbh(*way).stderr
    assert not mrbh("pick", "p.toml").stderr


def test_an_added_case_is_run_alone_and_is_no_change_of_the_simulator():
    run_cases()
    best = Study.open("p.mrbh").pick().id
    edit("gust = {", "storm = { force = 300 }\ngust = {")
    assert "budget of 3 runs is used up" in mrbh("run", "p.toml").stderr
    edit("budget = 3", "budget = 4")
    assert "simulator has changed" not in mrbh("run", "p.toml").stderr
    assert Path("starts").read_text() == f"{best} storm\n"
    [pick] = rows_of(mrbh("pick", "p.toml").stdout)
    assert float(pick["stress['storm']"]) == pytest.approx(300 / float(pick["t"]), rel=1e-5)
    assert rows_of(mrbh("measurements", "p.toml").stdout)[-1]["case"] == "storm"


def test_a_design_keeps_its_other_cases_when_one_fails():
    Path("solver.sh").write_text('[ "$2" = 200 ] && exit 3\n' + SOLVER)
    Path("p.toml").write_text(BEAM + CASES)
    mrbh("run", "p.toml", code=1)
    assert "case gust: " in Study.open("p.mrbh").trials()[0].reason
    edit("gust = { force = 200 }", "")
    assert len(rows_of(mrbh("front", "p.toml").stdout)) == 1


def test_tables_with_a_column_for_each_case_are_read_in_their_units():
    run_cases()
    mrbh("trials", "p.toml", "-o", "all.csv")
    edit("cruise = { force = 100 }\n", "")
    edit("gust = { force = 200 }", "gust = { force = 200 }\ncruise = { force = 100 }")
    assert "3 already known" in mrbh("tell", "p.toml", "all.csv").stderr
    edit('outputs = ["stress"]', 'outputs = { stress = "MPa" }')
    edit("budget = 3", "budget = 4")
    edit("force = 200", "force = 300")
    [asked] = rows_of(mrbh("ask", "p.toml").stdout)
    assert asked["cases"] == "gust"
    mrbh("tell", "p.toml", "-", stdin=f"id,stress['gust'] [kPa]\n{asked['id']},70000\n")
    assert Study.open("p.mrbh").pick().by_case["stress"]["gust"] == 70


def test_a_run_stops_at_a_formula_that_joins_curves_and_loses_nothing():
    Path("curves.json").write_text('{"CL": [0, 1], "CD": [1, 2]}')
    Path("p.toml").write_text(
        """budget = 20
        variables = { x = [0, 1] }
        objectives = { drag = "min" }
        series = ["CL", "CD"]
        formulas = { drag = "interp(0.5, CL, CD)" }
        [simulator]
        command = "cat {here}/curves.json"
        results = "stdout"
        cases = { cruise = { a = 1 }, climb = { a = 2 } }"""
    )
    assert "Write each(...)" in mrbh("check", "p.toml", code=1).stderr
    assert "Write each(...)" in mrbh("run", "p.toml", code=2).stderr
    edit("interp(0.5, CL, CD)", "max(each(interp(0.5, CL, CD)))")
    assert [row["drag"] for row in rows_of(mrbh("front", "p.toml").stdout)] == ["1.5"]


def test_a_copy_of_a_sheet_brings_no_further_readings():
    Path("p.toml").write_text(BEAM.partition("[simulator]")[0])
    mrbh("ask", "p.toml")
    Path("monday.csv").write_text("id,stress\n0,61\n0,61\n")
    Path("tuesday.csv").write_text("id,stress\n0,61\n0,61\n0,66\n")
    said = mrbh("tell", "p.toml", "monday.csv", "tuesday.csv", "--repeat").stderr
    assert "3 recorded, 0 failed, 2 already known" in said
