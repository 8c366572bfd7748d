"""Python takes the tables that the commands take."""

import pandas as pd
import pytest

from mrbh_asktell import InputError, Optimizer, Problem
from tests.support import MIXED, PLAIN, mixed, spend

STOCK = pd.DataFrame({"sample": ["S1", "S2", "S3"], "x": [0.1, 0.5, 0.8], "y": [0.2, 0.4, 0.9]})


@pytest.mark.parametrize("table", [STOCK, STOCK.convert_dtypes(), STOCK.to_dict("records")])
def test_a_table_of_designs_may_have_sample_names(table):
    batch = Optimizer(PLAIN, seed=0).ask(3, among=table)
    assert sorted(batch.x[:, 0]) == [0.1, 0.5, 0.8]


def test_the_fronts_own_frame_can_be_predicted():
    optimizer = spend(Optimizer(MIXED, "swarm", 0), mixed, 10)
    front = optimizer.front()
    frame = pd.DataFrame(front.columns())
    assert [each.params for each in optimizer.predict(frame)] == [each.params for each in front]
    assert optimizer.predict(frame.iloc[0]).params == front[0].params


def test_a_misspelt_variable_is_still_refused():
    optimizer = Optimizer(Problem({"width": (0, 1)}, {"f": "min"}))
    for designs in (
        pd.DataFrame({"widht": [0.5]}),
        [{"width": 0.1, "widht": each} for each in (0.2, 0.3)],
        {"width": 0.1, "colour": 2},
    ):
        with pytest.raises(InputError, match="is no variable"):
            optimizer.enqueue(designs)


def test_pandas_na_is_a_hole_wherever_nan_is():
    variables = {"x": (0, 1), "rib": {"low": 1, "high": 2, "when": "x > 0.5"}}
    optimizer = Optimizer(Problem(variables, {"a": "min", "b": "min"}))
    designs = pd.DataFrame({"x": [0.1, 0.9], "rib": [None, 1.5]}).convert_dtypes()
    results = pd.DataFrame({"lab": ["A", None], "a": [1.5, None], "b": [None, 2]}).convert_dtypes()
    errors = pd.DataFrame({"a": [0.5, None]}).convert_dtypes()
    optimizer.add(designs, results, partial=True, errors=errors)
    assert [(t.params["rib"], t.values, t.errors) for t in optimizer.trials()] == [
        (None, {"a": 1.5}, {"a": 0.5}),
        (1.5, {"b": 2}, {}),
    ]


def test_pandas_na_in_a_series_is_a_failure_and_a_status_is_not_passed_over():
    optimizer = Optimizer(Problem({"x": (0, 1)}, {"f": "min"}, series=["s"]))
    optimizer.add({"x": 0.5}, {"f": 1, "s": [1.5, pd.NA]})
    assert optimizer.trials()[0].reason == "s[1] is NaN"
    with pytest.raises(InputError, match="status"):
        optimizer.add([{"x": 0.1}], pd.DataFrame({"f": [1], "s": [[1]], "status": ["failed"]}))


@pytest.mark.parametrize("indexed", [False, True])
def test_rows_that_name_their_ids_go_to_those_in_any_order(indexed):
    optimizer = Optimizer(PLAIN, seed=0)
    batch, frame = optimizer.ask(3), pd.DataFrame({"id": [2, 0, 1], "a": [2, 0, 1], "b": 5})
    frame = frame.set_index("id") if indexed else frame
    with pytest.raises(InputError, match="has the ids 2, 0, but"):
        optimizer.tell(batch[:2], frame[:2])
    optimizer.tell(batch, frame)
    assert optimizer.trials().y[:, 0].tolist() == [0, 1, 2]


def test_added_results_stay_with_their_designs_when_their_frame_is_sorted():
    optimizer, results = Optimizer(PLAIN), pd.DataFrame({"a": STOCK["x"], "b": [3, 1, 2]})
    optimizer.add(STOCK, results.sort_values("b"))
    assert optimizer.trials().y[:, 0].tolist() == STOCK["x"].tolist()
