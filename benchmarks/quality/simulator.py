"""What the benchmark takes a simulator to be.

A simulator returns raw responses: numbers (n,) and series (n, k), such as a stress for each member.
Formulas reduce those to objectives, all minimized, and to limits, all met at <= 0. NaN is a failed
run.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np


def _across(over_series, pairwise=None):
    def function(*operands):
        return (
            over_series(operands[0], axis=-1, keepdims=True)
            if len(operands) == 1
            else reduce(pairwise, operands)
        )

    return function


_FUNCTIONS = {
    "max": _across(np.max, np.maximum),
    "min": _across(np.min, np.minimum),
    "mean": _across(np.mean),
    "sum": _across(np.sum),
    "abs": np.abs,
    "sqrt": np.sqrt,
    "log10": np.log10,
    "exp": np.exp,
}


@dataclass(frozen=True)
class Simulator:
    """Variables are called x1, x2, ... in formulas."""

    lower: np.ndarray
    upper: np.ndarray
    simulate: Callable[[np.ndarray], dict[str, np.ndarray]]
    objectives: tuple[str, ...]
    limits: tuple[str, ...] = ()

    def judge(self, x, responses):
        """Objectives (..., n, m) and limits (..., n, c) from responses shaped (..., n, 1) or (...,
        n, k)."""
        names = _FUNCTIONS | responses | {f"x{j + 1}": x[:, [j]] for j in range(x.shape[1])}
        with np.errstate(all="ignore"):
            columns = np.broadcast_arrays(
                *(eval(text, names) for text in self.objectives + self.limits)
            )
        return np.split(np.concatenate(columns, axis=-1), [len(self.objectives)], axis=-1)

    def responses(self, x):
        with np.errstate(all="ignore"):
            return {
                name: np.reshape(values, (len(x), -1)) for name, values in self.simulate(x).items()
            }

    def evaluate(self, x):
        return self.judge(x, self.responses(x))
