"""A sheet that is told again and again, as it grows and is corrected."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrbh_asktell import Failure, InputError, Optimizer, Problem


def lab(**keys):
    optimizer = Optimizer(Problem({"x": (0, 1)}, {"hardness": "max"}, **keys), "swarm", seed=0)
    optimizer.ask(3)
    return optimizer


def tell(optimizer, rows, **manner):
    ids, values, errors = zip(*[(*row, None)[:3] for row in rows], strict=True)
    return optimizer.tell(list(ids), list(values), errors=list(errors), **manner)


ROWS = st.tuples(st.integers(0, 2), st.sampled_from([61, 66, ">70"]))


@given(st.lists(ROWS, min_size=1, max_size=8), st.data())
def test_each_row_of_a_growing_sheet_counts_once(sheet, data):
    optimizer = lab()
    for end in sorted({*data.draw(st.lists(st.integers(1, len(sheet)))), len(sheet)}):
        tell(optimizer, data.draw(st.permutations(sheet[:end])), repeat=True)
        assert len(optimizer.measurements()) == end
    for manner in ({}, {"repeat": True}, {"correct": True}):
        assert tell(optimizer, sheet, **manner).known == len(sheet)
    assert len(optimizer.measurements()) == len(sheet)


def test_one_repeat_told_alone_is_new_even_if_it_is_equal():
    (optimizer := lab()).tell(0, 61)
    optimizer.tell(0, 61, repeat=True)
    assert optimizer.trials()[0].counts == {"hardness": 2}


def test_a_failed_run_may_stay_in_a_sheet_that_gets_repeats():
    optimizer, sheet = lab(), [(0, 61), (1, Failure("cracked"))]
    tell(optimizer, sheet)
    receipt = tell(optimizer, [*sheet, (0, 63), (2, Failure("lost"))], repeat=True)
    assert (receipt.recorded, receipt.failed, receipt.known) == (1, 1, 2)
    assert tell(optimizer, [*sheet, (0, Failure("slipped")), (1, 70)], repeat=True).recorded == 1
    assert [trial.values for trial in optimizer.trials()[:2]] == [
        {"hardness": 62},
        {"hardness": 70},
    ]
    with pytest.raises(InputError, match="a repeat that failed"):
        optimizer.tell(0, Failure("slipped"), repeat=True)


def test_an_error_may_be_filled_in_later_but_is_changed_only_on_purpose():
    tell(optimizer := lab(), [(0, 61)])
    assert tell(optimizer, [(0, 61, 5)]).recorded == 1
    assert tell(optimizer, [(0, 61)]).known == 1
    with pytest.raises(InputError, match=r"61\.0 ± 5\.0"):
        tell(optimizer, [(0, 61, 0.5)], repeat=True)
    tell(optimizer, [(0, 61, 0.5)], correct=True)
    trial = optimizer.trials()[0]
    assert (trial.errors, trial.counts) == ({"hardness": 0.5}, {"hardness": 1})


@pytest.mark.parametrize(
    ("corrected", "mean"),
    [([283], 283), ([283, 272], 277.5), ([1501.5], 1501.5), ([283, 283], 283)],
)
def test_a_correction_takes_the_place_of_all_readings(corrected, mean):
    tell(optimizer := lab(), [(0, 283), (0, 2720)], repeat=True)
    rows = [(0, value) for value in corrected]
    assert tell(optimizer, rows, correct=True).recorded
    trial = optimizer.trials()[0]
    assert (trial.values["hardness"], trial.counts["hardness"]) == (mean, len(corrected))
    assert tell(optimizer, rows, correct=True).known == len(rows)


def test_a_correction_adds_readings_only_together_with_repeat():
    tell(optimizer := lab(), [(0, 2720)])
    with pytest.raises(InputError, match="given twice"):
        tell(optimizer, [(0, 272), (0, 280)], correct=True)
    tell(optimizer, [(0, 272), (0, 280)], correct=True, repeat=True)
    assert optimizer.trials()[0].values["hardness"] == 276


def test_a_bound_and_a_failures_reason_can_be_corrected():
    tell(optimizer := lab(), [(0, ">61"), (1, Failure("craked"))])
    tell(optimizer, [(0, 61), (1, Failure("cracked"))], correct=True)
    assert (optimizer.trials()[0].bounds, optimizer.trials()[1].reason) == ({}, "cracked")


def test_a_failure_that_is_corrected_to_part_of_a_result_is_pending_and_can_be_stored():
    optimizer = lab(outputs=["cost"], partial=True)
    optimizer.fail(0, "wrong specimen")
    optimizer.tell(0, {"hardness": 61}, correct=True)
    optimizer.save("lab.json")
    assert Optimizer.load("lab.json").trials()[0].status == "pending"


def test_a_table_of_means_brings_nothing_new():
    tell(optimizer := lab(), [(0, 61), (0, 66)], repeat=True)
    trial = optimizer.trials()[0]
    for correct in (False, True):
        assert tell(optimizer, [(0, 63.5, trial.errors["hardness"])], correct=correct).known == 1
    assert optimizer.add(trial.params, 63.5).known == optimizer.add(trial.params, 66).known == 1


@pytest.mark.parametrize(
    ("noisy", "values", "kept"),
    [(True, [61, 61], 2), (False, [61, 61, 66], 3), (False, [61, 61], 1), (True, [61, ">61"], 2)],
)
def test_equal_rows_that_are_added_are_readings_if_there_is_any_sign_of_noise(noisy, values, kept):
    optimizer, designs = lab(noisy=noisy), [{"x": 0.5}] * len(values)
    assert optimizer.add(designs, values).recorded == kept
    assert optimizer.add(designs, values).recorded == 0
    assert optimizer.add([*designs, {"x": 0.5}], [*values, 61]).recorded == (kept > 1)


def test_an_added_row_with_another_error_is_no_further_reading():
    (optimizer := lab()).add({"x": 0.5}, 61)
    assert optimizer.add({"x": 0.5}, 61, errors=2).ids == [3]
    assert optimizer.trials()[3].errors == {"hardness": 2}
    with pytest.raises(InputError, match="id 3 has this result already"):
        optimizer.add({"x": 0.5}, 61, errors=3)


def test_a_new_row_counts_whole_though_one_of_its_values_was_seen_before():
    optimizer = lab(outputs=["cracked"])
    for row in ([61, 0], [66, 0], [70, 1], [70, 1]):
        optimizer.tell([0], [row], repeat=True)
    assert optimizer.trials()[0].counts == {"hardness": 3, "cracked": 3}


def test_a_cell_that_is_filled_in_later_does_not_double_its_row():
    optimizer = lab(outputs=["cost"])
    for last in (None, 7):
        optimizer.tell([0, 0], [[61, 5], [66, last]], repeat=True)
    assert optimizer.trials()[0].counts == {"hardness": 2, "cost": 2}


def test_a_row_that_was_corrected_does_not_come_back_with_its_table():
    [trial] = (optimizer := lab()).add({"x": 0.5}, 610).ids
    optimizer.tell(trial, 61, correct=True)
    assert optimizer.add({"x": 0.5}, 610).known == 1
    assert optimizer.pick().values == {"hardness": 61}


def test_a_reading_that_has_left_the_sheet_is_named(caplog):
    tell(optimizer := lab(), [(0, 280), (0, 248)], repeat=True)
    tell(optimizer, [(0, 280), (0, 284)], repeat=True)
    assert "hardness = 248.0 was told before" in caplog.text
