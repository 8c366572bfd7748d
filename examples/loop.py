"""A Python loop in which results come back in any order."""

import random

from mrbh_asktell import Optimizer, Problem


def beam(width, height):
    return {"mass": 7.85e-3 * width * height, "deflection": 1.9e7 / (width * height**3)}


problem = Problem(
    variables={"width": (10, 60), "height": (20, 120)},
    objectives={"mass": "min", "deflection": "min"},
    constraints=["height <= 6 * width"],
)
optimizer = Optimizer(problem, seed=0, budget=40)
chance = random.Random(0)

running = list(optimizer.ask(8))
while running:
    finished = running.pop(chance.randrange(len(running)))
    optimizer.tell(finished.id, beam(**finished.params))
    running += optimizer.ask(1)

print(optimizer.front(size=5))
