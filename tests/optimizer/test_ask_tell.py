"""The rules of ask and tell, for an optimizer and a study alike."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mrbh_asktell import Failure, InputError, Optimizer, Problem, Study, Swarm, UnknownTrialError
from tests.support import MIXED, PLAIN, mixed, plain, spend

DESIGN = {"C": 0.3, "Mn": 1.0, "rate": 5.0, "passes": 2, "quench": "oil"}


@pytest.fixture(params=["memory", "study"])
def make(request):
    def build(problem=MIXED, budget=None):
        plan = (problem, Swarm(size=10), 0, budget)
        return Optimizer(*plan) if request.param == "memory" else Study.create("s.mrbh", *plan)

    return build


def stored(optimizer):
    optimizer.save("state.json")
    return Path("state.json").read_text()


def changed(**fields):
    return Problem(**MIXED.model_dump() | fields)


def test_results_are_paired_by_id_in_any_order_and_form(make):
    optimizer = make()
    batch = optimizer.ask(6)
    optimizer.tell(4, {"cost": 2, "distortion": 0.1, "hardness": 400})
    optimizer.tell([5, 0], np.array([[500, 3, 0.1], [100, 1, 0.2]]))
    optimizer.tell(batch[1:2], pd.DataFrame({"cost": [9], "distortion": [0], "hardness": [1]}))
    assert optimizer.pending() == [batch[2], batch[3]]
    assert [trial.values.get("hardness") for trial in optimizer.trials()] == [
        100,
        1,
        None,
        None,
        400,
        500,
    ]
    assert optimizer.front().ids == [5, 4, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda o: o.tell([1, 99], [[1, 2, 3]] * 2), "id 99"),
        (lambda o: o.tell(-1, [1, 2, 3]), "id -1"),
        (lambda o: o.tell(1.5, [1, 2, 3]), "whole number"),
        (lambda o: o.tell(True, [1, 2, 3]), "whole number"),
        (lambda o: o.tell(1, {"hardnes": 1, "cost": 2, "distortion": 3}), 'mean "hardness"'),
        (lambda o: o.tell(1, {"hardness": 1, "cost": 2}), '"distortion" missing'),
        (lambda o: o.tell([1, 2], [[1, 2, 3], [1, 2]]), "id 2: expected 3 values"),
        (lambda o: o.tell([1, 2], [[1, 2, 3]]), "Expected 2 rows"),
        (lambda o: o.tell(1, [1, "2", 3]), '"cost" must be a number'),
        (lambda o: o.tell([1, 1], [[1, 2, 3], [1, 2, 4]]), "given twice"),
        (lambda o: o.tell([1, 0], [[1, 2, 3], [7, 7, 7]]), "id 0 was already told"),
        (lambda o: o.tell(1, [1, 2, 3], params={"quench": "oli"}), 'mean "oil"'),
        (lambda o: o.fail(0, "late"), "already told"),
        (lambda o: o.abandon([1, 0]), "cannot be abandoned"),
        (lambda o: o.retry(0), "cannot be run again"),
        (lambda o: o.add([DESIGN, DESIGN | {"C": math.nan}], [[1, 2, 3]] * 2), "design 2.*finite"),
        (lambda o: o.enqueue(DESIGN | {"Mn": 1.01}), '"Mn" is outside its bounds or off its grid'),
        (lambda o: o.enqueue(DESIGN | {"C": 0.6}), "breaks the constraint"),
        (lambda o: o.ask(-1), "0 or more"),
        (lambda o: o.ask(10**9), "limit"),
        (lambda o: o.front(size=0), "1 or more"),
        (lambda o: o.update(budget=-5), "budget"),
        (
            lambda o: o.update(changed(variables=MIXED.variables | {"new": (0, 1)})),
            "no value.*new.*before",
        ),
        (lambda o: o.update(changed(constraints=["C > 5"])), "No design"),
    ],
)
def test_a_wrong_call_says_why_and_changes_nothing(make, call, message):
    optimizer = make()
    optimizer.tell(optimizer.ask(3)[0], [1, 2, 0.1])
    before = stored(optimizer)
    with pytest.raises(InputError, match=message):
        call(optimizer)
    assert stored(optimizer) == before


def test_an_unknown_id_is_also_a_lookup_error(make):
    with pytest.raises(LookupError) as refusal:
        make().tell(0, [1, 2, 3])
    assert isinstance(refusal.value, UnknownTrialError)


def test_telling_again_is_harmless_and_a_correction_is_on_purpose(make):
    optimizer = make()
    optimizer.tell(optimizer.ask(2), [[1, 2, 0.1], [2, 1, 0.1]])
    before = stored(optimizer)
    assert optimizer.tell(0, [1, 2, 0.1]).known == 1
    assert stored(optimizer) == before
    assert optimizer.front().ids == [1]
    optimizer.tell(1, [0, 5, 0.1], correct=True)
    assert optimizer.front().ids == [0]
    assert len(optimizer.ask(20)) == 20


def test_failures_are_spent_and_abandoned_designs_are_not(make):
    optimizer = make(budget=5)
    assert "budget of 5" in optimizer.ask(9).reason
    optimizer.tell([0, 1, 2], [[math.nan, 1, 1], [1, -math.inf, 0], Failure("no mesh")])
    optimizer.fail(3, "diverged")
    optimizer.abandon(4)
    reasons = ["hardness is NaN", "cost is infinite", "no mesh", "diverged", ""]
    assert [trial.reason for trial in optimizer.trials()] == reasons
    assert optimizer.front() == []
    assert optimizer.ask(9).ids == [5]
    assert optimizer.abandon(older_than=3600) == []
    assert optimizer.abandon(older_than=0) == [5]
    optimizer.tell(4, [1, 1, 0])
    optimizer.retry(3)
    assert (optimizer.front().ids, optimizer.ask(9).ids) == ([4], [3])


def test_arrays_are_neither_changed_nor_kept(make):
    optimizer = make(PLAIN)
    batch, rows = optimizer.ask(2), np.array([[1.0, 2], [np.nan, 1]])
    designs = batch.x.copy()
    batch.x[:] = 0
    optimizer.tell(batch.ids, rows)
    assert rows[1, 1] == 1
    rows[:] = 7
    assert (optimizer.trials().x == designs).all()
    assert optimizer.trials()[0].values == {"a": 1, "b": 2}


def test_the_front_covers_the_whole_history(make):
    optimizer = spend(make(PLAIN), plain, 200)
    y = optimizer.trials().y
    unbeaten = [i for i, p in enumerate(y) if not ((y <= p).all(1) & (y < p).any(1)).any()]
    assert sorted(optimizer.front().ids) == unbeaten
    assert len(unbeaten) > optimizer.strategy.size


def test_old_results_cost_nothing_and_are_added_once(make):
    optimizer = make(budget=3)
    old = [DESIGN | {"Mn": 1.013}, DESIGN | {"C": 0.05}]
    assert optimizer.add(old, [[1, 2, 0], [9, 1, 0]]).recorded == 2
    assert optimizer.add(old, [[1, 2, 0], [9, 1, 0]]).known == 2
    assert optimizer.add(old[0], [1, 2.5, 0]).recorded == 1  # measured again
    assert optimizer.trials()[0].params == old[0]
    assert optimizer.front().ids == [0]
    assert len(optimizer.ask(9)) == 3


def test_queued_designs_come_first_and_once(make):
    optimizer = make()
    assert optimizer.enqueue([DESIGN, DESIGN]) == [0]
    assert optimizer.ask(2)[0].params == DESIGN
    assert optimizer.enqueue(DESIGN) == []


def test_a_lab_can_tell_what_it_really_made(make):
    optimizer = make(Problem({"x": {"low": 0.4, "high": 0.5, "step": 0.1}}, {"f": "min"}))
    asked = optimizer.ask(1)[0]
    optimizer.tell(asked.id, 1.0, params={"x": 0.41})
    optimizer.save("run.json")
    for same in (Optimizer.load("run.json"), optimizer):
        assert same.front()[0].params == {"x": 0.41}
        assert {c.params["x"] for c in same.ask(5)} == {0.4, 0.5} - {asked.params["x"]}


def test_update_keeps_the_history_and_judges_it_again(make):
    optimizer = spend(make(budget=32), mixed, 30)
    out, before = optimizer.ask(2), optimizer.trials()
    variables = dict(reversed(MIXED.variables.items())) | {
        "C": (0.1, 0.4),
        "quench": {"choices": ["air", "water"]},
    }
    changes = optimizer.update(changed(variables=variables, constraints=[]), budget=40)
    assert "budget: 32 -> 40" in changes
    assert any(line.startswith("variable C:") for line in changes)
    assert [(t.params, t.values) for t in optimizer.trials()] == [
        (t.params, t.values) for t in before
    ]
    optimizer.tell(out, [mixed(candidate.params) for candidate in out])
    for design in (new := optimizer.ask(20)) + optimizer.front():
        assert design.params["C"] <= 0.4
        assert design.params["quench"] != "oil"
    assert len(new) == 8
    optimizer.update(MIXED, math.inf)
    assert optimizer.trials()[:30] == before[:30]
    assert optimizer.budget is None


def test_a_copied_problem_does_not_keep_the_old_constraints(make):
    optimizer = make(MIXED.model_copy(update={"constraints": ["C <= 0.2"]}))
    assert optimizer.ask(20).x[:, 0].max() <= 0.2


def test_a_changed_unit_is_refused(make):
    optimizer = spend(make(), mixed, 2)
    with pytest.raises(InputError, match="stored in wt%, not ppm"):
        optimizer.update(
            changed(variables=MIXED.variables | {"Mn": {"low": 0, "high": 1, "unit": "ppm"}})
        )


def test_box_rows_are_objectives_then_constraints(make):
    optimizer = make(Problem.box([0, 0], np.array([1, 2]), n_objectives=2, n_constraints=1))
    batch = optimizer.ask(3)
    optimizer.tell(batch.ids, [[0, 0, 1e-300], [1, 2, 0], [2, 1, -1]])
    assert (batch.x.shape, optimizer.front().ids) == ((3, 2), [1, 2])
