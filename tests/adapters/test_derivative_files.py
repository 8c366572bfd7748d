"""Derivatives from solvers' files, from tables that are told, and from Dakota drivers."""

import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from mrbh_asktell import Study
from tests.support import mrbh, posix_only, program

PROBLEM = """budget = 1
gradients = ["mass", "stress"]
variables = { w = { low = 1, high = 9, unit = "mm" }, h = { low = 1, high = 9, unit = "mm" } }
objectives = { mass = { direction = "min", unit = "kg" } }
series = { stress = "MPa" }
"""
VALUES = {"mass": 1, "stress": [7, 8]}
MASS, STRESS = [2, 3], [[4, 5], [6, np.nan]]
IN_JSON = {
    "lists": {"mass": MASS, "stress": [[4, 5], [6, None]]},
    "by name": {"mass": {"h": 3, "w": 2}, "stress": {"w": [4, 6], "h": [5, "nan"]}},
    "units in keys": {"mass [g]": [2e3, 3e3], "stress": {"w [m]": [4e3, 6e3], "h": [5, None]}},
    "units in cells": {"mass": ["2000 g/mm", "3000 kg/m"], "stress": [[4, 5], {"w": 6}]},
}
TABLES = {
    "a row a result": "result,w,h\nmass,2,3\nstress[0],4,5\nstress[1],6,\n",
    "a row a variable": "variable;mass [g];stress(1);stress(2)\nh;3000,0;5;NaN\nw;2000,0;4;6\n",
    "spaces": "Sensitivities\n     h [m]  w\nmass 3.0D+03 2\nstress 5e3 4\nstress nan 6\n",
    "quotients": "dmass/dw,d(mass)/d(h),dstress/dw,∂stress/∂h\n2,3,4,5\n,,6,\n",
}


def solver(results, table=None):
    """One that copies what it is given."""
    Path("results.txt").write_text(results)
    script = "import shutil, sys; shutil.copy(sys.argv[1] + '/results.txt', 'results.out')"
    if table:
        Path("table.txt").write_text(table, encoding="utf-8")
        script += "; shutil.copy(sys.argv[1] + '/table.txt', 'sens.txt')"
    Path("solver.py").write_text(script)
    keys = '[simulator]\ncommand = "{python} {here}/solver.py {here}"\n'
    Path("p.toml").write_text(PROBLEM + keys + 'derivatives = "sens.txt"' * bool(table))


def assert_read():
    found = Study.open("p.mrbh").trials()[0].gradients
    np.testing.assert_allclose(found["mass"], MASS)
    np.testing.assert_allclose(found["stress"], STRESS)


@pytest.mark.parametrize("form", IN_JSON)
def test_a_json_results_file(form):
    solver(json.dumps({"values": VALUES, "gradients": IN_JSON[form]}))
    mrbh("run", "p.toml")
    assert_read()


@pytest.mark.parametrize("form", TABLES)
def test_a_table_of_derivatives(form):
    solver(json.dumps(VALUES), TABLES[form])
    mrbh("run", "p.toml")
    assert_read()


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"id": 0, **VALUES, "gradients": IN_JSON["lists"]}),
        "id,mass,stress,dmass/dw [g/mm],dmass/dh,dstress/dw,dstress[0]/dh\n"
        "0,1,[7 8],2000,3,[4 6],5\n",
    ],
)
def test_they_are_told_from_files(text):
    Path("p.toml").write_text(PROBLEM)
    mrbh("ask", "p.toml")
    mrbh("tell", "p.toml", "-", stdin=text)
    assert_read()
    assert "1 already known" in mrbh("tell", "p.toml", "-", stdin=text).stderr
    assert "mass has derivatives in 1 of 1 runs" in mrbh("status", "p.toml").stdout


@pytest.mark.parametrize(
    ("results", "table", "message"),
    [
        (VALUES, "result,w,h\nmass,2,x\n", 'sens.txt, row 2, "mass" by "h"'),
        (VALUES, "result,w,h\nstress[0],2,3\nstress[2],2,3\n", "numbered 0, 2"),
        (VALUES | {"gradients": {"mass": [2]}}, None, "expected 2 numbers"),
        (VALUES | {"mass": "1000 g", "gradients": {"mass": MASS}}, None, "states none"),
    ],
)
def test_unreadable_ones_fail_the_check_but_cost_no_run_its_values(results, table, message):
    solver(json.dumps(results), table)
    assert message in mrbh("check", "p.toml", code=1).stderr
    assert message in mrbh("run", "p.toml").stderr
    trial = Study.open("p.mrbh").trials()[0]
    assert (trial.values["mass"], trial.gradients) == (1, {})


def test_without_derivatives_a_group_of_that_name_holds_values():
    Path("p.toml").write_text('variables = { w = [1, 9] }\nobjectives = { dT = "min" }\n')
    mrbh("add", "p.toml", "-", stdin='{"w": 2, "gradients": {"dT": 3}}')
    assert Study.open("p.mrbh").trials()[0].values == {"dT": 3}


@pytest.mark.parametrize("sign", [1, -1])
def test_check_compares_a_function_with_finite_differences_in_each_case(sign):
    Path("model.py").write_text(
        "def simulate(p):\n"
        "    stress = p['load'] / p['area'] + p['w'] ** 2\n"
        f"    slopes = {{'area': -p['load'] / p['area'] ** 2, 'w': {sign} * 2 * p['w']}}\n"
        "    return {'stress': stress, 'gradients': {'stress': slopes}}\n"
    )
    Path("p.toml").write_text(
        'gradients = "stress"\nseries = "stress"\nobjectives = { peak = "min" }\n'
        "variables = { w = [1, 9], h = { low = 0.1, high = 10, log = true } }\n"
        'formulas = { area = "w * h", peak = "max(stress)" }\n'
        '[simulator]\nfunction = "model.py:simulate"\n'
        "cases = { calm = { load = 1 }, gust = { load = 30 } }\n"
    )
    shown = mrbh("check", "p.toml", "--gradients", code=int(sign < 0)).stdout
    assert re.findall(r"/d(\w) = .*: (\w+)", shown) == [
        ("w", "agrees" if sign > 0 else "DIFFERS"),
        ("h", "agrees"),
    ]
    assert len(re.findall(r"dstress\['(calm|gust)'\]/d", shown)) == 2


DRIVER = """#!/bin/sh
sed 's/^ *{ \\(.*\\) = \\(.*\\) }/\\2 \\1/' "$1" | awk '
    { value[$2] = $1 }
    $2 ~ /^ASV/ { asked[++results] = $1 }
    $2 ~ /^DVV/ { by[++count] = $1 }
    END {
        x = value["x"]; y = value["y"]
        printf "%.15e f\\n%.15e g\\n%.15e h\\n", x * y, x + y, x / y
        slope[1, 1] = y; slope[1, 2] = x; slope[2, 1] = slope[2, 2] = 1
        slope[3, 1] = 1 / y; slope[3, 2] = -x / y / y
        for (i = 1; i <= results; i++) if (asked[i] >= 2) {
            printf "["; for (j = 1; j <= count; j++) printf " %.15e", slope[i, by[j]]; print " ]"
        }
    }' > "$2"
"""
DAKOTA = """environment output_precision 16
method list_parameter_study list_of_points 1.5 0.7 3
variables continuous_design 2 descriptors "x" "y"
  discrete_design_range 1 lower_bounds 1 upper_bounds 9 descriptors "n"
interface fork analysis_drivers "driver" parameters_file "params.in" results_file "results.out" {}
responses objective_functions 3 descriptors "f" "g" "h" analytic_gradients no_hessians
"""


@posix_only
@pytest.mark.parametrize("form", ["dakota", "aprepro"])
def test_dakota_and_run_read_the_same_derivatives_from_one_driver(form):
    Path("driver").write_text(DRIVER)
    os.chmod("driver", 0o755)
    Path("p.toml").write_text(
        'budget = 1\ngradients = ["h", "f"]\nobjectives = { f = "min", g = "min", h = "min" }\n'
        'variables = { n = { low = 1, high = 9, type = "integer" }, x = [0, 2], y = [0.5, 1] }\n'
        f'simulator = {{ command = "driver", format = "{form}", as_dakota = true }}\n'
    )
    mrbh("enqueue", "p.toml", "-", stdin="x,y,n\n1.5,0.7,3\n")
    mrbh("run", "p.toml")
    ours = Study.open("p.mrbh").trials()[0].gradients
    assert Path("p.runs/00000/results.out").read_text().count("[") == len(ours) == 2
    np.testing.assert_allclose(ours["h"], [np.nan, 1 / 0.7, -1.5 / 0.49])

    Path("study.in").write_text(DAKOTA.format("aprepro" * (form == "aprepro")))
    log = subprocess.check_output([program("dakota"), "-i", "study.in"], text=True)
    theirs = {name: block.split() for block, name in re.findall(r"\[(.*)\] (\w) gradient", log)}
    for name, each in ours.items():
        assert each[1:].tolist() == list(map(float, theirs[name]))
