"""The parts of the model against outside references. `test_predictions` tests the whole."""

from functools import partial

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from mrbh_asktell.models import likelihood
from mrbh_asktell.models.fits import Fit
from mrbh_asktell.models.fitting import fit_gaussian_process
from mrbh_asktell.models.gaussian_process import GaussianProcesses, Runs
from mrbh_asktell.models.kernel import Hyper
from mrbh_asktell.models.prior import Assumptions, Prior
from mrbh_asktell.models.propagation import expectation_propagation
from mrbh_asktell.models.response import Response
from mrbh_asktell.problem.penalties import guessed_penalties

NUMERIC = np.zeros(3, dtype=bool)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def fitted(points, values, unordered=NUMERIC):
    runs, response = Runs(points, unordered, np.zeros(len(points))), Response.plain(values)
    fit = fit_gaussian_process(runs, response, Assumptions(np.ones(3), np.zeros(3, dtype=int)))
    return GaussianProcesses(runs, {"y": fit}, {"y": response})


def predicted(model, points):
    return model.each["y"].values(model.predict(points)[0]["y"])[:, 0]


@pytest.mark.parametrize("elements", [1, 2])
@pytest.mark.parametrize("shear", [0, 4])
def test_the_likelihoods_gradient_is_exact(rng, elements, shear):
    points = np.c_[rng.random((25, 2)), rng.integers(3, size=25) / 3]
    errors = np.where(np.arange(25) < 10 * (elements == 1), 0.1 * rng.random(25), np.nan)
    values, counts = rng.random((25, elements)), rng.integers(1, 4, 25)
    sample = likelihood.Sample(points, np.arange(3) == 2, values, counts, errors, rng.random(25))
    vector, cost = (
        rng.normal(0, 0.5, 15 + shear),
        partial(likelihood.negative_log_likelihood, sample=sample),
    )
    numeric = approx_fprime(vector, lambda v: cost(v)[0], 1e-6)
    assert cost(vector)[1] == pytest.approx(numeric, abs=1e-3)


def test_a_shear_lays_the_kernel_along_a_slanted_valley(rng):
    def error(slanted):
        assumed = Assumptions(np.ones(3), np.zeros(3, dtype=int), slanted=slanted)
        fit = fit_gaussian_process(runs, response, assumed)
        model = GaussianProcesses(runs, {"y": fit}, {"y": response})
        return np.abs(predicted(model, points[50:]) - values[50:]).mean()

    points = rng.random((150, 3))
    values = np.sin(points @ [5, -4, 3]) + 0.3 * points[:, 0]
    runs, response = Runs(points[:50], NUMERIC, np.zeros(50)), Response.plain(values[:50])
    assert error(slanted=True) < 0.3 * error(slanted=False)


def test_one_sign_gives_the_moments_of_a_truncated_normal():
    sites = expectation_propagation(np.eye(1), np.ones(1), thresholds=0.5, noise=1e-9)
    variance = 1 / (1 + sites.precision[0])
    moments = stats.truncnorm(0.5, np.inf).stats()
    assert (variance * sites.shift[0], variance) == pytest.approx(moments, rel=1e-4)


def test_leaving_rows_out_is_conditioning_on_the_others(rng):
    points = rng.random((20, 3))
    values = np.sin(4 * points).sum(axis=1)
    process = fitted(points, values).each["y"]
    runs, rest = Runs(points, NUMERIC, np.zeros(20)), np.where(np.arange(20) < 3, np.nan, values)
    others = GaussianProcesses(runs, {"y": process.fit}, {"y": Response.plain(rest)})
    left_out = process.values(process.leave_out(np.arange(3)))[:, 0]
    assert left_out == pytest.approx(predicted(others, points[:3]), abs=0.01)


def test_the_model_learns_a_function_that_spans_decades(rng):
    def stress(x):
        return 1 / ((0.05 + x[:, 0]) * (0.1 + x[:, 1]) ** 3)

    points, probes = rng.random((40, 3)), rng.uniform(0.1, 0.9, (50, 3))
    assert predicted(fitted(points, stress(points)), probes) == pytest.approx(
        stress(probes), rel=0.05
    )


def test_noise_is_smoothed_away(rng):
    points = rng.random((120, 3))
    truth = np.sin(3 * points[:, 0]) + points[:, 1]
    model = fitted(points, truth + rng.normal(0, 0.1, 120))
    assert np.std(predicted(model, points) - truth) < 0.04


def test_a_choice_has_no_order(rng):
    points, unordered = np.c_[rng.random((40, 2)), rng.integers(4, size=40)], np.arange(3) == 2
    values = points[:, 0] + np.array([0, 3, -1, 2])[points[:, 2].astype(int)]
    shuffled = np.c_[points[:, :2], np.array([2, 0, 3, 1])[points[:, 2].astype(int)]]
    first, second = (
        predicted(fitted(x, values, unordered), x * [0.9, 1, 1]) for x in (points, shuffled)
    )
    assert np.array_equal(first, second)


def test_a_believed_point_loses_its_uncertainty_and_keeps_its_mean(rng):
    points, probe = rng.random((15, 3)), np.array([[1.0, 1, 1]])
    model = fitted(points, np.sin(4 * points).sum(axis=1))
    means, deviations = model.predict(probe)
    model.believe(probe)
    assert model.predict(probe)[0]["y"] == pytest.approx(means["y"])
    assert model.predict(probe)[1]["y"] < deviations["y"] / 2


def test_penalties_are_told_from_long_tails(rng):
    ordinary = np.exp(rng.normal(0, 3, (50, 1)))
    points = rng.random((120, 2))
    assert not guessed_penalties(points[:50], ordinary, 1).any()
    assert not guessed_penalties(points, np.vstack([ordinary, np.full((70, 1), -1e30)]), 1).any()
    for penalty in (1e12, 1e300):
        flagged = guessed_penalties(points, np.vstack([ordinary, np.full((70, 1), penalty)]), 1)
        assert np.flatnonzero(flagged).tolist() == list(range(50, 120))


def test_a_modest_penalty_is_told_from_a_true_worst_value(rng):
    points = np.c_[rng.random((30, 2)), np.zeros(30)]
    values = np.r_[rng.uniform(100, 900, 26), [9999] * 4][:, None]
    assert np.flatnonzero(guessed_penalties(points, values, 1)).tolist() == [26, 27, 28, 29]
    in_steps = np.where(values < 9999, values.round(-2), values)
    assert not guessed_penalties(points, in_steps, 1).any()
    points[26:, 0] = 0  # the same bound explains the same value
    assert not guessed_penalties(points, values, 1).any()


def test_mean_variance_and_likelihood_agree_with_scikit_learn(rng):
    points, probes = rng.random((30, 3)), rng.random((9, 3))
    values, remoteness = (np.sin(4 * points).sum(axis=1) + 2) / 6, rng.random(30)
    lengths, (matern, linear, quadratic, remote, noise) = (
        np.array([0.3, 0.8, 2]),
        (1.7, 0.4, 0.2, 0.05, 0.01),
    )
    variances = {"matern": matern, "linear": linear, "quadratic": quadratic, "noise": noise}
    logs = {f"log_{name}": np.log(value) for name, value in variances.items()}
    hyper = Hyper.vector(3, log_lengths=np.log(lengths), log_remote_noise=np.log(remote), **logs)

    def trend(a, b, **_):
        a, b = 2 * a - 1, 2 * b - 1
        return 4 + linear * a @ b + quadratic * (a * a - 1 / 3) @ (b * b - 1 / 3)

    kernel = matern * kernels.Matern(lengths, nu=2.5) + kernels.PairwiseKernel(metric=trend)
    theirs = GaussianProcessRegressor(
        kernel, alpha=noise + remote * remoteness, optimizer=None, normalize_y=True
    )
    mean, deviation = theirs.fit(points, values).predict(probes, return_std=True)
    response = Response.plain(values)
    runs = Runs(points, NUMERIC, remoteness)
    ours = GaussianProcesses(runs, {"y": Fit(hyper, 0, 1)}, {"y": response})
    assert predicted(ours, probes) == pytest.approx(mean, rel=1e-6)
    assert ours.predict(probes)[1]["y"] * ours.each["y"].scale == pytest.approx(deviation, rel=1e-5)
    cost, _ = likelihood.negative_log_likelihood(
        hyper,
        likelihood.Sample(
            points, NUMERIC, response.values, response.counts, response.errors, remoteness
        ),
    )
    constants = 30 * np.log(values.std() / np.sqrt(2 * np.pi))  # ours is of the values as told
    assert constants - cost == pytest.approx(theirs.log_marginal_likelihood_value_, rel=1e-6)


def test_the_priors_gradient_is_that_of_its_value():
    rng = np.random.default_rng(0)
    assumed, vector = Assumptions(np.ones(4), np.array([1, 1, 0, -1])), rng.normal(size=18)
    cost = Prior(assumed, rng.random((9, 1))).negative_log_density
    assert cost(vector)[1] == pytest.approx(approx_fprime(vector, lambda v: cost(v)[0]), abs=1e-5)
