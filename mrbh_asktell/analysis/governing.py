"""Of a design's series: the thresholds that its limits set, and the element that governs each."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.ledger.verdict import Verdicts
from mrbh_asktell.problem.domain import Domain
from mrbh_asktell.problem.expressions.elements import unreduced
from mrbh_asktell.problem.expressions.tree import CaseSizes, LengthError, Node, evaluate
from mrbh_asktell.records import Trial

_TRIED = 2001  # values at which a limit is tried, to find where it lies


class Demand(NamedTuple):
    text: str  # the constraint, or the objective's name
    element: int  # the one that comes closest to the limit, or decides the objective
    thresholds: list[float]  # values of the series at which the limit is just met


def demands(verdicts: Verdicts, trial: Trial, name: str) -> list[Demand]:
    """Those that go by the largest or the smallest element of this series, or by each."""
    domain, x = verdicts.domain, verdicts.columns["x"][trial.id]
    series, own = trial.series[name], domain.compiled.scope.node(name)
    values: dict[Any, Any] = {n: v[0] for n, v in domain.space.values(x[None]).items()}
    values |= trial.values | trial.series
    values |= {
        CaseSizes(n): verdicts.results.case_sizes(trial.id, n) for n in domain.problem.series
    }
    margin = np.ptp(series) + np.abs(series).max() + 1e-300
    grid = np.linspace(series.min() - 3 * margin, series.max() + 3 * margin, _TRIED)
    found = []
    for text, node, is_limit in _candidates(domain):
        terms = unreduced(node)
        if not terms.series or not any(_is_same(part, own) for part in terms.walk()):
            continue
        by_element, whole = _tried(terms, values, {}), _tried(node, values, {})
        if by_element.shape != series.shape or not np.isclose(by_element.max(), whole.max()):
            continue
        memo = {
            part: grid for part in terms.walk() if part.kind == "formula" and _is_same(part, own)
        }
        along = _tried(terms, values | {name: grid}, memo) if is_limit else np.empty(0)
        along = along if along.shape == grid.shape else np.empty(0)
        edges = np.flatnonzero((along[:-1] > 0) != (along[1:] > 0))
        thresholds = [
            grid[i] + (grid[1] - grid[0]) * along[i] / (along[i] - along[i + 1]) for i in edges
        ]
        found.append(Demand(text, int(by_element.argmax()), list(map(float, thresholds[:4]))))
    return found


def _candidates(domain: Domain) -> Iterator[tuple[str, Node, bool]]:
    yield from ((each.text, each.gap, True) for each in domain.judged)
    pairs = zip(domain.problem.objectives, domain.compiled.goals, strict=True)
    yield from ((name, goal, False) for name, goal in pairs)


def _is_same(part: Node, own: Node) -> bool:
    return part.kind == own.kind and part.value == own.value


def _tried(node: Node, values: dict[Any, Any], memo: dict[Node, Any]) -> Floats:
    try:
        with np.errstate(all="ignore"):
            return np.asarray(evaluate(node, values, memo))
    except (LengthError, KeyError):  # another series is missing, or of another length
        return np.full(1, np.nan)
