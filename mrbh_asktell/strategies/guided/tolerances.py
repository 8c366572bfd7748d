"""How much worse than its nominal values a design is, as it is made within its tolerances."""

import numpy as np
from scipy import linalg

from mrbh_asktell.arrays import Floats
from mrbh_asktell.models.composite import Emulator
from mrbh_asktell.strategies.contract import SearchSpace
from mrbh_asktell.strategies.guided import tuning

_TAIL = 1.645  # standard deviations to an objective's bad 5 %
_MOST_SHIFTS = 32
_STRETCH = 1.5  # beyond one deviation, so that a narrow dip and a cliff's edge show


class Scatter:
    """Each design is tried at a few shifts whose signs are the rows of a Hadamard matrix. For a
    response that is linear over the tolerance, they give the exact mean and deviation."""

    def __init__(self, space: SearchSpace, emulator: Emulator) -> None:
        assert space.as_made
        self._as_made, self._emulator, d = space.as_made, emulator, space.dimensions
        middle = np.full((1, d), 0.75)
        varied = np.flatnonzero(
            np.ptp(self._as_made(middle, np.array([np.ones(d), -np.ones(d)]))[0], axis=0)
        )
        count = min(2 ** len(varied).bit_length(), _MOST_SHIFTS)
        signs = (
            linalg.hadamard(count)[:, 1 + np.arange(len(varied)) % max(count - 1, 1)]
            if len(varied)
            else 0
        )
        self._shifts = np.zeros((count + 1, d))  # the first is the nominal design
        self._shifts[1:, varied] = _STRETCH * signs
        is_objective = np.arange(len(space.goals)) < space.n_objectives
        self._deviations = np.where(is_objective, _TAIL, tuning.TOLERANCE_MARGIN)

    def allowance(self, points: Floats) -> Floats:
        """(n, goals), to be added to the nominal values."""
        values = self._emulator.central(*self._as_made(points, self._shifts))
        nominal, *made = values.reshape(len(self._shifts), len(points), -1)
        drift, deviation = np.mean(made, axis=0) - nominal, np.std(made, axis=0) / _STRETCH
        # At the bottom of a dip all shifts agree, and yet parts differ: the drift is their scatter.
        return np.asarray(
            drift / _STRETCH**2 + self._deviations * np.hypot(deviation, drift / _STRETCH**2)
        )
