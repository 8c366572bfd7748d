"""The front by some verdicts, and the choice of a design from it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.errors import InputError, shown, suggestion
from mrbh_asktell.ledger.verdict import Verdicts
from mrbh_asktell.pareto import picking
from mrbh_asktell.pareto.spacing import spread
from mrbh_asktell.problem.constraints import Constraint
from mrbh_asktell.problem.evaluation import Evaluation
from mrbh_asktell.trials import Trials, trials_with


class Front:
    def __init__(self, verdicts: Verdicts) -> None:
        self.verdicts, self._domain, self._estimates = verdicts, verdicts.domain, verdicts.estimates
        self.estimated = verdicts.estimates is not None

    @property
    def ids(self) -> Ints:
        """From the best in the first objective to the worst."""
        return self.verdicts.front

    @property
    def feasible(self) -> Ints:
        return np.flatnonzero(self.verdicts.feasible)

    @cached_property
    def trials(self) -> Trials:
        """All of them, with these verdicts."""
        return trials_with(self.verdicts)

    def objectives(self, ids: Ints) -> Floats:
        """(n, m) minimized: as measured, or the estimates that the front rests on."""
        return self.verdicts.objectives[ids]

    def thinned(self, ids: Ints, size: int) -> Ints:
        return ids[spread(self.objectives(ids), size)]

    def doubt(self) -> str:
        """Why the best of the designs that would stand on this front, were it sure, does not."""
        if not self._estimates or not self._estimates.doubts:
            return ""
        credulous = Front(self.verdicts.estimated(self._estimates._replace(doubts={})))
        unsure = credulous.ids[np.isin(credulous.ids, list(self._estimates.doubts))]
        if not len(unsure):
            return ""
        best = credulous.pick(unsure, None, knee=False)
        others = f" So is that of {len(unsure) - 1} more." if len(unsure) > 1 else ""
        return f"The yield of design {best} is unsure: {self._estimates.doubts[best]}{others}"

    def where(self, conditions: str | Sequence[str]) -> Ints:
        """The front of the feasible designs that meet all the conditions. It may be empty."""
        texts = [conditions] if isinstance(conditions, str) else list(conditions)
        ids = self.feasible
        for parts in map(self._parts, texts):
            ids = ids[self._evaluation(ids).surely_meets(parts)]
        return self.verdicts.front_of(ids) if texts else self.ids

    def choices(self, conditions: str | Sequence[str]) -> Ints:
        """As `where`, with an error that says why if there is none."""
        if len(ids := self.where(conditions)):
            return ids
        ids = self.feasible
        for text in (
            ([conditions] if isinstance(conditions, str) else conditions) if len(ids) else ()
        ):
            before, ids = ids, ids[self._evaluation(ids).surely_meets(parts := self._parts(text))]
            if not len(ids):
                ranges = self._ranges(before, parts[-1])
                raise InputError(f"No feasible design meets {shown(text)}: {ranges}. Loosen it.")
        raise InputError(self._why_empty())

    def _parts(self, condition: str) -> list[Constraint]:
        parts = self._domain.compiled.constraint(str(condition))
        return parts + [replace(p, smaller=p.larger, larger=p.smaller) for p in parts if p.equality]

    def pick(self, ids: Ints, weights: Mapping[str, float] | None, knee: bool) -> int:
        if knee and weights is not None:
            raise InputError("Pick by weights or by the knee, not both.")
        if knee:
            # On a dense front, the knee would be decided by the scatter between neighbours.
            ids = self.thinned(ids, 50 * len(self._domain.signs))
            return int(ids[picking.knee(self.objectives(ids))])
        return int(ids[picking.compromise(self.objectives(ids), self._weights(weights))])

    def _why_empty(self) -> str:
        if not (self._estimates and self._estimates.as_made):
            return "There is no feasible result to pick from yet. See the status."
        needed = f"{self._estimates.needed:.0%} of the time across its tolerances"
        return f"No design is known to be feasible {needed}. {self.doubt() or 'Run more.'}"

    def _evaluation(self, ids: Ints) -> Evaluation:
        """Conditions go by the front's own numbers: if results are noisy, by the estimates."""
        results, estimates = self.verdicts.results.take(ids), self._estimates
        if estimates and not estimates.as_made:
            places, y = estimates.rows.searchsorted(ids), results.y.copy()
            for j, name in enumerate(self._domain.problem.result_names):
                if name in estimates.values:
                    y[:, j] = estimates.values[name][places]
            results = results._replace(y=y)
        return Evaluation(self._domain, self.verdicts.columns["x"][ids], results)

    def _ranges(self, ids: Ints, condition: Constraint) -> str:
        space = self._domain.space
        values = space.values(self.verdicts.columns["x"][ids]) | self._evaluation(ids).numbers
        read = {node.value for node in condition.gap.walk() if node.kind in ("name", "formula")}
        return (
            ", ".join(
                f"{name} runs from {np.fmin.reduce(each):.6g} to {np.fmax.reduce(each):.6g}"
                for name, each in values.items()
                if name in read and name not in space.labels
            )
            or "none has been run"
        )

    def _weights(self, given: Mapping[str, Any] | None) -> Floats:
        names = list(self._domain.problem.objectives)
        if given is None:
            return np.ones(len(names))
        if not isinstance(given, Mapping):
            raise InputError(f'Give weights by name, such as {{"{names[0]}": 2}}.')
        for name, weight in given.items():
            if name not in names:
                raise InputError(f"{shown(name)} is not an objective. {suggestion(name, names)}")
            if not isinstance(weight, int | float | np.number) or not 0 <= weight < 1e300:
                raise InputError(f'The weight of "{name}" must be 0 or more; got {shown(weight)}.')
        weights = np.array([given.get(name, 1.0) for name in names], dtype=float)
        if not weights.any():
            raise InputError("All weights are zero. Make at least one positive.")
        return weights
