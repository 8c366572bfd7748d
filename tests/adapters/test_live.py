import os
from pathlib import Path

from mrbh_adapters.report.live import LiveReport
from mrbh_asktell import Problem, Study
from tests.support import wait_for


def make_study(variable):
    problem = Problem({variable: (0, 1)}, {"a": "min", "b": "min"})
    Study.create("s.mrbh", problem, "swarm").add([[0.2], [0.4]], [[1, 2], [2, 1]])


def test_the_live_view_follows_a_study_that_is_begun_anew():
    make_study("first_variable")
    with LiveReport(Path("s.mrbh"), 0, "s", None) as live:
        version, page = live.page()
        assert b"first_variable" in page
        os.remove("s.mrbh")
        make_study("second_variable")
        wait_for(lambda: live.page()[0] != version)
        assert b"second_variable" in live.page()[1]
