"""Copies what related studies have measured into a study."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mrbh_asktell.analysis.lessons import lessons
from mrbh_asktell.analysis.snapshot import Analysis
from mrbh_asktell.errors import InputError, shown
from mrbh_asktell.ledger.related import Match, Related
from mrbh_asktell.queries import Queries
from mrbh_asktell.storage import checkpoint, files
from mrbh_asktell.storage.database import Database
from mrbh_asktell.storage.store import Store


def read_related(other: object) -> Related:
    """From an optimizer, or from the path of a study or a checkpoint."""
    if isinstance(other, Queries):
        analysis = other._analysis()
        return lessons(analysis, os.fspath(getattr(other, "path", None) or _name_of(analysis)))
    if not isinstance(other, str | os.PathLike):
        raise InputError(f"learn_from takes an Optimizer, a Study or a path; got {shown(other)}.")
    path = Path(other)
    if path.is_file() and not files.is_database(path):
        return lessons(Analysis(checkpoint.read(path)), str(path))
    with Database(path).reading() as ledger:
        return lessons(Analysis(ledger), str(path))


def _name_of(analysis: Analysis) -> str:
    """For an optimizer without a file. It stays as the study grows; the first result tells apart
    those that differ only in their simulators."""
    done = analysis.completed
    first = analysis.trials[done[analysis.columns["turn"][done].argsort()[:1]]]
    values = [{n: np.asarray(v).tolist() for n, v in each.values.items()} for each in first]
    identity = f"{analysis.plan.seed} {analysis.problem.model_dump_json()} {values}"
    return f"optimizer {hashlib.sha256(identity.encode()).hexdigest()[:6]}"


def learn(store: Store, related: Related) -> list[str]:
    """It takes the place of an earlier copy. Returns what was taken, and what is left out."""
    with store.writing() as ledger:
        match = Match(related, ledger.domain, ledger.plan.renamed)
        if not (count := len(match.columns()["x"])):
            why = "It needs completed runs, and a variable and a result of the same name and unit."
            raise InputError(" ".join([f"{related.name} has nothing to teach.", why, *match.notes]))
        others = [each for each in ledger.related if each.name != related.name]
        listed = any(each.listed for each in ledger.related if each.name == related.name)
        related = related._replace(listed=related.listed or listed)
        store.replace(ledger.relating([*others, related]))
    return [f"{count} runs of {related.name} now teach the models.", *match.notes]


def follow_list(store: Store, paths: Mapping[str, Path]) -> list[str]:
    """Has a study learn from what its problem file lists, by name. Each is copied in once."""
    with store.reading() as ledger:
        known = {each.name for each in ledger.related if each.listed}
    new = [
        read_related(path)._replace(name=name, listed=True)
        for name, path in paths.items()
        if name not in known
    ]
    lines = [line for each in new for line in learn(store, each)]
    if gone := sorted(known - paths.keys()):
        with store.writing() as ledger:
            store.replace(
                ledger.relating([each for each in ledger.related if each.name not in gone])
            )
    return lines + [f"{name} teaches no more." for name in gone]
