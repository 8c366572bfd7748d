"""Steers the search to designs that stay good as they are made.

It is an unscented transform (Julier and Uhlmann 2004): a few fixed shifts give each quantity's
mean and deviation across the tolerances, exactly so where it is linear. That is cheap enough for
every candidate. The yields that users read are from `analysis/robustness.py`.
"""

import numpy as np
from scipy import linalg

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.strategies.guided import tuning

_TAIL = 1.645  # standard deviations to an objective's bad 5 %
_MOST_SHIFTS = 32
_STRETCH = 1.5  # beyond one deviation, so that a narrow dip and a cliff's edge show


def sigma_points(scattering: Mask) -> Floats:
    """(t, d) shifts: none, then those whose signs are the rows of a Hadamard matrix."""
    varied = int(np.count_nonzero(scattering))
    count = min(2 ** varied.bit_length(), _MOST_SHIFTS)
    shifts = np.zeros((count + 1, len(scattering)))
    shifts[1:, scattering] = (
        _STRETCH * linalg.hadamard(count)[:, 1 + np.arange(varied) % (count - 1)]
    )
    return shifts


def allowance(values: Floats, n_objectives: int) -> Floats:
    """(n, q) to be added to the nominal values, from the (t, n, q) values at the sigma points."""
    nominal, *made = values
    drift = (np.mean(made, axis=0) - nominal) / _STRETCH**2
    deviation = np.std(made, axis=0) / _STRETCH
    deviations = np.where(np.arange(values.shape[2]) < n_objectives, _TAIL, tuning.TOLERANCE_MARGIN)
    # At the bottom of a dip all shifts agree, and yet parts differ: the drift is their scatter.
    return np.asarray(drift + deviations * np.hypot(deviation, drift))
