"""A problem's names, for those who read and write files."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mrbh_asktell.errors import InputError, shown
from mrbh_asktell.problem.expression import evaluate
from mrbh_asktell.problem.parser import parse
from mrbh_asktell.problem.problem import Problem, meaning, units_of
from mrbh_asktell.problem.variables import Choice


class Glossary:
    def __init__(self, problem: Problem) -> None:
        self._meaning = meant = meaning(problem)
        self.variables = meant.variables  # with the level of fidelity as the last
        self.exact = list(meant.exact)  # formulas that are passed to the simulator
        self.results = [*problem.result_names, *problem.series]  # all that is told
        self.units = units_of(problem)
        self._all = {*meant.scope, *problem.objectives}

    def spare(self, name: str) -> str:
        """A column's name, with "trial_" in front if the problem uses that name itself."""
        while name in self._all:
            name = f"trial_{name}"
        return name

    def compute(self, text: str, params: Mapping[str, Any]) -> float:
        """The value of an expression of variables for one design."""
        node = parse(text, self._meaning.scope)
        if node.series or not self._meaning.is_exact(node):
            raise InputError(f"{shown(text)} must be a number that only the variables decide.")
        values = {}
        for name in node.names:
            variable, value = self.variables[name], params[name]
            if isinstance(variable, Choice) and not variable.ordered and value is not None:
                value = (*variable.choices, value).index(value)
            values[name] = np.float64(np.nan if value is None else value)
        with np.errstate(all="ignore"):
            return float(evaluate(node, values))
