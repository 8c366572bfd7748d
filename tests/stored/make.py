"""Writes the stored examples of the current format. Those of a release are never written again.

python -m tests.stored.make
"""

import json
from pathlib import Path

from mrbh_asktell import Guided, Problem, Study, Swarm
from mrbh_asktell.storage.schema import VERSION
from tests.support import MIXED, mixed, spend

DESIGN = {"C": 0.3, "Mn": 1.013, "rate": 5.0, "passes": 2, "quench": "brine"}
KEYS = ("id", "params", "values", "status", "feasible", "reason", "source")


def make(folder, strategy):
    variables = MIXED.variables | {"quench": {"choices": ["oil", "brine", "water"]}}
    path = folder / f"{strategy.name}.mrbh"
    study = Study.create(
        path, Problem(**MIXED.model_dump() | {"variables": variables}), strategy, 7, 40
    )
    study.add(DESIGN, mixed(DESIGN))
    study.update(MIXED)
    batch = spend(study, mixed, 16, batch=8).ask(5)
    study.fail(batch[0], "the mesh did not converge")
    study.abandon(batch[1])
    study.tell(batch[2], mixed(batch[2].params), params={"C": 0.123})
    study.enqueue(DESIGN | {"Mn": 1.0, "quench": "oil"})
    study.save(path.with_suffix(".json"))
    trials = [json.dumps({key: getattr(trial, key) for key in KEYS}) for trial in study.trials()]
    path.with_suffix(".expected.json").write_text("[" + ",\n".join(trials) + "]\n")
    Path(f"{path}-ask").unlink()


if __name__ == "__main__":
    (folder := Path(__file__).with_name(f"format-{VERSION}")).mkdir()
    for strategy in (Swarm(size=8), Guided(initial=8)):
        make(folder, strategy)
