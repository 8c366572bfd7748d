"""Fits a Gaussian process to each response, starting from the fits that were kept."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.models import likelihood, tuning
from mrbh_asktell.models.fits import Fit, Fits, Key
from mrbh_asktell.models.gaussian_process import GaussianProcesses, Runs
from mrbh_asktell.models.prior import Assumptions
from mrbh_asktell.models.response import Response

_FAR_BEYOND = 0.2  # of a fit's warped range: a value further outside it calls for a new fit

Elements = Callable[[Key, Floats], Ints]  # of a series' (n, c) values, the few to fit to


def fit_gaussian_process(
    runs: Runs, response: Response, assumed: Assumptions, previous: Fit | None = None
) -> Fit:
    """To all rows of the response, each taken as a value with its count and its error."""
    low = float(response.values.min())
    span = float(np.ptp(response.values)) or 1e-6 * abs(low) or 1e-6
    sample = likelihood.Sample(
        runs.points,
        runs.unordered,
        (response.values - low) / span,
        response.counts,
        (response.errors / span).clip(max=1e3),
        runs.remoteness,
    )
    start = None if previous is None else (previous.hyper, previous.shear)
    hyper, shear = likelihood.fit(sample, assumed, start)
    return Fit(hyper, low, span, shear)


class Fitter:
    """Brings `fits` up to date in place. With `renew`, each response is fitted again, once.

    The likelihood favours a warp that magnifies a crowd of runs at an optimum. That serves the
    search, but blurs all else. So `everywhere` sets a strong warp against none.
    """

    def __init__(
        self,
        runs: Runs,
        assumed: Assumptions,
        fits: Fits,
        renew: bool,
        elements: Elements,
        everywhere: bool,
    ) -> None:
        self.runs, self.fits, self.renew = runs, fits, renew
        self._assumed, self._elements = assumed, elements
        self._everywhere = everywhere
        self._renewed: set[Key] = set()

    def processes(self, responses: Mapping[Key, Response]) -> GaussianProcesses:
        fits = {key: self._fit(key, response) for key, response in responses.items()}
        return GaussianProcesses(self.runs, fits, responses)

    def _fit(self, key: Key, response: Response) -> Fit:
        fit = self.fits.get(key)
        if fit and (key in self._renewed or not self.renew) and _covers(fit, response):
            return fit
        fit = self._fit_to(response.firm, key, response, fit)
        # A bound that the values bear out tells nothing of the function's shape. Another does.
        if (denied := self._denied_bounds(key, response, fit)).any():
            fit = self._fit_to(response.firm | denied, key, response, None)
        self.fits.put(key, fit)
        self._renewed.add(key)
        return fit

    def _fit_to(self, usable: Mask, key: Key, response: Response, previous: Fit | None) -> Fit:
        """To the first rows, which are a spread of all, and to those with the extreme values."""
        rows = np.flatnonzero(usable)
        values = response.values[rows]
        ends = [values.min(axis=1).argmin(), values.max(axis=1).argmax()]
        rows = rows[np.union1d(np.arange(min(len(rows), tuning.FIT_POINTS)), ends)]
        part = response.take(rows)
        part = replace(part, values=part.values[:, self._elements(key, values)])
        runs = Runs(self.runs.points[rows], self.runs.unordered, self.runs.remoteness[rows])
        fit = fit_gaussian_process(runs, part, self._assumed, previous)
        if self._everywhere and abs(fit.bend) > tuning.STRONG_BEND and not part.bounds.any():
            plain = fit_gaussian_process(runs, part, self._assumed._replace(warped=False))
            if _misfit(plain, runs, part) < tuning.WARP_FAVOUR * _misfit(fit, runs, part):
                return plain
        return fit

    def _denied_bounds(self, key: Key, response: Response, fit: Fit) -> Mask:
        bounded: Mask = (response.bounds != 0) & ~response.firm
        if not bounded.any():
            return bounded
        firm = np.where(response.firm[:, None], response.values, np.nan)
        values = replace(response, values=firm, bounds=np.zeros(len(bounded)))
        model = GaussianProcesses(self.runs, {key: fit}, {key: values})
        expected = model.each[key].values(model.predict(self.runs.points, False)[0][key])
        return np.asarray(bounded & (response.bounds * (expected - response.values)[:, 0] < 0))


def _misfit(fit: Fit, runs: Runs, response: Response) -> float:
    """The mean error of each run as the others predict it, in the result's own units."""
    process = GaussianProcesses(runs, {0: fit}, {0: response}).each[0]
    return float(np.abs(process.values(process.leave_one_out()[0]) - response.values).mean())


def _covers(fit: Fit, response: Response) -> bool:
    warped = fit.warped(response.values)
    above = (warped > 1 + _FAR_BEYOND).any(axis=1) & (response.firm | (response.bounds > 0))
    below = (warped < -_FAR_BEYOND).any(axis=1) & (response.firm | (response.bounds < 0))
    return not (above | below).any()
