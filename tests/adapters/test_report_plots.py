"""The figures, and what the report says without a browser."""

import re
from pathlib import Path

import pytest
from IPython.core.formatters import DisplayFormatter

from mrbh_adapters.report import plot_front, plot_parallel, write_report
from mrbh_asktell import InputError, Optimizer, Problem
from tests.adapters.report_studies import beam, sphere
from tests.support import MIXED, mixed, mrbh, spend


def test_plots_name_units_and_directions_and_are_written_in_each_format():
    problem = Problem(
        **MIXED.model_dump()
        | {"objectives": {"hardness": "max", "cost": {"direction": "min", "unit": "$/t$"}}}
    )
    optimizer = spend(Optimizer(problem, "swarm", 0), mixed, 30)
    panel = plot_front(optimizer).axes[0]
    assert (panel.get_xlabel(), panel.get_ylabel()) == (
        "hardness (higher is better)",
        r"cost [\$/t\$] (lower is better)",
    )
    assert panel.collections[-2].get_offsets().tolist() == optimizer.front().y[:, :2].tolist()
    optimizer.save("c.json")
    mrbh("load", "s.mrbh", "c.json")
    for name, kind, start in [
        ("a.png", "front", b"\x89PNG"),
        ("a.svg", "parallel", b"<?xml"),
        ("a.pdf", "progress", b"%PDF"),
    ]:
        mrbh("plot", "s.mrbh", "--kind", kind, "-o", name)
        assert Path(name).read_bytes().startswith(start)


def test_a_notebook_shows_a_figure():
    shown, _ = DisplayFormatter().format(plot_front(sphere(2, 5)))
    assert shown["image/png"]


def test_an_axis_is_logarithmic_on_request():
    optimizer = beam()
    panel = plot_front(optimizer, log="sag").axes[0]
    assert (panel.get_xscale(), panel.get_yscale()) == ("linear", "log")
    sags = optimizer.front().y[:, 1]
    assert 0 < panel.get_ylim()[0] < sags.min() < sags.max() < panel.get_ylim()[1]
    plain, logarithmic = (
        plot_parallel(optimizer, log=log).axes[0].lines[3].get_ydata() for log in ((), ["sag"])
    )
    assert (plain[0] == logarithmic[0], plain[1] > logarithmic[1]) == (True, True)
    with pytest.raises(InputError, match='Did you mean "sag"'):
        plot_front(optimizer, log="sagg")
    with pytest.raises(InputError, match="only values above zero"):
        plot_front(sphere(2, 30), log="f0")
    optimizer.save("c.json")
    mrbh("load", "s.mrbh", "c.json")
    mrbh("plot", "s.mrbh", "--log", "sag", "-o", "a.svg")
    assert "10^{" in Path("a.svg").read_text()


def test_under_tolerances_the_star_is_the_robust_pick():
    optimizer = beam(tolerance=0.15, limit=1.45)
    star = plot_front(optimizer).axes[0].collections[-1].get_offsets().tolist()
    pick = optimizer.pick(robust=True)
    assert pick.id != optimizer.pick().id
    assert star == [[pick.values["mass"], pick.values["sag"]]]


def test_a_limit_on_a_series_holds_the_front_back_though_no_design_lies_on_it():
    problem = Problem({"t": (1, 10)}, {"t": "min"}, constraints="stress <= 30", series=["stress"])
    optimizer = Optimizer(problem, "swarm", 0)
    optimizer.add([[t] for t in (2, 5, 8)], [{"stress": [10 / t, 100 / t]} for t in (2, 5, 8)])
    write_report(optimizer, "r.html")
    [row] = re.findall(r"<tr><td>stress &lt;= 30</td>(.*?)</tr>", Path("r.html").read_text())
    assert row.endswith(">0 %</span></td><td>1</td><td>element 1</td>")


def test_the_report_gives_the_yield_that_was_measured():
    problem = Problem(
        {"t": {"low": 1, "high": 9, "tolerance": 1}}, {"t": "min"}, "load", "load <= 5"
    )
    optimizer = Optimizer(problem, "swarm", 0)
    optimizer.add([[3], [5], [7]], [{"load": load} for load in (7, 5, 3)])
    parts = optimizer.verify(1, 10)
    optimizer.tell(parts, [{"load": 10 - part.params["t"]} for part in parts])
    write_report(optimizer, "r.html")
    passed = sum(trial.params["t"] >= 5 for trial in optimizer.trials()[3:])
    assert 0 < passed < 10
    assert f">1</button></td><td>{passed} of 10</td>" in Path("r.html").read_text()
