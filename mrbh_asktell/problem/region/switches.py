"""Which optional or counted variables a design has at all."""

import numpy as np

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.problem.region.system import System


def switched(system: System, x: Floats, unit: Floats) -> Floats:
    """Rows within each limit on a count. What stands highest in its range stays, or comes in."""
    space, x = system.space, x.copy()
    smallest = np.where(space.low == 0, space.rounded(space.low[None], 1)[0], space.low)
    smallest = np.where(smallest == 0, 0.05 * space.high, smallest)
    can_be_zero = _can_be_zero(system)
    for members, least, most in system.tallies:
        present = members & ~space.idle(x)
        on = present & (space.rounded(x) != 0)
        standing = np.where(present, unit + 2 * on + 4 * (on & ~can_be_zero), -np.inf)
        rank = np.argsort(np.argsort(-standing, axis=1, kind="stable"), axis=1)
        x[present & can_be_zero & (rank >= most)] = 0
        x = np.where(present & ~on & (rank < least) & system.movable, smallest, x)
    return x


def with_random_switches(system: System, unit: Floats, rng: np.random.Generator) -> Floats:
    """Random points in which each allowed number of ingredients is as likely as any other."""
    space = system.space
    absent = space.optional & ~system.counted & (rng.random(unit.shape) < 0.5)
    for members, least, most in system.tallies:
        top = int(np.clip(most, 0, members.sum()))
        # A design with none of them is only one design, and teaches little.
        count = rng.integers(min(max(int(least), 1), top), top + 1, (len(unit), 1))
        order = np.where(members, rng.random(unit.shape) - ~_can_be_zero(system), np.inf)
        absent |= members & (np.argsort(np.argsort(order, axis=1), axis=1) >= count)
    zero = space.to_unit(np.where(space.least <= 0, 0, space.low)[None])
    return np.where(absent, zero, space.gap + (1 - space.gap) * unit)


def _can_be_zero(system: System) -> Mask:
    space = system.space
    zeros = np.zeros((1, len(space.names)))
    allowed = space.optional | (
        (space.low <= 0) & (space.high >= 0) & (space.rounded(zeros)[0] == 0)
    )
    return np.asarray(allowed & system.movable)
