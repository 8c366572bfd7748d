"""Results count only as long as today's problem would give their designs the same inputs."""

import pytest

from mrbh_asktell import Optimizer, Problem, Study
from tests.support import spend

LEVELS = {"name": "mesh", "levels": {"coarse": 0.1, "fine": 1}}


def beam(load=100, **keys):
    formulas = {"load": load, "mass": "2 * t"} | keys.pop("formulas", {})
    variables = {"t": (1, 10)} | keys.pop("variables", {})
    formulas = {name: text for name, text in formulas.items() if name not in variables}
    return Problem(
        variables, {"mass": "min"}, ["stress"], "stress <= 50", formulas=formulas, **keys
    )


def solve(params):
    return {"stress": params["load"] / params["t"]}


@pytest.fixture
def optimizer():
    return spend(Study.create("s.mrbh", beam(), "swarm", seed=0), solve, 6)


def test_an_edited_input_makes_results_stale_and_undoing_it_brings_them_back(optimizer, caplog):
    before = optimizer.trials()
    optimizer.update(beam(300))
    reopened = Study.open("s.mrbh")
    assert reopened.status().stale == {"run with another load": 6}
    assert not reopened.front()
    assert "6 trials are stale" in caplog.text
    assert {t.params["load"] for t in reopened.trials()} == {100} == {*before.columns()["load"]}
    assert reopened.trials().columns()["load"] == [100] * 6
    spend(optimizer, solve, 4).update(beam(100))
    assert optimizer.trials()[:6] == before
    assert [trial.verdict for trial in optimizer.trials()[6:]] == ["stale"] * 4


def test_only_the_designs_whose_input_changes_are_stale(optimizer):
    optimizer.update(beam("if(t > 5, 300, 50 * 2)"))
    assert all((t.verdict == "stale") == (t.params["t"] > 5) for t in optimizer.trials())
    assert 0 < optimizer.status().verdicts["stale"] < 6


@pytest.mark.parametrize("formulas", [{"mass": "3 * t"}, {"margin": "50 - stress"}, {"area": "t"}])
def test_an_objective_and_a_formula_that_no_run_got_change_freely(optimizer, formulas):
    optimizer.update(beam(formulas=formulas))
    optimizer.update(beam(formulas={name: f"2 * ({text})" for name, text in formulas.items()}))
    assert optimizer.status().stale == {}


def test_a_result_that_comes_after_the_edit_is_of_the_inputs_that_were_handed_out(optimizer):
    [candidate] = optimizer.ask(1)
    optimizer.update(beam(300))
    assert list(optimizer.pending()) == [candidate]
    optimizer.tell(candidate, solve(candidate.params))
    assert optimizer.trials()[candidate.id].verdict == "stale"


def test_a_design_that_is_handed_out_again_gets_todays_inputs(optimizer):
    [candidate] = optimizer.ask(1)
    optimizer.update(beam(300))
    optimizer.retry(candidate)
    assert spend(optimizer, solve, 1).trials()[candidate.id].params["load"] == 300
    assert optimizer.status().verdicts["stale"] == 6


def test_a_stale_design_may_be_run_anew_but_its_old_result_is_not_added_as_new(optimizer):
    optimizer.update(beam(300))
    old = optimizer.trials()[0]
    assert optimizer.add({"t": old.params["t"]}, {"stress": old.values["stress"]}).known == 1
    assert optimizer.enqueue({"t": old.params["t"]}) == [6]


def test_stale_results_do_not_reach_predictions(optimizer):
    optimizer.update(beam(300), strategy="guided")
    old = optimizer.trials()[0].params["t"]
    predicted = spend(optimizer, solve, 12).predict({"t": old}).mean["stress"]
    assert predicted == pytest.approx(300 / old, rel=0.1)


def test_a_kept_result_counts_under_both_inputs_but_not_under_a_third(optimizer):
    optimizer.update(beam(101))
    assert optimizer.keep([0, 1]) == [0, 1]
    assert optimizer.keep() == [2, 3, 4, 5]
    for load, stale in [(100, 0), (101, 0), (300, 6)]:
        optimizer.update(beam(load))
        assert Study.open("s.mrbh").status().verdicts.get("stale", 0) == stale


def test_an_input_keeps_its_value_between_formula_variable_and_a_new_name(optimizer):
    optimizer.update(beam(variables={"load": (50, 400)}))
    assert optimizer.trials().columns()["load"] == [100] * 6
    optimizer.update(beam(300))
    assert optimizer.status().stale == {"run with another load": 6}
    renamed = beam().model_dump() | {"formulas": {"force": 300, "mass": "2 * t"}}
    optimizer.update(Problem(**renamed), renamed={"load": "force"})
    assert optimizer.status().stale == {"run with another force": 6}


def test_a_corrected_property_makes_only_its_own_choice_stale():
    def problem(**moduli):
        material = {"choices": {name: {"E": value} for name, value in moduli.items()}}
        return beam("material.E", variables={"material": material})

    optimizer = spend(Optimizer(problem(steel=210, alu=7), "swarm", seed=0), solve, 10)
    optimizer.update(problem(steel=210, alu=70))
    assert all(
        (t.verdict == "stale") == (t.params["material"] == "alu") for t in optimizer.trials()
    )
    optimizer.update(problem(steel=210, alu=7))
    optimizer.update(problem(steel=210, titanium=110))
    assert optimizer.status().stale == {}


def test_without_fidelity_coarse_runs_are_stale_and_cost_what_they_did():
    optimizer = Optimizer(beam(fidelity=LEVELS), seed=0, budget=10)
    before = spend(optimizer, solve, 10).status()
    optimizer.update(beam())
    assert optimizer.keep() == []
    after = optimizer.status()
    assert after.stale == {"run at a cheap level": before.levels["coarse"]}
    assert (after.remaining, after.best) == (before.remaining, before.best)
    optimizer.update(beam(fidelity=LEVELS))
    assert optimizer.status() == before


def test_a_removed_result_completes_its_trials_and_an_added_one_is_awaited():
    def problem(*names):
        return Problem({"x": (0, 1)}, dict.fromkeys(names, "min"), partial=True)

    optimizer = Optimizer(problem("a", "b"), "swarm", seed=0)
    optimizer.tell(optimizer.ask(3)[:2], [{"a": 1}, {"a": 2}])
    optimizer.update(problem("a"))
    assert [t.status for t in optimizer.trials()] == ["completed", "completed", "pending"]
    assert optimizer.front().ids == [0]
    for names, awaited in [(("a", "c"), {"c": 2}), (("d",), {"d": 2})]:
        optimizer.update(problem(*names))
        assert optimizer.status().awaited == awaited


def test_a_failed_run_can_be_retried_after_fidelity_is_taken_out():
    optimizer = Optimizer(beam(fidelity=LEVELS | {"levels": {"coarse": 1, "fine": 3}}), "swarm", 0)
    optimizer.fail(optimizer.ask(1))
    optimizer.update(beam())
    optimizer.retry(0)
    assert optimizer.ask(1).ids == [0]


@pytest.mark.parametrize("call", ["add", "enqueue"])
def test_an_open_study_follows_another_that_reorders_the_variables(call):
    variables = {"x": (0, 1), "y": (0, 1)}
    study = Study.create("order.mrbh", Problem(variables, {"f": "min"}))
    getattr(study, call)({"x": 0.1, "y": 0.2}, *[1.0] * (call == "add"))
    Study.open("order.mrbh").update(Problem(dict(reversed(variables.items())), {"f": "min"}))
    assert study.trials().x.tolist() == [[0.2, 0.1]]
