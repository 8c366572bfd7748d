import pytest

from mrbh_adapters.problem_file import parse_problem_file
from mrbh_asktell import InputError, Problem, Swarm

TEXT = """# Prüfung
budget = 20
strategy = { name = "swarm", size = 10 }

[variables]
"NAME" = { low = -1, high = 0.5, unit = "°C" }

[objectives]
cost = "Minimize"
"""


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *[("Größe", e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")],
        ("température élevée", "cp1252"),
        ("толщина", "cp1251"),
        ("grubość", "cp1250"),
        ("厚度", "gbk"),
        ("板の厚さ", "shift_jis"),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_problem_file_in_any_encoding(name, encoding, line_end):
    text = TEXT.replace("Prüfung", name).replace("NAME", name).replace("\n", line_end)
    found = parse_problem_file(text.encode(encoding), "p.toml")
    assert found.problem == Problem({name: {"low": -1, "high": 0.5, "unit": "°C"}}, {"cost": "min"})
    assert (found.budget, found.strategy) == (20, Swarm(size=10))


def test_a_declared_code_page_is_believed_and_a_guess_is_told(caplog):
    content = TEXT.replace("Prüfung", "coding: cp1253").replace("NAME", "πάχος").encode("cp1253")
    assert list(parse_problem_file(content, "p.toml").problem.variables) == ["πάχος"]
    assert not caplog.text
    parse_problem_file(TEXT.encode("cp1252"), "p.toml")
    assert "read as cp1252" in caplog.text


def test_one_stray_byte_does_not_garble_a_utf8_file():
    content = TEXT.replace("NAME", "Höhe").encode().replace("ü".encode(), b"\xfc")
    assert list(parse_problem_file(content, "p.toml").problem.variables) == ["Höhe"]


def test_a_word_processors_quotes_and_minus_are_understood():
    typeset = TEXT.replace('"Minimize"', "“Minimize”").replace("-1", "−1")
    assert parse_problem_file(typeset.encode(), "p") == parse_problem_file(TEXT.encode(), "p")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("budget", "bugdet"), 'Did you mean "budget"'),
        (TEXT.replace("size", "sise"), 'strategy.*Did you mean "size"'),
        (TEXT.replace('"swarm"', '"swam"'), 'Did you mean "swarm"'),
        (TEXT.replace("0.5", "0,5"), "line 6.*decimal point"),
        (TEXT.replace('"Minimize"', "min"), "line 9.*quotes"),
        (TEXT + "seed = 3\n", r"below \[objectives\]. Move it above"),
        (TEXT.replace("[objectives]", 'constraints = ["NAME < 0"]\n[objectives]'), "Move it above"),
        (TEXT.replace("20", "true"), "budget: expected a number"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_bad_problem_file_names_the_place_and_the_fix(text, message):
    with pytest.raises(InputError, match=f"^p.toml.*{message}"):
        parse_problem_file(text.encode(), "p.toml")
