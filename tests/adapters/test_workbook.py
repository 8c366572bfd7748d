"""A workbook as the simulator, with the real LibreOffice."""

import os
import re
import tempfile
import zipfile
from pathlib import Path

import openpyxl
import pytest
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.formula import ArrayFormula

from benchmarks.models import workbook_study
from mrbh_adapters import open_study
from mrbh_adapters.simulator.workbook import libreoffice
from tests.support import mrbh, program

PROBLEM = 'variables = { x = [1, 2] }\nobjectives = { cost = "min" }\n'
SHEETS = {"In": {"A1": 1.5, "A2": 0}, "Out": {"A1": "=2*In!A1"}}
NAMES = {"x": "In!$A$1", "Cost": "Out!$A$1"}


@pytest.fixture
def soffice():
    program("soffice")


def set_up(sheets=SHEETS, names=NAMES, problem=PROBLEM, more="", budget=1, file="model.xlsx"):
    """A cell is its value, or that and its format."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.calculation.calcMode = "manual"
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for at, cell in cells.items():
            sheet[at], sheet[at].number_format = cell if type(cell) is tuple else (cell, "General")
    for name, text in names.items():
        book.defined_names[name] = DefinedName(name, attr_text=text)
    book.save("model.xlsx")
    Path("p.toml").write_text(
        f'strategy = "swarm"\nseed = 0\nbudget = {budget}\n{problem}\n'
        f'[simulator]\nworkbook = "{file}"\n{more}'
    )


def rewrite(change, **more):
    with zipfile.ZipFile("model.xlsx") as old:
        members = {name: change(old.read(name)) for name in old.namelist()}
    with zipfile.ZipFile("model.xlsx", "w") as new:
        for name, content in (members | more).items():
            new.writestr(name, content)


def trials():
    return list(open_study("p.toml").trials())


def test_a_thousand_formulas_on_two_workers_equal_python(soffice):
    _, differences = workbook_study(Path.cwd(), 4)
    assert differences == pytest.approx([0] * 4, abs=1e-13)


def test_text_units_cases_and_ranges(soffice, tmp_path, monkeypatch):
    inputs = {"A1": (1, '0.0 "mm"'), "A2": (0.5, "0%"), "A3": "", "A4": 0, "A5": 0, "A6": "=7"}
    outputs = {
        "A1": ("='Bob''s inputs'!A1", '0 "g"'),
        "A2": ("='Bob''s inputs'!A2/2", "0.0%"),
        "A3": "=LEN(label)+area",
        "B1": ArrayFormula("B1:B2", "={1;2}*load*twice"),
        "B2": 0,
        "B3": '=""',
    }
    names = ["length", "share", "label", "load", "twice", "area"]
    set_up(
        {"Bob's inputs": inputs, "Out": outputs},
        {name: f"'Bob''s inputs'!$A${row}" for row, name in enumerate(names, 1)},
        """series = { mass = "kg", half = "%", letters = "", curve = "" }
        formulas = { twice = "2 * length", area = "length * share", worst = "max(mass)" }
        objectives = { worst = "min" }
        [variables]
        length = { low = 1, high = 2, unit = "m" }
        share = { low = 10, high = 20, unit = "%" }
        label = { choices = ["=1+1"] }""",
        """cells = { mass = "out!a1", half = "$Out.$A$2", letters = "Out!A3", curve = "Out!B1:B9" }
        cases = { heavy = { load = 3 } }""",
    )
    (tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    before = Path("model.xlsx").read_bytes()
    assert "Warning" not in mrbh("run", "p.toml").stderr
    assert Path("model.xlsx").read_bytes() == before
    (trial,) = trials()
    length, share = trial.params["length"], trial.params["share"]
    found = [each for name in ("mass", "half", "letters", "curve") for each in trial.series[name]]
    assert found == pytest.approx([length, share / 2, 4 + 7, 6 * length, 12 * length], rel=1e-14)
    assert os.listdir("tmp") == []


def test_what_is_no_number_fails_the_trial_and_names_the_cell(soffice):
    formula = '=CHOOSE(In!A1,1/0,MYMACRO(1),"","too thin",5)'
    problem = PROBLEM.replace("[1, 2]", '{ low = 1, high = 5, type = "integer" }')
    set_up({"In": {}, "Out": {"A1": formula}}, problem=problem, budget=5)
    mrbh("run", "p.toml", "--workers", 2)
    reasons = {t.params["x"]: (t.reason or "").partition("\n")[0][:48] for t in trials()}
    assert reasons == {
        1: "cost, in Out!A1, is #DIV/0!",
        2: "cost, in Out!A1, is #NAME? (a formula may use a ",
        3: "cost, in Out!A1, is empty",
        4: 'cost, in Out!A1: "too thin" is not a number. Wri',
        5: "",
    }


def test_check_shows_the_cells_and_warns_of_macros_and_of_other_saved_values(soffice):
    set_up(SHEETS | {"Out": {"A1": "=IFERROR(MYMACRO(In!A1),3)"}})
    rewrite(lambda xml: re.sub(rb"<v ?/>|<v></v>", b"<v>8</v>", xml), **{"xl/vbaProject.bin": b""})
    shown = mrbh("check", "p.toml")
    assert "cost = 3.0  (Out!A1" in shown.stdout
    assert "has macros, and they do not run" in shown.stderr
    assert "saved with 8 in Out!A1, and from the same inputs LibreOffice gets 3" in shown.stderr


def test_a_spreadsheet_of_libreoffice_itself(soffice):
    set_up(file="model.fods")
    Path("model.fods").write_text(
        """<?xml version="1.0"?>
<office:document xmlns:office="urn:oasis:names:tc:opendocument:xmlns:office:1.0"
 xmlns:table="urn:oasis:names:tc:opendocument:xmlns:table:1.0"
 xmlns:of="urn:oasis:names:tc:opendocument:xmlns:of:1.2"
 office:mimetype="application/vnd.oasis.opendocument.spreadsheet">
<office:body><office:spreadsheet><table:table table:name="S"><table:table-row>
<table:table-cell office:value-type="float" office:value="1"/>
<table:table-cell table:formula="of:=2*[.A1]" office:value-type="float" office:value="2"/>
</table:table-row></table:table></office:spreadsheet></office:body></office:document>"""
    )
    Path("p.toml").write_text(Path("p.toml").read_text() + 'cells = { x = "A1", cost = "B1" }')
    assert "Warning" not in mrbh("run", "p.toml").stderr
    assert trials()[0].values["cost"] == pytest.approx(2 * trials()[0].params["x"])


@pytest.mark.parametrize(
    ("cells", "names", "message"),
    [
        ("", {"cost": "Out!$A$1"}, '"x" has no cell in model.xlsx'),
        ("", {"x": "In!$A$1"}, '"cost" has no cell in model.xlsx'),
        ("", NAMES | {"x": "1.5"}, 'the name "x" stands for 1.5'),
        ('cots = "Out!A1"', NAMES, 'Did you mean "cost"?'),
        ('cost = "Outs!A1"', NAMES, 'no sheet "Outs". Did you mean "Out"?'),
        ('cost = "A1"', NAMES, "name the sheet too"),
        ('cost = "price"', NAMES, "is no cell, range or defined name"),
        ('cost = "Out!A1:A3"', NAMES, "list it under series"),
        ('x = "In!A1:A2"', NAMES, '"x" needs 1 cell, and In!A1:A2 has 2'),
        ('x = "cost"', NAMES, '"x" and "cost" both stand for Out!A1'),
    ],
)
def test_a_mistake_is_refused_before_any_run(cells, names, message):
    set_up(names=names, more=f"cells = {{ {cells} }}")
    assert message in mrbh("run", "p.toml", code=2).stderr
    assert trials() == []


def test_a_missing_libreoffice_gives_its_install_line(monkeypatch):
    set_up(more='cells = { x = "Out!A1", cost = "In!A2" }')
    monkeypatch.setenv("PATH", tempfile.gettempdir())
    monkeypatch.setattr(libreoffice, "_OFF_THE_PATH", "")
    said = mrbh("run", "p.toml", code=2).stderr
    assert re.search(r"needs LibreOffice.* install .*libreoffice", said, re.IGNORECASE)
    assert '"x" takes the place of a formula in Out!A1' in said
    assert '"cost" is read from In!A2, which has no formula' in said


def test_a_file_that_is_no_workbook_is_refused():
    set_up()
    Path("model.xlsx").write_text("x,cost")
    assert "is not a readable workbook" in mrbh("check", "p.toml", code=2).stderr
