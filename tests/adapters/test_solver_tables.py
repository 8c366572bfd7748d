"""A column of what solvers and test machines write, by its heading or by its number."""

import csv
import gc
import io
import subprocess
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrbh_adapters.simulator.results import read_results
from mrbh_adapters.simulator.settings import SimulatorSettings
from mrbh_adapters.tables.intake import Intake
from mrbh_asktell import Failure, InputError, Optimizer, Problem
from tests.support import ROOT, program


def problem_with(unit):
    return Problem({"x": (0, 1)}, {"f": "min"}, series={"y": unit}, formulas={"f": "max(y)"})


def read(content, unit="", **simulator):
    Path("out").write_bytes(content if isinstance(content, bytes) else content.encode())
    simulator = SimulatorSettings(command="x", results="out", **simulator)
    return read_results(Path(), simulator, problem_with(unit))["y"]


def column(content, which, unit="", **keys):
    return read(content, unit, columns={"y": {"file": "out", "column": which, **keys}})


POLAR_TITLE = """
       XFOIL         Version 6.99

 Calculated polar for: NACA 2412

 1 1 Reynolds number fixed          Mach number fixed

 xtrf =   1.000 (top)        1.000 (bottom)
 Mach =   0.000     Re =     1.000 e 6     Ncrit =   9.000

   alpha    CL        CD       CDp       CM     Top_Xtr  Bot_Xtr
  ------ -------- --------- --------- -------- -------- --------
"""
POLAR = f"""{POLAR_TITLE}\
  -1.000   0.1291   0.00595   0.00052  -0.0530   0.7120   0.4410
   2.000   0.4502   0.00577   0.00078  -0.0481   0.5254   0.9671
"""
TENSILE = """Specimen label,Steel 7
Width,12.5,mm
Thickness,2,mm
Tested,2025-03-04 09:30:00

Time,Extension,Load,Tensile strain (Extension)
(s),(mm),(N),(%)
"0.000","0.010","1500.0","0.02"
"0.100","0.020","2250.0","0.04"
"""
GERMAN = """"Probe" 3;Stahl;;
Breite;12,5;mm;
Prüfzeit;Weg;Standardkraft;
s;mm;N;
0,000;0,010;1.500,5;
0,100;0,020;2.250;
"""
BUILDING = """Date/Time,ZONE 1:Air Temperature [C](TimeStep),Electricity:Facility [J](Hourly)\x20
 01/01  00:30:00,20.5
 01/01  01:00:00,21.0,7200000.\x20
"""
FORCE = """# Force
# CofR        : (0 0 0)
#
# Time        \t(total_x total_y total_z)\t(pressure_x pressure_y pressure_z)
1\t(1.5 -2 0)\t(1 -1 0)
2\t(2.5 -3 0)\t(2 -2 0)
"""
FORCES = """# Forces
# CofR       : (0 0 0)
# Time       forces(pressure viscous) moment(pressure viscous)
0.1\t((1 2 3) (4 5 6)) ((7 8 9) (10 11 12))
0.2\t((2 3 4) (5 6 7)) ((8 9 10) (11 12 13))
"""
NETWORK = """! A two-port, 2 points
# GHz S MA R 50
! f m11 a11 m21 a21 m12 a12 m22 a22
1.0 0.9 -20 3.5 160 0.04 70 0.6 -14 ! first
2.0 0.8 -40 3.1 140 0.06 60 0.5 -25
"""
NOISE = "1.0 0.7 0.64 69 0.38\n1.5 0.9 0.5 80 0.4\n"
CASES = "Load case 1\nnode stress\n1 10\n2 20\n\nLoad case 10\nnode stress\n1 30\n2 40\n"
FILES = {
    "polar": (POLAR, ["CL", 2], "", [0.1291, 0.4502]),
    "polar of one point": (POLAR.rpartition("   2.000")[0], ["alpha", 1], "", [-1]),
    "tensile": (TENSILE, ["Load", 3], "kN", [1.5, 2.25]),
    "tensile, per cent": (TENSILE, ["Tensile strain", 4], "mm/m", [0.2, 0.4]),
    "tensile, German": (GERMAN.encode("cp1252"), ["Standardkraft", 3], "kN", [1.5005, 2.25]),
    "building": (BUILDING, ["ZONE 1:Air Temperature", 2], "K", [293.65, 294.15]),
    "force": (FORCE, ["total_y", 3], "", [-2, -3]),
    "nested forces": (FORCES, ["forces_viscous_y", 6], "", [5, 6]),
    "a vector's name": ("# Time U\n1 (1 2 3)\n2 (4 5 6)\n", ["U_z", 4], "", [3, 6]),
    "network": (NETWORK + NOISE, ["m21", 4], "", [3.5, 3.1]),
    "titled noise": (f"{NETWORK}! f NF g a r\n{NOISE}", ["f", 1], "MHz", [1000, 2000]),
    "timestamps, tabs": ("at\tF\n2025-03-04 09:30:00\t1.5\n2025-03-04 09:30:01\t2\n", ["F", 2]),
    "timestamps, spaces": ("at F\n2025-03-04 09:30:00 1.5\n2025-03-04 09:30:01 2\n", ["F", 2]),
    "date and time": ("day at F\n04.03.2025 09:30 1.5\n04.03.2025 09:31 2\n", ["F", 3]),
    "total": ("node,F\n1,1.5\n2,2\nSum,3.5\nMax,2\nElapsed: 3 s\n", ["F", 2]),
    "subtotals": ("part F\nwing 1.5\nSubtotal 1.5\ntail 2\nTotal 3.5\n", ["F", 2]),
    "runs called min": ("case,F\nmax,1.5\nmin,2\n", ["F", 2]),
    "labels alone": ("wing 1.5\ntail 2\n", [2]),
    "a title as wide": ("Step 1\n0.0 1.5\n1.0 2\n", [2]),
    "a count": ("2\n0.0 1.5\n1.0 2\n", [2]),
    "a count above the heading": ("2 2\nt F\n0.0 1.5\n1.0 2\n", ["F", 2]),
    "a date": ("2025-03-04 09:30:00\n0.0 1.5\n1.0 2\n", [2]),
    "a footer": ("t u F\n0 0 1.5\n1 0 2\n\n2 rows written\nElapsed 0.5 s\n", ["F", 3]),
    "a warning": ("t F\n0 1.5\nWarning: slow\n1 2\n", ["F", 2]),
    "pages": ("Run\nt F\n---\n0 1.5\n\f\nt F\n---\n1 2\n", ["F", 2]),
    "a restart": ("# t F [N]\n0 1500\n# again\n# t F [kN]\n1 2\n", ["F", 2], "kN"),
    "its whole heading": ("t,F [N]\n0,1500\n1,2000\n", ["F [N]", "F"], "kN"),
    "a unit at the end": ("t_s,F_N\n0,1500\n1,2000\n", ["F_N", 2], "kN"),
    "a unit after a slash": ("t/s;F/N\n0;1500\n1;2000\n", ["F/N", 2], "kN"),
    "units in cells": ("t,F\n0 s,1500 N\n1 s,2 kN\n", ["F", 2], "kN"),
    "a short row of units": ("step     F\n       [N]\n   1  1500\n   2  2000\n", ["F", 2], "kN"),
    "a pure number's unit": ("t,n,F\ns,1,N\n0,1,1500\n1,1,2000\n", ["F", 3], "kN"),
    "headings of two words": ("run time  peak F (N)\n0  1500\n1  2000\n", ["peak F", 2], "kN"),
    "a probe": ("time v(in)\n0 1.5\n1 2\n", ["v(in)", 2], "V"),
    "decimal commas, spaces": ("t F\n0,5 1,5\n1,5 2,0\n", ["F", 2]),
    "decimal commas alone": ("F\n1,5\n2,0\n", ["F", 1]),
    "thousands": ("t;F\n0,5;1 500,0\n1,5;2\xa0000\n", ["F", 2], "", [1500, 2000]),
    "padding tabs": ("t\t\tF\n0\t\t1.5\n1000.25\t2\n", ["F", 2]),
    "a printed frame": ("   t    F\n0  5  1.5\n1  6  2.0\n", ["F", 3]),
    "numbers as headings": ("t,100,200\n0,1.5,3\n1,2,4\n", ["100", 2]),
    "decimal commas and remarks": ("t;F;note\n0,5;1,5;a\n1,5;2,0;b\n", ["F", 2]),
    "a longer total": ("part,F\nwing,1.5\nTotal pressure,2\n", ["F", 2]),
    "a total's own name": ("part,F\nwing,1.5\ntail,2\nTotal force,3.5\n", ["F", 2]),
    "a total first": ("node,F\nTotals,3.5\n1,1.5\n2,2\n", ["F", 2]),
    "a title like a total": ("t u\n0 1\n\nTotal force\nt v F\n0 1 1.5\n1 1 2\n", ["F", 3]),
    "Tecplot": ('VARIABLES = "x", "F [N]"\nZONE T="a", I=2\n0 1500\n1 2000\n', ["F", 2], "kN"),
    "Fluent": ('"Step" "F"\n("Step" "F" "G")\n1 1.5 3\n2 2 4\n', ["F", 2]),
    "COMSOL": ("% x      F (N) @ t=1\n0  1500\n1  2000\n", ["F", 2], "kN"),
    "full fields": ("t F\n1.0E+00-1.5E+00\n2.0E+00 2.0E+00\n", ["F", 2], "", [-1.5, 2]),
    "half days": ("at F\n3/4/2025 9:30:00 AM 1.5\n3/4/2025 1:30:00 PM 2\n", ["F", 2]),
    "one row of noise": (NETWORK + NOISE[:22], ["m21", 4], "", [3.5, 3.1]),
    "units in a comment": ("# t F\n# units: s N\n0 1500\n1 2000\n", ["F", 2], "kN"),
    "units above": ("s,N\ntime,load\n0,1500\n1,2000\n", ["load", 2], "kN"),
    "a unit in braces": ("t,F {N}\n0,1500\n1,2000\n", ["F", 2], "kN"),
    "a unit amid strangers": ("t,n,F\nSek.,Stk.,N\n0,1,1500\n1,2,2000\n", ["F", 3], "kN"),
    "a column of units": ("t,F,unit\n0,1500,N\n1,2,kN\n", ["F", 2], "kN"),
    "Markdown": ("| t | F |\n|---|---|\n| 0 | 1.5 |\n| 1 | 2 |\n", ["F"]),
    "JSON": ('{"t": [0, 1], "F": [1.5, 2]}', ["F"]),
}


@pytest.mark.parametrize("name", FILES)
def test_a_column_is_the_same_by_heading_and_by_number(name):
    content, ways, unit, expected = [*FILES[name], *["", [1.5, 2]][len(FILES[name]) - 2 :]]
    assert [column(content, way, unit) for way in ways] == [expected] * len(ways)


@pytest.mark.parametrize(
    ("content", "ways", "reason"),
    [
        ("t,F\n0,1.5\n1,\n2,3\n", ["F", 2], "row 3, column 2: the cell is empty"),
        ("t,F\n0,\n1,2\n2,3\n", ["F", 2], "row 2, column 2: the cell is empty"),
        ("part,F\nwing,1\nfin,\ntail,3\n", ["F", 2], "row 3, column 2: the cell is empty"),
        ("t u F\n0 1 2\n1 3\n2 1 4\n", ["F", 2], "row 3: it has 2 cells under 3"),
        ("t  F\n0\n1 2\n2 3\n", ["F", 2], "row [23]: it has"),
        ("t F\n0.5 1\n1.5 2\n1", ["F", 2], "row 4: it has 1 cells"),
        ("t,F\n0,1,5\n1,2,5\n", ["F", 2], "3 cells under 2 headings"),
        ("t F\n0 1\n***** *****\n2 3\n", ["F", 2], "row 3.*overflowed"),
        ("t F\n0 nan\n1 2\n", ["F", 2], "row 2.*nan"),
        ("t F\n0 1\n1 oops\n2 3\n", ["F", 2], "row 3.*not a number"),
        ("node,F\n1,1\n2,2\nPeak,2\n", ["F", 2], "row 4.*data or a remark"),
        ("node,F\n1,1\n2,2\n,3\n", ["F", 2], "row 4.*data or a remark"),
        ("t,F [mm]\n0,1\n", ["F", 2], "has mm, but the problem has kN"),
        ("t F\n[N]\n10 1500\n", ["F", 2], "not plain for which column"),
        ("run time peak load [N]\n0 1500\n1 2000\n", [2], "not plain for which column"),
        ("t;F\n0;1,500\n1;2,250\n", ["F", 2], '1500 or 1.5.*decimal = "comma"'),
        ("0,5  1 250,75\n1,5  2 030,25\n", [2], "within a number or between two"),
        ("s,N\n0,1500\n1,2000\n", [2], "its name or its unit"),
        ("t,F,F\n0,1,2\n", ["F"], "two columns"),
        ("t,Force\n0,1\n", ["Forse"], 'Did you mean "Force"'),
        (POLAR_TITLE, ["CL", 1, 2, 3], "no numbers"),
        (CASES, ["stress", 2], '2 blocks: "Load case 1" at row 3, "Load case 10"'),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_what_could_be_misread_fails_the_trial_with_its_cause(content, ways, reason):
    for way in ways:
        with pytest.raises(Failure, match=reason):
            column(content, way, "kN")
    assert gc.isenabled()


def test_a_block_is_chosen_by_its_title_or_its_place():
    for way in ("stress", 2):
        assert column(CASES, way, block="case 1") == [10, 20]
        assert column(CASES, way, block="load 10") == [30, 40]
        assert column(CASES, way, match="last") == [30, 40]
        assert column(CASES, way, block="load case", match="all") == [10, 20, 30, 40]
    assert column(CASES.replace("Load", "# Load"), 2, block="case 10") == [30, 40]
    with pytest.raises(Failure, match=r'no block "case 2".*"Load case 10"'):
        column(CASES, 2, block="case 2")


def test_one_row_is_read_with_the_decimal_mark_of_all_or_of_the_settings():
    assert column("t;F\n0;0,5\n1;2,250\n", 2, row="last") == [2.25]
    assert column(BUILDING, "Electricity:Facility", "kWh", row="last") == [2]
    columns = {"y": {"file": "out", "column": 2}}
    assert read("t;F\n0;1,500\n", columns=columns, decimal="comma") == [1.5]


def test_parts_that_disagree_on_a_unit_are_not_mixed():
    with pytest.raises(Failure, match="in kN here, and in N elsewhere"):
        column("t,F [N]\n0,1500\nt,F [kN]\n1,2\n", "F")


def test_a_heading_that_leaves_its_unit_open_is_refused():
    with pytest.raises(Failure, match="metric ton or a millitonne"):
        column("t,mass_mt\n0,15\n", 2, "kg")
    with pytest.raises(Failure, match="temperature or a difference"):
        column("t,dT [°C]\n0,15\n", "dT", "K")


def test_a_workbook_has_columns_too():
    book = openpyxl.Workbook()
    for row in (["Width", 12.5], [], ["t", "F"], ["s", "N"], [0, 1500], [1, 2000], ["Sum", 3500]):
        book.active.append(row)
    book.save(stream := io.BytesIO())
    assert [column(stream.getvalue(), way, "kN") for way in ("F", 2)] == [[1.5, 2]] * 2


def test_a_series_down_a_results_file_keeps_its_elements_in_place():
    assert read("t;y\n0,5;1 250,75\n1,5;30,25\n2,5;\n") == [1250.75, 30.25]
    with pytest.raises(Failure, match=r"row 3.*empty"):
        read("t,y\n0,1\n1,\n2,3\n")


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("t,y\n0,1.5\n1,(2.5)\n", "row 3.*not a number"),
        ("t,y\n0,1\n1,2\n,3\n", "row 4.*data or a remark"),
        ("1 250,75\n30,25\n", "within a number or between two"),
    ],
)
def test_a_results_file_refuses_what_a_column_refuses(content, reason):
    with pytest.raises(Failure, match=reason):
        read(content)


def test_calculix():
    deck = (ROOT / "examples/cantilever/cantilever.inp").read_text()
    deck = deck.replace("{2.65e13 * rho}", "210000.").replace("\nU\n", "\nU,RF\n")
    totals = "*NODE PRINT,NSET=NALL,TOTALS=ONLY\nRF\n*EL PRINT,ELSET=BAR,TOTALS=ONLY\nEVOL\n"
    deck = deck.replace("\nU,RF\n", f"\nU,RF\n{totals}")
    Path("bar.inp").write_text(deck.format(rho=7.8e-9, width=40.0, height=60.0))
    subprocess.run([program("ccx"), "-i", "bar"], check=True, capture_output=True)
    content = Path("bar.dat").read_bytes()
    sag = column(content, 3, block="displacements NALL")
    assert (len(sag), sag) == (9, column(content, "vy"))
    assert sag[-1] == pytest.approx(-1000 * 1000**3 / (3 * 210_000 * 40 * 60**3 / 12), rel=0.03)
    assert column(content, "fy", block="forces", row="first") == [1000]
    assert column(content, "fy", block="total force") == pytest.approx([0], abs=1e-3)
    assert column(content, 1, block="total volume") == [40 * 60 * 1000]
    assert column(content, 4, "Hz", block="eigenvalue output") == pytest.approx([34, 51], rel=0.02)
    assert len(column(content, "Y-COMPONENT", block="effective modal mass")) == 2
    with pytest.raises(Failure, match=r"blocks: .*displacements"):
        column(content, 3)


def test_ngspice():
    Path("rc.cir").write_text(
        "rc\nv1 in 0 dc 0 ac 1\nr1 in out 1k\nc1 out 0 1u\n.ac dec 20 10 100k\n.print ac vm(out)\n"
    )
    log = subprocess.check_output([program("ngspice"), "-b", "rc.cir"])
    frequencies, gains = column(log, "frequency"), column(log, "vm(out)")
    assert (len(gains), gains) == (81, column(log, 3))  # over two pages
    assert gains == pytest.approx([abs(1 / (1 + 6.283185e-3j * f)) for f in frequencies], rel=1e-5)


def added(content):
    Path("old").write_bytes(content)
    problem = Problem({"x": (0, 100)}, {"y": {"direction": "min", "unit": "kN"}})
    Intake(optimizer := Optimizer(problem, "swarm")).add([Path("old")], dry_run=False)
    return optimizer.trials().y[:, 0].tolist()


def told(content, count):
    Path("new").write_bytes(content)
    problem = Problem({"z": (0, 1)}, {"y": {"direction": "min", "unit": "kN"}})
    (optimizer := Optimizer(problem, "swarm")).ask(count)
    Intake(optimizer).tell([Path("new")], as_run=False, correct=False, dry_run=False)
    return optimizer.trials().y[:, 0].tolist()


@settings(max_examples=200)
@given(
    newtons=st.lists(st.integers(-(10**7), 10**7), min_size=1, max_size=4),
    unit=st.sampled_from([("N", 0), ("kN", 3), ("MN", 6)]),
    unit_in=st.sampled_from(["y [{}]", "y ({})", "{}", "({})", "cells"]),
    separator=st.sampled_from(",;\t| "),
    marks=st.sampled_from([".", ",", ".,", ",.", ", "]),
    exponent=st.booleans(),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from([[], [["Run 3 at 20 °C"]], [["Width", "12", "mm"], []], [["# 1 2 3"]]]),
    spacing=st.sampled_from([[], [[]]]),
    total=st.booleans(),
    remark=st.sampled_from([[], ["fine"]]),
)
def test_every_reader_gives_the_same_numbers_or_names_the_cause(
    newtons, unit, unit_in, separator, marks, exponent, line_end, encoding, quoting, title,
    spacing, total, remark,
):  # fmt: skip
    symbol, places = unit

    def spelled(number):
        grouping = "," if len(marks) > 1 else ""
        digits = places or int(marks == ",.")  # with nothing else to go by, 1.000 is one
        text = format(number / 10**places, ".9e" if exponent else f"{grouping}.{digits}f")
        text = text.translate(str.maketrans(".,", marks.ljust(2)))
        return f"{text} {symbol}" if unit_in == "cells" else text

    lines = [*title, ["x", unit_in.format(symbol) if unit_in[0] == "y" else "y", "id"]]
    lines[-1] += ["note"] * len(remark)
    lines += [["-", unit_in.format(symbol), "-", *"-" * len(remark)]] if unit_in[0] in "{(" else []
    for i, number in enumerate(newtons):
        lines += [[i + 2, spelled(number), i, *remark], *spacing]
    lines += [["Total", spelled(sum(newtons))]] if total else []
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator, lineterminator=line_end, quoting=quoting).writerows(
        lines
    )
    content = stream.getvalue().encode(encoding)
    readers = (
        lambda: column(content, "y", "kN"),
        lambda: column(content, 2, "kN"),
        lambda: read(content, "kN"),
        lambda: added(content),
        lambda: told(content, len(newtons)),
    )
    # Only a lone mark before three digits, as in 1.500, leaves a number open.
    open_ended = not exponent and (places == 3 or (places == 0 and marks == ".,"))
    for reader in readers:
        try:
            found = reader()
        except (Failure, InputError) as refusal:
            causes = ["decimal mark"] * open_ended + ["within a number"] * (len(marks) > 1)
            assert any(cause in str(refusal) for cause in causes), content  # noqa: PT017
        else:
            assert found == [number / 1000 for number in newtons], content


@pytest.mark.parametrize(
    ("line", "pattern", "unit", "expected"),
    [
        ("F [N] = 1500", r"F \[N\] = {number}", "kN", 1.5),
        ("t [s] = 3, F (N): -1500", r"F \(N\): {number}", "kN", -1.5),
        ("Force in N ..... 1500", r"Force.* {number}", "kN", 1.5),
        ("F/N = 1500", "= {number}", "kN", 1.5),
        ("F [kN] = 1500 N", "= {number}", "kN", 1.5),
        ("F = 1500 +/- 20 N", "F = {number}", "kN", 1.5),
        ("F = (1500 ± 20) N", r"F = \({number}", "kN", 1.5),
        ("F (max) = 1500", "= {number}", "kN", 1500),
        ("F[1] = 1500", "= {number}", "kN", 1500),
        ("eta [-] = 0.9", "= {number}", "-", 0.9),
        ("v(in) = 2", "= {number}", "mm", 2),
        ("at point F = 300", "= {number}", "K", 300),
    ],
)
def test_a_pattern_finds_the_unit_in_the_label_or_after_the_error(line, pattern, unit, expected):
    assert read(f"{line}\n", unit, patterns={"y": pattern}) == [expected]


@pytest.mark.parametrize(
    ("line", "why"),
    [
        ("F [kg] = 1500", "kg.*kN"),
        ("F (kN), R (N) = 1.5, 20", "units kN and N"),
        ("F = 1 500 N", '"1 500" could be one number or two'),
    ],
)
def test_a_pattern_refuses_what_is_open_to_doubt(line, why):
    with pytest.raises(Failure, match=why):
        read(f"{line}\n", "kN", patterns={"y": "= {number}"})


def test_a_heading_may_end_with_its_unit():
    assert column("t,depth_m\n0,2\n", "depth_m", "mm") == [2000]
    assert column("t,depth_m\n0,2\n", 2, "mm") == [2000]
    assert column('t,"Peak\nload\n(N)"\n0,1500\n', 2, "kN") == [1.5]
    assert column('t,"Peak\nload\n(N)"\n0,1500\n', "Peak load", "kN") == [1.5]
    assert column("t,U_m\n0,2\n", 2, "mm") == [2]


def test_complex_numbers_go_on_after_ngspices_page_breaks():
    deck = "rc\nV1 a 0 AC 1\nR1 a b 1k\nC1 b 0 1u\n.control\nac lin 150 1 150\nprint v(b) > ac\n"
    Path("rc.cir").write_text(f"{deck}quit\n.endc\n.end\n")
    subprocess.run([program("ngspice"), "-b", "rc.cir"], check=True, capture_output=True)
    real = column(Path("ac").read_bytes(), 3)
    assert real == pytest.approx([1 / (1 + (f * 6.283185e-3) ** 2) for f in range(1, 151)], 1e-5)


def test_a_row_called_like_a_statistic_is_data_unless_its_numbers_bear_that_out():
    assert read("load,y\n25%,1\n50%,3\n75%,4\n") == [1, 3, 4]
    assert column("screen,y\nHD,2\nSD,3\nUHD,4\n", "y") == [2, 3, 4]
    assert read("run,y\na,2.0\nb,4.0\nc,9.0\nSD,3.6\n25%,3.0\n50%,4.0\n") == [2, 4, 9]


@pytest.mark.parametrize(
    ("remark", "why"),
    [("Iteration 7\n", "row 4.*unlike the other rows"), ("\nWarning: cut\n\n", "in 2 blocks")],
)
def test_a_remark_as_wide_as_the_table_neither_joins_a_series_nor_ends_it(remark, why):
    with pytest.raises(Failure, match=why):
        column(f"t y\n0 1\n1 2\n{remark}2 3\n3 4\n", "y")


def test_a_first_row_of_ones_is_no_row_of_units_for_its_label():
    assert column("case,y\nmin,1\nnominal,2\nhigh,3\n", "y") == [1, 2, 3]
    assert column("t,y\nmin,1\n0,2\n5,3\n", "y") == [2, 3]
