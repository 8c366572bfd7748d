import subprocess
from pathlib import Path

import pytest

from mrbh_adapters.simulator import dakota, results, searching
from mrbh_adapters.simulator.placeholders import BRACES, fill_arguments, fill_shell, fill_template
from mrbh_adapters.simulator.settings import SimulatorSettings
from mrbh_adapters.simulator.setup import Design, Setup
from mrbh_asktell import Failure, InputError, Problem
from tests.support import posix_only

PROBLEM = Problem(
    {"s": {"choices": ["a", "b"]}, "n": {"low": 1, "high": 9, "type": "int"}, "x": (0, 9)},
    {"mass": "min"},
    ["stress"],
)
NASTY = """a b"; touch hacked; '$(touch hacked)` {x} \\"""
VALUES = {"x": 1.5, "n": 3, "s": NASTY, "flow rate": 2e-7}


def read(content, name="results.out", **settings):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return results.read_results(Path(), SimulatorSettings(command="x", **settings), PROBLEM)


def test_templates_take_formats_and_other_markers():
    assert (
        fill_template("{x:8.3f}|{n:3d}|{flow rate}|${HOME} {a b;}", VALUES, BRACES, "t")
        == "   1.500|  3|2.0e-07|${HOME} {a b;}"
    )
    assert fill_template("{x} {<<x>>} <<n:<2>>|", VALUES, ("<<", ">>"), "t") == "{x} {1.5} 3 |"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n{x:4.3f}", "line 2.*wider than its field of 4"),
        ("{xx}", 'mean "x".*markers'),
        ("{x:d}", "format"),
    ],
)
def test_a_bad_placeholder_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        fill_template(text, VALUES, BRACES, "deck")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "shift_jis"])
def test_the_rest_of_a_template_stays_byte_for_byte(encoding):
    text = "20 °C\r\n\t{x}  \r\x0c no end"
    Path("deck.inp.tpl").write_bytes(text.encode(encoding))
    setup = Setup.checked(
        SimulatorSettings(command="x", templates="deck.inp.tpl"), PROBLEM, Path.cwd()
    )
    assert setup.inputs(Design(Path(), 0, VALUES))["deck.inp"] == text.replace("{x}", "1.5").encode(
        encoding
    )


@posix_only
def test_a_value_stays_one_argument_with_or_without_a_shell():
    assert fill_arguments("run --s={s} '{flow rate} {n}' '{print}'", VALUES) == [
        "run",
        f"--s={NASTY}",
        "2.0e-07 3",
        "{print}",
    ]
    line = fill_shell("""printf '%s\\n' {s} "{s}" '{s}' "it's {s}" """, VALUES)
    assert subprocess.check_output(line, shell=True, text=True).splitlines() == [NASTY] * 3 + [
        f"it's {NASTY}"
    ]
    assert not Path("hacked").exists()
    with pytest.raises(InputError, match="shell = true"):
        fill_arguments("solve > log", VALUES)


@pytest.mark.parametrize(
    "content",
    [
        '{"mass": 1.5, "stress": 2e-309, "note": "ok"}',
        "iteration 1\nmass = 9\n mass = 1.5D+00 kg\nSTRESS = 0.20000000-308",
        "stress;mass\n2,0e-309;1,5\n",
        "1.5 2e-309\n",
        "[1.5, 2e-309]",
    ],
)
def test_results_in_each_form(content):
    assert read(content) == {"mass": 1.5, "stress": 2e-309}


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("mass = 1\nstress = *****\n", "stress is .*overflowed"),
        ('{"mass": nan, "stress": 1}', "mass is nan"),
        ('{"mass": 1.5, "stre', "not valid JSON"),
        ("mass = 1.5\n", '"stress"'),
        ("mass,stress\n1,2\n3,4\n", "one row"),
        ("", "empty"),
        (bytes(range(256)), "not text"),
    ],
)
def test_an_unreadable_result_is_a_failure_with_its_reason(content, reason):
    with pytest.raises(Failure, match=reason):
        read(content)


def test_patterns_take_the_last_or_first_match_even_across_pieces(monkeypatch):
    patterns = {"mass": r"^MASS\s+{number}$", "stress": {"pattern": r"S=(\S+)", "match": "first"}}
    monkeypatch.setattr(searching, "_CHUNK", 64)
    monkeypatch.setattr(searching, "_OVERLAP", 32)
    for padding in range(70):
        log = "." * padding + " S=12.5\r\nMASS 1.0\r\nS=7\r\nMASS 0.123456D+02\r\n" + "." * 200
        assert read(log, "stdout.log", patterns=patterns) == {"mass": 12.3456, "stress": 12.5}
    with pytest.raises(Failure, match=r"pattern for mass is not found in stdout\.log"):
        read("S=1", "stdout.log", patterns=patterns)


def test_dakota_parameters_have_dakotas_blocks_and_order():
    params = {"s": "a", "n": 3, "x": 1.5}
    assert " ".join(dakota.parameters_text(PROBLEM, params, 7, aprepro=False).split()) == (
        "3 variables 1.500000000000000e+00 x 3 n a s 2 functions 1 ASV_1:mass 1 ASV_2:stress "
        "1 derivative_variables 1 DVV_1:x 0 analysis_components 7 eval_id 0 metadata"
    )
    aprepro = " ".join(dakota.parameters_text(PROBLEM, params, 7, aprepro=True).split())
    assert aprepro.startswith(
        '{ DAKOTA_VARS = 3 } { x = 1.500000000000000e+00 } { n = 3 } { s = "a" } { DAKOTA_FNS = 2 }'
    )


def test_dakota_results():
    for text in ("1 f1\n2\n", "2 stress 1 mass", "1\n2 g\n[ 3 4 ]"):
        assert read(text, format="dakota") == {"mass": 1, "stress": 2}
    for text, reason in (("FAIL: no mesh", "reported a failure"), ("1 mass", "1 numbers")):
        with pytest.raises(Failure, match=reason):
            read(text, format="dakota")
