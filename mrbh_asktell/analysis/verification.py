"""A design's yield as real runs measure it, beside the model's estimate."""

import numpy as np
from scipy import special

from mrbh_asktell.analysis.robustness import yield_of
from mrbh_asktell.analysis.snapshot import Analysis
from mrbh_asktell.ledger.history import Status
from mrbh_asktell.ledger.sampling import samples_of
from mrbh_asktell.models.threads import quiet_algebra
from mrbh_asktell.records import Verification

_TAIL = 0.05  # on each side of the 90 % interval


def verification(analysis: Analysis, trial: int) -> Verification:
    """The interval is Clopper and Pearson's (1934), which holds for any number of runs."""
    verdicts = analysis.measured
    ids = samples_of(analysis.columns, analysis.domain, analysis.plan.seed, trial)
    decided = verdicts.troubled[ids] | ~np.isnan(verdicts.evaluation.limits[ids]).any(axis=1)
    done = ids[decided & (analysis.columns["status"][ids] != Status.PENDING.value)]
    runs, passed = len(done), int(verdicts.pass_as_made(done).sum())
    low = special.betaincinv(passed, runs - passed + 1, _TAIL) if passed else 0
    high = special.betaincinv(passed + 1, runs - passed, 1 - _TAIL) if passed < runs else 1
    estimate = None
    if analysis.can_be_modelled and analysis.domain.has_tolerances:
        with quiet_algebra():
            estimate = yield_of(analysis.model, analysis.domain, analysis.columns["x"][[trial]])
    measured = passed / runs if runs else None
    return Verification(
        trial, runs, passed, len(ids) - runs, measured, float(low), float(high), estimate
    )
