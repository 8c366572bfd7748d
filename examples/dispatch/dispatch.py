"""Cost against emission for the six generators of the IEEE 30-bus system, without losses.

The coefficients are Abido's, as tabulated by Pedroso. Powers are in per unit.
"""

from math import exp

from mrbh_asktell import Optimizer, Problem

DEMAND, LEAST_POWER = 2.834, 0.05
GENERATORS = {  # a, b, c, alpha, beta, gamma, zeta, lambda, most power
    "P1": (10, 200, 100, 4.091, -5.554, 6.490, 2e-4, 2.857, 0.5),
    "P2": (10, 150, 120, 2.543, -6.047, 5.638, 5e-4, 3.333, 0.6),
    "P3": (20, 180, 40, 4.258, -5.094, 4.586, 1e-6, 8.000, 1.0),
    "P4": (10, 100, 60, 5.326, -3.550, 3.380, 2e-3, 2.000, 1.2),
    "P5": (20, 180, 40, 4.258, -5.094, 4.586, 1e-6, 8.000, 1.0),
    "P6": (10, 150, 100, 6.131, -5.555, 5.151, 1e-5, 6.667, 0.6),
}
PROBLEM = Problem(
    variables={name: (LEAST_POWER, figures[-1]) for name, figures in GENERATORS.items()},
    objectives={
        "cost": {"direction": "min", "unit": "$/h"},
        "emission": {"direction": "min", "unit": "t/h"},
    },
    constraints=[f"{' + '.join(GENERATORS)} == {DEMAND}"],
)


def simulate(powers):
    cost = emission = 0.0
    for name, (a, b, c, alpha, beta, gamma, zeta, rate, _) in GENERATORS.items():
        p = powers[name]
        cost += a + b * p + c * p**2
        emission += 0.01 * (alpha + beta * p + gamma * p**2) + zeta * exp(rate * p)
    return {"cost": cost, "emission": emission}


def optimize(seed=0, budget=200):
    optimizer = Optimizer(PROBLEM, seed=seed, budget=budget)
    while batch := optimizer.ask(10):
        optimizer.tell(batch.ids, [simulate(candidate.params) for candidate in batch])
    return optimizer


if __name__ == "__main__":
    optimizer = optimize()
    print(optimizer.front(size=7))
    print("Best compromise:", optimizer.pick().values)
