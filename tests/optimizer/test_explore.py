import numpy as np

from mrbh_asktell import Failure, Optimizer, Problem
from tests.support import spend

PROBLEM = Problem(dict.fromkeys("xyz", (0, 1)), {"cost": "min"}, ["wave"])


def simulate(params):
    return {"cost": params["x"], "wave": np.sin(9 * params["x"]) * np.cos(7 * params["y"])}


def test_it_maps_a_result_that_no_objective_reads_better_than_random_designs():
    probes = np.random.default_rng(0).random((200, 3))
    truth = [simulate(dict(zip("xyz", row, strict=True)))["wave"] for row in probes]

    def error(optimizer):
        predicted = [each.mean["wave"] for each in optimizer.predict(probes)]
        return np.abs(np.subtract(predicted, truth)).mean()

    explored = spend(Optimizer(PROBLEM, "explore", seed=0), simulate, 50)
    assert error(explored) < 0.75 * error(
        spend(Optimizer(PROBLEM, "swarm", seed=0), simulate, 50, 50)
    )


def test_it_leaves_a_region_that_fails_and_guided_goes_on_from_its_runs():
    optimizer = Optimizer(PROBLEM, "explore", seed=0)
    spend(optimizer, lambda p: Failure("no") if p["z"] > 0.5 else simulate(p), 40)
    assert [trial.status for trial in optimizer.trials()[20:]].count("failed") <= 4
    optimizer.update(strategy="guided")
    assert optimizer.ask(1)[0].params["x"] < 0.02
