"""Small studies for the tests of the report and the plots."""

import numpy as np

from mrbh_asktell import Optimizer, Problem

ALPHA = [0, 4, 8]


def sphere(m, n, **more):
    """n results on or near a front of m objectives."""
    optimizer = Optimizer(
        Problem(dict.fromkeys("xyz", (0, 1)), {f"f{j}": "min" for j in range(m)}, **more),
        "swarm",
        0,
    )
    x = np.random.default_rng(0).random((n, 3))
    if n:
        optimizer.add(x, np.cos(np.outer(x[:, 0], np.linspace(1, -1, m)) + 1) + (x[:, 1:2] > 0.5))
    return optimizer


def beam(name="w", tolerance=None, limit=4):
    """Three stresses along it, of which the second governs."""
    variables = {
        name: {"low": 1, "high": 3, "tolerance": tolerance},
        "h": (1, 3),
        "ribs": (0, 1),
        "Mo": {"low": 1, "high": 2, "optional": True},
    }
    problem = Problem(
        variables,
        {"mass": "min", "sag": "min"},
        constraints=[f"abs(stress) <= {limit}"],
        series={"stress": "MPa"},
        formulas={"mass": f"`{name}` * h + ribs"},
    )
    optimizer, x = Optimizer(problem, "swarm", 0), 1 + 2 * np.random.default_rng(0).random((50, 2))
    results = [{"sag": 9 / (w * h**3), "stress": np.array([4, -16, 8]) / (w * h * h)} for w, h in x]
    optimizer.add(np.c_[x, np.zeros((50, 2))], results)
    return optimizer


def wing(speed=1):
    """Today's design, two load cases, curves over an angle, and a variable as an objective."""
    return Problem(
        {"span": {"low": 6, "high": 14, "start": 8}, "t": {"low": 1, "high": 3, "start": 2.5}},
        {"span": "max", "mass": "min"},
        constraints=["stress <= 250"],
        series={"alpha": "deg", "CL": {"over": "alpha"}, "stress": "MPa"},
        formulas={"mass": "span * t", "speed": speed, "twice": "2 * CL"},
        cases={"cruise": {}, "gust": {}},
    )


def fly(params):
    lift, stress = np.array(ALPHA) * params["span"] / 100, 20 * params["span"] / params["t"]
    return {
        "alpha": {"cruise": ALPHA, "gust": ALPHA[:2]},
        "CL": {"cruise": lift, "gust": 2 * lift[:2]},
        "stress": {"cruise": stress, "gust": 2 * stress},
    }
