"""Runs that chart where designs pass, while passing or failing is all that a limit tells.

A classifier is sure only beside earlier runs, so the acquisition creeps along one
stretch of the edge, and never finds the next.
"""

import numpy as np
from scipy.spatial.distance import cdist

from mrbh_asktell.arrays import Floats
from mrbh_asktell.strategies.contract import Request
from mrbh_asktell.strategies.guided import tuning
from mrbh_asktell.strategies.guided.batch import BatchSelector
from mrbh_asktell.strategies.guided.surrogate import Surrogate

_TRIES = 400


class Charting:
    def __init__(self, surrogate: Surrogate, pending: Floats, request: Request) -> None:
        data = surrogate.data
        self._surrogate, self._rng = surrogate, request.rng
        self._tried = np.vstack([data.points[-1000:], data.failed[-1000:], pending[-1000:]])
        failed = np.count_nonzero(data.failures[-tuning.LATELY :])
        latest = np.vstack(
            [data.failed[::-1][:failed], data.points[::-1][: tuning.LATELY - failed]]
        )
        # Failures that strike at random lie beyond no edge, and so call for no charting.
        beyond = (surrogate.pass_margins(latest) < 0).any(axis=1).mean()
        time_left = request.budget - request.spent > tuning.CHART_UNTIL
        self.share = min(float(beyond), tuning.CHART_SHARE) if time_left else 0.0

    def choose(self, selector: BatchSelector) -> Floats:
        """A design far from all runs that may well pass, and would be near the front if it did."""
        rng, surrogate = self._rng, self._surrogate
        starts = surrogate.centres[rng.integers(len(surrogate.centres), size=_TRIES)]
        steps = rng.standard_normal(starts.shape) * 10 ** rng.uniform(-2, -0.5, (_TRIES, 1))
        tries, runnable = surrogate.space.snap((starts + steps).clip(0, 1))
        predicted = surrogate.predict(tries)
        scores = np.log(cdist(tries, self._tried, "sqeuclidean").min(axis=1) + 1e-300)
        scores += tuning.CHART_CAUTION * predicted.log_feasibility()
        scores -= selector.lag(predicted) / tuning.CHART_LAG
        point: Floats = tries[np.where(runnable & ~np.isnan(scores), scores, -np.inf).argmax()]
        self._tried = np.vstack([self._tried, point])
        selector.believe(point[None])
        return point
