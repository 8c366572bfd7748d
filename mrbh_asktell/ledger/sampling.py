"""Runs that verify a design: parts as they would be made within its tolerances."""

import time

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.errors import InputError
from mrbh_asktell.ledger.columns import Columns, objects
from mrbh_asktell.ledger.history import Holder, Source, Status, counting
from mrbh_asktell.ledger.ledger import Ledger
from mrbh_asktell.problem.domain import Domain

_WITHIN = 3  # standard deviations: the tolerance
_SPARE_DRAWS = 200  # for those that were drawn again, and for variables that have since gone


def samples_of(columns: Columns, domain: Domain, seed: int, trial: int) -> Ints:
    """The parts that tell of a design's yield under today's tolerances, or will when told."""
    ids = np.flatnonzero(columns["sample_of"] == trial)
    design = _nominal(domain, columns["x"][[trial]])
    deviations = domain.tolerances.deviations(design)[0]
    asked = [columns["asked_x"][row] or columns["x"][row] for row in ids]
    current = [
        _was_drawn([seed, trial, place], part - design[0], deviations)
        for place, part in enumerate(asked)
    ]
    wanted = counting(columns) & (columns["status"] != Status.ABANDONED.value)
    return np.asarray(ids[wanted[ids] & np.array(current, dtype=bool)])


def hand_out_samples(
    ledger: Ledger, trial: int, n: int, holder: Holder, received: tuple[str, ...]
) -> Ints:
    """Brings a design's samples up to `n`, at no cost to the budget. Returns those still to run."""
    history, domain = ledger.history, ledger.domain
    design = _nominal(domain, history["x"][[trial]])
    if not domain.tolerances.deviations(design).any():
        raise InputError(
            f"No variable of design {trial} has a tolerance. Give one, such as tolerance = 0.1."
        )
    earlier = samples_of(history.take(np.arange(len(history))), domain, ledger.plan.seed, trial)
    first = int(np.count_nonzero(history["sample_of"] == trial))
    places = range(first, first + n - len(earlier))
    shifts = [_shift([ledger.plan.seed, trial, place], design.shape[1]) for place in places]
    x = domain.tolerances.as_made(design, np.reshape(shifts, (-1, design.shape[1])))
    handed = {"holder": holder.value, "asked_at": time.time(), "received": objects([received])}
    free = {"sample_of": trial, "surcharge": -domain.cost(x), "source": Source.USER.value}
    new = ledger.append(x, None, status=Status.PENDING.value, **handed, **free)
    out = earlier[history["status"][earlier] == Status.PENDING.value]
    return np.concatenate([out, new])


def _nominal(domain: Domain, x: Floats) -> Floats:
    """The (1, d) design that parts scatter around, at the level of fidelity that is the truth."""
    design = x.copy()
    if domain.level_column is not None:
        design[0, domain.level_column] = domain.top_level
    return design


def _was_drawn(seed: list[int], offsets: Floats, deviations: Floats) -> bool:
    """Whether `_shift` with this seed, times these deviations, gave a part these offsets.

    That tells if a tolerance has been edited since. Any of the seed's draws may match, because
    variables may have been added or have changed places.
    """
    scatters = deviations > 0
    draws = np.random.default_rng(seed).standard_normal(2 * len(offsets) + _SPARE_DRAWS)
    shifts = offsets[scatters] / deviations[scatters]
    matched = np.isclose(shifts[:, None], draws, rtol=0, atol=1e-6).any(axis=1)
    return bool(matched.all() and not offsets[~scatters].any())


def _shift(seed: list[int], d: int) -> Floats:
    """Independent of every other sample's, or the interval of the yield would not hold."""
    rng = np.random.default_rng(seed)
    shift = rng.standard_normal(d)
    while (beyond := np.abs(shift) > _WITHIN).any():
        shift[beyond] = rng.standard_normal(np.count_nonzero(beyond))
    return shift
