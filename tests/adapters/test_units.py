"""No unit is dropped or misunderstood, wherever it is stated."""

import io
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest

from mrbh_adapters.cli.options import assignments
from mrbh_adapters.tables.intake import Intake
from mrbh_adapters.tables.units import conversion
from mrbh_adapters.tables.write import table_bytes
from mrbh_asktell import InputError, Optimizer, Problem


def told(*contents, unit="kg", series="kN"):
    problem = Problem(
        {"x": (0, 1)}, {"y": {"direction": "min", "unit": unit}}, series={"s": series}, partial=True
    )
    optimizer, paths = Optimizer(problem, "swarm", 0), []
    optimizer.ask(2)
    for i, content in enumerate(contents):
        paths.append(Path(f"file{i}"))
        paths[-1].write_bytes(content if isinstance(content, bytes) else content.encode())
    Intake(optimizer).tell(paths, as_run=False, correct=False, dry_run=False)
    return optimizer.trials()[0]


@pytest.mark.parametrize(
    ("number", "given", "own", "expected"),
    [
        (32, "°F", "°C", 0),
        (212, "F", "K", 373.15),
        (373.15, "K", "°F", 212),
        (20, "deg C", "K", 293.15),
        (9, "°F/min", "K/min", 5),
        (9, "°F", "ΔK", 5),
        (5, "deltaC", "K", 5),
        (120, "s", "min", 2),
        (25.4, "mm", "in", 1),
        (80, "Mb/s", "MB/s", 10),
        (2, "Gbps", "Mbit/s", 2000),
        (12, "dB/km", "dB/m", 0.012),
        (1500, "kg/a", "t/a", 1.5),
        (1500, "Nmm", "N·m", 1.5),
        (2, "kNm", "Nm", 2000),
        (2, "Mt", "t", 2e6),
        (1500, "ppb", "ppm", 1.5),
        (60, "1/min", "1/s", 1),
        (3, "KG", "kg", 3),
        (3, "MM", "mm", 3),
        (3, "Mpa", "MPa", 3),
    ],
)
def test_a_conversion_is_exact(number, given, own, expected):
    assert (conversion(given, own) or float)(float(number)) == expected


@pytest.mark.parametrize(
    ("given", "own", "why"),
    [
        ("mt", "kg", "metric ton or a millitonne"),
        ("gr", "g", "gram or a grain"),
        ("Grad", "rad", "degree or a gon"),
        ("gallons", "l", "US or the imperial"),
        ("MBtu", "kWh", "thousand or a million"),
        ("MW", "mW", "as written, or as mW"),
        ("dBm", "dBW", "level"),
        ("ΔK", "°C", "difference"),
        *((given, own, "not plain") for given, own in [("mS", "ms"), ("f", "F"), ("nm", "Nm")]),
        *((given, own, "not plain") for given, own in [("cfm", "m"), ("pct", "g"), ("m s", "ms")]),
        ("MPA", "mPa", "not plain"),
    ],
)
def test_a_unit_with_two_meanings_is_refused(given, own, why):
    with pytest.raises(InputError, match=why):
        conversion(given, own)


@pytest.mark.parametrize("name", ["ΔT", "dT_max", "temperature_rise", "TempDrop", "delta T"])
def test_a_temperature_that_may_be_a_difference_is_refused_with_both_readings(name):
    with pytest.raises(InputError, match=r"283\.15 or 10 K"):
        conversion("°C", "K", name)
    assert conversion("°C", "K", "droplet temperature")(10.0) == 283.15


@pytest.mark.parametrize(
    ("content", "unit", "value", "error"),
    [
        ("id,y [kg],y error [g]\n0,1.25,5\n", "kg", 1.25, 0.005),
        ("id,y,y error\n,t,g\n0,1.25,5\n", "kg", 1250, 0.005),
        ("id,y [g],y error\n0,1250,5\n", "kg", 1.25, 0.005),
        ("id,y,y error\n0,1250 g,5\n", "kg", 1.25, 0.005),
        ("id,y\n0,1250 g ± 5\n", "kg", 1.25, 0.005),
        ("id,y\n0,1250 ± 5 g\n", "kg", 1.25, 0.005),
        ("id,y\n0,212 ± 2%\n", "kg", 212, 4.24),
        ("id,y,y error (%)\n0,-212,2\n", "kg", -212, 4.24),
        ("id,y [g],y error\n0,1250,2 %\n", "kg", 1.25, 0.025),
        ("id,y,y unit\n0,1250 ± 2%,g\n", "kg", 1.25, 0.025),
        ("id = 0\ny [g] = 1250 ± 2%\n", "kg", 1.25, 0.025),
        ("id = 0\ny [g] = 1.25×10^3\n", "kg", 1.25, None),
        ("id = 0\ny [g] = 1.25×10³ ± 2%\n", "kg", 1.25, 0.025),
        ("id,y,y unit\n0,1.25×10³,g\n", "kg", 1.25, None),
        ("id,y\n0,45 ± 2%\n", "%", 45, 2),
        ("id,y\n0,(45 ± 2) %\n", "-", 0.45, 0.02),
        ("id,y (%),y error (%)\n0,45,2\n", "-", 0.45, 0.02),
        ("id,y (%),y error (%)\n0,45,2\n", "", 45, 2),
        ("id,y (°C)\n0,212 ± 2 K\n", "°C", 212, 2),
        ("id,y\n0,1.25 kg ± 5 g\n", "kg", 1.25, 0.005),
        ("id,y [°F],y error [°F]\n0,50,9\n", "°C", 10, 5),
        ("id,y,y error [K]\n0,50,2\n", "°C", 50, 2),
        ("id,y\n# units: -,g\n0,1250\n", "kg", 1.25, None),
        ("# id y\n# - g\n0 1250\n", "kg", 1.25, None),
        (",[g]\nid,y\n0,1250\n", "kg", 1.25, None),
        ("id,y,y error,y unit\n0,1250,5,g\n", "kg", 1.25, 0.005),
        ("id,y,Unit\n0,1.25,A\n", "kg", 1.25, None),
        ("id = 0\ny [g] = 1250 ± 5\n", "kg", 1.25, 0.005),
        ("id      y\n      [g]\n 0   1250\n", "kg", 1.25, None),
    ],
)
def test_a_value_and_its_error_are_each_in_their_unit(content, unit, value, error):
    trial = told(content, unit=unit)
    assert (trial.values["y"], trial.errors.get("y")) == (value, error)


@pytest.mark.parametrize(
    "content",
    [
        'id,s\n0,"1500, 2000 N"\n',
        "id;s\n0;1500 2000 N\n",
        "id,s\n0,1500 N; 2 kN\n",
        "id,s\n0,1500N 2000N\n",
        "id = 0\ns [N] = 1500 2000\n",
        "id = 0\ns (N) = [1500, 2000]\n",
        'id,s\n0,"[1500, 2000] N"\n',
        "id;y;s\n0;0,5;[1,5, 2,0]\n",
        'id,s\n0,"[1.5,2]"\n',
        "id,s[0] [N],s[1] [kN]\n0,1500,2\n",
        "id,s[1],s[2]\n,N,kN\n0,1500,2\n",
    ],
)
def test_a_unit_reaches_every_element(content):
    assert told(content).series["s"].tolist() == [1.5, 2]


@pytest.mark.parametrize(
    ("contents", "unit", "why"),
    [
        (["id,y,y error [mm]\n0,1,5\n"], "kg", "has mm"),
        (["id,y [g]\n,kg\n0,1\n"], "kg", "in kg here, and in g above"),
        (["id y\ng\n0 1\n"], "kg", "not plain which unit"),
        (["id,y [g]\n0,1\n", "id,y [kg]\n1,1\n"], "", "in kg here, and in g elsewhere"),
        (["id = 0\ny [g] = 1\n", "id = 1\ny [kg] = 1\n"], "", "in kg here, and in g elsewhere"),
        (["id,y [g]\n0,1\n1,2 kg\n"], "", "in kg here, and in g elsewhere"),
        (["id,y [kg],y error [g]\n0,1,5\n"], "", "in g here, and in kg elsewhere"),
        (["id,y\n0,212 ± 2%\n"], "-", "unit of both numbers, or make the error a share"),
        (["id,y\n0,212 ± 2%\n"], "", "share of the value, or percentage points"),
        (["id,y,y error (%)\n0,212,2\n"], "ppm", "share of the value, or percentage points"),
        (["id,y,y error (%)\n0,212,2\n"], "", "share of the value, or percentage points"),
        (["id,s\n0,1 N; 2; 3 kN\n"], "", "only some elements"),
        (["id;s\n0;[1,5, 2,5]\n"], "", "comma could stand within"),
        (["id;y;s\n0;0,5;[1,5]\n"], "", "comma could stand within"),
        (["id;s\n0;1 250,75 30,5\n"], "", "space could stand within"),
        (["id,y,s[0],s[1]\n0,1,,2\n"], "", r's\[0\]": the cell is empty'),
        (["id,s[0],s[2]\n0,1,2\n"], "", "numbered 0, 2"),
        (["id;y\n0;>10.000\n1;<0,5\n"], "", "10 or 10000"),
        (["id;y\n0;10.000 kg\n1;0,5 ± 0,1 kg\n"], "kg", "10 or 10000"),
    ],
)
def test_what_is_open_to_doubt_is_refused(contents, unit, why):
    with pytest.raises(InputError, match=why):
        told(*contents, unit=unit)


def workbook(value, number_format="General"):
    book = openpyxl.Workbook()
    for row in (["id", "y"], [0, value]):
        book.active.append(row)
    book.active["B2"].number_format = number_format
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize(
    ("value", "number_format", "unit", "expected"),
    [
        (0.002, "0.0%", "ppm", 2000),
        (0.002, "0.0%", "%/h", 0.2),
        (0.002, "0.0%", "", 0.002),
        (1500, '0.0 "N"', "kN", 1.5),
        (1500, '0.0,"kN"', "N", 1500),
        (3, '0 "pieces"', "kg", 3),
    ],
)
def test_a_cells_format_states_its_unit(value, number_format, unit, expected):
    assert told(workbook(value, number_format), unit=unit).values["y"] == expected


def test_a_formula_that_was_never_calculated_is_no_zero():
    def saved_with_zero(asks_for_calculation):
        old = zipfile.ZipFile(io.BytesIO(workbook("=1-1")))
        with zipfile.ZipFile(stream := io.BytesIO(), "w") as new:
            for name in old.namelist():
                part = re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", old.read(name))
                new.writestr(name, part.replace(b'fullCalcOnLoad="1"', asks_for_calculation))
        return stream.getvalue()

    assert told(saved_with_zero(b"")).values["y"] == 0
    with pytest.raises(InputError, match="saved without its value"):
        told(saved_with_zero(b'fullCalcOnLoad="1"'))


def test_a_workbook_holds_no_character_that_xml_forbids():
    written = table_bytes({"reason": ["a\x01b\ufffec\uffff"]}, "xlsx")
    assert openpyxl.load_workbook(io.BytesIO(written)).active["A2"].value == "a b c "


def test_a_value_on_the_command_line_may_have_a_unit():
    problem = Problem({"t": {"low": 1, "high": 50, "unit": "mm"}}, {"f": "min"})
    assert assignments(["t=1.2 cm"], problem) == {"t": 12}
    with pytest.raises(InputError, match="has kg"):
        assignments(["t=2kg"], problem)


@pytest.mark.parametrize(
    ("content", "unit", "expected"),
    [
        ("id,y/g\n0,1250\n", "kg", 1.25),
        ("id,y/kg\n0,1.25\n", "kg", 1.25),
        ('id,"y, g"\n0,1250\n', "kg", 1.25),
        ('id,"y\ng"\n0,1250\n', "kg", 1.25),
        ('Title\r\nid;"y\n(g)";"tested\nby"\r\n0;1250;AB\r\n', "kg", 1.25),
        ("id,y [kg],y/g\n0,1.25,7\n", "kg", 1.25),
        ("id,y\n0,(1250 ± 4) g\n", "kg", 1.25),
        ("id = 0\ny = 1250\ny unit = g\n", "kg", 1.25),
        ("name,value,unit\nid,0,\ny,1250,g\n", "kg", 1.25),
        ("id;0\r\ny;1250,5;g\r\n", "kg", 1.2505),
        ("id 0\ny 1250 g\n", "kg", 1.25),
        ('{"id": 0, "y": 1250, "units": {"y": "g"}}', "kg", 1.25),
        ('{"id": 0, "values": {"y": 1250}, "units": {"y": "g"}}', "kg", 1.25),
        ('{"units": {"y": "g"}, "runs": [{"id": 0, "y": 1250}]}', "kg", 1.25),
        ('{"units": {"y": "g"}, "id": [0], "y": [1250]}', "kg", 1.25),
        ('{"id": 0, "y": {"value": 1250, "unit": "g"}}', "kg", 1.25),
        ("id = 0\ny [-] = 0.91\n", "-", 0.91),
        ("id = 0\ny = 0.91 [-]\n", "-", 0.91),
        ("id,y [%]\n0,91\n", "-", 0.91),
        ("id,y [%]\n,[-]\n0,91\n", "%", 91),
        ("id,y [kVA]\n0,1500\n", "MVA", 1.5),
        ("id,y [kvar]\n0,1500\n", "Mvar", 1.5),
    ],
)
def test_a_unit_counts_wherever_it_stands(content, unit, expected):
    assert told(content, unit=unit).values["y"] == expected


@pytest.mark.parametrize(
    ("contents", "unit", "why"),
    [
        (["id,y [kVA]\n0,5\n"], "kW", "different things"),
        (["id,y/kvar\n0,5\n"], "kVA", "different things"),
        (["id,y [mSv]\n0,5\n"], "Gy", "different things"),
        (["id,y [%]\n0,91\n", "id,y [-]\n1,0.9\n"], "", 'the unit "-"'),
        (["id,y\n,[-]\n0,0.9\n", "id,y [%]\n1,91\n"], "", 'the unit "-"'),
        (["id = 0\ny [%] = 91\n", "id = 1\ny [-] = 0.9\n"], "", 'the unit "-"'),
        (["id = 0\ny [%] = 91\nid = 1\ny [-] = 0.9\n"], "", "line 4"),
        (["id,y [-]\n0,0.9\n"], "%", "0.5 or 50 %"),
        (["id = 0\ny = 0.9 [-]\n"], "%", "not a number"),
        (["id,y_F\n0,300\n"], "K", "column"),
        (["id,0,1\ny,1,2\n"], "kg", "no column"),
        (["id,0\ny,1,5\n"], "kg", "no column"),
    ],
)
def test_quantities_that_only_look_alike_are_not_mixed(contents, unit, why):
    with pytest.raises(InputError, match=why):
        told(*contents, unit=unit)


def test_a_dash_that_only_fills_a_place_disagrees_with_no_unit():
    assert told("id,y\n,[-]\n0,2\n", "id,y [kg]\n1,3\n", unit="").values["y"] == 2


def test_a_word_may_end_with_its_unit():
    optimizer = Optimizer(Problem({"x": (0, 1)}, {"mass": {"direction": "min", "unit": "kg"}}))
    optimizer.ask(1)
    Path("lab").write_text("id,mass_g\n0,1250\n")
    Intake(optimizer).tell([Path("lab")], as_run=False, correct=False, dry_run=False)
    assert optimizer.trials()[0].values["mass"] == 1.25


def test_an_elements_heading_may_have_its_unit_in_round_brackets():
    assert list(told("id,s[0] (N),s[1] (N)\n0,1500,2000\n").series["s"]) == [1.5, 2]
