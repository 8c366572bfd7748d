"""Where on the front the next step should land: in its widest gap, or beyond one of its ends."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.pareto.dominance import non_dominated
from mrbh_asktell.pareto.spacing import spread
from mrbh_asktell.strategies.guided import tuning

_LEFT_OUT = 100  # in ranges: so far off, an objective's origin leaves it out of the largest
_LARGEST_FRONT = 200


class Aim(NamedTuple):
    """To minimize max(b) + rho * sum(b), where b = (objectives - origin) / span."""

    origin: Floats
    span: Floats
    rho: float
    row: int  # the run that does so best


class Aims:
    """From the (n, m) objectives of all runs, of which the `starts` may be stepped from."""

    def __init__(self, objectives: Floats, starts: Ints, rng: np.random.Generator) -> None:
        self._starts, self._values, self._rng = starts, objectives[starts], rng
        front = self._values[non_dominated(self._values)]
        self._front = front[spread(front, _LARGEST_FRONT)]
        self._scatter = np.subtract(*np.percentile(objectives, [75, 25], axis=0)) + 1e-300
        self._taken = np.empty((0, objectives.shape[1]))
        self._turn = int(rng.integers(objectives.shape[1]))
        self._due = rng.random()  # of an end, so that they come evenly

    def believe(self, objectives: Floats) -> None:
        """Adds (n, m) expected results to the front."""
        front = np.vstack([self._front, objectives])
        self._front = front[non_dominated(front)]

    def next(self) -> Aim:
        front, span = self._traded()
        self._due += tuning.END_SHARE
        origin, rho = None if self._due >= 1 else self._gap(front, span), tuning.GAP_TRADE
        if origin is None:
            self._due, self._turn = self._due % 1, (self._turn + 1) % len(span)
            origin = front.min(axis=0) + _LEFT_OUT * span * (np.arange(len(span)) != self._turn)
            rho = 10 ** self._rng.uniform(*np.log10(tuning.END_TRADE))
        scaled = (self._values - origin) / span
        best = (scaled.max(axis=1) + rho * scaled.sum(axis=1)).argmin()
        return Aim(origin, span, rho, int(self._starts[best]))

    def _traded(self) -> tuple[Floats, Floats]:
        """The front and its range, without designs that win by a hair at a great cost."""
        front = self._front
        for _ in range(2):
            span = np.maximum(
                np.ptp(front, axis=0), (0.3 if len(front) < 4 else 1e-3) * self._scatter
            )
            scaled = (front - front.min(axis=0)) / span
            front = front[non_dominated(scaled + 1e-3 * scaled.sum(axis=1, keepdims=True))]
        return front, span

    def _gap(self, front: Floats, span: Floats) -> Floats | None:
        """Of the points midway between two designs, the one that would add the largest box."""
        scaled, m = front / span, len(span)
        first, second = np.triu_indices(len(front), 1)
        ranks = cdist(scaled, scaled).argsort(axis=1).argsort(axis=1)
        near = np.minimum(ranks[first, second], ranks[second, first]) <= 2 * m
        orders = scaled.argsort(axis=0).argsort(axis=0)
        near |= (np.abs(orders[first] - orders[second]) == 1).any(axis=1)
        middles = (scaled[first[near]] + scaled[second[near]]) / 2
        # A gap that was aimed at counts as filled, though the front may have none of its own there.
        others = np.vstack([scaled, self._taken / span])
        behind = others - middles[:, None]
        blocks = (behind > 0).sum(axis=2, keepdims=True) - (behind > 0) == 0
        room = np.where(blocks, behind.clip(0), np.inf).min(axis=1, initial=np.inf)
        room = np.minimum(room, scaled.max(axis=0) + 0.1 - middles)
        gains = room.prod(axis=1) * np.exp(tuning.GAP_CHANCE * self._rng.normal(size=len(room)))
        if not gains.any():
            return None
        self._taken = np.vstack([self._taken, middles[gains.argmax()] * span])
        return np.asarray(self._taken[-1])
