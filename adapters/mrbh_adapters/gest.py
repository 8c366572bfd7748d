"""A generator for Xopt, libEnsemble and Optimas, by the gest-api standard."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from mrbh_adapters.extras import extra
from mrbh_asktell import Failure, InputError, Optimizer, Problem, Receipt, Trial, Trials
from mrbh_asktell.adapting import Strategy

with extra("gest"):
    from gest_api import Generator
    from gest_api import vocs as gest

__all__ = ["MrbhGenerator"]
Point = dict[str, Any]
_FINISHED = ("completed", "failed")


class MrbhGenerator(Generator):  # type: ignore[misc]
    """`optimizer` is there for `front`, `save` and the rest."""

    returns_id = True
    _removed: frozenset[int] = frozenset()  # set aside because Xopt dropped their rows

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
        for name, field in {**vocs.variables, **vocs.objectives, **vocs.constraints}.items():
            if _dtype(field).shape or _dtype(field).names:
                raise InputError(f'"{name}" is an array. Give each of its elements a name.')

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        batch = self.optimizer.ask(self.batch_size if num_points is None else num_points)
        if num_points is not None and len(batch) < num_points:
            self.optimizer.retry(batch.ids)
            raise InputError(f"Only {len(batch)} of {num_points} points exist. {batch.reason}")
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [{**candidate.params, **constants, "_id": candidate.id} for candidate in batch]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Each result is stored with the variables that come with it."""
        trials, points, late = self.optimizer.trials(), [], {}
        for point in results:
            if not point.get("sim_ended", True):  # libEnsemble has not run it yet
                continue
            if blank := self._blank_of(point, trials):
                late[blank.id] = self._outcome(point)
            else:
                points.append(point)
        self._record(points, [self._answered_id(point, trials) for point in points])
        if late:
            self.optimizer.tell(list(late), list(late.values()), correct=True)

    def generate(self, n_candidates: int) -> list[dict[str, Any]]:
        """What Xopt's asynchronous runner calls."""
        return self.suggest(n_candidates)

    def add_data(self, data: Any) -> None:
        """How Xopt hands over the data frame that it was started with. Its ids may be another
        generator's."""
        is_new = not len(self.optimizer.trials())
        if self._record_frame(data, correct=False) and is_new and "_id" in data:
            # The same seed would begin with the same designs, which a file's rounding makes new.
            self.optimizer.update(seed=self.optimizer.seed + len(data))

    @property
    def data(self) -> Any:
        """The results as a data frame. Xopt assigns to it; what it leaves out is set aside."""
        import pandas

        rows = [{**trial.params, **trial.values, "_id": trial.id} for trial in self._counted()]
        return pandas.DataFrame(rows)

    @data.setter
    def data(self, data: Any) -> None:
        kept = self._record_frame(data, correct=True)
        if removed := {trial.id for trial in self._counted()} - kept:
            self.optimizer.set_aside(sorted(removed))
            self._removed |= removed

    def _counted(self) -> list[Trial]:
        finished = (trial for trial in self.optimizer.trials() if trial.status in _FINISHED)
        return [trial for trial in finished if trial.id not in self._removed]

    def _record_frame(self, data: Any, correct: bool) -> set[int]:
        points = [] if data is None else data.to_dict(orient="records")
        trials = self.optimizer.trials()
        ids = [_id(point) if self._is_own(point, trials) else None for point in points]
        return self._record(points, ids, correct)

    def _record(self, points: list[Point], ids: list[Any], correct: bool = False) -> set[int]:
        """Tells the points that have an id and adds the others. Gives the ids that hold them."""
        own = [point for point, id in zip(points, ids, strict=True) if id is not None]
        others = [point for point, id in zip(points, ids, strict=True) if id is None]
        held: set[int] = set()
        if others:
            self._add(others, dry_run=True)  # a fault in either part must change nothing
        if own:
            told = [id for id in ids if id is not None]
            designs, outcomes = list(map(self._design, own)), list(map(self._outcome, own))
            held.update(self.optimizer.tell(told, outcomes, params=designs, correct=correct).ids)
        if others:
            held.update(self._add(others).ids)
        if returned := self._removed & held:
            self.optimizer.set_aside(sorted(returned), undo=True)
            self._removed -= returned
        return held

    def _add(self, points: list[Point], dry_run: bool = False) -> Receipt:
        designs, outcomes = list(map(self._design, points)), list(map(self._outcome, points))
        return self.optimizer.add(designs, outcomes, dry_run=dry_run)

    def _answered_id(self, point: Point, trials: Trials) -> Any:
        """None for a point that is to be added, whatever id it carries."""
        id = _id(point)
        if id is None or self._is_own(point, trials):
            return id
        is_whole = self._design(point).keys() == self.vocs.variables.keys()
        if is_whole and self._add([point], dry_run=True).known:
            return None  # a resumed libEnsemble hands its history back with the former ids
        trial = _trial(trials, id)
        return None if trial and trial.status in _FINISHED else id

    def _blank_of(self, point: Point, trials: Trials) -> Trial | None:
        """A resumed libEnsemble hands over its unfinished rows with zeros, and their results later
        under the former ids."""
        if _id(point) is None or self._is_own(point, trials):
            return None
        design = self._design(point)
        twins = (trial for trial in trials if trial.source == "added" and trial.params == design)
        return next((t for t in twins if t.values and not any(t.values.values())), None)

    def _is_own(self, point: Point, trials: Trials) -> bool:
        trial = _trial(trials, _id(point))
        if trial is None or trial.source == "added" or trial.id in self._removed:
            return False
        return all(_same(value, trial.params[name]) for name, value in self._design(point).items())

    def _design(self, point: Point) -> Point:
        given = {name: point.get(name) for name in self.optimizer.problem.variables}
        return {name: value for name, value in given.items() if not _is_missing(value)}

    def _outcome(self, point: Mapping[str, Any]) -> dict[str, Any] | Failure:
        if point.get("xopt_error") in (True,):
            trace = str(point.get("xopt_error_str", "")).strip()
            return Failure(trace.rpartition("\n")[2] + "\n" + trace)
        names = self.optimizer.problem.result_names
        return {n: math.nan if point[n] is None else point[n] for n in names if n in point}


def _id(point: Mapping[str, Any]) -> Any:
    """Data frames turn ids into floats and missing ones into NaN; libEnsemble writes -1."""
    given = point.get("_id")
    if _is_missing(given) or given == -1:
        return None
    return int(given) if isinstance(given, float) and given.is_integer() else given


def _is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, Real) and math.isnan(value))


def _trial(trials: Trials, id: Any) -> Trial | None:
    return trials[int(id)] if isinstance(id, Integral) and 0 <= int(id) < len(trials) else None


def _same(value: Any, suggested: Any) -> bool:
    """Allows for a trip through single precision."""
    if isinstance(value, Real) and isinstance(suggested, float):
        return math.isclose(value, suggested, rel_tol=1e-7)
    return bool(np.array_equal(value, suggested))


def _dtype(field: Any) -> np.dtype[Any]:
    """A name that numpy does not know, such as "integer", stands for a scalar."""
    dtype: np.dtype[Any]
    try:
        dtype = np.dtype(field.dtype)
    except TypeError:
        dtype = np.dtype(int if "int" in str(field.dtype) else float)
    return dtype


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
    whole = np.issubdtype(_dtype(variable), np.integer)
    return {
        "low": variable.domain[0],
        "high": variable.domain[1],
        "type": "int" if whole else "real",
    }


def _constraint(name: str, constraint: Any) -> str:
    if isinstance(constraint, gest.BoundsConstraint):
        low, high = constraint.range
        above = f"{low!r} <= " if math.isfinite(low) else ""
        below = f" <= {high!r}" if math.isfinite(high) else ""
        return above + name + below
    sign = "<" if isinstance(constraint, gest.LessThanConstraint) else ">"
    return f"{name} {sign} {constraint.value!r}"
