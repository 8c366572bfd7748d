"""Problems made of any mix of features, the edits that they may undergo, and their simulator."""

import math
from dataclasses import dataclass, replace

import numpy as np
from hypothesis import strategies as st

from mrbh_asktell import Problem

PENALTY = 1e12
LEVELS = {"coarse": 0.25, "fine": 1}
TODAY = {"x": 0.5, "y": 0.5, "wall": 2, "material": "steel", "ribs": 2}
GUSTS = {"cruise": 1.0, "gust": 1.5, "storm": 2.0}


@dataclass(frozen=True)
class Features:
    two_objectives: bool
    log: bool
    grid: bool
    material: bool  # a text choice with a property
    conditional: bool
    known_limit: bool
    limit: bool
    flag: bool
    curve: bool
    fidelity: bool
    penalty: bool
    noisy: bool
    tolerance: bool
    possible: bool
    start: bool
    gradients: bool
    cases: tuple[tuple[str, float], ...]
    load: float = 100  # an exact formula that the simulator gets
    modulus: float = 1  # the property
    weight: float = 1  # in a formula of results, which it does not get
    high: float = 1  # the upper bound of x

    @property
    def results(self):
        optional = {"b": self.two_objectives, "stress": self.limit, "cracked": self.flag}
        return ["a", *(name for name, has in optional.items() if has), *["curve"] * self.curve]

    def inputs(self, design):
        """The exact formulas."""
        stiffness = self.modulus if design.get("material") == "steel" else 0.5
        return {"load": self.load, "stiffness": stiffness if self.material else 1.0}

    def problem(self):
        worst = "max({})" if self.cases else "{}"
        formulas = {
            "load": self.load,
            "stiffness": "material.E" if self.material else 1,
            "cost": f"{self.weight} * {worst.format('a')}",
        }
        objectives = {"cost": "min"}
        if self.two_objectives and self.cases:
            formulas["gain"], objectives["gain"] = "b['cruise']", "max"
        elif self.two_objectives:
            objectives["b"] = "max"
        peaks = "each(max(curve))" if self.cases else "max(curve)"
        constraints = {
            "x + y <= 1.5": self.known_limit,
            "stress <= 130": self.limit,
            "cracked <= 0": self.flag,
            f"{peaks} <= 2.6": self.curve,
        }
        return Problem(
            self._variables(),
            objectives,
            [name for name in self.results if name not in (*objectives, "curve")],
            [text for text, has in constraints.items() if has],
            series=["curve"] * self.curve,
            formulas=formulas,
            possible={"a": [0, math.inf]} if self.possible else {},
            noisy=self.noisy,
            gradients=[name for name in self.results if self.gradients and name != "cracked"],
            penalty=PENALTY if self.penalty else "none",
            fidelity={"name": "mesh", "levels": LEVELS} if self.fidelity else None,
            cases={name: {"factor": factor} for name, factor in self.cases},
        )

    def _variables(self):
        variables = {
            "x": {"low": 0, "high": self.high} | ({"tolerance": 0.02} if self.tolerance else {}),
            "y": {"low": 0.1, "high": 1, "log": self.log},
        }
        if self.grid:
            variables["wall"] = {"low": 1, "high": 3, "step": 0.5}
        if self.material:
            variables["material"] = {"choices": {"steel": {"E": self.modulus}, "alu": {"E": 0.5}}}
        if self.conditional:
            variables["ribs"] = {"low": 1, "high": 4, "type": "integer", "when": "y > 0.4"}
        for name, variable in variables.items() if self.start else ():
            variable["start"] = TODAY[name]
        return variables


def simulate(params, factor=1.0):
    x, y, ribs = params["x"], params["y"], params.get("ribs") or 0
    error = 0.3 * (params.get("mesh") == "coarse")
    return {
        "a": 1 + x * factor + 0.1 * params.get("wall", 0) + 0.05 * ribs + 0.2 * y - error,
        "b": math.sqrt(x) - (y - 0.3) ** 2 + 0.1 * params["stiffness"],
        "stress": params["load"] * factor / (0.6 + x + y),
        "cracked": float(y > 0.8),
        "curve": [x, factor + 2 * x * y, *([y] if factor > 1 else [])],
    }


def derivatives(params, factor, name):
    """By x and y, the only variables that are neither text nor on a grid."""
    nudged = {key: simulate(params | {key: params[key] + 1e-7}, factor)[name] for key in "xy"}
    return {key: np.subtract(v, simulate(params, factor)[name]) / 1e-7 for key, v in nudged.items()}


def _with_case_toggled(features, name):
    others = tuple(case for case in features.cases if case[0] != name)
    return others if len(others) < len(features.cases) else ((name, GUSTS[name]), *others)


def _with_gust_changed(features):
    return tuple((n, 2.75 - factor if n == "gust" else factor) for n, factor in features.cases)


# Each of these undoes itself when it is made again.
EDITS = {
    "load": lambda f: replace(f, load=220 - f.load),
    "property": lambda f: replace(f, modulus=3 - f.modulus),
    "weight": lambda f: replace(f, weight=3 - f.weight),
    "bound": lambda f: replace(f, high=1.75 - f.high),
    "result": lambda f: replace(f, limit=not f.limit),
    "gradients": lambda f: replace(f, gradients=not f.gradients),
    "fidelity": lambda f: replace(f, fidelity=not f.fidelity),
    "case": lambda f: replace(f, cases=f.cases and _with_case_toggled(f, "storm")),
    "case's values": lambda f: replace(f, cases=_with_gust_changed(f)),
    "order of cases": lambda f: replace(f, cases=f.cases[::-1]),
}

FEATURES = st.builds(
    Features,
    cases=st.sampled_from([(), (), (("cruise", 1.0), ("gust", 1.5))]),
    **{name: st.just(getattr(Features, name)) for name in ("load", "modulus", "weight", "high")},
)
