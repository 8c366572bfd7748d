"""The keys of a problem, once read. `Problem` reads and checks them; `compiled` parses them."""

from typing import Literal

from pydantic import Field

from mrbh_asktell.problem.fidelity import Fidelity
from mrbh_asktell.problem.objectives import Objective
from mrbh_asktell.problem.possible import Possible
from mrbh_asktell.problem.variables import Value, Variable
from mrbh_asktell.settings import Number, Settings


class Specification(Settings):
    variables: dict[str, Variable]
    objectives: dict[str, Objective]
    outputs: tuple[str, ...] = ()
    constraints: tuple[str, ...] = ()
    series: tuple[str, ...] = ()
    formulas: dict[str, str] = Field(default_factory=dict)
    units: dict[str, str] = Field(default_factory=dict)
    possible: dict[str, Possible] = Field(default_factory=dict)
    over: dict[str, str] = Field(default_factory=dict)
    partial: bool = False
    noisy: bool = False
    penalty: Number | Literal["auto", "none"] = "auto"
    fidelity: Fidelity | None = None
    cases: dict[str, dict[str, Value]] = Field(default_factory=dict)
    gradients: tuple[str, ...] = ()

    @property
    def result_names(self) -> tuple[str, ...]:
        """The order of a result vector: the objectives that are told, then the outputs."""
        derived = {*self.formulas, *self.series, *self.variables}
        return (*(name for name in self.objectives if name not in derived), *self.outputs)
