"""How a design scatters as it is made: normally, with three deviations to a tolerance."""

import numpy as np

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.problem.space import Space
from mrbh_asktell.problem.variables import Choice

_SIGMAS = 3


class Tolerances:
    def __init__(self, space: Space) -> None:
        self._space = space
        self._amounts, self._shares = np.zeros((2, len(space.names)))
        for j, variable in enumerate(space.variables.values()):
            tolerance = None if isinstance(variable, Choice) else variable.tolerance
            if isinstance(tolerance, str):
                self._shares[j] = float(tolerance.strip().removesuffix("%")) / 100 / _SIGMAS
            elif tolerance:
                self._amounts[j] = tolerance / _SIGMAS
        self.scattering: Mask = (self._amounts > 0) | (self._shares > 0)  # (d,)

    def deviations(self, x: Floats) -> Floats:
        """(n, d) in the user's units. What is left out, or does not apply, does not scatter."""
        return np.where(self._space.off(x), 0, self._amounts + self._shares * np.abs(x))

    def as_made(self, x: Floats, shifts: Floats) -> Floats:
        """(t * n, d) rows, from (n, d) designs and (t, d) shifts in standard deviations."""
        made = x + shifts[:, None] * self.deviations(x)
        return np.asarray(made.reshape(-1, x.shape[1]))
