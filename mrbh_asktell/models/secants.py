"""What the way from one run to a near one shows: whether the derivatives agree with the values,
and how they change."""

from typing import NamedTuple

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.models.response import Response

_LATEST = 400  # runs that are paired
_FEWEST_PAIRS = 6  # for a judgement
_STRAIGHT = 0.35  # the slopes at a pair's ends differ by at most this share of their sum
_OFF = 0.6  # a change that is missed by this share contradicts the derivatives
_ROUNDING = 1e-3  # of the values' scatter: a smaller change may be lost in a solver's digits
_OPPOSED = -2.4  # the support below which derivatives have the wrong sign: six pairs against none
_CLEARLY = 6  # standard errors
_RIDGE = 1e-3  # of a mean square step: directions that were explored less keep a plain curvature
_MOST_CURVATURES = 2e7  # numbers, of one response


class Pairs(NamedTuple):
    first: Ints
    second: Ints
    steps: Floats  # (p, d) from the first to the second


def has_derivative(gradients: Floats) -> Mask:
    """(d,) the variables by which most of the runs that have any derivative have all."""
    known = np.asarray(np.isfinite(gradients).all(axis=1))
    return np.asarray(2 * known.sum(axis=0) > known.any(axis=1).sum())


def near_pairs(points: Floats, rows: Ints, free: Mask) -> Pairs:
    """Each of these rows with the nearest earlier one that differs only in `free` variables."""
    rows = rows[-_LATEST:]
    own = points[rows][:, free]
    squares = np.square(own).sum(axis=1)
    apart = squares[:, None] + squares - 2 * own @ own.T
    kinds = np.unique(points[rows][:, ~free], axis=0, return_inverse=True)[1].ravel()
    apart[(kinds[:, None] != kinds) | (apart < 1e-12) | ~np.tri(len(rows), k=-1, dtype=bool)] = (
        np.inf
    )
    later = np.flatnonzero(np.isfinite(apart).any(axis=1))
    earlier = apart[later].argmin(axis=1) if len(later) else later
    return Pairs(rows[earlier], rows[later], own[later] - own[earlier])


def support(points: Floats, response: Response) -> float:
    """A sign test, in standard deviations: whether the values more often change about as their
    derivatives say than about the other way. It holds however rugged or noisy they are."""
    if response.gradients is None:
        return 0
    free = has_derivative(response.gradients)
    expected, change, _ = _changes(points, response.values, response.gradients[:, :, free], free)
    if len(change) < _FEWEST_PAIRS and free.any() and response.continuous is not None:
        lacking = response.continuous & ~free  # hardly two runs have the same value of such a one
        if lacking.any():
            slopes = np.where(lacking, 0, response.gradients)[:, :, free | lacking]
            expected, change, steps = _changes(points, response.values, slopes, free | lacking)
            expected, change = _unexplained(expected, change, steps[:, lacking[free | lacking]])
    size = np.maximum(*np.linalg.norm([expected, change], axis=2))
    misses = np.linalg.norm([change - expected, change + expected], axis=2)
    agree, oppose = (misses < _OFF * size).sum(axis=1)
    return float((agree - oppose) / np.sqrt(max(agree + oppose, 1)))


def _changes(
    points: Floats, values: Floats, slopes: Floats, free: Mask
) -> tuple[Floats, Floats, Floats]:
    """Over near pairs: the (p, e) changes by the slopes, the real ones, and the steps."""
    first, second, steps = _nearest(points, slopes, free, share=1)
    expected = ((slopes[first] + slopes[second]) / 2 * steps[:, None]).sum(axis=2)
    return expected, values[second] - values[first], steps


def _unexplained(expected: Floats, change: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """Both, less their regression on the (p, m) steps in variables that have no derivative.

    No pair is left if those steps explain most of what is expected, as in a sweep along a line.
    """
    rest, real = (each - steps @ (np.linalg.pinv(steps) @ each) for each in (expected, change))
    is_apart = np.square(rest).sum() > np.square(expected).sum() / 2
    return (rest, real) if is_apart else (rest[:0], real[:0])


def contradicted(points: Floats, response: Response, noisy: bool) -> Mask:
    """(d,) the variables whose derivatives the values contradict.

    Where the slopes along a step are alike at both its ends, their mean is the change of the value.
    A rugged response seldom has such steps, and is judged only by its `support` until it has.
    A `noisy` one always is.
    """
    wrong = np.zeros(points.shape[1], dtype=bool)
    if response.gradients is None or not response.suffices:
        return wrong
    free = has_derivative(response.gradients)
    if support(points, response) < _OPPOSED:
        return free
    slopes = response.gradients[:, :, free]
    first, second, steps = _nearest(points, slopes, free, share=2 / 3)
    before, after = (slopes[rows] * steps[:, None] for rows in (first, second))
    parts, bend = (before + after) / 2, (after - before).sum(axis=2) / 2
    expected, change = parts.sum(axis=2), response.values[second] - response.values[first]
    least = _ROUNDING * float(np.linalg.norm(response.values[response.measured].std(axis=0)))
    straight, missed = _judged(expected, bend, change, least, axis=1)
    if noisy or straight.sum() < max(_FEWEST_PAIRS, 0.4 * len(straight)):
        return wrong
    # One element of a series may be wrong alone. Among many, chance must count for less.
    alone = _judged(expected[..., None], bend[..., None], change[..., None], least, axis=2)
    tested, failed = (each.sum(axis=0) for each in alone)
    clear = (tested >= max(2 * _FEWEST_PAIRS, 0.6 * len(straight))) & (failed > 0.9 * tested)
    if missed.sum() > 0.75 * straight.sum() or clear.any():
        return free
    doubt = np.linalg.norm(np.abs(bend) + 0.05 * (np.abs(expected) + np.abs(change)), axis=1)
    doubt, misses = doubt[straight, None], (change - expected)[straight]
    wrong[free] = _out_of_scale(parts[straight] / doubt[..., None], misses / doubt)
    return wrong


def _nearest(points: Floats, slopes: Floats, free: Mask, share: float) -> Pairs:
    """The shorter pairs of the runs that have all these derivatives."""
    pairs = near_pairs(points, np.flatnonzero(np.isfinite(slopes).all(axis=(1, 2))), free)
    order = np.argsort(np.linalg.norm(pairs.steps, axis=1), kind="stable")
    kept = order[: max(int(share * len(order)), 2 * _FEWEST_PAIRS)]
    return Pairs(pairs.first[kept], pairs.second[kept], pairs.steps[kept])


def _judged(
    expected: Floats, bend: Floats, change: Floats, least: float, axis: int
) -> tuple[Mask, Mask]:
    """Which steps are straight enough to judge by, and which of those miss the change."""
    size, curve, real, miss = (
        np.linalg.norm(each, axis=axis) for each in (expected, bend, change, change - expected)
    )
    straight = (curve <= _STRAIGHT * size) & (np.maximum(size, real) > least)
    return straight, straight & (miss > _OFF * np.maximum(size, real))


def _out_of_scale(parts: Floats, misses: Floats) -> Mask:
    """Regresses the (p, e) misses on each variable's (p, e, d) part of the expected change."""
    count, _, d = parts.shape
    if count < d + _FEWEST_PAIRS:
        return np.zeros(d, dtype=bool)
    parts, misses = parts.reshape(-1, d), misses.ravel()
    inverse = np.linalg.inv(parts.T @ parts + 1e-6 * np.eye(d))
    factors = inverse @ (misses @ parts)
    # A pair's elements err together, so each pair counts once; and no pair is exact.
    variance = np.square(misses - parts @ factors).sum() / (count - d) + 0.01
    errors = np.sqrt(variance * np.abs(np.diag(inverse)))
    return np.asarray((np.abs(factors) > _OFF) & (np.abs(factors) > _CLEARLY * errors))


def secants(points: Floats, gradients: Floats, free: Mask) -> tuple[Floats, Floats]:
    """(p, f) steps, and the (p, e, f) changes of the (n, e, f) gradients over them.

    Each is scaled to a unit step, or less where the gradient leaps, as it does far from a front.
    """
    pairs = near_pairs(points, np.flatnonzero(np.isfinite(gradients).all(axis=(1, 2))), free)
    changes = gradients[pairs.second] - gradients[pairs.first]
    lengths, leaps = np.linalg.norm(pairs.steps, axis=1), np.linalg.norm(changes, axis=(1, 2))
    usual = np.median(leaps / lengths) if len(lengths) else 0
    scale = np.maximum(lengths, leaps / (2 * usual)) if usual else lengths
    return pairs.steps / scale[:, None], changes / scale[:, None, None]


def whitening(every: list[tuple[Floats, Floats]], d: int) -> Floats:
    """(d, d) W such that the responses of these secants curve alike in all directions of x @ W.

    W W' is the matrix M that solves M S M = Y, where S and Y are the mean squares of the steps and
    of the gradients' changes. For one convex quadratic, that is its Hessian.
    """
    steps, changes = np.zeros((2, d, d))
    for s, y in every:
        if (size := np.square(y).sum()) > 1e-200:
            flat = y.reshape(-1, d)
            steps, changes = steps + s.T @ s / np.square(s).sum(), changes + flat.T @ flat / size
    if not steps.any():
        return np.eye(d)
    shrink = np.clip(d / (4 * max(len(s) for s, _ in every)), 0.02, 1) ** 2
    steps, changes = (
        each + shrink * np.diag(np.diag(each)) + floor * np.trace(each) / d * np.eye(d)
        for each, floor in ((steps, 0.02), (changes, 1e-4))
    )
    root, inverse = _power(steps, 0.5), _power(steps, -0.5)
    metric = inverse @ _power(root @ changes @ root, 0.5) @ inverse
    return _power(metric / np.exp(np.linalg.slogdet(metric)[1] / d), 0.5)


def hessians(steps: Floats, changes: Floats) -> Floats | None:
    """(e, d, d): the symmetric matrices that fit the secants best, and are otherwise a multiple
    of the identity. None if they would take too much memory."""
    (count, elements, d), squares = changes.shape, np.square(steps).sum()
    if not count or elements * d * d > _MOST_CURVATURES:
        return None
    level = np.einsum("ped,pd->e", changes, steps) / squares
    spread, axes = np.linalg.eigh(steps.T @ steps)
    rest = (changes - level[:, None] * steps[:, None]).transpose(1, 2, 0) @ (steps @ axes)
    rest = axes.T @ rest
    # In the steps' own axes, the Lyapunov equation of the least squares is solved entry by entry.
    fitted = (rest + rest.transpose(0, 2, 1)) / (
        spread[:, None] + spread + _RIDGE * squares / count
    )
    return np.asarray(axes @ fitted @ axes.T + level[:, None, None] * np.eye(d))


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.maximum(values, 1e-14 * values.max()) ** exponent @ vectors.T)
