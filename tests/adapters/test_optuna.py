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


def test_a_real_study_gives_a_front_and_keeps_failures_and_constraints():
    study = optuna.create_study(directions=["minimize", "maximize"], sampler=MrbhSampler(seed=0))
    study.enqueue_trial({"x": 0.5, "n": 6, "kind": None})
    study.optimize(objective, n_trials=30, catch=RuntimeError)
    study.sampler = pickle.loads(pickle.dumps(study.sampler))
    study.optimize(objective, n_trials=16, catch=RuntimeError, n_jobs=2)
    late = [trial.params for trial in study.trials[26:]]
    assert np.mean([p["n"] == 6 and p["kind"] is None and p["x"] <= 0.8 for p in late]) >= 0.7
    assert len(study.best_trials) >= 15
    assert any(trial.state.name == "FAIL" for trial in study.trials)
