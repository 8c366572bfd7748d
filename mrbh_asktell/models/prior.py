"""The prior over a Gaussian process's hyperparameters. It is weak, and one for all problems."""

from typing import NamedTuple

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.models import tuning
from mrbh_asktell.models.kernel import Hyper

LEAST_NOISE = np.exp(-17)  # a variance; with less, the covariance could not be factorized


class Assumptions(NamedTuple):
    """What is taken for granted before a fit."""

    members: Floats  # (d,) how many variables each feature sums up
    kinds: Ints  # (d,) features of one kind are expected to matter about alike
    noisy: bool = False
    warped: bool = True
    slanted: bool = False  # valleys may run across the variables: the kernel gets a shear


class Prior:
    """Length scales grow with sqrt(d), as distances do. `values` are the results, in [0, 1]."""

    def __init__(self, assumed: Assumptions, values: Floats) -> None:
        members, d = assumed.members, len(assumed.members)
        # Past these bends the likelihood grows by isolating the best or worst values, and the model
        # takes them for a floor that nothing can pass.
        up, down = 0.0, 0.0  # two values are the same under every warp
        if assumed.warped and len(np.unique(values)) > 2:
            typical = [float(np.quantile(gaps[gaps > 1e-9], 0.25)) for gaps in (values, 1 - values)]
            up, down = (np.log1p(1 / gap) for gap in typical)
        length = np.log(0.5 * np.sqrt(d)) + tuning.FAMILY_LENGTH * np.log(members)
        length_spread, bend_spread, trend_spread = tuning.OWN_SPREADS
        noise = tuning.STATED_NOISE if assumed.noisy else tuning.NOISE
        priors: dict[str, tuple[Floats | float, ...]] = {  # mean, spread, and two bounds
            "log_lengths": (length, length_spread, -4, 6),
            "bends": (0, bend_spread, -6, 6),
            "log_trends": (tuning.FAMILY_TREND * np.log(members), trend_spread, -10, 5),
            "log_matern": (0, 3, -14, 7),
            "log_linear": (-np.log(d), 3, -14, 4),
            "log_quadratic": (-np.log(d) - 1, 3, -14, 4),
            "log_remote_noise": (tuning.REMOTE_NOISE, 4, -40, 3),
            "log_noise": (*noise, np.log(LEAST_NOISE), 0),
            "result_bend": (0, 3, -down, up),
        }
        self.mean, self._spread, self.low, self.high = (
            Hyper.vector(d, **dict(zip(priors, column, strict=True)))
            for column in zip(*priors.values(), strict=True)
        )
        self._of_kind = (assumed.kinds[:, None] == np.unique(assumed.kinds)).astype(float)

    def negative_log_density(self, vector: Floats) -> tuple[float, Floats]:
        """Its value and its gradient.

        Each feature's length, bend and trend lie round a value that its kind shares, and that is
        free to move. Without that, 3 d loose numbers fit a few dozen results all too well. The
        tails are Student's, so that one feature can still be quite unlike its kind.
        """
        of_kind, d = self._of_kind, len(self._of_kind)
        offset, tails = vector - self.mean, np.array(tuning.OWN_TAILS)[:, None]
        own, rest = offset[: 3 * d].reshape(3, d), offset[3 * d :] / self._spread[3 * d :]
        spreads, shared = np.array(tuning.OWN_SPREADS)[:, None], tuning.SHARED_SPREAD
        weight = shared / (of_kind.sum(axis=0) * shared**2 + spreads**2)
        common = weight * (own @ of_kind)  # in the shared value's spreads
        apart = (own - shared * common @ of_kind.T) / spreads
        value = ((tails + 1) * np.log1p(apart**2 / tails)).sum() + np.square(common).sum()
        pull = (tails + 1) * apart / (tails + apart**2) / spreads
        pull += (weight * (common - shared * pull @ of_kind)) @ of_kind.T
        return float(value + rest @ rest) / 2, np.r_[pull.ravel(), rest / self._spread[3 * d :]]
