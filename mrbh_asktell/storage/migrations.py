"""Steps from each released format to the next. They read nothing of today's code."""

from typing import Any

Document = dict[str, Any]


def from_format_1(old: Document) -> Document:
    """A trial's vector of results becomes measurements by name, and a failure one entry."""
    problem, trials = old["plan"]["problem"], dict(old["trials"])
    names, vectors = [*problem["objectives"], *problem["outputs"]], trials.pop("y")
    entries: list[tuple[Any, ...]] = []
    for trial in sorted(range(len(vectors)), key=trials["turn"].__getitem__):
        status, at = trials["status"][trial], trials["finished_at"][trial]
        if (status == "completed") != (vectors[trial] is not None):
            raise ValueError("a result does not match its trial's status")
        if status == "completed":
            values = map(float, vectors[trial])
            entries += [(trial, *pair, None, at) for pair in zip(names, values, strict=True)]
        elif status == "failed":
            entries.append((trial, "", None, trials["reason"][trial] or "no reason given", at))
    keys = ("trial", "name", "value", "note", "at")
    record = {key: [entry[i] for entry in entries] for i, key in enumerate(keys)}
    blanks = {"series": None, "error": None, "bound": 0, "corrects": -1}
    record |= {key: [blank] * len(entries) for key, blank in blanks.items()}
    blanks = {"former": None, "fingerprint": None, "aside": False}
    trials |= {key: [blank] * len(vectors) for key, blank in blanks.items()}
    memory = old["memory"] | {"version": 1}
    return old | {"memory": memory, "trials": trials, "measurements": record}


def from_format_2(old: Document) -> Document:
    """What its runs received is not known. Its results under load cases are lists with no names,
    which they get from the problem file: see `running.upgrading`."""
    trials, record = old["trials"], old["measurements"]
    blanks: Document = dict.fromkeys(("received", "kept", "handed", "promise"))
    blanks |= {"surcharge": 0.0, "share": 0.0, "sample_of": -1}
    trials = trials | {key: [blank] * len(trials["status"]) for key, blank in blanks.items()}
    new = ("load_case", "conditions", "gradient")
    record = record | {key: [None] * len(record["trial"]) for key in new}
    return old | {"trials": trials, "measurements": record, "related": []}
