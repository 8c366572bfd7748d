import pandas as pd
import pytest

from mrbh_asktell import Failure, InputError, Optimizer, Problem

FRONT = [(10, 0), (20, 6), (40, 9), (100, 10)]  # cost, strength


def study(scale=1, **more):
    optimizer = Optimizer(Problem({"x": (0, 9)}, {"cost": "min", "strength": "max"}, **more))
    optimizer.add([[i] for i in range(5)], [(scale * c, s) for c, s in [*FRONT, (50, 5)]])
    return optimizer


@pytest.mark.parametrize("scale", [1, 1e-6, 1e9])
def test_picks_do_not_depend_on_units(scale):
    optimizer = study(scale)
    assert optimizer.pick().id == 2
    assert optimizer.pick(weights={"cost": 3}).id == 1
    assert optimizer.pick(weights={"cost": 0}).id == 3
    assert optimizer.pick(where=f"cost <= {20 * scale}").id in (0, 1)
    assert optimizer.pick(where=["x == 3"]).id == 3
    assert optimizer.pick(knee=True).id == 2
    assert optimizer.shortlist(2).ids == [0, 3]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"where": "cost < 5"}, "cost runs from 10 to 100"),
        ({"weights": {"cots": 1}}, 'mean "cost"'),
        ({"weights": {"cost": -1}}, "0 or more"),
        ({"weights": {"cost": 1}, "knee": True}, "not both"),
    ],
)
def test_a_pick_that_cannot_be_made_says_why(arguments, message):
    with pytest.raises(InputError, match=message):
        study().pick(**arguments)


def test_status_counts_and_sees_a_stall():
    optimizer = study()
    batch = optimizer.ask(24)
    optimizer.tell(
        batch[:23], [(99, 1)] * 20 + [Failure("mesh\nin 7"), Failure("mesh\nin 8"), Failure("")]
    )
    status = optimizer.status()
    assert (status.completed, status.failed, status.pending, status.added) == (25, 3, 1, 5)
    assert (status.best, status.front_size) == ({"cost": 10, "strength": 10}, 4)
    assert next(iter(status.failure_reasons.items())) == ("mesh", 2)
    assert status.improving is False
    optimizer.tell(batch[23], (12, 9.5))
    assert optimizer.status().improving is True


def test_with_nothing_feasible_status_names_the_constraint_and_the_nearest_design():
    status = study(constraints=["cost <= 500", "strength >= 11"]).status()
    assert (status.blocking_constraint, status.nearest_id) == ("strength >= 11", 3)


def test_notebooks_get_short_escaped_tables_and_pandas_takes_trials():
    optimizer = Optimizer(Problem({"<b>": (0, 1)}, {"status": "min"}), "swarm", 0)
    optimizer.tell(optimizer.ask(50), list(range(50)))
    page = optimizer.trials()._repr_html_()
    assert (page.count("<tr>"), "<b>" in page) == (11, False)
    assert "<td>completed</td><td>50</td>" in optimizer._repr_html_()
    frame = pd.DataFrame(optimizer.trials().columns())
    assert frame["status"].tolist() == list(range(50))
    assert set(frame["trial_status"]) == {"completed"}


def test_where_gives_the_front_of_the_designs_that_meet_it():
    optimizer = Optimizer(Problem({"t": (1, 10)}, {"mass": "min"}, ["stress"]))
    optimizer.add([[2], [4], [5]], [[2, 50], [4, 25], [5, 20]])
    assert (
        optimizer.front(where="stress <= 30").ids
        == [optimizer.pick(where="stress <= 30").id]
        == [1]
    )
    assert not optimizer.front(where=["stress <= 30", "t < 3"])
    with pytest.raises(InputError, match='"t < 3": t runs from 4 to 5'):
        optimizer.pick(where=["stress <= 30", "t < 3"])


def test_a_notebook_shows_tables_and_users_text_stays_text():
    keys = {"series": {"<b>": {"over": "angle"}, "angle": "deg"}, "constraints": "t < 9"}
    problem = Problem({"t": {"low": 1, "high": 9, "type": "integer"}}, {"mass": "min"}, **keys)
    optimizer = Optimizer(problem)
    optimizer.add([[t] for t in (2, 4, 5)], [[t, [t, 1], [0, 1]] for t in (2, 4, 5)])
    for shown in (problem, optimizer.pick(), optimizer.predict([3])):
        assert "&lt;b&gt;" in shown._repr_html_()
    assert "on the front: 1" in optimizer.status()._repr_html_()
    assert eval(repr(problem)) == problem
    assert optimizer.trials().to_frame()["mass"].tolist() == [2, 4, 5]
    assert list(optimizer.ask(2).to_frame()) == ["id", "t"]
    with pytest.raises(InputError, match='over: "angel" is no series'):
        Problem({"t": (0, 1)}, {"mass": "min"}, series={"lift": {"over": "angel"}})
