"""Checkpoint and resume. Each start does one batch and saves; start it again to go on."""

from pathlib import Path

from mrbh_asktell import Optimizer, Problem

CHECKPOINT = Path("resume.json")

if CHECKPOINT.exists():
    optimizer = Optimizer.load(CHECKPOINT)
else:
    problem = Problem({"x": (-5, 5), "y": (-5, 5)}, {"left": "min", "right": "min"})
    optimizer = Optimizer(problem, seed=0, budget=30)

# What an interrupted start left unfinished comes first.
for candidate in optimizer.pending() or optimizer.ask(10):
    optimizer.save(CHECKPOINT)
    x, y = candidate.params["x"], candidate.params["y"]
    optimizer.tell(candidate.id, [(x + 1) ** 2 + y**2, (x - 1) ** 2 + y**2])
optimizer.save(CHECKPOINT)

print(f"{optimizer.status().completed} of {optimizer.budget} done")
