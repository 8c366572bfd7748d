"""A problem's names, for those who read and write files."""

from collections import ChainMap
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from mrbh_asktell.errors import InputError
from mrbh_asktell.problem.cases import case_column
from mrbh_asktell.problem.expressions.parser import parse
from mrbh_asktell.problem.expressions.tree import Node, evaluate
from mrbh_asktell.problem.problem import Problem, compiled, units_of
from mrbh_asktell.problem.variables import Choice


class Glossary:
    """`extra` are further names that expressions may read, such as those of a load case."""

    def __init__(self, problem: Problem, extra: Collection[str] = ()) -> None:
        self._extra = {name: Node("name", value=name) for name in extra}
        self._compiled = parsed = compiled(problem)
        self.variables = parsed.variables  # with the level of fidelity as the last
        self.exact = list(parsed.exact)  # formulas that are passed to the simulator
        self.results = [*problem.result_names, *problem.series]  # all that is told
        self.properties = [
            f"{name}.{key}"
            for name, variable in self.variables.items()
            if isinstance(variable, Choice) and variable.properties
            for key in variable.properties[0]
        ]
        # The results by their columns for single load cases, such as stress['gust'].
        self.by_case = {case_column(n, case): n for n in problem.series for case in problem.cases}
        self.units = units_of(problem)
        self.units |= {key: self.units[n] for key, n in self.by_case.items() if n in self.units}
        self._all = {*parsed.scope, *problem.objectives}

    def spare(self, name: str) -> str:
        """A column's name, with "trial_" in front if the problem uses that name itself."""
        while name in self._all:
            name = f"trial_{name}"
        return name

    def reads_variables(self, text: str) -> bool:
        """Whether this is an expression of variables that `compute` takes."""
        try:
            node = parse(text, ChainMap(self._extra, self._compiled.scope))  # type: ignore[arg-type]
        except InputError:
            return False
        return (
            bool(node.names) and not node.series and node.names <= {*self.variables, *self._extra}
        )

    def compute(self, text: str, params: Mapping[str, Any]) -> float:
        """The value of an expression of variables for one design."""
        node = parse(text, ChainMap(self._extra, self._compiled.scope))  # type: ignore[arg-type]
        values = {}
        for name in node.names:
            variable, value = self.variables.get(name), params[name]
            if isinstance(variable, Choice) and not variable.ordered and value is not None:
                value = (*variable.choices, value).index(value)
            values[name] = np.float64(np.nan if value is None or isinstance(value, str) else value)
        with np.errstate(all="ignore"):
            return float(evaluate(node, values))
