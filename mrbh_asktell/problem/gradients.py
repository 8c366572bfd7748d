"""A result's derivatives, by the names of the variables and in the user's units."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mrbh_asktell.arrays import Floats

GRADIENTS = "gradients"  # the key under which a simulator returns them, beside its results


class Gradient(NamedTuple):
    variables: tuple[str, ...]
    matrix: Floats  # (elements, variables); NaN is missing

    def by(self, names: Sequence[str]) -> Floats:
        """(elements, len(names))"""
        if tuple(names) == self.variables:
            return self.matrix
        place = {name: j for j, name in enumerate(self.variables)}
        padded = np.pad(self.matrix, ((0, 0), (0, 1)), constant_values=np.nan)
        return padded[:, [place.get(name, -1) for name in names]]

    def renamed(self, renames: Mapping[str, str]) -> "Gradient":
        """A variable that was removed gives way to one that takes its name."""
        kept = [n for n in self.variables if n in renames or n not in renames.values()]
        return Gradient(tuple(renames.get(name, name) for name in kept), self.by(kept))


def mean_gradient(gradients: Sequence[Gradient | None], names: Sequence[str]) -> Floats | None:
    """Of repeats: each derivative's mean over those that have it. None if none has any."""
    matrices = [each.by(names) for each in gradients if each is not None]
    if len(matrices) < 2:
        return next(iter(matrices), None)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(matrices, axis=0) / np.isfinite(matrices).sum(axis=0))
