import pickle

import numpy as np
import optuna
import pytest
from optuna.testing import pytest_samplers

from mrbh_adapters.optuna import MrbhSampler

optuna.logging.set_verbosity(optuna.logging.ERROR)


class TestOptunasOwnSuite(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return lambda: MrbhSampler("swarm", seed=0)


def objective(trial):
    x, n = trial.suggest_float("x", 0, 1), trial.suggest_int("n", 0, 20, step=2)
    kind = trial.suggest_categorical("kind", [None, "a", 3])
    if n > 16:
        raise RuntimeError("no convergence")
    trial.set_constraint("reach", x - 0.8)
    return x, x**0.5 - (n - 6) ** 2 / 100 - 0.3 * (kind is not None)


def new_study():
    return optuna.create_study(directions=["minimize", "maximize"], sampler=MrbhSampler(seed=0))


def test_a_real_study_gives_a_front_and_resumes_from_a_pickled_sampler():
    study = new_study()
    study.enqueue_trial({"x": 0.5, "n": 6, "kind": None})
    study.optimize(objective, n_trials=30, catch=RuntimeError)
    study.sampler = pickle.loads(pickle.dumps(study.sampler))
    study.optimize(objective, n_trials=16, catch=RuntimeError)
    late = [trial.params for trial in study.trials[26:]]
    assert np.mean([p["n"] == 6 and p["kind"] is None and p["x"] <= 0.8 for p in late]) >= 0.7
    assert len(study.best_trials) >= 15


@pytest.mark.parametrize("obstacle", ["constraint", "failure"])
def test_the_search_keeps_to_the_part_of_the_front_that_can_be_had(obstacle):
    def half_a_front(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        if obstacle == "constraint":
            trial.set_constraint("reach", x - 0.5)
        elif x > 0.5:
            raise RuntimeError("no convergence")
        return x, x**0.5 - (y - 0.3) ** 2

    (study := new_study()).optimize(half_a_front, n_trials=50, catch=RuntimeError)
    assert sum(trial.params["x"] > 0.5 for trial in study.trials[25:]) <= 6  # unheeded, half would
    assert max(trial.params["x"] for trial in study.best_trials) > 0.4


def test_a_constraint_that_is_set_only_when_broken_is_met_otherwise():
    def only_when_broken(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        if y > 0.6:
            trial.set_constraint("height", y - 0.6)
        return (x - 0.6) ** 2 + (y - 0.2) ** 2

    study = optuna.create_study(sampler=MrbhSampler(seed=1))
    study.enqueue_trial({"x": 0.1, "y": 0.8})
    study.optimize(only_when_broken, n_trials=25)
    assert study.best_value < 1e-3


def test_a_sampler_that_is_used_again_follows_the_new_study():
    sampler = MrbhSampler(seed=0)
    for best in (0.9, 0.25):
        study = optuna.create_study(study_name="same", sampler=sampler)
        study.optimize(lambda t, best=best: (t.suggest_float("x", 0, 1) - best) ** 2, n_trials=16)
        assert study.best_params["x"] == pytest.approx(best, abs=0.005)


def test_parallel_trials_get_different_and_good_designs():
    (study := new_study()).optimize(objective, n_trials=48, catch=RuntimeError, n_jobs=3)
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 48
    late = [trial.params for trial in study.trials[28:]]
    assert np.mean([p["n"] == 6 and p["kind"] is None for p in late]) >= 0.4  # at random, 0.03
