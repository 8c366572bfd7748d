"""Predicts expressions over a simulator's responses.

After Astudillo and Frazier (2019): each raw response has a Gaussian process, and joint draws of
them go through the formula. A quantity that is a straight line in one response needs no draws.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.models.fits import Key
from mrbh_asktell.models.formulas import Formulas
from mrbh_asktell.models.gaussian_process import GaussianProcess
from mrbh_asktell.models.posterior import Posterior, Scales
from mrbh_asktell.models.routes import Routes
from mrbh_asktell.models.warp import Warp
from mrbh_asktell.problem.expressions.tree import Node

_CELLS = 4_000_000  # of the largest array of draws

ByResponse = Mapping[Key, Floats]
Variables = Mapping[str, Floats]


class Composite:
    """From the responses' warped (n, c) means and (n,) deviations, to the quantities."""

    def __init__(
        self,
        routes: Routes,
        formulas: Formulas,
        processes: Mapping[Key, GaussianProcess],
        draws: int,
    ) -> None:
        self._routes, self._formulas, self._processes = routes, formulas, processes
        self._count, self._draws = len(formulas.reads), draws
        self._scales = self._scales_of_quantities()
        self._shifts = {name: _joint_shifts(processes[name], draws) for name in routes.drawn}

    def posterior(
        self, means: ByResponse, deviations: ByResponse, variables: Variables, n: int, width: float
    ) -> Posterior:
        """A formula's deviations are exact at `width` of them to each side of its median."""
        routes, formulas = self._routes, self._formulas
        median, below, above = np.zeros((3, n, self._count))
        for q, (source, slope, _) in routes.affine.items():
            median[:, q] = means[source][:, 0] if slope > 0 else 1 - means[source][:, 0]
            below[:, q] = above[:, q] = deviations[source] * self._processes[source].scale
        below[:, routes.unknown] = above[:, routes.unknown] = 1
        if routes.exact:
            median[:, routes.exact] = formulas.quantities(routes.exact, variables, {}, (n,))
        parts = self._drawn(means, deviations, variables, n) if routes.by_parts else ()
        for rows, known, draws in parts:
            drawn = formulas.quantities(routes.by_parts, known, draws, (self._draws, len(rows)))
            low, middle, high = _three_quantiles(drawn, width)
            cells = rows[:, None], routes.by_parts
            median[cells] = middle
            below[cells], above[cells] = (middle - low) / width, (high - middle) / width
        return Posterior(median, below, above, self._scales)

    def band(
        self,
        curve: Node,
        means: ByResponse,
        deviations: ByResponse,
        variables: Variables,
        width: float,
    ) -> Floats | None:
        """(3, n, length) a series `width` deviations below its median, at it, and above it."""
        reads = sorted(curve.names - variables.keys())
        if not reads or not self._shifts.keys() >= {*reads}:
            return None
        parts, n = [], len(means[reads[0]])
        for _, known, draws in self._drawn(means, deviations, variables, n):
            if (drawn := self._formulas.curve(curve, known, draws)).ndim != 3:
                return None
            parts.append(_three_quantiles(drawn, width))
        return np.concatenate(parts, axis=1)

    def terms(self, means: ByResponse, variables: Variables, n: int) -> list[Floats]:
        """For each quantity, (n, e) smooth terms of which it is the largest. No draws are made."""
        routes = self._routes
        values = {key: self._processes[key].values(mean) for key, mean in means.items()}
        terms: list[Floats] = [np.zeros((n, 1))] * self._count
        for q, (source, slope, offset) in routes.affine.items():
            terms[q] = slope * values[source] + offset
        raw, which = {name: values[name] for name in routes.drawn}, routes.by_parts + routes.exact
        for q, each in zip(which, self._formulas.terms(which, variables, raw, n), strict=True):
            terms[q] = each
        return terms

    def _drawn(
        self, means: ByResponse, deviations: ByResponse, variables: Variables, n: int
    ) -> Iterator[tuple[Ints, Variables, dict[str, Floats]]]:
        """In parts that fit into memory: rows, their variables, and (draws, rows, c) responses."""
        cells = sum(shifts.size for shifts in self._shifts.values())
        step = max(_CELLS // max(cells, 1), 1)
        for start in range(0, n, step):
            rows = np.arange(start, min(start + step, n))
            draws = {
                name: self._processes[name].values(
                    means[name][rows] + deviations[name][rows, None] * shifts
                )
                for name, shifts in self._shifts.items()
            }
            yield rows, {name: column[rows] for name, column in variables.items()}, draws

    def _scales_of_quantities(self) -> Scales:
        low, span, bend = np.zeros(self._count), np.ones(self._count), np.zeros(self._count)
        least, most = np.full(self._count, -np.inf), np.full(self._count, np.inf)
        for q, (source, slope, offset) in self._routes.affine.items():
            process = self._processes[source]
            fit = process.fit
            low[q] = offset + slope * (fit.low if slope > 0 else fit.low + fit.span)
            span[q], bend[q] = abs(slope) * fit.span, np.sign(slope) * fit.bend
            least[q], most[q] = sorted(offset + slope * end for end in process.response.possible)
        return Scales(low, span, Warp(bend), least, most)


def _joint_shifts(process: GaussianProcess, count: int) -> Floats:
    """(count, 1, c) shifts of a response for one deviation.

    They are fixed, so that a posterior is smooth. They mix the runs' innovations, in the same way
    for every response, and so keep the correlation that the errors of all elements have had.
    """
    mixes = np.random.default_rng(0).standard_normal((count // 2, len(process.innovations)))
    half = mixes @ process.innovations
    ranks = np.argsort(np.argsort(np.vstack([half, -half]), axis=0), axis=0)
    even = special.ndtri((ranks + 0.5) / count)
    return np.asarray((even * process.usual_errors() * process.scale)[:, None])


def _three_quantiles(draws: Floats, width: float) -> Floats:
    """`width` standard deviations below, the median, and as many above; of (s, n, q) draws.

    Draws that are undefined are left out. If most are, so is the quantity.
    """
    ranked, shares = np.sort(draws, axis=0), special.ndtr(np.array([-width, 0, width]))
    defined = np.count_nonzero(np.isfinite(ranked), axis=0)
    place = (shares[:, None, None] * defined - 0.5).clip(0, np.maximum(defined - 1, 0))
    first, share = place.astype(int), place % 1
    second = np.minimum(first + 1, np.maximum(defined - 1, 0))
    low, high = (np.take_along_axis(ranked, each, axis=0) for each in (first, second))
    return np.where(2 * defined >= len(draws), low * (1 - share) + high * share, np.nan)
