"""Moves many designs at once to nearby ones that meet the known constraints.

Fast rather than certain: callers check the result, and `exact` is there for what is left.
"""

import numpy as np

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.problem.region.system import System

_NEWTON_STEPS = 48
_RELEASE_EVERY = 8  # steps after which held bounds and constraints are let go again
_PAIRED_MOVES = 64  # pairs are searched among this many single moves
_CELLS = 4_000_000  # the size of the largest temporary array


def repair(system: System, x: Floats) -> Floats:
    """(n, d) unrounded rows to rows on their grids that, if all goes well, meet the constraints."""
    rows = max(_CELLS // (len(system.offset) * max(x.shape[1], len(system.offset), 64) * 4), 1)
    if len(x) > rows:
        return np.vstack([repair(system, x[i : i + rows]) for i in range(0, len(x), rows)])
    free = system.free(x)
    target = project(system, x, free)
    x = system.space.rounded(target)
    if system.discrete.any():
        continuous = free & ~system.discrete
        x = _walk_grid(system, project(system, x, continuous), target, free)
        x = project(system, x, continuous)
    return x


def project(system: System, x: Floats, free: Mask) -> Floats:
    """Newton steps of least length in the unit cube, along the variables that are `free`."""
    x, space = x.copy(), system.space
    rows = np.arange(len(x) if free.any() else 0)
    held = np.zeros((len(x), len(system.offset)), dtype=bool)
    pinned, free = np.zeros(x.shape, dtype=bool), np.broadcast_to(free, x.shape)
    for step in range(_NEWTON_STEPS):
        excess = system.excess(x[rows])
        unfinished = (excess > 0).any(axis=1) & (excess < np.inf).all(axis=1)
        rows, excess = rows[unfinished], excess[unfinished]
        if not len(rows):
            break
        if step % _RELEASE_EVERY == 0:
            held[:], pinned[:] = False, False
        held[:, system.curved] = False
        held[rows] |= (excess > 0) | system.equality
        moved = x[rows] + _newton_step(system, x[rows], held[rows], free[rows] & ~pinned[rows])
        x[rows] = np.where(free[rows], np.clip(moved, space.low, space.high), x[rows])
        pinned[rows] |= moved != x[rows]
    return x


def _newton_step(system: System, x: Floats, held: Mask, free: Mask) -> Floats:
    widths = system.widths(x) * free
    slopes = system.slopes(x) * widths[:, None, :]
    with np.errstate(over="ignore"):
        length = np.sqrt(np.einsum("ncd,ncd->nc", slopes, slopes))
    held = held & (length > 0) & (length < np.inf)
    length = np.where(held, length, 1.0)
    # Aim a little inside, so that the user's own arithmetic also finds the design feasible.
    margin = 1e-11 * system.magnitude(x) + 1e-13 * length
    # A curve needs more, but never so much that the steps would leap a narrow band to and fro.
    residual, curved = system.residual(x), system.curved
    margin[:, curved] += np.minimum(1e-7 * length, 0.1 * np.abs(residual))[:, curved]
    distance = np.where(held, residual + margin * ~system.equality, 0) / length
    normals = slopes * (held / length)[:, :, None]
    gram = normals @ normals.transpose(0, 2, 1) + 1e-10 * np.eye(held.shape[1])
    pull = np.linalg.solve(gram, np.clip(distance, -1e6, 1e6)[:, :, None])
    step: Floats = -(pull * normals).sum(axis=1) * widths
    return step


def _walk_grid(system: System, x: Floats, target: Floats, free: Mask) -> Floats:
    """Steps one grid value at a time, or two together, for as long as the violation shrinks."""
    columns = np.tile(np.flatnonzero(system.discrete), 2)
    half, rows = len(columns) // 2, np.arange(len(x))
    for _ in range(len(columns) + 20):
        excess = system.excess(x[rows])
        rows = rows[(excess > 0).any(axis=1) & (excess < np.inf).all(axis=1)]
        if not len(rows):
            break
        here, widths = x[rows], system.widths(x[rows])
        values = np.hstack([system.space.rounded(here, way)[:, columns[:half]] for way in (1, -1)])
        values = np.where(free[rows][:, columns], values, here[:, columns])
        slopes = system.slopes(here)
        length = np.linalg.norm(slopes * widths[:, None, :], axis=2)
        length[length == 0] = 1
        effects = (
            slopes[:, :, columns] * (values - here[:, columns])[:, None, :] / length[..., None]
        )
        residual = np.maximum(system.residual(here) / length, -1e6) + 1e-9 * system.strict
        wanted = target[rows][:, columns]
        detour = (np.abs(values - wanted) - np.abs(here[:, columns] - wanted)) / widths[:, columns]
        moves = _best_moves(residual, effects, detour, system.equality, columns)
        for move in moves.T:
            x[rows[move >= 0], columns[move[move >= 0]]] = values[move >= 0, move[move >= 0]]
        rows = rows[moves[:, 0] >= 0]
    return x


def _best_moves(
    residual: Floats, effects: Floats, detour: Floats, equality: Mask, columns: np.ndarray
) -> np.ndarray:
    """(n, 2): per design, the one or two moves that help most; -1 for none."""

    def violation(after: Floats) -> Floats:  # (n, c, k) to (n, k)
        total: Floats = (np.where(equality[:, None], after, np.maximum(after, 0)) ** 2).sum(axis=1)
        return total

    def best(after: Floats, now: Floats, cost: Floats) -> tuple[np.ndarray, Mask]:
        # Among equally good moves, the one that strays least from the target wins.
        helps = after < now * (1 - 1e-6)
        choice = np.where(helps, after / (now + 1e-300) + 1e-4 * cost, np.inf).argmin(axis=1)
        return choice, np.asarray(helps.any(axis=1))

    now = violation(residual[:, :, None])
    single, helped = best(violation(residual[:, :, None] + effects), now, detour)
    moves = np.full((len(residual), 2), -1)
    moves[helped, 0] = single[helped]
    few = np.argsort(columns, kind="stable")[:_PAIRED_MOVES]
    first, second = (few[side] for side in np.nonzero(columns[few, None] < columns[few]))
    if len(first) and not helped.all():
        stuck = np.flatnonzero(~helped)
        effects, detour = effects[stuck], detour[stuck]
        after = violation(residual[stuck, :, None] + effects[:, :, first] + effects[:, :, second])
        pair, helped = best(after, now[stuck], detour[:, first] + detour[:, second])
        moves[stuck[helped]] = np.c_[first[pair], second[pair]][helped]
    return moves
