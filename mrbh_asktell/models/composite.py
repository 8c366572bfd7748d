"""Predicts expressions over a simulator's responses.

Each is modelled either directly, as one more number, or through its parts: the raw responses are
modelled, and joint draws of them go through the formula. The error on left-out results decides.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.models import tuning
from mrbh_asktell.models.data import Inputs, TrainingData
from mrbh_asktell.models.fits import Fits, key_of
from mrbh_asktell.models.formulas import Parts
from mrbh_asktell.models.gaussian_process import Fit, GaussianProcesses, Response, fitted_row
from mrbh_asktell.models.posterior import Posterior, Scales
from mrbh_asktell.models.routes import affine
from mrbh_asktell.models.warp import Warp
from mrbh_asktell.problem.expressions.tree import Node

_FEWEST = 2  # measurements that a model needs


class Emulator:
    """`nodes` are numbers, or series that stand for their largest element.

    Args:
        data: Its first rows serve for the hyperparameters.
        distances: (n,) of each row from the designs near which predictions matter most.
        fits: Brought up to date in place. With `refit`, all of it is fitted anew.
        leading: The first so many quantities are the only ones that `assume` affects.
        curves: Series for `band`. What they read is modelled whole, however long.
    """

    def __init__(
        self,
        inputs: Inputs,
        nodes: Sequence[Node],
        data: TrainingData,
        distances: Floats,
        fits: Fits,
        refit: bool,
        leading: int = 0,
        noisy: bool = False,
        draws: int = tuning.DRAWS,
        curves: Sequence[Node] = (),
    ) -> None:
        self._inputs, self._fits, self._data, self._noisy = inputs, fits, data, noisy
        self._points = fits.framed(inputs.features(data.points))
        focus = distances <= np.median(distances)
        self._remoteness = distances**2 / (np.mean(distances**2) + 1e-300)
        self._stale = set(fits.rows) if refit else set()
        self.parts = parts = Parts(nodes, data, focus, curves)
        self._lines: dict[int, tuple[str, float, float]] = {}  # modelled directly
        self._drawn: list[int] = []
        self.unknown: list[int] = []  # too little is measured to say anything
        for q, node in enumerate(nodes):
            if not (reads := parts.reads[q]):
                continue
            line = affine(node)
            possible = all(_enough(parts.responses.get(name)) for name in reads)
            if possible and line:
                self._lines[q] = line
            elif possible and self._by_parts(q, focus, refit):
                self._drawn.append(q)
            elif _enough(data.quantities[:, [q]]):
                self._lines[q] = (_own(q), 1.0, 0.0)
            else:
                self.unknown.append(q)
        self.exact = [q for q in range(len(nodes)) if not parts.reads[q]]
        first = self._sources(range(leading))
        raw = [name for q in self._drawn for name in parts.reads[q]]
        raw += sorted(n for node in curves for n in node.names if _enough(parts.responses.get(n)))
        rest = [n for n in dict.fromkeys(self._sources(range(len(nodes))) + raw) if n not in first]
        self._groups = [(names, self._processes(names)) for names in (first, rest) if names]
        self._leads = bool(first)
        self._process = {
            n: p for names, g in self._groups for n, p in zip(names, g.each, strict=True)
        }
        self._scales = self._scales_of(len(nodes))
        self._shifts = self._joint_draws(raw, draws)
        self._errors: dict[str, Floats] = {}

    def forecast(
        self, points: Floats, variables: Mapping[str, Floats] | None = None, measured: bool = False
    ) -> Posterior:
        """With `measured`, of what a run would report, its noise included."""
        means, deviations = self._predict(points, measured=measured)
        median, below, above = np.zeros((3, len(points), len(self._scales.low)))
        for q, (name, slope, _) in self._lines.items():
            median[:, q] = means[name][:, 0] if slope > 0 else 1 - means[name][:, 0]
            below[:, q] = above[:, q] = deviations[name] * self._process[name].scale
        below[:, self.unknown] = above[:, self.unknown] = 1
        if self._drawn or self.exact:
            variables = variables or self._inputs.variables(points)
            median[:, self.exact] = self.parts.quantities(self.exact, variables, {}, (len(points),))
        if self._drawn:
            draws = self._draws(means, deviations)
            shape = (len(next(iter(draws.values()))), len(points))
            drawn = self.parts.quantities(self._drawn, variables or {}, draws, shape)
            low, median[:, self._drawn], high = _three_quantiles(drawn, 1.0)
            below[:, self._drawn], above[:, self._drawn] = (
                median[:, self._drawn] - low,
                high - median[:, self._drawn],
            )
        return Posterior(median, below, above, self._scales)

    def band(
        self, curve: Node, points: Floats, variables: Mapping[str, Floats], shift: float
    ) -> Floats | None:
        """(3, n, length) a series' median, and `shift` deviations below and above it."""
        if not curve.names <= {*variables, *self._shifts} or curve.names <= variables.keys():
            return None
        draws = self._draws(*self._predict(points, measured=True))
        drawn = self.parts.curve(curve, variables, draws)
        return _three_quantiles(drawn, shift)[[1, 0, 2]] if drawn.ndim == 3 else None

    def calibrate(self) -> None:
        """From now on, deviations are scaled by how far off the nearest left-out results were."""
        self._errors = {name: each.surprises() for name, each in self._process.items()}

    def _draws(self, means: dict[str, Floats], deviations: dict[str, Floats]) -> dict[str, Floats]:
        return {
            name: self._process[name].values(means[name] + deviations[name][:, None] * shifts)
            for name, shifts in self._shifts.items()
        }

    def central(self, points: Floats, variables: Mapping[str, Floats] | None = None) -> Floats:
        """(n, q) from the responses' medians alone. It is cheap and smooth."""
        return np.column_stack([each.max(axis=1) for each in self.elements(points, variables)])

    def elements(
        self, points: Floats, variables: Mapping[str, Floats] | None = None
    ) -> list[Floats]:
        """For each quantity, (n, e) smooth terms of which it is the largest."""
        means, _ = self._predict(points, deviations=False)
        values = {name: self._process[name].values(mean) for name, mean in means.items()}
        terms: list[Floats] = [np.zeros((len(points), 1))] * len(self._scales.low)
        for q, (name, slope, offset) in self._lines.items():
            terms[q] = slope * values[name] + offset
        if formulas := self._drawn + self.exact:
            variables = variables or self._inputs.variables(points)
            raw = {name: values[name] for name in self._shifts}
            for q, each in zip(
                formulas, self.parts.terms(formulas, variables, raw, len(points)), strict=True
            ):
                terms[q] = each
        return terms

    def unexplained(self, quantities: range) -> float:
        """The share of its variance that the worst of their models misses, left one out."""
        return max((self._process[n].unexplained() for n in self._sources(quantities)), default=0.0)

    def assume(self, points: Floats) -> None:
        """Takes the uncertainty of the leading quantities away from round these points."""
        if self._leads:
            self._groups[0][1].assume(self._fits.framed(self._inputs.features(points)))

    def _predict(
        self, points: Floats, deviations: bool = True, measured: bool = False
    ) -> tuple[dict[str, Floats], dict[str, Floats]]:
        features, means, spreads = self._fits.framed(self._inputs.features(points)), {}, {}
        for names, group in self._groups:
            for name, mean, spread in zip(names, *group.predict(features, deviations), strict=True):
                means[name] = mean
                spreads[name] = (
                    np.hypot(spread, self._process[name].noise ** 0.5) if measured else spread
                )
        if self._errors and deviations:
            nearest = np.argsort(cdist(features, self._points), axis=1)[:, : tuning.NEIGHBOURS]
            for name, errors in self._errors.items():
                spreads[name] *= np.sqrt(errors[nearest].mean(axis=1))
                spreads[name] *= tuning.WIDENING if measured and not self._noisy else 1
        return means, spreads

    def _sources(self, quantities: range) -> list[str]:
        names: list[str] = []
        for q in quantities:
            names += (
                [self._lines[q][0]]
                if q in self._lines
                else self.parts.reads[q] * (q in self._drawn)
            )
        return list(dict.fromkeys(names))

    def _by_parts(self, q: int, focus: Mask, decide: bool) -> bool:
        truth, chosen = self._data.quantities[:, q], self._fits.by_parts
        if not _enough(truth[:, None]):
            return True
        if decide or not (q in chosen or key_of(_own(q)) in self._fits.rows):
            direct, *parts = self._processes([_own(q), *self.parts.reads[q]]).each
            raw = {
                n: p.values(p.left_out()[0])
                for n, p in zip(self.parts.reads[q], parts, strict=True)
            }
            through = self.parts.quantities([q], self._data.variables, raw, truth.shape)[:, 0]
            rows = direct.measured & (focus | ~(focus & direct.measured).any())
            guesses = (direct.fit.warped(through), direct.left_out()[0][:, 0])
            errors = [
                np.abs(g - direct.fit.warped(truth))[rows].clip(max=1).mean() for g in guesses
            ]
            (chosen.add if errors[0] * tuning.PARTS_FAVOUR <= errors[1] else chosen.discard)(q)
        return q in chosen

    def _response(self, name: str) -> Response:
        data = self._data
        if name not in self.parts.responses:
            return Response(data.quantities[:, [int(name[1:])]], remoteness=self._remoteness)
        details = data.counts.get(name), data.errors.get(name), data.bounds.get(name)
        return Response(self.parts.responses[name], *details, self._remoteness)

    def _processes(self, names: list[str]) -> GaussianProcesses:
        responses, unordered = list(map(self._response, names)), self._inputs.unordered
        for name, (values, *_) in zip(names, responses, strict=True):
            key = key_of(name)
            previous = self._fits.rows.get(key)
            if previous is None or key in self._stale or not Fit.of(previous).covers(values):
                measured = np.flatnonzero(~np.isnan(values[:, 0]))
                values = values[measured]
                ends = [values.min(axis=1).argmin(), values.max(axis=1).argmax()]
                rows = np.union1d(np.arange(min(len(values), tuning.FIT_POINTS)), ends)
                columns = self.parts.telling_elements(name, values)
                points, values = self._points[measured[rows]], values[rows][:, columns]
                self._fits.rows[key] = fitted_row(
                    points,
                    values,
                    unordered,
                    previous,
                    self._noisy,
                    self._remoteness[measured[rows]],
                    self._inputs.members,
                )
                self._stale.discard(key)
        fits = np.array([self._fits.rows[key_of(name)] for name in names])
        return GaussianProcesses(fits, self._points, responses, unordered)

    def _scales_of(self, count: int) -> Scales:
        low, span, bend = np.zeros(count), np.ones(count), np.zeros(count)
        for q, (name, slope, offset) in self._lines.items():
            fit = self._process[name].fit
            low[q] = offset + slope * (fit.low + fit.span * (slope < 0))
            span[q], bend[q] = abs(slope) * fit.span, np.sign(slope) * fit.hyper[-1]
        return Scales(low, span, Warp(bend))

    def _joint_draws(self, names: list[str], count: int) -> dict[str, Any]:
        """By response, (draws, 1, c) shifts for one deviation. They are fixed, so that a forecast
        is smooth; and they keep the correlation that the errors of all elements have had."""
        rng = np.random.default_rng(0)
        mixes, shifts = rng.standard_normal((count // 2, len(self._points))), {}
        for name in dict.fromkeys(names):
            process = self._process[name]
            half = mixes @ process.innovations
            size = np.sqrt(np.mean(process.innovations[process.measured] ** 2, axis=0))
            both = np.vstack([half, -half])
            even = special.ndtri((np.argsort(np.argsort(both, axis=0), axis=0) + 0.5) / len(both))
            shifts[name] = (even * size * process.scale)[:, None]
        return shifts


def _own(quantity: int) -> str:
    """The name of a quantity as a response of its own. No user's name has a line break."""
    return f"\n{quantity}"


def _enough(values: Floats | None) -> bool:
    return values is not None and int(np.sum(~np.isnan(values[:, 0]))) >= _FEWEST


def _three_quantiles(draws: Floats, shift: float) -> Floats:
    """`shift` standard deviations below, the median, and as many above; of (s, n, q) draws."""
    ranked = np.sort(draws, axis=0)
    place = special.ndtr(np.array([-shift, 0, shift])) * len(ranked) - 0.5
    below, share = place.astype(int), (place % 1)[:, None, None]
    return np.asarray(ranked[below] * (1 - share) + ranked[below + 1] * share)
