import json
import math
import re
import runpy
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from mrbh_asktell import Failure, Study
from tests.support import ROOT, mrbh, program, rows_of, wait_for

STEEL = runpy.run_path(str(ROOT / "examples/steel/simulate.py"))


@pytest.fixture(autouse=True)
def examples(own_folder):
    shutil.copytree(
        ROOT / "examples",
        ".",
        dirs_exist_ok=True,
        ignore=shutil.ignore_patterns("*.mrbh*", "*.runs"),
    )


def python(*arguments):
    return subprocess.check_output([sys.executable, *arguments], text=True)


def edit(path, old, new):
    assert old in Path(path).read_text()
    Path(path).write_text(Path(path).read_text().replace(old, new))


@pytest.mark.parametrize(
    ("composition", "published", "by_these_equations"),
    [
        ((0.38, 0.81, 0.28, 0.11, 0.98, 0.22), 24.8, 25.7),
        ((0.41, 0.74, 0.25, 1.72, 0.77, 0.27), 6.4, 6.0),
    ],
    ids=["4140", "4340"],
)
def test_steel_gives_the_published_cooling_rates(composition, published, by_these_equations):
    rate = STEEL["critical_cooling_rate"](*composition)
    assert rate == pytest.approx(published, rel=0.07)
    assert round(rate, 1) == by_these_equations
    # 1 % bainite, and a trace of ferrite
    assert STEEL["simulate"](*composition, rate)["martensite"] == pytest.approx(0.99, abs=0.002)


def assert_steel_is_done():
    status = json.loads(mrbh("status", "steel/steel.toml", "--json").stdout)
    assert [status[key] for key in ("completed", "failed", "pending")] == [30, 0, 0]
    assert len(rows_of(mrbh("front", "steel/steel.toml").stdout)) >= 5


def test_steel_interrupted_and_run_again_spends_exactly_its_budget():
    edit("steel/steel.toml", "budget = 120", "budget = 30")
    mrbh("status", "steel/steel.toml")
    with subprocess.Popen(["mrbh", "run", "steel/steel.toml", "--workers", "2"]) as process:
        wait_for(lambda: Study.open("steel/steel.mrbh").status().completed >= 3)
        process.send_signal(signal.SIGINT)
    assert Study.open("steel/steel.mrbh").status().completed < 30
    mrbh("run", "steel/steel.toml", "--workers", 2)
    assert_steel_is_done()


def test_steel_through_csv_files():
    edit("steel/steel.toml", "budget = 120", "budget = 30")
    for _ in range(3):
        mrbh("ask", "steel/steel.toml", "-n", 12, "-o", "batch.csv")
        lines = ["id,hardness,martensite"]
        for row in reversed(rows_of(Path("batch.csv").read_text())):
            trial, *design = row.values()
            lines.append(
                ",".join([trial, *map(repr, STEEL["simulate"](*map(float, design[:7])).values())])
            )
        Path("results.csv").write_text("\n".join(lines) + "\n")
        mrbh("tell", "steel/steel.toml", "results.csv")
    assert_steel_is_done()


def test_the_three_short_examples():
    assert "5 of 5 designs" in python("loop.py")
    assert [python("resume.py") for _ in range(2)] == ["10 of 30 done\n", "20 of 30 done\n"]
    assert len(rows_of(subprocess.check_output(["sh", "exchange.sh"], text=True))) == 5


def test_dispatch_meets_demand_and_finds_both_ends():
    optimizer = runpy.run_path("dispatch/dispatch.py")["optimize"]()
    assert optimizer.trials().x.sum(axis=1) == pytest.approx(2.834, abs=1e-9)
    assert optimizer.front().y.min(axis=0) == pytest.approx([600.111, 0.194203], rel=1e-3)


def test_the_feeder_gives_the_known_losses_and_runs_in_workers():
    simulate = runpy.run_path("feeder/feeder.py")["simulate"]
    best = {"bus1": 14, "bus2": 24, "bus3": 30, "size1": 754, "size2": 1099, "size3": 1071}
    assert simulate(best)["loss"] == pytest.approx(71.457, abs=1e-3)
    with pytest.raises(Failure, match="did not converge"):
        simulate(best | {"size1": 10**7})
    python("feeder/feeder.py", "16")
    assert Study.open("feeder.mrbh").status().completed == 16
    assert Study.open("feeder.mrbh").front()


@pytest.mark.parametrize("form", ["dakota", "aprepro"])
def test_a_dakota_driver_runs_unchanged(form):
    edit("dakota/beam.toml", 'format = "dakota"', f'format = "{form}"')
    mrbh("run", "dakota/beam.toml", "--workers", 4)
    trials = Study.open("dakota/beam.mrbh").trials()
    assert trials.y[:, 0] == pytest.approx(7.85e-3 * trials.x.prod(axis=1))


def test_ngspice_gives_a_front_that_agrees_with_the_square_law():
    program("ngspice")
    edit("amplifier/amplifier.toml", "budget = 80", "budget = 30")
    mrbh("run", "amplifier/amplifier.toml", "--workers", 2)
    study = Study.open("amplifier/amplifier.mrbh")
    assert len(study.front()) >= 4
    pick = study.pick()
    overdrive, width, load, _, _ = pick.params.values()
    ideal = 100e-6 / 2 * width * overdrive**2  # the drain current without channel-length modulation
    current = ideal * (1 + 0.02 * 5) / (1 + 0.02 * ideal * load)
    gain = 2 * current / overdrive / (1 / load + 0.02 * ideal)
    assert pick.values["power"] == pytest.approx(5e3 * current, rel=1e-3)
    assert pick.values["gain"] == pytest.approx(20 * math.log10(gain), abs=0.01)


def test_the_starter_file_runs_as_it_is():
    mrbh("init", "new.toml")
    assert "deflection = " in mrbh("check", "new.toml").stdout


def test_the_power_flow_finds_feasible_dispatches_near_the_cheapest():
    assert "MW lost" in python("power_flow/power_flow.py", "70")
    front = Study.open("power_flow.mrbh").front()
    assert all(t.series["loading"].max() <= 100 and len(t.series["voltage"]) == 24 for t in front)
    assert 576.8 < front.y[:, 0].min() < 605  # PYPOWER's own optimum is 576.89 $/h


def test_the_118_bus_case_is_solved_with_its_own_sensitivities():
    assert "MW lost" in python("power_flow/ieee118.py", "20")
    study = Study.open("ieee118.mrbh")
    assert (study.status().gradients["voltage"], study.status().contradicted) == (20, {})
    assert 129_500 < study.front().y[:, 0].min() < 142_000  # the optimum is 129,571 $/h
    following = Study.open("ieee118-next.mrbh")
    assert following.status().related == {"ieee118.mrbh": True}
    assert following.status().best["cost"] < 1.07 * study.status().best["cost"]


def test_the_amplifier_holds_its_limits_in_every_corner():
    program("ngspice")
    edit("amplifier/corners.toml", "budget = 60", "budget = 24")
    mrbh("run", "amplifier/corners.toml")
    pick = Study.open("amplifier/corners.mrbh").pick()
    nominal, hot, cold = pick.series["power"]
    assert len({nominal, hot, cold}) == 3
    assert pick.values["worst_gain"] == pick.series["gain"].min()
    assert pick.series["bandwidth"].min() >= 20e6
    assert (
        "\n.temp 125\n"
        in Path(f"amplifier/corners.runs/{pick.id:05}/hot/amplifier.cir").read_text()
    )


def test_a_fifth_corner_is_run_alone_for_the_old_front_and_the_pick_meets_it():
    ngspice, toml = program("ngspice"), "amplifier/corners.toml"
    edit(toml, "budget = 60", "budget = 30")
    edit(toml, "cold = {", "slow = { temperature = 125, supply = 5.5 }\ncold = {")
    mrbh("run", toml)
    old_front = Study.open("amplifier/corners.mrbh").front().ids
    decks = set(Path().glob("amplifier/corners.runs/*/*/amplifier.cir"))

    edit(toml, "cold = {", "low = { temperature = 150, supply = 4.2 }\ncold = {")
    edit(toml, "budget = 30", f"budget = {31 + len(old_front) // 5}")
    mrbh("run", toml)
    new = set(Path().glob("amplifier/corners.runs/*/*/amplifier.cir")) - decks
    again = [(int(deck.parts[-3]), deck.parts[-2]) for deck in new if int(deck.parts[-3]) < 30]
    assert {case for _, case in again} == {"low"}
    assert {trial for trial, _ in again} >= {*old_front}

    study = Study.open("amplifier/corners.mrbh")
    assert len(study.problem.cases) == 5
    for values in study.problem.cases.values():
        deck = Path("amplifier/amplifier.cir").read_text().format(**study.pick().params, **values)
        Path("direct.cir").write_text(deck)
        printed = subprocess.check_output([ngspice, "-b", "direct.cir"], text=True)
        found = dict(re.findall(r"^(bandwidth|headroom)\s*=\s*(\S+)", printed, re.MULTILINE))
        assert float(found["bandwidth"]) >= 20e6
        assert float(found["headroom"]) >= 0.3


def test_calculix_solves_the_design_that_the_study_holds():
    program("ccx")
    edit("cantilever/cantilever.toml", "budget = 40", "budget = 10")
    mrbh("run", "cantilever/cantilever.toml", "--workers", 2)
    for trial in Study.open("cantilever/cantilever.mrbh").trials():
        width, height, rho = (trial.params[name] for name in ("width", "height", "rho"))
        deck = Path(f"cantilever/cantilever.runs/{trial.id:05}/cantilever.inp").read_text()
        written = deck.partition("*DENSITY\n")[2].split()[0]
        assert (len(written) <= 20, float(written)) == (True, rho)
        # Euler and Bernoulli. A density that lost a digit of its exponent would be 30,000 times
        # off.
        frequency = 3.516 / (2 * math.pi) * min(width, height) / 1000**2 * math.sqrt(2.65e13 / 12)
        sag = 4 * 1000 * 1000**3 / (2.65e13 * rho * width * height**3)
        assert trial.values["frequency"] == pytest.approx(frequency, rel=0.05)
        assert trial.values["deflection"] == pytest.approx(sag, rel=0.05)


def test_an_alloy_campaign_runs_through_commands_and_spreadsheets():
    printed = subprocess.check_output([program("sh"), "campaign/campaign.sh"], text=True)
    assert "corrosion for 18 designs" in printed  # 16 that are out, and two old rows with a hole
    study = Study.open("campaign.mrbh")
    status, trials = study.status(), list(study.trials())
    assert (status.completed, status.failed, status.pending, status.added) == (53, 0, 0, 5)
    assert trials[1].awaited == ("corrosion",)
    elements = ("Cr", "Ni", "Mo", "Mn", "Si", "Cu", "V")
    for trial in trials[5:]:
        amounts = [trial.params[name] for name in elements]
        assert sum(map(bool, amounts)) <= 3
        assert trial.params["Fe"] == pytest.approx(100 - sum(amounts))
    assert all(len({t.params["furnace"] for t in trials[i : i + 8]}) == 1 for i in range(5, 53, 8))
    assert not any(trial.params["V"] for trial in trials[:29])
    assert any(trial.params["V"] for trial in study.front())
    assert study.pick().estimates["hardness"] > 280  # the best old melt had 265
