"""Refuses series that do not fit the problem's formulas, or its load cases."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.errors import RowError
from mrbh_asktell.ledger.arguments import called
from mrbh_asktell.ledger.averaging import results_of
from mrbh_asktell.ledger.ledger import Ledger
from mrbh_asktell.ledger.measurements import Entry, Measurements
from mrbh_asktell.ledger.submission import Submission
from mrbh_asktell.problem.cases import case_column
from mrbh_asktell.problem.domain import Domain
from mrbh_asktell.problem.evaluation import Evaluation


def refuse_mismatches(
    domain: Domain, x: Floats, submission: Submission, labels: Sequence[Any] | Ints
) -> None:
    """Each row is tried by itself, as a trial of a record of its own."""
    rows = enumerate(submission.rows if domain.problem.series else ())
    if not (entries := [Entry(row, *each) for row, told in rows for each in told.items()]):
        return
    (record := Measurements()).append_entries(entries)
    evaluation = Evaluation(domain, x, results_of(record, np.arange(len(x)), domain.problem))
    evaluation.faults_found()
    if faults := evaluation.mismatches:
        raise RowError({row: f"{called(labels[row])}: {why}" for row, why in faults.items()})


def refuse_if_reordered(
    ledger: Ledger, x: Floats, submission: Submission, labels: Sequence[Any] | Ints
) -> None:
    """A list for a design from before the cases changed places may be in either order."""
    fingerprints, problem = ledger.domain.fingerprints, ledger.plan.problem
    earlier = set(fingerprints(ledger.history["x"][: ledger.plan.reordered]))
    rows = submission.by_position if earlier else []
    if rows := [
        row for row, key in zip(rows, fingerprints(x[rows]), strict=True) if key in earlier
    ]:
        example = case_column(problem.series[0], next(iter(problem.cases)))
        why = f"the load cases have changed places since it was made. Name them, as {example}."
        raise RowError({row: f"{called(labels[row])}: {why}" for row in rows})
