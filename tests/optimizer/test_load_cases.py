"""Results by the names of their load cases, formulas on them, and cases that change."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from mrbh_asktell import Failure, InputError, Optimizer, Problem, Study, run

LOADS = {"cruise": 100, "gust": 200}


def beam(loads=LOADS, **keys):
    keys = {"constraints": "stress <= 50", "formulas": {"mass": "2 * t"}} | keys
    cases = {name: {"load": load} for name, load in loads.items()}
    return Problem({"t": (1, 10)}, {"mass": "min"}, ["stress"], cases=cases, **keys)


def solve(optimizer, batch):
    cases = optimizer.problem.cases
    for each in batch:
        stress = {case: cases[case]["load"] / each.params["t"] for case in each.cases}
        optimizer.tell(each, {"stress": stress})
    return [(each.id, each.cases) for each in batch]


@pytest.fixture
def optimizer():
    optimizer = Study.create("s.mrbh", beam(), "swarm", seed=0, budget=10)
    optimizer.enqueue([{"t": t} for t in (3, 4, 5, 7, 9)])
    solve(optimizer, optimizer.ask(5))
    return optimizer


def wing(**formulas):
    problem = Problem(
        {"x": (0, 1)},
        {next(iter(formulas)): "min"},
        series=["CL", "CD", "mass"],
        formulas=formulas,
        cases={"cruise": {}, "climb": {}},
    )
    optimizer = Optimizer(problem, "swarm", seed=0)
    told = {
        "CL": [[0, 1], [0, 1, 2]],
        "CD": {"climb": [8, 10, 30], "cruise": [1, 2]},
        "mass": [5, 4],
    }
    optimizer.tell(optimizer.ask(1)[0], told)
    return optimizer.trials()[0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("mass['climb']", 4),
        ("mass[1] + mass['cruise']", 9),
        ("max(mass / mass['climb'])", 1.25),
        ("(mass / max(mass))['climb']", 0.8),
        ("(mass / [10, 2])['climb']", 2),
        ("max(CL)", 2),
        ("max(CD['cruise']) + CD['climb'][-1]", 32),
        ("interp(0.5, CL['climb'], CD['climb'])", 9),
        ("sum(each(interp(0.5, CL, CD)))", 10.5),
        ("each(crossing(CL, CD, mass / 2.5 + 7 * (len(CL) - 2)))['climb']", 0.3),
        ("sum(each(max(CD / mass)))", 7.9),
        ("min(each(mass / mass['cruise']))", 0.8),
        ("interp(1.5, [1, 2], mass)", 4.5),
        ("interp(1.5, [1, 2], each(max(CD)))", 16),
    ],
)
def test_a_formula_reads_one_case_or_each(text, value):
    assert wing(f=text).values["f"] == pytest.approx(value)


def test_each_goes_into_formulas_and_one_case_is_a_number_or_a_curve():
    trial = wing(
        f="min(each(max(ratio)))", ratio="CL / CD", one="mass['climb']", line="CL['cruise']"
    )
    assert (trial.values["f"], trial.values["one"]) == (0.1, 4)
    assert trial.series["line"].tolist() == [0, 1] == trial.by_case["CL"]["cruise"].tolist()
    assert trial.by_case["mass"] == {"cruise": 5, "climb": 4}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("interp(0.5, CL, CD)", r"curves of all cases as one\. Write each"),
        ("crossing(CL, 2 * CD, 3)", r"curves of all cases as one\. Write each"),
        ("CL['climb']", "a number is needed, but the case gives 3"),
        ("mass['clim']", 'no load case. Did you mean "climb"'),
        ("CL[0:2]['climb']", "does not run over the cases"),
    ],
)
def test_what_would_mix_the_cases_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        wing(f=text)


@pytest.mark.parametrize(
    ("told", "message"),
    [([1], "1 values for 2 cases"), ({"gst": 1}, 'Did you mean "gust"'), ({"gust": 1}, "cruise")],
)
def test_a_result_that_does_not_fit_the_cases_is_refused(optimizer, told, message):
    with pytest.raises(InputError, match=message):
        optimizer.tell(optimizer.ask(1)[0], {"stress": told})


def test_the_order_of_the_cases_means_nothing(optimizer):
    table = optimizer.trials().columns()
    optimizer.update(beam({"gust": 200, "cruise": 100}, constraints="stress <= [40, 50]"))
    assert optimizer.pick().series["stress"].tolist() == [40, 20]
    told = {key: table[key] for key in ("stress", "stress['cruise']", "stress['gust']")}
    assert optimizer.tell(table["id"], told).known == 5


@pytest.mark.parametrize("loads", [LOADS | {"storm": 300}, LOADS | {"gust": 300}])
def test_only_the_missing_case_is_run_for_the_old_front_and_then_for_those_behind(optimizer, loads):
    optimizer.update(beam(loads))
    assert sum(optimizer.status().stale.values()) == 5
    case = list(loads)[-1]
    for trial in (1, 2, 3):  # the first two break the limit in this case
        assert solve(optimizer, Study.open("s.mrbh").ask(1)) == [(trial, (case,))]
    assert optimizer.pick().params["t"] == 7
    assert optimizer.status().remaining == pytest.approx(5 - 3 / len(loads))
    assert optimizer.ask(1)[0].cases == tuple(loads)
    optimizer.update(beam())
    assert (optimizer.pick().params["t"], optimizer.status().stale) == (4, {})


def test_a_removed_or_renamed_case_costs_no_run(optimizer):
    optimizer.update(beam({"cruise": 100, "gale": 200}), renamed={"gust": "gale"})
    assert optimizer.pick().by_case == {"stress": {"cruise": 25, "gale": 50}}
    optimizer.update(beam({"cruise": 100}))
    assert optimizer.pick().params["t"] == 3


def test_a_failure_in_the_new_case_goes_with_that_case(optimizer):
    optimizer.update(beam(LOADS | {"storm": 300}))
    optimizer.fail(optimizer.ask(1)[0], "diverged")
    assert optimizer.trials()[1].verdict == "failed"
    optimizer.retry(1)
    assert optimizer.status().remaining == 5
    optimizer.tell(batch := optimizer.ask(1), [Failure("diverged")])
    assert (batch.ids, batch.columns()["cases"]) == ([1], ["storm"])
    optimizer.update(beam())
    assert Study.open("s.mrbh").pick().id == 1


def test_abandoning_a_missing_case_keeps_the_others_and_retry_asks_for_any(optimizer):
    optimizer.update(beam(LOADS | {"storm": 300}))
    optimizer.abandon(optimizer.ask(1))
    assert (optimizer.trials()[1].status, optimizer.status().remaining) == ("completed", 5)
    optimizer.retry(4)
    assert optimizer.ask(2).ids == [4, 2]


def test_a_changed_case_can_be_kept_but_not_one_that_was_never_run(optimizer):
    optimizer.update(beam({"cruise": 100, "gust": 201}))
    assert len(optimizer.keep()) == 5
    assert optimizer.pick().counts == {"stress": 1}
    optimizer.update(beam(LOADS | {"storm": 300}))
    assert optimizer.keep() == []


def test_a_study_may_get_its_first_cases_and_lose_them_again():
    optimizer = Optimizer(beam({}), "swarm", seed=0)
    optimizer.add({"t": 4}, {"stress": 25})
    optimizer.update(beam())
    assert solve(optimizer, optimizer.ask(1)) == [(0, ("cruise", "gust"))]
    assert optimizer.pick().series["stress"].tolist() == [25, 50]
    optimizer.update(beam({}))
    assert optimizer.pick().values["stress"] == 25


def test_run_calls_a_function_for_each_case_and_the_models_follow_the_names():
    calls = []

    def simulate(params):
        calls.append(params["case"])
        return {"stress": params["load"] / params["t"]}

    keys = {
        "constraints": "stress['gust'] <= 50",
        "formulas": {"mass": "2 * t", "g": "stress['gust']"},
    }
    optimizer = Optimizer(beam(**keys), seed=0, budget=16)
    with ThreadPoolExecutor(1) as threads:
        run(optimizer, simulate, 1, threads)
        assert optimizer.pick().params["t"] == pytest.approx(4, abs=0.2)
        assert optimizer.predict({"t": 6.1}).mean["g"] == pytest.approx(200 / 6.1, rel=0.03)
        optimizer.update(beam(LOADS | {"storm": 300}, **keys), budget=17)
        run(optimizer, simulate, 1, threads)
    assert calls == ["cruise", "gust"] * 16 + ["storm"]


GALE = LOADS | {"gust": 300}


def test_an_old_table_does_not_become_current_by_being_told_again(optimizer):
    table = optimizer.trials().columns()
    told = {key: table[key] for key in ("stress['cruise']", "stress['gust']")}
    optimizer.update(beam(GALE))
    optimizer.ask(1)
    assert optimizer.tell(table["id"], told).known == 5
    optimizer.abandon(1)
    assert optimizer.add({"t": table["t"]}, told).known == 5
    optimizer.tell(2, {"stress": {"gust": 41}}, correct=True)
    assert sum(optimizer.status().stale.values()) == 5
    optimizer.tell(3, {"stress": {"gust": 300 / 7}})
    assert optimizer.front().ids == [3]
    optimizer.update(beam())
    assert optimizer.trials()[2].by_case["stress"]["gust"] == 41


@pytest.mark.parametrize("told", [{"stress": [10, 20]}, Failure("diverged")])
def test_a_design_that_was_out_comes_back_with_the_case_as_it_was(optimizer, told):
    [candidate] = optimizer.ask(1)
    optimizer.update(beam(GALE))
    Study.open("s.mrbh").tell(candidate, told)
    assert optimizer.trials()[5].verdict == "stale"
    assert optimizer.ask(1).ids == [5]


def test_a_failure_lasts_while_its_cases_do(optimizer):
    optimizer.fail(optimizer.ask(1))
    for loads, verdict in [(LOADS | {"storm": 1}, "failed"), (GALE, "stale"), (LOADS, "failed")]:
        optimizer.update(beam(loads))
        assert optimizer.trials()[5].verdict == verdict


def test_a_correction_of_a_kept_result_is_not_undone_with_the_edit(optimizer):
    optimizer.update(beam(GALE))
    optimizer.keep()
    optimizer.tell(1, {"stress": {"gust": 250}}, correct=True)
    optimizer.update(beam())
    assert optimizer.trials()[1].verdict == "stale"


def test_those_behind_follow_if_the_old_front_does_much_worse_in_the_new_case():
    def problem(*cases):
        keys = {"formulas": {"worst": "max(s)"}, "cases": {case: {} for case in cases}}
        return Problem({"x": (0, 1)}, {"worst": "min"}, ["s"], **keys)

    optimizer = Optimizer(problem("a"), "swarm", seed=0)
    optimizer.add([[0.1], [0.2], [0.3]], [{"s": [value]} for value in (10, 11, 40)])
    optimizer.update(problem("a", "b"))
    for trial, value in enumerate([500, 12]):
        assert optimizer.ask(1).ids == [trial]
        optimizer.tell(trial, {"s": {"b": value}})
    assert (optimizer.pick().id, optimizer.ask(1).ids) == (1, [3])


def test_a_row_with_another_case_completes_its_added_trial():
    optimizer = Optimizer(beam(), "swarm", seed=0)
    optimizer.add({"t": 4}, {"stress": [25, 50]})
    optimizer.update(beam({"cruise": 100, "calm": 20}))
    assert optimizer.add({"t": 4}, {"stress": {"cruise": 25, "calm": 5}}).ids == [0]


def test_run_sends_a_design_out_only_once_for_what_the_simulator_never_returns():
    def problem(loads):
        return Problem(**beam(loads).model_dump() | {"series": ["stress", "sag"], "partial": True})

    optimizer, calls = Optimizer(problem(LOADS), "swarm", seed=0, budget=3), []
    optimizer.add({"t": 4}, {"stress": [25, 50], "sag": [1, 2, 3]})
    optimizer.update(problem(LOADS | {"storm": 300}))
    with ThreadPoolExecutor(1) as threads:
        run(optimizer, lambda p: calls.append(p["t"]) or {"stress": 1}, 1, threads)
    assert calls.count(4) == 3


def test_after_a_reordering_a_list_is_refused_for_earlier_designs_only(optimizer):
    [earlier] = optimizer.ask(1)
    optimizer.update(beam({"gust": 200, "cruise": 100}))
    for call in (
        lambda: optimizer.tell(earlier, [[10, 20]]),
        lambda: optimizer.add([4], [[25, 50]]),
    ):
        with pytest.raises(InputError, match="changed places"):
            call()
    assert optimizer.tell(optimizer.ask(1)[0], {"stress": [20, 10]}).recorded == 1


def test_a_changed_case_may_give_what_it_gave_before(optimizer):
    optimizer.update(beam(GALE))
    optimizer.tell(optimizer.ask(1)[0], {"stress": {"gust": 50}})
    assert optimizer.pick().id == 1


def test_undoing_a_new_name_brings_the_results_back(optimizer):
    before = optimizer.trials()
    for _ in range(2):
        optimizer.update(beam({"cruise": 100, "gale": 200}), renamed={"gust": "gale"})
        assert optimizer.update(beam()) == ["gale renamed to gust"]
    assert (optimizer.trials(), optimizer.status().stale) == (before, {})
