"""Optimal power flow on the IEEE 118-bus case: 107 set points, with sensitivities.

The Jacobian that Newton's method needs anyway gives every derivative for one more linear solve.
It needs the `power` extra, for the case's data.
The next hour's load is then solved by learning from the first study.
Usage: ieee118.py [BUDGET]. The studies are ieee118*.mrbh; start it again to resume.
"""

import sys
from functools import partial

import numpy as np
from pypower.api import case118, ext2int, makeYbus

from mrbh_asktell import Failure, Problem, Real, Study, run

CASE = ext2int(case118())
BUS, GEN, BASE = CASE["bus"], CASE["gen"], CASE["baseMVA"]
ADMITTANCE = makeYbus(BASE, BUS, CASE["branch"])[0].toarray()
COUNT, AT = len(BUS), GEN[:, 0].astype(int)  # the generators' buses
IS_SLACK = BUS[AT, 1] == 3  # that generator makes up the balance
LOADS, OTHERS = (np.setdiff1d(np.arange(COUNT), buses) for buses in (AT, AT[IS_SLACK]))
# Among the angles and then the magnitudes, those that are solved for. The same places among the
# active and then the reactive powers are those that are given.
UNKNOWN = np.r_[OTHERS, COUNT + LOADS]
POWERS, VOLTAGES = [f"P{bus + 1}" for bus in AT[~IS_SLACK]], [f"V{bus + 1}" for bus in AT]
PROBLEM = Problem(
    variables={
        **{n: Real(g[9], g[8], unit="MW") for n, g in zip(POWERS, GEN[~IS_SLACK], strict=True)},
        **{name: Real(0.95, 1.1, unit="pu") for name in VOLTAGES},
    },
    objectives={
        "cost": {"direction": "min", "unit": "$/h"},
        "loss": {"direction": "min", "unit": "MW"},
    },
    outputs={"slack": "MW"},
    series={"voltage": "pu"},
    constraints=[f"0 <= slack <= {GEN[IS_SLACK, 8].item():g}", "0.94 <= voltage <= 1.06"],
    gradients=["cost", "loss", "slack", "voltage"],
)


def injections(state):
    """Each bus's active and then reactive power, and their Jacobian by angles and magnitudes."""
    angle, size = np.split(state, 2)
    voltage = size * np.exp(1j * angle)
    flows = voltage[:, None] * (ADMITTANCE * voltage).conj()
    power = flows.sum(axis=1)
    both = np.hstack([1j * (np.diag(power) - flows), (np.diag(power) + flows) / size])
    return np.r_[power.real, power.imag], np.vstack([both.real, both.imag])


def power_flow(wanted, state):
    """Newton's method, from a first `state`. Returns the state, the injections and the Jacobian."""
    for _ in range(12):
        power, jacobian = injections(state)
        if np.abs(miss := (power - wanted)[UNKNOWN]).max() < 1e-10:
            return state, power, jacobian
        state[UNKNOWN] -= np.linalg.solve(jacobian[np.ix_(UNKNOWN, UNKNOWN)], miss)
    raise Failure("the power flow did not converge")


def sensitivities(jacobian):
    """The state's derivatives by the set points: the flow's equations hold as those move."""
    count = len(POWERS) + len(VOLTAGES)
    wanted, state = np.zeros((2, 2 * COUNT, count))
    wanted[AT[~IS_SLACK], np.arange(len(POWERS))] = 1 / BASE
    state[COUNT + AT, np.arange(len(POWERS), count)] = 1
    miss = (wanted - jacobian @ state)[UNKNOWN]
    state[UNKNOWN] = np.linalg.solve(jacobian[np.ix_(UNKNOWN, UNKNOWN)], miss)
    return state


def simulate(params, load=1.0):
    """`load` scales every bus's demand."""
    demand = load * np.r_[BUS[:, 2], BUS[:, 3]]
    wanted, state = -demand / BASE, np.repeat([0.0, 1.0], COUNT)
    wanted[AT[~IS_SLACK]] += [params[name] / BASE for name in POWERS]
    state[COUNT + AT] = [params[name] for name in VOLTAGES]
    state, power, jacobian = power_flow(wanted, state)
    moves = sensitivities(jacobian)
    made, made_moves = BASE * power[AT] + demand[AT], BASE * jacobian[AT] @ moves
    square, linear, constant = CASE["gencost"][:, 4:7].T
    return {
        "cost": (square * made**2 + linear * made + constant).sum(),
        "loss": made.sum() - demand[:COUNT].sum(),
        "slack": made[IS_SLACK].item(),
        "voltage": state[COUNT + LOADS],
        "gradients": {
            "cost": (2 * square * made + linear) @ made_moves,
            "loss": made_moves.sum(axis=0),
            "slack": made_moves[IS_SLACK][0],
            "voltage": moves[COUNT + LOADS],
        },
    }


def optimize(study, budget, load):
    study.update(budget=budget)
    run(study, partial(simulate, load=load))
    for trial in study.front(size=8):
        print(f"id {trial.id}: {trial.values['cost']:.0f} $/h, {trial.values['loss']:.2f} MW lost")


if __name__ == "__main__":
    budget = int(sys.argv[1]) if len(sys.argv) > 1 else 120
    print("This hour:")
    first = Study.create("ieee118.mrbh", PROBLEM, seed=0, exist_ok=True)
    optimize(first, budget, load=1.0)
    print("The next hour, with 3 % more load and a third of the runs:")
    second = Study.create("ieee118-next.mrbh", PROBLEM, seed=0, exist_ok=True)
    second.learn_from(first)
    optimize(second, budget // 3, load=1.03)
