"""Writes the stored examples of the current format. Those of a release are never written again.

python -m tests.stored.make
"""

import json
from dataclasses import asdict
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


def record(study):
    """All that a study with series, repeats and changes of plan must give back."""
    trials = [
        asdict(t)
        | {"series": {name: each.tolist() for name, each in t.series.items()}}
        | {"gradients": {name: repr(each.tolist()) for name, each in t.gradients.items()}}
        for t in study.trials()
    ]
    told = [asdict(each) for each in study.measurements()]
    return json.loads(json.dumps([trials, told], default=list))


def make_campaign(folder):
    keys = {
        "variables": {"Cr": {"low": 4, "high": 22, "optional": True}, "heat": (900, 1100)},
        "objectives": {"life": "max", "peak": "min"},
        "series": {"stress": "MPa"},
        "formulas": {"peak": "max(stress)"},
        "partial": True,
        "gradients": ["life"],
    }
    study = Study.create(path := folder / "campaign.db", Problem(**keys), seed=7)
    study.ask(5)
    study.tell([0, 1], [{"life": life, "stress": [1 / 3, 2]} for life in (">1e7", 5e5)])
    study.tell(1, {"life": 6e5}, repeat=True)
    study.tell(2, {"life": 1e5}, errors={"life": 2e4})
    study.tell(2, {"life": 1e6}, correct=True, gradients={"life": [3e4, -50]})
    study.fail(3, "cracked")
    study.set_aside(3)
    keys["variables"] = {"Cr": keys["variables"]["Cr"], "V": {"low": 0, "high": 1, "before": 0}}
    study.update(Problem(**keys))
    study.save(path.with_suffix(".json"))
    path.with_suffix(".expected.json").write_text(json.dumps(record(study)) + "\n")
    Path(f"{path}-ask").unlink()


if __name__ == "__main__":
    (folder := Path(__file__).with_name(f"format-{VERSION}")).mkdir()
    for strategy in (Swarm(size=8), Guided(initial=8)):
        make(folder, strategy)
    make_campaign(folder)
