"""What is learnt only as pass or fail: failed runs, and limits whose values tell nothing more."""

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.models import training, tuning
from mrbh_asktell.models.classifier import Classifier, best_hyper
from mrbh_asktell.models.data import Inputs
from mrbh_asktell.models.fits import Fits, Key
from mrbh_asktell.models.fitting import fit_gaussian_process
from mrbh_asktell.models.gaussian_process import Runs
from mrbh_asktell.models.prior import Assumptions
from mrbh_asktell.models.response import Response


def fit_classifier(
    key: Key,
    inputs: Inputs,
    points: Floats,
    passed: Mask,
    favoured: Ints,
    fits: Fits,
    rng: np.random.Generator,
) -> Classifier:
    """To a bounded choice of the runs. Its hyperparameters are kept in `fits`."""
    rows = training.representative(points, favoured, tuning.CLASSIFIER_POINTS, rng)
    features, passed = inputs.features(points[rows]).clip(-1, 2), passed[rows]
    if (fit := fits.get(key)) is None:
        runs = Runs(features, inputs.unordered, np.zeros(len(rows)))
        assumed = Assumptions(inputs.members, inputs.kinds)
        fit = fit_gaussian_process(runs, Response.plain(passed.astype(float)), assumed)
        fit = fit._replace(hyper=best_hyper(fit.hyper, features, passed, inputs.unordered))
        fits.put(key, fit)
    return Classifier(fit.hyper, features, passed, inputs.unordered)


def is_pass_or_fail(excess: Floats, wild: bool) -> bool:
    """Whether only the sign of a limit's (n,) excess is worth learning.

    A flag, or a value cut off at its limit, is the same wherever it is met or wherever it is
    broken, so a regression gives even odds there. And a ratio with poles may be so `wild` that
    the regression misjudges designs it has seen.

    >>> [is_pass_or_fail(np.array(excess), False) for excess in ([0, 0, 2.0], [-1, -3, 2.0])]
    [True, False]
    """
    met = excess <= 0
    if met.all() or not met.any():
        return False
    if np.count_nonzero(_on_the_limit(excess) & ~met) > 1:
        return True
    if np.count_nonzero(met) == 1:
        return bool(_on_the_limit(excess)[met].all() or not np.ptp(excess[~met]))
    return bool(wild or np.ptp(excess[met]) <= 1e-6 * np.median(excess[~met]))


def is_never_raised(excess: Floats) -> bool:
    """Whether it is such a flag, or such a value, that no run has broken. It teaches nothing."""
    if not len(excess) or (excess > 0).any():
        return False
    return bool(not np.ptp(excess) or np.count_nonzero(_on_the_limit(excess)) > 2)


def _on_the_limit(excess: Floats) -> Mask:
    return np.asarray(np.abs(excess) <= 1e-12 * np.abs(excess).max())
