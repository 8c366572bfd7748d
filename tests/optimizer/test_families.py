import numpy as np

from mrbh_asktell import Optimizer, Problem
from mrbh_asktell.asktell import store_of
from mrbh_asktell.strategies.guided.candidates import in_step

LAYERS = {f"t{i}": (0, 1) for i in range(60)}


def families_of(variables):
    with store_of(Optimizer(Problem(variables, {"f": "min"}))).reading() as ledger:
        return [family.tolist() for family in ledger.view.search_space.inputs.families]


def roughness(x):
    return 20 * x.var(axis=1) + (x.mean(axis=1) - 0.7) ** 2


def test_only_continuous_variables_of_one_range_and_unit_are_a_family():
    strangers = {
        "wider": (1, 3),
        "whole": {"low": 1, "high": 2, "type": "integer"},
        "stepped": {"low": 1, "high": 2, "step": 0.1},
        "logarithmic": {"low": 1, "high": 2, "log": True},
        "volts": {"low": 1, "high": 2, "unit": "V"},
    }
    assert families_of(strangers | {f"t{i}": (1, 2) for i in range(5)}) == []
    assert families_of(strangers | {f"t{i}": (1, 2) for i in range(6)}) == [[5, 6, 7, 8, 9, 10]]


def test_a_family_moves_as_a_whole_and_the_rest_stays():
    point = np.array([[0.1, 0.45, 0.5, 0.55]])
    moved = in_step([np.arange(1, 4)], point, 50, np.random.default_rng(0))
    assert (moved[:, 0] == 0.1).all()
    assert np.allclose(moved[:, 1] + moved[:, 3], 2 * moved[:, 2])
    assert np.ptp(moved[:, 2]) > 0.1
    assert np.ptp(moved[:, 3] - moved[:, 1]) > 0.05


def test_what_sixty_variables_do_together_is_learnt_from_thirty_runs():
    rng = np.random.default_rng(0)
    x = rng.uniform(0.3, 0.7, (50, 1)) + rng.random((50, 1)) * rng.uniform(-0.3, 0.3, (50, 60))
    optimizer = Optimizer(Problem(LAYERS, {"f": "min"}), seed=0)
    optimizer.add(x[:30], roughness(x[:30])[:, None])
    errors = [each.mean["f"] for each in optimizer.predict(x[30:])] - roughness(x[30:])
    assert errors.std() < 0.1 * roughness(x).std()  # one by one, they leave half


def test_the_models_of_a_family_survive_a_checkpoint(tmp_path):
    optimizer = Optimizer(Problem(dict(list(LAYERS.items())[:8]), {"f": "min"}), seed=0)
    for count in (12, 4):
        designs = optimizer.ask(count)
        optimizer.tell(designs.ids, roughness(designs.x)[:, None])
    optimizer.save(tmp_path / "run.json")
    assert np.array_equal(Optimizer.load(tmp_path / "run.json").ask(3).x, optimizer.ask(3).x)
