"""Slow and certain ways to a feasible design: integer programming, and counting through."""

from collections.abc import Iterator

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.problem.grids import Catalogue, Grid
from mrbh_asktell.problem.region.system import System

_NODES = 20_000  # a limit on nodes, unlike one on time, gives the same answer on every machine
_BLOCK = 4096
COUNTED_BLOCKS = 5_000  # how far callers count: about twenty million designs


def nearest_on_grid(system: System, target: Floats) -> Floats | None:
    """A design near the row `target` that meets the linear constraints, if there is one."""
    from scipy import optimize, sparse

    space, d = system.space, len(target)
    basis, origin, upper, integral, pick_one = _unknowns(system, target)
    widths = np.where(space.high > space.low, space.high - space.low, 1.0)
    length = np.maximum(np.abs(system.matrix * widths).max(axis=1), 1e-300)
    # Rows are scaled up so that the solver's tolerance, 1e-6, is far below any grid step.
    rows = 1e3 * system.matrix / length[:, None]
    bound = -1e3 * system.offset / length - rows @ origin - 1e-4 * system.strict
    bound[system.curved] = np.inf
    shift, gap = sparse.diags_array(1 / widths) @ basis, (target - origin) / widths
    distance = sparse.eye_array(d)
    matrix = sparse.block_array(
        [[rows @ basis, None], [pick_one, None], [shift, -distance], [-shift, -distance]]
    )
    ones = np.ones(pick_one.shape[0])
    solution = optimize.milp(
        np.r_[np.zeros(len(upper)), np.ones(d)],
        constraints=optimize.LinearConstraint(
            matrix,
            np.r_[np.where(system.equality, bound, -np.inf), ones, np.full(2 * d, -np.inf)],
            np.r_[bound, ones, gap, -gap],
        ),
        integrality=np.r_[integral, np.zeros(d)],
        bounds=optimize.Bounds(0, np.r_[upper, np.full(d, np.inf)]),
        options={"node_limit": _NODES, "mip_rel_gap": 0.5},
    )
    if solution.x is None:
        return None
    return np.asarray(np.clip(origin + basis @ solution.x[: len(upper)], space.least, space.high))


def _unknowns(system: System, target: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Writes a design as origin + basis @ unknowns, with one 0-or-1 unknown per listed value."""
    free = system.free(target[None])[0]
    space, origin = system.space, np.where(free, system.space.low, target)
    unknowns = [(0, 0.0, 0.0, False)]  # variable, coefficient, upper bound, integral
    listed = []
    for j in np.flatnonzero(free).tolist():
        grid = space.grids.get(j)
        if isinstance(grid, Catalogue):
            listed.append(j)
            unknowns += [(j, value - origin[j], 1, True) for value in grid.values]
        elif isinstance(grid, Grid):
            unknowns.append((j, grid.step, grid.count - 1, True))
        else:
            unknowns.append((j, space.high[j] - space.low[j], 1, False))
    owner, coefficient, upper, integral = np.array(unknowns, dtype=float).T
    owns = (owner == np.arange(len(target))[:, None]).astype(float)
    return owns * coefficient, origin, upper, integral, owns[listed]


def count_through(system: System) -> Iterator[Floats]:
    """Every design of an all-discrete space that meets the constraints, in blocks of rows.

    A branch is cut as soon as the remaining variables cannot bring a linear constraint back.
    Such a branch gives an empty block, so that the caller can bound the work.
    """
    space, matrix = system.space, system.matrix
    if space.conditions:  # whether a constraint applies is known only for a whole design
        matrix = np.zeros_like(matrix)
    ends = np.stack([matrix * space.least, matrix * space.high])
    least, most = ends.min(axis=0), ends.max(axis=0)
    slack = 1e-9 * (np.abs(ends).sum(axis=(0, 2)) + np.abs(system.offset))
    stack = [(np.empty((1, 0)), 0)]
    while stack:
        heads, start = stack.pop()
        j = heads.shape[1]
        count, zeros = int(space.cardinality[j]), int(space.cardinality[j]) - space.grids[j].count
        stop = min(start + _BLOCK, len(heads) * count)
        if stop < len(heads) * count:
            stack.append((heads, stop))
        head, level = np.divmod(np.arange(start, stop), count)
        rows = np.column_stack([heads[head], (level >= zeros) * space.grids[j].at(level - zeros)])
        if j + 1 == len(space.names):
            yield rows[system.holds(rows)]
            continue
        fixed = rows @ matrix[:, : j + 1].T + system.offset * (not space.conditions)
        too_high = fixed + least[:, j + 1 :].sum(axis=1) > slack
        too_low = (fixed + most[:, j + 1 :].sum(axis=1) < -slack) & system.equality
        if len(rows := rows[~(too_high | too_low).any(axis=1)]):
            stack.append((rows, 0))
        yield np.empty((0, len(space.names)))
