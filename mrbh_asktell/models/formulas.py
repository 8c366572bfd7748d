"""Evaluates a model's quantities on predicted responses."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.models import tuning
from mrbh_asktell.models.data import ModelSpec, TrainingData
from mrbh_asktell.models.fits import Key
from mrbh_asktell.problem.evaluation import VOID
from mrbh_asktell.problem.expressions.elements import unreduced
from mrbh_asktell.problem.expressions.tree import (
    CaseSizes,
    LengthError,
    Node,
    evaluate,
    lacks_variable,
)


class Formulas:
    """A long series is thinned to the elements that have governed, and an even choice of others.

    A formula that this falsifies, such as a sum, loses to its direct model on left-out results.
    """

    def __init__(self, spec: ModelSpec, data: TrainingData, focus: Mask) -> None:
        nodes, curves = spec.quantities, spec.curves
        self._nodes, self._spec = nodes, spec
        self.reads = [sorted(node.names - data.variables.keys()) for node in nodes]
        leaves = [
            leaf
            for node in (*nodes, *curves)
            for leaf in node.walk()
            if leaf.series and not leaf.operands
        ]
        self._series = {leaf.value for leaf in leaves if leaf.kind == "name"}
        self._lists: dict[Node, Any] = {}
        self._thinned: set[str] = set()
        self._case_sizes = {CaseSizes(n): each.case_sizes for n, each in data.responses.items()}
        # An undefined objective or limit counts as far worse than any that was seen.
        known = np.where(np.isfinite(data.quantities), data.quantities, 0)
        self._undefined = (
            known.max(axis=0) + 10 * np.ptp(known, axis=0) + np.abs(known).max(axis=0) + 1e-9
        )
        self._undefined[spec.limit_columns.stop :] = np.nan
        self._ranged = {node: self._formulas_with_ranges(node) for node in (*nodes, *curves)}

        self._terms = list(nodes)
        self._governing: dict[Key, list[Ints]] = {}
        for q, node in enumerate(nodes):
            if (each := unreduced(node)).series and {*self.reads[q]} <= data.responses.keys():
                self._note_governing(q, each, data, focus)
        self.responses = dict(data.responses)
        for length in {self._length(name) for name in self._series & self.responses.keys()}:
            if length > tuning.MOST_ELEMENTS and not curves:
                self._thin(length, [leaf for leaf in leaves if leaf.length == length])

    def needs_parts(self, q: int) -> bool:
        """Whether the quantity's own values would lose something that its parts know."""
        node = self._nodes[q]
        if self._thinned.intersection(self.reads[q]):  # its parts may falsify it
            return False
        told_more = any(not self.responses[name].is_plain for name in self.reads[q])
        return told_more or bool(self._ranged[node] or node.conditionals)

    def has_range(self, q: int) -> bool:
        """Whether it goes through a formula whose `possible` values are declared."""
        return bool(self._ranged[self._nodes[q]])

    def quantities(
        self,
        which: Sequence[int],
        variables: Mapping[str, Floats],
        responses: Mapping[str, Floats],
        shape: tuple[int, ...],
    ) -> Floats:
        """(*shape, len(which)), from responses shaped (*shape, c)."""
        values, memo = self._values(variables, responses), dict(self._lists)
        found = np.empty((*shape, len(which)))
        for i, q in enumerate(which):
            node = self._nodes[q]
            value = self._evaluated(node, node, values, memo)
            value = value.max(axis=-1, initial=-1e150) if node.series else value
            found[..., i] = np.where(np.isfinite(value), value, self._stand_in(q, variables))
        return found

    def curve(
        self, node: Node, variables: Mapping[str, Floats], responses: Mapping[str, Floats]
    ) -> Floats:
        return self._evaluated(node, node, self._values(variables, responses), {})

    def terms(
        self,
        which: Sequence[int],
        variables: Mapping[str, Floats],
        responses: Mapping[str, Floats],
        count: int,
    ) -> list[Floats]:
        """For each quantity, (count, e) terms of which it is the largest."""
        values, memo, found = self._values(variables, responses), dict(self._lists), []
        for q in which:
            value = self._evaluated(self._terms[q], self._nodes[q], values, memo)
            value = value if self._terms[q].series else value[..., None]
            stand_in = self._stand_in(q, variables)[..., None]
            value = np.where(value < np.inf, np.maximum(value, -1e150), stand_in)
            found.append(np.broadcast_to(value, (count, value.shape[-1])))
        return found

    def telling_elements(self, name: Key, values: Floats) -> Ints:
        """The few elements that a series' hyperparameters are fitted to, its extremes among
        them."""
        varied = np.flatnonzero(np.ptp(values, axis=0) > 1e-9 * np.ptp(values))
        if len(varied) <= tuning.FIT_ELEMENTS:
            return varied if len(varied) else np.arange(1)
        even = varied[np.linspace(0, len(varied) - 1, tuning.FIT_ELEMENTS).astype(int)]
        governing = _commonest(self._governing.get(name, []))
        chosen = list(dict.fromkeys([*governing[np.isin(governing, varied)], *even]))
        ends = [values.min(axis=0).argmin(), values.max(axis=0).argmax()]
        return np.union1d(chosen[: tuning.FIT_ELEMENTS], np.intersect1d(ends, varied)).astype(int)

    def _stand_in(self, q: int, variables: Mapping[str, Floats]) -> Floats:
        """For where a quantity is undefined. A limit on what does not apply is met."""
        is_limit = q in self._spec.limit_columns
        void = is_limit and lacks_variable(self._nodes[q], variables)
        return np.where(void, VOID, self._undefined[q])

    def _formulas_with_ranges(self, node: Node) -> list[Node]:
        """Each before those that read it."""
        parts = (each for each in node.walk() if each.kind == "formula")
        return sorted((p for p in parts if p.value in self._spec.possible), key=lambda p: p.depth)

    def _evaluated(
        self, node: Node, whole: Node, values: Mapping[str, Floats], memo: dict[Node, Any]
    ) -> Floats:
        """`node` is a quantity or a curve, `whole`; or the terms of it."""
        try:
            for part in self._ranged[whole]:
                memo[part] = np.clip(evaluate(part, values, memo), *self._spec.possible[part.value])
            return np.asarray(evaluate(node, values, memo))
        except LengthError:  # as where only one of two series has been thinned
            return np.full(1, np.nan)

    def _length(self, name: str) -> int:
        return int(self.responses[name].values.shape[1])

    def _note_governing(self, q: int, each: Node, data: TrainingData, focus: Mask) -> None:
        rows = np.flatnonzero(np.isfinite(data.quantities[:, q]))
        rows = rows[np.argsort(~focus[rows], kind="stable")[: tuning.GOVERNING_ROWS]]
        taken = {name: data.responses[name].values[rows] for name in self.reads[q]}
        variables = {name: column[rows] for name, column in data.variables.items()}
        terms = self._evaluated(each, self._nodes[q], self._values(variables, taken), {})
        if (
            terms.ndim == 2
            and terms.size
            and np.allclose(terms.max(axis=1), data.quantities[rows, q])
        ):
            self._terms[q] = each
            for name in self._series.intersection(self.reads[q]):
                if taken[name].shape == terms.shape:
                    self._governing.setdefault(name, []).append(terms.argmax(axis=1))

    def _thin(self, length: int, lists: list[Node]) -> None:
        names = [
            n for n in sorted(self._series & self.responses.keys()) if self._length(n) == length
        ]
        governing = _commonest([each for n in names for each in self._governing.get(n, [])])
        governing = governing[: tuning.MOST_ELEMENTS // 2]
        count = tuning.MOST_ELEMENTS // 2 if len(governing) else tuning.MOST_ELEMENTS
        kept = np.union1d(governing, ((np.arange(count) + 0.5) * length / count).astype(int))
        for name in names:
            response = self.responses[name]
            ends = kept.searchsorted(np.cumsum(response.case_sizes))
            sizes = tuple(np.diff(ends, prepend=0).tolist())
            slopes = None if response.gradients is None else response.gradients[:, kept]
            self.responses[name] = replace(
                response, values=response.values[:, kept], gradients=slopes
            )
            self._case_sizes[CaseSizes(name)] = sizes
            self._governing[name] = [kept.searchsorted(governing)]
        self._thinned.update(names)
        self._lists |= {node: node.value[kept] for node in lists}

    def _values(
        self, variables: Mapping[str, Floats], responses: Mapping[str, Floats]
    ) -> dict[Any, Any]:
        shaped = {n: each if n in self._series else each[..., 0] for n, each in responses.items()}
        return {**variables, **shaped, **self._case_sizes}


def _commonest(choices: list[Ints]) -> Ints:
    elements, counts = np.unique(np.concatenate([np.empty(0, int), *choices]), return_counts=True)
    return np.asarray(elements[np.argsort(-counts, kind="stable")])
