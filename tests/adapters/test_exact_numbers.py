"""A value is read whole, under its exact name and in its unit, or it is refused with the cause."""

import io
import json
import zipfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrbh_adapters.problem_file import parse_problem_file
from mrbh_adapters.simulator import results
from mrbh_adapters.simulator.environment import environment_names
from mrbh_adapters.simulator.settings import SimulatorSettings
from mrbh_adapters.simulator.setup import Design, Setup
from mrbh_adapters.tables.intake import Intake
from mrbh_adapters.tables.write import table_bytes
from mrbh_asktell import Failure, InputError, Optimizer, Problem

PROBLEM = Problem({"x": (0, 10)}, {"mass": {"direction": "min", "unit": "kg"}})
PATTERN = {"patterns": {"mass": "mass = {number}"}}


def read(content, problem=PROBLEM, **settings):
    Path("out").write_bytes(content.encode())
    return results.read_results(
        Path(), SimulatorSettings(command="x", results="out", **settings), problem
    )


def added(content, problem=PROBLEM, **options):
    Path("r").write_bytes(content if isinstance(content, bytes) else content.encode())
    intake = Intake(optimizer := Optimizer(problem, "swarm"))
    intake.add([Path("r")], dry_run=False, **options)
    return optimizer.trials(), "\n".join(intake.findings.notes)


@pytest.mark.parametrize(
    "way", [{}, PATTERN, {"patterns": {"mass": r"mass = ([\d.]+)"}}], ids=["lines", "number", "own"]
)
@pytest.mark.parametrize(
    ("text", "value"),
    [
        *(("1,25", 1.25), ("1,234.5", 1234.5), ("1.25e-3", 0.00125), ("1.25\r50% done", 1.25)),
        *(("1250 g", 1.25), ("1250g", 1.25), ("1.25 [t]", 1250), ("2 lb", 0.90718474)),
        *(("1.25 kg at node 7", 1.25), ("1.25 (converged)", 1.25), ("1.25, n = 4", 1.25)),
        *(("4.7k", None), ("4.7 k", None), ("1.#QNAN0", None), ("1.25 m", None), ("1 250.5", None)),
        *(("3/4", None), ("1.2.3", None), ("1.5×103", None), ("1.5 e-3", None), ("2 ton", None)),
        *(("1.5 x 10^3", 1500), ("1.5·10^3 g", 1.5), ("1.5×10⁻³", 0.0015), ("1.5*10**-3 t", 1.5)),
        *(("1.5·103", None), ("1250(5) g", 1.25), ("1.25(5)", 1.25), ("1.25(5)e3", None)),
    ],
)
def test_a_number_is_read_whole_and_in_its_unit_or_the_trial_fails(way, text, value):
    try:
        found = read(f"step 3\nmass = {text}\n", **way)["mass"]
    except Failure as failure:
        found = None
        assert text[:3] in str(failure)  # noqa: PT017
    assert found == (1250.5 if text == "1 250.5" and not way else value)


NOTATIONS = [
    lambda v: repr(v),
    lambda v: f"{v:.17E}".replace("E", "D"),
    lambda v: f"{v:+.17e}".replace(".", ","),
    lambda v: f"{v:,.3f}",
    lambda v: f"{v:,.3f}".replace(",", "'"),
    lambda v: f"{v:,.3f}".replace(",", " "),
    lambda v: f"{v:,.3f}".translate(str.maketrans(",.", ".,")),
    lambda v: repr(v).replace("-", "−"),
    lambda v: f"{v * 1000:.0f} g",
    lambda v: f"{v / 1000:.6f}k",
    lambda v: f"{v / 1000:.6f}x10^3",
]


@settings(max_examples=400)
@given(
    thousandths=st.integers(-(10**10), 10**10),
    notation=st.sampled_from(NOTATIONS),
    before=st.sampled_from(["", "iter 7 of 9\n", "mass(old) = 3\r", "total mass of 2 parts\r\n"]),
    after=st.sampled_from(["\n", "\r50%\n", " # in 3 steps\n", "; t = 4\n", "\nmass(r) = 5\n"]),
    way=st.sampled_from([{}, PATTERN, {"patterns": {"mass": "^mass .*?{number}"}}]),
)
def test_numbers_in_many_notations_amid_other_text_are_exact_or_refused(
    thousandths, notation, before, after, way
):
    value = thousandths / 1000
    try:
        found = read(f"{before}mass = {notation(value)}{after}", **way)
    except Failure:
        assert notation not in NOTATIONS[:2]
    else:
        assert found == {"mass": value}


def test_a_wildcard_leaves_a_number_its_sign_and_its_front():
    assert read("mass is -12.5e-3\n", patterns={"mass": "mass.*{number}"}) == {"mass": -0.0125}


def test_a_line_that_looks_alike_never_wins():
    problem = Problem({"x": (0, 1)}, {"Cl": "max", "T": "min"})
    assert read("Cl = 0.8\nT = 300\nCl(r) = -0.3\nCL = 2\nt = 5\n", problem) == {
        "Cl": 0.8,
        "T": 300,
    }
    for text in ("Cl(r) = 0.3\nT = 1\n", "Cl (f) = 0.5\nCl (r) = 0.3\nT = 1\n", "Cl = 1\nt = 5\n"):
        with pytest.raises(Failure):
            read(text, problem)


@pytest.mark.parametrize(
    "content",
    [
        '{"mass": 1, "status": "FAILED"}',
        '{"mass": 1, "success": false}',
        "mass,status\n1,not converged\n",
        "mass = 1\nstatus = diverged\n",
    ],
)
def test_a_status_of_failure_outweighs_numbers(content):
    with pytest.raises(Failure, match=r"status is|success is"):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "mass [g]\n1250\n",
        "mass(g) = 1250\n",
        '{"mass": "1250 g"}',
        'Here:\n```json\n{"mass": 1.25}\n```\n',
    ],
)
def test_a_unit_counts_wherever_a_solver_states_it(content):
    assert read(content) == {"mass": 1.25}


@pytest.mark.parametrize(
    ("own", "given", "value"),
    [
        ("°C", "K", 26.85),
        ("MPa", "N/mm2", 300),
        ("wt%", "%", 300),
        ("Hz", "rpm", None),
        ("wt%", "at%", None),
        ("mW", "MW", None),
    ],
)
def test_units_are_converted_only_where_that_is_plain(own, given, value):
    problem = Problem({"x": (0, 10)}, {"f": "min"}, outputs={"q": own})
    if value is None:
        with pytest.raises(InputError, match=f"has {given}, but the problem has {own}"):
            added(f"x,f,q [{given}]\n1,1,300\n", problem)
    else:
        assert added(f"x,f,q [{given}]\n1,1,300\n", problem)[0][0].values["q"] == value


@pytest.mark.parametrize(
    ("content", "masses", "note"),
    [
        ("x,mass\n1,2\nmass [g],x\n3000,2\n", [2, 3], "converted from g"),
        ("case,x,mass\nnominal,5,1.5\nmin,0,2\nmax,10,2.5\n", [1.5, 2, 2.5], ""),
        ("case,x,mass\na,5,1\nb,2,3\nMax,5,3\nMedian,3.5,2\n", [1, 3], "row 5 is skipped"),
        ("x,mass\n1,2\n3,PENDING\n#4,5\n", [2], "row 3 is skipped"),
        ("x,mass\n1,(3.5)\n2,3.5-\n", [-3.5, -3.5], "negative"),
        ("% x (mm)   Total mass (W)   mass (kg)\n1   7.5   1.5\n", [1.5], ""),
        ("Name,P1 - x,P2 - mass [g]\nDP 0,1,1500\n", [1.5], "converted"),
    ],
)
def test_tables_are_read_right_and_what_is_skipped_is_reported(content, masses, note):
    trials, notes = added(content)
    assert (trials.y[:, 0].tolist(), note in notes) == (masses, True)


def saved(book):
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_spreadsheets_percent_cells_hidden_sheets_and_unsaved_formulas():
    problem, book = (
        Problem({"x": (0, 10)}, {"yield": {"direction": "max", "unit": "%"}}),
        openpyxl.Workbook(),
    )
    for sheet in (book.active, book.create_sheet("draft")):
        for row in (["x", "yield"], [1, 85], [2, 0.91]):
            sheet.append(row)
    book["draft"].sheet_state, book.active["B3"].number_format = "hidden", "0%"
    trials, notes = added(saved(book), problem)
    assert (trials.y[:, 0].tolist(), "draft is skipped" in notes) == ([85, 91], True)
    book.active["B2"] = "=1+1"
    with pytest.raises(InputError, match=r"row 2.*formula that was saved without its value"):
        added(saved(book), problem)


def test_rows_that_are_only_formatted_are_never_built(monkeypatch):
    monkeypatch.setattr("mrbh_asktell.limits.CELLS", 100)
    small = zipfile.ZipFile(io.BytesIO(table_bytes({"x": [1], "mass": [2]}, "xlsx")))
    empty = "".join(f'<row r="{r}"><c r="A{r}" s="0"/></row>' for r in range(3, 999)).encode()
    with zipfile.ZipFile(large := io.BytesIO(), "w") as archive:
        for name in small.namelist():
            archive.writestr(
                name, small.read(name).replace(b"</sheetData>", empty + b"</sheetData>")
            )
    assert added(large.getvalue())[0].y.tolist() == [[2]]


def test_a_long_dotted_key_is_refused_before_it_is_parsed():
    with pytest.raises(InputError, match="line 2: a key has over 32"):
        parse_problem_file(b"seed = 0\n" + b"a . 'b'." * 10_000 + b"a = 1", "p.toml")


def test_a_formula_among_the_variables_gets_a_warning(caplog):
    parse_problem_file(
        b'variables = { h = [0, 1], h1 = "2*h", tag = "run 2" }\nobjectives.f = "min"', "p.toml"
    )
    assert ("h1" in caplog.text, "[formulas]" in caplog.text, "tag" in caplog.text) == (
        True,
        True,
        False,
    )


def deck(template, **params):
    problem = Problem({"h": (0, 10), "n": {"low": 1, "high": 9, "type": "int"}}, {"f": "min"})
    Path("deck").write_text(template)
    setup = Setup.checked(SimulatorSettings(command="x", templates="deck"), problem, Path.cwd())
    written = setup.as_written({"h": 1.5, "n": 3} | params)
    return setup.inputs(Design(Path(), 0, written))["deck"].decode(), written["h"]


@given(h=st.floats(0, 10))
def test_a_plain_placeholder_is_short_and_is_what_the_study_holds(h, tmp_path_factory):
    text, held = deck("{h}", h=h)
    assert (len(text) <= 20, float(text), held) == (True, held, pytest.approx(h, rel=1e-12))


def test_templates_fill_expressions_and_leave_the_solvers_own():
    assert deck("{2*h} {n + 1} {h/n:5.2f} {2*r} ${h+1}")[0] == "3.0 4  0.50 {2*r} ${h+1}"
    assert deck("{h:.2f}", h=1.23456) == ("1.23", 1.23)


def test_names_that_would_share_an_environment_variable_do_not():
    assert environment_names(["a b", "a_b", "c d", "c-d"]).popitem()[1] == "a_b"
    assert len(environment_names(["a b", "a_b", "c d", "c-d"])) == 1


SERIES = Problem({"x": (0, 10)}, {"f": "min"}, series={"s": "kg"}, formulas={"f": "max(s)"})


@pytest.mark.parametrize(
    ("content", "way"),
    [
        ('{"s": [1.5, -2, 30]}', {}),
        ("[1.5, -2, 30]", {}),
        ("s = 1.5 -2 30\n", {}),
        ("t;s [g]\n0;1500\n1;-2000\n2;3,0e4\n", {}),
        (
            "S 1.5\nS -2\nno\nS 3.0D+01\n",
            {"patterns": {"s": {"pattern": "S {number}", "match": "all"}}},
        ),
        ("t,S11\n0,1.5\n1,-2\n2,30\n", {"columns": {"s": {"file": "out", "column": "S11"}}}),
        (
            " 1e0  1.5e0 \n 2e0 -2.0e0 \n 3e0  3.0e1 \n",
            {"columns": {"s": {"file": "out", "column": 2}}},
        ),
        (
            "# Force coefficients\n# Time \tCl(f)\tCl\n1\t9\t1.5\n2\t9\t-2\n3\t9\t30\n",
            {"columns": {"s": {"file": "out", "column": "Cl"}}},
        ),
        (
            "# Time\t(total_x total_y)\n1\t(9 1.5)\n2\t(9 -2)\n3\t(9 30)\n",
            {"columns": {"s": {"file": "out", "column": "total_y"}}},
        ),
    ],
)
def test_a_series_from_each_kind_of_file(content, way):
    assert read(content, SERIES, **way) == {"s": [1.5, -2, 30]}


@pytest.mark.parametrize(
    ("content", "reason"),
    [("1 2\n2 nan\n", "nan"), ("1 2\n2\n", "row 2"), ("none\n", "no numbers")],
)
def test_a_broken_column_fails_the_trial(content, reason):
    with pytest.raises(Failure, match=reason):
        read(content, SERIES, columns={"s": {"file": "out", "column": 2}})


@pytest.mark.parametrize("form", ["csv", "tsv", "json", "jsonl", "xlsx"])
@pytest.mark.parametrize("length", [0, 1, 9000])
def test_series_bounds_and_errors_go_out_and_in_without_loss(form, length):
    problem = Problem(**SERIES.model_dump() | {"outputs": ["life"]})
    source, series = Optimizer(problem, "swarm", 0), [i / 7 for i in range(length)]
    source.tell(
        source.ask(2),
        [{"s": series, "life": ">1e7"}, {"s": [1, 2], "life": 3}],
        errors=[{}, {"life": 0.5}],
    )
    copy, _ = added(table_bytes(source.trials().columns(), form), problem)
    assert json.dumps(copy.columns(details=False)) == json.dumps(
        source.trials().columns(details=False)
    )
