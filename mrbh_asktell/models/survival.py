"""Classifiers of where runs succeed or pass a check, fitted to a bounded choice of the runs."""

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.models import training, tuning
from mrbh_asktell.models.classifier import Classifier, best_hyper
from mrbh_asktell.models.data import Inputs
from mrbh_asktell.models.gaussian_process import Fit, fitted_row

_SURVIVAL = -1  # its key among the fits


def classifier_of(
    key: int,
    inputs: Inputs,
    points: Floats,
    passed: Mask,
    favoured: Ints,
    fits: dict[int, Floats],
    rng: np.random.Generator,
) -> Classifier:
    """Its hyperparameters are those in `fits`; if they are not there, they are put there."""
    rows = training.representative(points, favoured, tuning.CLASSIFIER_POINTS, rng)
    features, passed = inputs.features(points[rows]).clip(-1, 2), passed[rows]
    if key not in fits:
        fits[key] = fitted_row(
            features, 1.0 * passed, inputs.unordered, None, members=inputs.members
        )
        hyper = Fit.of(fits[key]).hyper
        hyper[:] = best_hyper(hyper, features, passed, inputs.unordered)
    return Classifier(Fit.of(fits[key]).hyper, features, passed, inputs.unordered)


def survival_model(
    inputs: Inputs,
    succeeded: Floats,
    failed: Floats,
    best: Ints,
    fits: dict[int, Floats],
    rng: np.random.Generator,
) -> Classifier:
    points, count = np.vstack([succeeded, failed]), len(succeeded)
    passed, favoured = np.arange(len(points)) < count, np.r_[best, count : len(points)]
    return classifier_of(_SURVIVAL, inputs, points, passed, favoured, fits, rng)
