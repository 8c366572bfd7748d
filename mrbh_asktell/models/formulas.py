"""The way from modelled responses through the formulas."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.models import tuning
from mrbh_asktell.models.data import TrainingData
from mrbh_asktell.models.routes import unreduced
from mrbh_asktell.problem.expressions.tree import LengthError, Node, evaluate


class Parts:
    """A long series is thinned to the elements that have governed, and an even choice of others.

    A formula that this falsifies, such as a sum, loses to its direct model on left-out results.
    """

    def __init__(
        self, nodes: Sequence[Node], data: TrainingData, focus: Mask, curves: Sequence[Node]
    ) -> None:
        self._nodes = nodes
        self.reads = [sorted(node.names - data.variables.keys()) for node in nodes]
        leaves = [
            leaf
            for node in (*nodes, *curves)
            for leaf in node.walk()
            if leaf.series and not leaf.operands
        ]
        self._series = {leaf.value for leaf in leaves if leaf.kind == "name"}
        self._lists: dict[Node, Any] = {}
        # An undefined quantity counts as far worse than any that was seen.
        known = np.where(np.isfinite(data.quantities), data.quantities, 0)
        self._worst = (
            known.max(axis=0) + 10 * np.ptp(known, axis=0) + np.abs(known).max(axis=0) + 1e-9
        )

        self._terms = list(nodes)
        self._governing: dict[str, list[Ints]] = {}
        for q, node in enumerate(nodes):
            if (each := unreduced(node)).series and {*self.reads[q]} <= data.responses.keys():
                self._note_governing(q, each, data, focus)
        self.responses = dict(data.responses)
        for length in {self.responses[n].shape[1] for n in self._series & self.responses.keys()}:
            if length > tuning.MOST_ELEMENTS and not curves:
                self._thin(length, [leaf for leaf in leaves if leaf.length == length])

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
            value = _evaluated(self._nodes[q], values, memo)
            found[..., i] = value.max(axis=-1, initial=-1e150) if self._nodes[q].series else value
        return np.where(np.isfinite(found), found, self._worst[list(which)])

    def curve(
        self, node: Node, variables: Mapping[str, Floats], responses: Mapping[str, Floats]
    ) -> Floats:
        return _evaluated(node, self._values(variables, responses), {})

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
            value = _evaluated(self._terms[q], values, memo)
            value = value if self._terms[q].series else value[..., None]
            value = np.nan_to_num(value, nan=self._worst[q], posinf=self._worst[q], neginf=-1e150)
            found.append(np.broadcast_to(value, (count, value.shape[-1])))
        return found

    def telling_elements(self, name: str, values: Floats) -> Ints:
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

    def _note_governing(self, q: int, each: Node, data: TrainingData, focus: Mask) -> None:
        rows = np.flatnonzero(np.isfinite(data.quantities[:, q]))
        rows = rows[np.argsort(~focus[rows], kind="stable")[: tuning.GOVERNING_ROWS]]
        taken = {name: data.responses[name][rows] for name in self.reads[q]}
        variables = {name: column[rows] for name, column in data.variables.items()}
        terms = _evaluated(each, self._values(variables, taken), {})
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
            n
            for n in sorted(self._series & self.responses.keys())
            if self.responses[n].shape[1] == length
        ]
        governing = _commonest([each for n in names for each in self._governing.get(n, [])])
        governing = governing[: tuning.MOST_ELEMENTS // 2]
        count = tuning.MOST_ELEMENTS // 2 if len(governing) else tuning.MOST_ELEMENTS
        kept = np.union1d(governing, ((np.arange(count) + 0.5) * length / count).astype(int))
        for name in names:
            self.responses[name] = self.responses[name][:, kept]
            self._governing[name] = [kept.searchsorted(governing)]
        self._lists |= {node: node.value[kept] for node in lists}

    def _values(
        self, variables: Mapping[str, Floats], responses: Mapping[str, Floats]
    ) -> dict[str, Floats]:
        shaped = {n: each if n in self._series else each[..., 0] for n, each in responses.items()}
        return {**variables, **shaped}


def _evaluated(node: Node, values: Mapping[str, Floats], memo: dict[Node, Any]) -> Floats:
    try:
        return np.asarray(evaluate(node, values, memo))
    except LengthError:  # as where only one of two series has been thinned
        return np.full(1, np.nan)


def _commonest(choices: list[Ints]) -> Ints:
    elements, counts = np.unique(np.concatenate([np.empty(0, int), *choices]), return_counts=True)
    return np.asarray(elements[np.argsort(-counts, kind="stable")])
