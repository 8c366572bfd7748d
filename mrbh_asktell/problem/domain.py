"""A problem made ready for computing: its space, its feasible region, and the judge of results."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.problem.problem import (
    Problem,
    constants,
    judged_constraints,
    known_constraints,
    signs,
)
from mrbh_asktell.problem.region import Region
from mrbh_asktell.problem.space import Space
from mrbh_asktell.problem.variables import Value

# Designs that come back from outside have been through spreadsheets and labs.
_EQUALITY_SLACK = 1e-6
_RESOLUTION = 999_999_937  # designs closer than a billionth of each range are the same design


class Domain:
    def __init__(self, problem: Problem, retired: Mapping[str, Sequence[Value]]) -> None:
        self.problem = problem
        self.space = Space(problem.variables, retired)
        self.known, self.judged = known_constraints(problem), judged_constraints(problem)
        self.region = Region(self.space, self.known, constants(problem))
        self.signs = signs(problem)

    def minimized(self, y: Floats) -> Floats:
        """(n, k) results to (n, m) objectives where smaller is better."""
        return y[:, : len(self.signs)] * self.signs

    def by_name(self, x: Floats, y: Floats) -> dict[str, Floats]:
        names = [*self.space.names, *self.problem.result_names]
        return dict(zip(names, [*x.T, *y.T], strict=True))

    @property
    def requirements(self) -> list[str]:
        """What each column of `excess` stands for."""
        return [each.text for each in self.judged + self.known] + ["the variables' bounds"]

    def excess(self, x: Floats, y: Floats) -> Floats:
        """(n, c): above zero where a finished design breaks a requirement."""
        excess = np.empty((len(x), len(self.judged) + len(self.known) + 1))
        if self.judged:
            values = self.by_name(x, y)
            for i, constraint in enumerate(self.judged):
                excess[:, i] = constraint.excess(values)
        if self.known:
            excess[:, len(self.judged) : -1] = self.region.system.excess(x, _EQUALITY_SLACK)
        excess[:, -1] = self.space.outside(x) @ self._per_range
        return excess

    def feasible(self, x: Floats, y: Floats) -> Mask:
        return np.asarray((self.excess(x, y) <= 0).all(axis=1))

    def fingerprints(self, x: Floats) -> list[Any]:
        """One integer a design, equal for designs that are the same."""
        cells = np.rint(self.space.to_unit(x).clip(-1e6, 1e6) * _RESOLUTION).astype(np.int64)
        fingerprints: list[int] = (cells @ self._multipliers).tolist()
        return fingerprints

    @cached_property
    def _per_range(self) -> Floats:
        width = self.space.high - self.space.low
        return 1 / np.where(width > 0, width, 1)

    @cached_property
    def _multipliers(self) -> np.ndarray:
        return np.random.default_rng(0).integers(2**63, size=len(self.space.names)) | 1
