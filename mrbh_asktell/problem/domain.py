"""A problem made ready for computing: its space, its feasible region, and its exact formulas."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.problem.constraints import Constraint
from mrbh_asktell.problem.expressions.tree import Node, call, evaluate, number
from mrbh_asktell.problem.problem import Problem, compiled
from mrbh_asktell.problem.region import Region
from mrbh_asktell.problem.region.digits import rounding_slack
from mrbh_asktell.problem.space import SINGLE_PRECISION, Space, as_dicts
from mrbh_asktell.problem.start import start_of
from mrbh_asktell.problem.tolerances import Tolerances
from mrbh_asktell.problem.variables import Value

_EQUALITY_SLACK = 1e-6  # designs that come from outside have been through spreadsheets and labs
_RESOLUTION = 999_999_937  # designs closer than a billionth of each range are the same design


class Domain:
    def __init__(self, problem: Problem, retired: Mapping[str, Sequence[Value]]) -> None:
        self.problem, self.compiled = problem, compiled(problem)
        self.space = Space(self.compiled.variables, retired, self.compiled.conditions)
        self.known, self.judged = self.compiled.known + self._guards(), self.compiled.judged
        self.region = Region(self.space, self.known, self.compiled.constants)
        objectives = problem.objectives.values()
        self.signs = np.array([objective.sign for objective in objectives])
        # Whether the objectives are simply the first of the results.
        told = problem.objectives.keys() <= {*problem.result_names} and not problem.formulas
        self.plain = told and all(each.target is None for each in objectives)
        self.start = start_of(self.space)
        self.tolerances = Tolerances(self.space)
        self.has_tolerances = bool(self.tolerances.scattering.any())
        # As it is made, a design can break a known constraint too.
        inequalities = [each for each in self.compiled.known if not (each.equality or each.tally)]
        self.breakable = inequalities if self.has_tolerances else []
        self.costs = np.array(list(problem.fidelity.levels.values()) if problem.fidelity else [1.0])

    def outside(self, x: Floats) -> Floats:
        """(n,) how far each design is from today's bounds and choices, in ranges."""
        return np.asarray(self.space.outside(x) @ self._per_range)

    @property
    def top_level(self) -> int:
        """The level of fidelity that is the truth; 0 where there are none."""
        return len(self.costs) - 1

    @property
    def level_column(self) -> int | None:
        """Where a row holds its level of fidelity."""
        return self.space.names.index(self.problem.fidelity.name) if self.problem.fidelity else None

    def levels(self, x: Floats) -> Ints:
        """(n,) each run's level. Those that were retired come after the `top_level`."""
        column = self.level_column
        return np.zeros(len(x), dtype=int) if column is None else x[:, column].astype(int)

    def known_excess(self, x: Floats) -> Floats:
        """(n, k) over the known constraints, for designs that come from outside."""
        system = self.region.system
        excess = system.excess(x, _EQUALITY_SLACK, SINGLE_PRECISION)
        missed = (excess[:, system.equality] > 0).any(axis=1)
        if missed.any():
            excess[missed] -= rounding_slack(system, x[missed])
        return excess

    def allows(self, x: Floats) -> Mask:
        """Which such designs lie within the bounds and meet the known constraints."""
        return np.asarray(
            ~self.space.outside(x).any(axis=1) & (self.known_excess(x) <= 0).all(axis=1)
        )

    def cost(self, x: Floats) -> Floats:
        """(n,) what each run takes of the budget. A level that was retired counts as the least."""
        if len(self.costs) == 1:
            return np.ones(len(x))
        return np.asarray(np.r_[self.costs, self.costs.min()].take(self.levels(x), mode="clip"))

    def columns(self, x: Floats) -> dict[str, list[Any]]:
        """The variables by name, then the formulas that read only them."""
        columns = self.space.columns(x)
        for name, value in self.exact(x).items():
            columns[name] = np.where(np.isfinite(value), value, None).tolist()  # type: ignore[call-overload]
        return columns

    def params(self, x: Floats) -> list[dict[str, Any]]:
        return as_dicts(self.columns(x))

    def exact(self, x: Floats) -> dict[str, Floats]:
        if not (formulas := self.compiled.exact):
            return {}
        values, found = self.space.values(x), {}
        memo: dict[Node, Any] = {}
        with np.errstate(all="ignore"):
            for name, node in formulas.items():
                value = evaluate(node, values, memo)
                shape = (len(x), np.shape(value)[-1]) if node.series else (len(x),)
                found[name] = np.broadcast_to(value, shape)
        return found

    def fingerprints(self, x: Floats) -> list[Any]:
        """One integer a design, equal for designs that are the same."""
        cells = np.rint(self.space.to_unit(x).clip(-1e6, 1e6) * _RESOLUTION).astype(np.int64)
        fingerprints: list[int] = (cells @ self._multipliers).tolist()
        return fingerprints

    def _guards(self) -> list[Constraint]:
        """Keeps candidates from where an exact formula is undefined, if it is anywhere."""
        if not self.compiled.exact:
            return []
        unit = np.random.default_rng(0).uniform(-0.2, 1.2, (512, len(self.space.names))).clip(0, 1)
        guards = []
        for name, values in self.exact(self.space.rounded(self.space.from_unit(unit))).items():
            if not np.isfinite(values).all():
                zero = call("product", number(0), self.compiled.exact[name], value=(False, False))
                guards.append(Constraint(f"{name} is defined", zero, number(1)))
        return guards

    @cached_property
    def _per_range(self) -> Floats:
        width = self.space.high - self.space.low
        return 1 / np.where(width > 0, width, 1)

    @cached_property
    def _multipliers(self) -> np.ndarray:
        return np.random.default_rng(0).integers(2**63, size=len(self.space.names)) | 1
