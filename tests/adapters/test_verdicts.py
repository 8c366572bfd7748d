"""Every command and picture gives a trial the same word."""

import json
from collections import Counter

from mrbh_adapters.report import plot_front
from mrbh_asktell import Problem, Study
from tests.support import mrbh, rows_of

LEVELS = {"name": "mesh", "levels": {"coarse": 0.1, "fine": 1}}
TOLD = [
    ({"t": 2}, [2, 5, 1], "on the front", ""),
    ({"t": 3}, [3, 6, 1], "beaten", ""),
    ({"t": 4}, [4, 4, 9], "breaks a constraint", "sag <= 5"),
    ({"t": 5}, [1, 1e12, 1], "penalty", "far out"),
    ({"t": 6}, [1, 1, -1], "undefined", "root"),
    ({"t": 7, "mesh": "coarse"}, [1, 1, 1], "cheap level", ""),
    ({"t": 11}, [1, 1, 1], "outside today's bounds", "t"),
    ({"t": 8}, [">1", 1, 1], "only a bound", "mass"),
    ({"t": 9}, [1, 1, None], "awaited", "sag"),
    ({"t": 9.5}, [float("inf"), 1, 1], "failed", "infinite"),
    ({"t": 1}, [1, 1, 1], "set aside", ""),
]


def test_trials_status_the_front_and_the_plot_agree():
    keys = {"formulas": {"root": "sqrt(sag)"}, "fidelity": LEVELS, "partial": True}
    problem = Problem({"t": (1, 10)}, {"mass": "min", "cost": "min"}, ["sag"], "sag <= 5", **keys)
    designs, results, verdicts, whys = zip(*TOLD, strict=True)
    (study := Study.create("s.mrbh", problem)).add(designs, results)
    study.set_aside(10)
    rows = rows_of(mrbh("trials", "s.mrbh").stdout)
    assert tuple(row["verdict"] for row in rows) == verdicts
    assert all(why in row["why"] for why, row in zip(whys, rows, strict=True))
    assert json.loads(mrbh("status", "s.mrbh", "--json").stdout)["verdicts"] == Counter(verdicts)
    assert study.front().ids == [0]
    figure = plot_front(study)
    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    labels = {text.get_text() for legend in legends for text in legend.get_texts()}
    assert labels == {*verdicts, "the pick"} - {"failed"}
