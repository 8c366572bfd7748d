"""Studies that a release left with load cases, repeats and a run that was killed in mid-flight."""

import json
import shutil
from pathlib import Path

import pytest

from mrbh_asktell import Study
from tests.adapters.test_changes_of_plan import edit, stale
from tests.support import ROOT, mrbh, posix_only

pytestmark = posix_only
UNNAMED = {"stored without the names of the cases": 3}


@pytest.fixture
def stored(monkeypatch):
    def copy(version):
        shutil.copytree(
            ROOT / f"tests/stored/format-{version}/interrupted", ".", dirs_exist_ok=True
        )
        monkeypatch.setenv("STARTS", str(Path("starts").absolute()))

    return copy


def starts():
    return Path("starts").read_text().splitlines()


@pytest.mark.parametrize(("version", "jobs"), [(1, 6), (2, 12)])
@pytest.mark.parametrize("target", ["p.toml", "p.mrbh"])
def test_a_killed_run_goes_on_and_no_job_is_run_twice(stored, version, jobs, target):
    stored(version)
    assert len(Study.open("p.mrbh").pending()) >= 2
    assert "Warning" not in mrbh("run", target).stderr
    assert len(starts()) == len(set(starts())) == jobs
    status = Study.open("p.mrbh").status()
    assert (status.completed, status.feasible, status.remaining) == (6, 6, 0)


def test_results_by_position_take_the_names_of_the_cases_that_their_fingerprint_proves(stored):
    stored(2)
    before = Study.open("p.mrbh").trials()[:3]
    edit("t * t", "2 * t * t")  # the simulator never got this
    assert "3 trials now have the names" in mrbh("status", "p.toml").stderr
    for old, new in zip(before, Study.open("p.mrbh").trials(), strict=False):
        assert new.by_case["stress"] == dict(
            zip(["cruise", "gust"], old.series["stress"], strict=True)
        )
        assert (new.counts, new.verdict) == (old.counts, old.verdict)
        assert new.series["sag"].tolist() == old.series["sag"].tolist()
    assert before[0].counts["stress"] == 2


def test_where_the_cases_have_changed_it_asks_and_does_not_guess(stored):
    stored(2)
    cruise, gust = "cruise = { load = 100 }\n", "gust = { load = 200 }\n"
    edit(cruise + gust, gust + cruise)
    assert "Were they run in today's cases" in mrbh("pick", "p.toml", code=2).stderr
    assert stale() == UNNAMED
    edit(gust + cruise, cruise + gust)
    assert stale() == {}


def test_where_the_command_has_changed_the_user_can_vouch_for_the_cases(stored):
    stored(2)
    edit("sh solver.sh", "sh ./solver.sh")
    assert stale() == UNNAMED
    mrbh("keep", "p.toml")
    assert json.loads(mrbh("status", "p.toml", "--json").stdout)["feasible"] == 3


def test_curves_that_were_stored_end_to_end_are_run_again_rather_than_split_by_guess(stored):
    stored(2)
    mrbh("run", "p.toml")
    edit("max(sag)", "max(sag['gust'])")
    assert stale() == {"stored as one list through all cases, which cannot be split": 3}
    edit("budget = 6", "budget = 7")
    mrbh("retry", "p.toml", 1)
    mrbh("run", "p.toml")
    assert Study.open("p.mrbh").trials()[1].feasible
