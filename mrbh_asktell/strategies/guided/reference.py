"""Where hypervolume is measured from."""

from typing import NamedTuple

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.pareto.dominance import non_dominated
from mrbh_asktell.strategies.guided import tuning

_LEAST_TRADE = 1e-3
_POOR = 0.9  # the quantile of the results that the far point reaches to


class Reference(NamedTuple):
    """(m,) each. From `near` alone, a front that has shrunk into one corner would stay there."""

    near: Floats
    far: Floats
    span: Floats  # the front's range


def reference_points(
    expected: Floats, measured: Floats, worst: Floats, front_size: int
) -> Reference:
    """A point just beyond the `expected` front, and one beyond most of what was `measured`.

    A sparse front has yet to find its ends, and a full one gains more in its middle, so the
    near point closes in as `front_size` grows.
    """
    front = expected[non_dominated(expected)]
    typical = np.abs(np.median(measured, axis=0) - front.min(axis=0))

    def span_of(points: Floats, least: Floats) -> Floats:
        span = np.maximum(np.ptp(points, axis=0), least)
        return np.where(span > 0, span, 1)

    # A point that wins by a hair in one objective and is far off in another would set the scale.
    for _ in range(3):
        scaled = (front - front.min(axis=0)) / span_of(front, 1e-3 * typical)
        front = front[non_dominated(scaled + _LEAST_TRADE * scaled.sum(axis=1, keepdims=True))]
    span = span_of(front, typical if len(front) < 5 else 1e-3 * typical)
    margin = np.interp(front_size, tuning.FRONT_SIZE, tuning.REFERENCE_MARGIN)
    near = front.max(axis=0) + margin * span
    far = np.maximum(near + span, np.quantile(measured, _POOR, axis=0))
    most = np.where(worst > front.min(axis=0), worst + 0.05 * span, np.inf)
    return Reference(np.minimum(near, most), np.minimum(far, most), span)
