"""Runs that verify a design: parts as they would be made within its tolerances."""

import time

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.errors import InputError
from mrbh_asktell.ledger.columns import Columns, objects
from mrbh_asktell.ledger.history import Holder, Source, Status, counting
from mrbh_asktell.ledger.ledger import Ledger

_WITHIN = 3  # standard deviations: the tolerance


def samples_of(columns: Columns, trial: int) -> Ints:
    """Those that count, or will when they are told."""
    own = (columns["sample_of"] == trial) & (columns["status"] != Status.ABANDONED.value)
    return np.flatnonzero(own & counting(columns))


def hand_out_samples(
    ledger: Ledger, trial: int, n: int, holder: Holder, received: tuple[str, ...]
) -> Ints:
    """Brings a design's samples up to `n`, at no cost to the budget. Returns those still to run."""
    history, domain = ledger.history, ledger.domain
    design = history["x"][[trial]]
    if not domain.tolerances.deviations(design).any():
        raise InputError(
            f"No variable of design {trial} has a tolerance. Give one, such as tolerance = 0.1."
        )
    if domain.level_column is not None:
        design[0, domain.level_column] = domain.top_level
    earlier = samples_of(history.take(np.arange(len(history))), trial)
    first = int(np.count_nonzero(history["sample_of"] == trial))
    places = range(first, first + n - len(earlier))
    shifts = [_shift([ledger.plan.seed, trial, place], design.shape[1]) for place in places]
    x = domain.tolerances.as_made(design, np.reshape(shifts, (-1, design.shape[1])))
    handed = {"holder": holder.value, "asked_at": time.time(), "received": objects([received])}
    free = {"sample_of": trial, "surcharge": -domain.cost(x), "source": Source.USER.value}
    new = ledger.append(x, None, status=Status.PENDING.value, **handed, **free)
    out = earlier[history["status"][earlier] == Status.PENDING.value]
    return np.concatenate([out, new])


def _shift(seed: list[int], d: int) -> Floats:
    """Independent of every other sample's, or the interval of the yield would not hold."""
    rng = np.random.default_rng(seed)
    shift = rng.standard_normal(d)
    while (beyond := np.abs(shift) > _WITHIN).any():
        shift[beyond] = rng.standard_normal(np.count_nonzero(beyond))
    return shift
