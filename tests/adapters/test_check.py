"""What `mrbh check` and `mrbh run` catch before the budget is spent."""

import gzip
import json
import sys
from pathlib import Path

import pytest

from mrbh_adapters.simulator.fingerprint import fingerprint_of
from mrbh_adapters.simulator.settings import SimulatorSettings
from mrbh_adapters.simulator.setup import Design, Setup
from mrbh_asktell import InputError, Problem
from tests.support import PLAIN, mrbh

PROBLEM = """
constraints = {constraints}
series = ["stress"]
outputs = {{ mass = "kg" }}
formulas = {{ peak = "{peak}", margin = "100 - stress", twice = "2 * width" }}
objectives = {{ peak = "min" }}
variables = {{ width = [3, 3], rib = {{ low = 1, high = 2, when = "width > 5" }} }}
[simulator]
command = "{{python}} -c \\"print('stress = 20 50'); print('mass = 1500 g')\\""
results = "stdout"
"""


def checked(peak="max(stress)", constraints=(), code=0):
    Path("p.toml").write_text(PROBLEM.format(peak=peak, constraints=json.dumps(constraints)))
    return mrbh("check", "p.toml", code=code)


def test_check_shows_every_formula_objective_and_constraint():
    shown = checked(constraints=["stress <= 40", "1 <= mass <= 2", "rib * mass <= 9"]).stdout
    for line in (
        "valid: 2 variables, 1 objective, 1 output, 3 constraints, 1 series, 3 formulas.",
        "margin = [80, 50], 2 elements",
        "twice = 6",
        "peak = 50  (lower is better)",
        "stress <= 40: not met",
        "1 <= mass <= 2: met",
        "rib * mass <= 9: not known",
    ):
        assert line in shown


@pytest.mark.parametrize(
    ("wrong", "why"),
    [
        ({"peak": "stress[2]"}, '"peak" is undefined: the series has no such element'),
        ({"peak": "rib * mass"}, "does not apply"),
        ({"constraints": ["sqrt(mass - 2) <= 1"]}, 'constraint "sqrt(mass - 2) <= 1" is undefined'),
        ({"constraints": ["stress <= [1, 2, 3]"]}, "2 and 3 elements"),
    ],
)
def test_check_fails_if_one_is_undefined(wrong, why):
    assert why in checked(**wrong, code=1).stderr


STEEL = Problem(
    {"width": (1, 9), "metal": {"choices": {"steel": {"E": 210}, "brass": {"E": 100}}}},
    {"f": "min"},
)
DESIGN = Design(Path(), 0, {"width": 1.5, "metal": "brass"})


def setup_with(deck=b"", **settings):
    Path("deck").write_bytes(deck)
    settings = SimulatorSettings(**{"command": "x", "templates": "deck"} | settings)
    return Setup.checked(settings, STEEL, Path.cwd())


def test_commands_and_the_environment_take_expressions():
    setup = setup_with(command="go {2 * width} {metal.E:.0f} '{print}'", env={"A": "{width / 3}"})
    assert setup.commands(DESIGN) == [["go", "3.0", "100", "{print}"]]
    assert setup.environment(DESIGN)["A"] == "0.5"
    with pytest.raises(InputError, match='mean "width"'):
        setup_with(command="go {2 * widht}").commands(DESIGN)


@pytest.mark.parametrize("deck", [b"{2 * widt}", b"{sqrt(Width):8.3f}", b"{metl.E}"])
def test_a_misspelt_name_in_an_expression_is_refused(deck):
    with pytest.raises(InputError, match=r"line 1.*Did you mean"):
        setup_with(deck).inputs(DESIGN)


def test_a_solvers_own_expression_stays_and_is_named_unless_the_deck_defines_it():
    setup = setup_with(b".param width2 = {width}\n{2*width2} {2*other} {metal.G} {a b;}")
    assert setup.inputs(DESIGN)["deck"].endswith(b"{2*width2} {2*other} {metal.G} {a b;}")
    assert setup.unfilled(DESIGN) == {"deck": ["{2*other}", "{metal.G}"]}


def test_an_expression_that_stays_in_a_command_is_named_though_it_has_spaces():
    assert setup_with(command="go {2 * other}").unfilled(DESIGN) == {"The command": ["{2 * other}"]}


@pytest.mark.parametrize("slip", ["{width*}", "{2width}", "{(width+1}", "{width*/2:8.3f}"])
def test_a_malformed_expression_is_named(slip):
    deck = f"width = {slip} {{width++}} {{other*}}".encode()
    assert setup_with(deck).unfilled(DESIGN) == {"deck": [slip]}


def test_two_stars_reach_every_depth_and_no_file_hides_another():
    Path("data/a/b").mkdir(parents=True)
    for name in ("data/top.txt", "data/a/b/deep.txt"):
        Path(name).touch()
    copies = setup_with(files=["data/**/*.txt"]).copies
    assert {path.name for path in copies} == {"top.txt", "deep.txt"}
    Path("data/a/top.txt").touch()
    with pytest.raises(InputError, match=r"both become top\.txt"):
        setup_with(files=["data/**/*.txt"])


def test_a_packed_template_is_refused():
    with pytest.raises(InputError, match="packed"):
        setup_with(gzip.compress(b"{width}"))


@pytest.mark.parametrize("wildcard", ["data/*", "data", "dat?"])
def test_the_studys_own_files_are_never_taken_or_opened(wildcard, monkeypatch):
    own = ["s.db", "s.db-journal", "s.db-run", "s.db-ask", "work/00003/log", "s.runs/00001/log"]
    for name in [*own, "mesh"]:
        Path("data", name).parent.mkdir(parents=True, exist_ok=True)
        Path("data", name).write_text("text")
    opened, original = [], Path.open
    monkeypatch.setattr(Path, "open", lambda p, *a, **k: opened.append(p) or original(p, *a, **k))
    command = f"{sys.executable} {{here}}/data/s.db"
    settings = SimulatorSettings(
        command=command, files=wildcard, links=wildcard, folder="data/work"
    )
    setup = Setup.checked(settings, PLAIN, Path.cwd(), Path("data/s.db"))
    fingerprint_of(setup)
    assert [Path(name).name for name in setup.for_another_machine().packed] == ["mesh"]
    assert {path.name for path in opened} == {"mesh"}
    Path("run").mkdir()
    setup.lay_out(Design(Path("run"), 0, {"x": 0.5, "y": 0.5}))
    assert {path.name for path in Path("run").rglob("*")} - {"data"} == {"mesh", "params.json"}
    for key in ("files", "templates"):
        settings = SimulatorSettings(command="x", **{key: "data/s.db-run"})
        with pytest.raises(InputError, match="study's own"):
            Setup.checked(settings, PLAIN, Path.cwd(), Path("data/s.db"))
