"""Optimal power flow on the IEEE 30-bus case, with PYPOWER's power flow as the solver.

Fuel cost against losses, with every voltage and every line's loading limited. The solver returns
its raw responses, and the problem says what to make of them. It needs the `power` extra.
Usage: power_flow.py [BUDGET]. The study is power_flow.mrbh; start it again to resume.
"""

import sys

import numpy as np
from pypower.api import case30, ppoption, runpf

from mrbh_asktell import Failure, Problem, Real, Study, run

CASE = case30()
BUSES = CASE["gen"][:, 0].astype(int)  # the first is the slack, which makes up the balance
POWERS = ["slack", *(f"P{bus}" for bus in BUSES[1:])]
PRICES = zip(POWERS, CASE["gencost"][:, 4:6], strict=True)
PROBLEM = Problem(
    variables={
        **{f"P{gen[0]:.0f}": Real(gen[9], gen[8], unit="MW") for gen in CASE["gen"][1:]},
        **{f"V{bus}": Real(0.95, 1.1, unit="pu") for bus in BUSES},
    },
    objectives={
        "cost": {"direction": "min", "unit": "$/h"},
        "loss": {"direction": "min", "unit": "MW"},
    },
    series={"voltage": "pu", "loading": "%"},
    formulas={
        "slack": f"{CASE['bus'][:, 2].sum():g} + loss - " + " - ".join(POWERS[1:]),
        "cost": " + ".join(f"{a:g} * {name}^2 + {b:g} * {name}" for name, (a, b) in PRICES),
    },
    constraints=["0 <= slack <= 80", "0.95 <= voltage <= 1.05", "loading <= 100"],
)


def simulate(params):
    case = case30()
    case["gen"][1:, 1] = [params[name] for name in POWERS[1:]]
    case["gen"][:, 5] = [params[f"V{bus}"] for bus in BUSES]
    solved, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    if not converged:
        raise Failure("the power flow did not converge")
    lines = solved["branch"]
    flows = np.maximum(np.hypot(lines[:, 13], lines[:, 14]), np.hypot(lines[:, 15], lines[:, 16]))
    return {
        "loss": (lines[:, 13] + lines[:, 15]).sum(),
        "voltage": np.delete(solved["bus"][:, 7], BUSES - 1),
        "loading": 100 * flows / lines[:, 5],
    }


if __name__ == "__main__":
    study = Study.create("power_flow.mrbh", PROBLEM, seed=0, exist_ok=True)
    study.update(budget=int(sys.argv[1]) if len(sys.argv) > 1 else 150)
    run(study, simulate, workers=2)
    for trial in study.front(size=8):
        print(f"id {trial.id}: {trial.values['cost']:.2f} $/h, {trial.values['loss']:.3f} MW lost")
