"""A generator for Xopt, libEnsemble and Optimas, by the gest-api standard."""

import math
from collections.abc import Mapping
from typing import Any

from mrbh_adapters.extras import extra
from mrbh_asktell import Failure, InputError, Optimizer, Problem
from mrbh_asktell.adapting import Strategy

with extra("gest"):
    from gest_api import Generator
    from gest_api import vocs as gest

__all__ = ["MrbhGenerator"]


class MrbhGenerator(Generator):  # type: ignore[misc]
    """`optimizer` is there for `front`, `save` and the rest."""

    returns_id = True

    def __init__(
        self,
        vocs: gest.VOCS,
        strategy: str | Strategy = "guided",
        seed: int | None = None,
        batch_size: int = 4,
    ) -> None:
        super().__init__(vocs)
        self.vocs, self.batch_size = vocs, batch_size
        self.optimizer = Optimizer(_problem(vocs), strategy, seed)

    def _validate_vocs(self, vocs: gest.VOCS) -> None:
        for name, variable in vocs.variables.items():
            if isinstance(variable, gest.ContextualVariable):
                raise InputError(f'"{name}" is contextual. Make it a variable or a constant.')
        for name, objective in vocs.objectives.items():
            if isinstance(objective, gest.ExploreObjective):
                raise InputError(f'"{name}" is to be explored. Make it MINIMIZE or MAXIMIZE.')

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        batch = self.optimizer.ask(self.batch_size if num_points is None else num_points)
        if num_points is not None and len(batch) < num_points:
            self.optimizer.retry(batch.ids)
            raise InputError(f"Only {len(batch)} of {num_points} points exist. {batch.reason}")
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [{**candidate.params, **constants, "_id": candidate.id} for candidate in batch]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        own = [point for point in results if _id(point) is not None]
        others = [point for point in results if _id(point) is None]
        names = self.optimizer.problem.variables
        old = (
            [{n: point.get(n) for n in names} for point in others],
            list(map(self._outcome, others)),
        )
        if others:
            self.optimizer.add(*old, dry_run=True)  # a fault in either part must change nothing
        self.optimizer.tell(list(map(_id, own)), list(map(self._outcome, own)))
        if others:
            self.optimizer.add(*old)

    def generate(self, n_candidates: int) -> list[dict[str, Any]]:
        """What Xopt's asynchronous runner calls."""
        return self.suggest(n_candidates)

    def add_data(self, data: Any) -> None:
        """How Xopt hands over the data frame that it was started with."""
        self.ingest([] if data is None else data.to_dict(orient="records"))

    def _outcome(self, point: Mapping[str, Any]) -> dict[str, Any] | Failure:
        if point.get("xopt_error") in (True,):
            trace = str(point.get("xopt_error_str", "")).strip()
            return Failure(trace.rpartition("\n")[2] + "\n" + trace)
        names = self.optimizer.problem.result_names
        return {n: math.nan if point[n] is None else point[n] for n in names if n in point}


def _id(point: Mapping[str, Any]) -> Any:
    """Data frames turn ids into floats and missing ones into NaN; libEnsemble writes -1."""
    given = point.get("_id")
    if given is None or given != given or given == -1:
        return None
    return int(given) if isinstance(given, float) and given.is_integer() else given


def _problem(vocs: gest.VOCS) -> Problem:
    directions = {
        name: "max" if isinstance(objective, gest.MaximizeObjective) else "min"
        for name, objective in vocs.objectives.items()
    }
    return Problem(
        {name: _variable(variable) for name, variable in vocs.variables.items()},
        directions,
        [
            name
            for name in vocs.constraints
            if name not in directions and name not in vocs.variables
        ],
        [_constraint(f"`{name}`", constraint) for name, constraint in vocs.constraints.items()],
    )


def _variable(variable: Any) -> dict[str, Any]:
    if isinstance(variable, gest.DiscreteVariable):
        # A set has no order of its own, and a seed must mean the same in every process.
        return {"choices": sorted(variable.values, key=lambda value: (str(type(value)), value))}
    whole = "int" in str(variable.dtype)
    return {
        "low": variable.domain[0],
        "high": variable.domain[1],
        "type": "int" if whole else "real",
    }


def _constraint(name: str, constraint: Any) -> str:
    if isinstance(constraint, gest.BoundsConstraint):
        low, high = constraint.range
        return f"{low!r} <= " * math.isfinite(low) + name + f" <= {high!r}" * math.isfinite(high)
    sign = "<" if isinstance(constraint, gest.LessThanConstraint) else ">"
    return f"{name} {sign} {constraint.value!r}"
