"""What is learnt only as pass or fail: failed runs, and limits whose values tell nothing more."""

import numpy as np
from scipy import special

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.models.classifier import Classifier
from mrbh_asktell.models.composite import Emulator
from mrbh_asktell.models.data import TrainingData
from mrbh_asktell.models.survival import classifier_of, survival_model
from mrbh_asktell.strategies.contract import Record, SearchSpace
from mrbh_asktell.strategies.guided import tuning

_SURVEY = 20  # the first results, which lie all over the box rather than along the limits


class Gates:
    """`graded` are the goals that the regressions serve; `checks` are classifiers for the rest."""

    def __init__(
        self,
        space: SearchSpace,
        data: TrainingData,
        record: Record,
        emulator: Emulator,
        trained: Ints,
        best: Ints,
        fits: dict[int, Floats],
        rng: np.random.Generator,
    ) -> None:
        self._inputs, survey = space.inputs, np.sort(trained)[:_SURVEY]
        self.graded: list[int] = []
        self.checks: list[Classifier] = []
        chance = special.ndtr(emulator.forecast(data.points[survey]).safety())
        for q in range(space.n_objectives, len(space.goals)):
            known = ~np.isnan(excess := data.quantities[:, q])
            misjudged = np.abs(chance[:, q] - (excess[survey] <= 0))[known[survey]]
            wild = len(excess) > _SURVEY and misjudged.sum() > tuning.MOST_MISJUDGED * len(
                misjudged
            )
            if q in emulator.exact:
                self.graded.append(q)
            elif is_pass_or_fail(excess[known], wild and not space.noisy):
                favoured = np.flatnonzero(np.isin(np.flatnonzero(known), best))
                points, passed = data.points[known], excess[known] <= 0
                self.checks.append(
                    classifier_of(q, self._inputs, points, passed, favoured, fits, rng)
                )
            elif (
                excess[known].any() and q not in emulator.unknown
            ):  # a flag never raised teaches nothing
                self.graded.append(q)
        self._survival = None
        if len(record.failed):
            self._survival = survival_model(
                self._inputs, data.points, record.failed, best, fits, rng
            )
            # Gains always look best just past the edge, so the more has failed lately, the further
            # back we stay. But where failures strike at random, no place is safer than the usual.
            failing = record.failures[-tuning.LATELY :].sum() / tuning.LATELY
            usual = np.median(
                np.divide(*self._survival.predict(self._inputs.features(data.points[-100:])))
            )
            self._margin = min(
                tuning.FAILURE_MARGIN + tuning.MARGIN_PER_FAILURE * failing, usual - 0.5
            )

    def safety(self, points: Floats) -> Floats:
        """(n, g) in standard deviations."""
        features = self._inputs.features(points)
        parts = [np.divide(*check.predict(features)) for check in self.checks]
        if self._survival:
            parts.append(
                tuning.EDGE_SHARPNESS
                * (np.divide(*self._survival.predict(features)) - self._margin)
            )
        return np.array(parts).reshape(len(parts), len(points)).T


def is_pass_or_fail(excess: Floats, wild: bool) -> bool:
    """Whether only the sign of a limit's (n,) excess is worth learning.

    A flag, or a violation cut off at zero, is the same wherever it is met, so a regression gives
    even odds there. And a ratio with poles may be so `wild` that the regression misjudges designs
    it has seen.

    >>> [is_pass_or_fail(np.array(excess), False) for excess in ([0, 0, 2.0], [-1, -3, 2.0])]
    [True, False]
    """
    met = excess <= 0
    if met.all() or not met.any():
        return False
    if np.count_nonzero(met) == 1:
        return not np.ptp(excess[~met])
    return bool(wild or np.ptp(excess[met]) <= 1e-6 * np.median(excess[~met]))
