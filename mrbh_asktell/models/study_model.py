"""The one fitted model of a study. The search, predictions, the noisy and the robust front, and
the influence of the variables all read it.

It joins Gaussian processes for the raw responses, the formulas over them, and classifiers for
what only passes or fails.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.models import training, tuning
from mrbh_asktell.models.classifier import Classifier
from mrbh_asktell.models.composite import Composite, Variables
from mrbh_asktell.models.data import ModelSpec, TrainingData
from mrbh_asktell.models.fits import FitError, Fits, Key
from mrbh_asktell.models.fitting import Fitter
from mrbh_asktell.models.formulas import Formulas
from mrbh_asktell.models.gaussian_process import Runs
from mrbh_asktell.models.pass_fail import fit_classifier, is_never_raised, is_pass_or_fail
from mrbh_asktell.models.posterior import Posterior
from mrbh_asktell.models.prior import Assumptions
from mrbh_asktell.models.routes import choose_routes
from mrbh_asktell.problem.expressions.tree import Node

_SURVEY = 20  # the first results, which lie all over the box rather than along the limits


@dataclass(frozen=True)
class Search:
    """How the search wants the model. None of it reaches a model that is fitted for users.

    Runs far from the `centres` get more noise, so that a cliff there does not blur the model near
    the front. Kernels are sheared, which flatters the left-out errors that users' intervals rest
    on. Fewer draws go through the formulas, and deviations are not calibrated.
    """

    centres: Floats
    size: int
    regressions: Fits  # from the last ask; they are brought up to date in place
    classifiers: Fits
    renew: bool  # whether the regressions' hyperparameters are fitted again
    expects_noise: bool = False  # though the problem states none


class StudyModel:
    """Points are in the unit cube; `variables` has their exact values, where rounding would not."""

    def __init__(
        self,
        spec: ModelSpec,
        data: TrainingData,
        rng: np.random.Generator,
        search: Search | None = None,
    ) -> None:
        if len(data.points) < 2:
            raise FitError("there are too few usable results")
        self.spec, self.data, self._search = spec, data, search
        self._best = training.best_runs(spec, data)
        size = search.size if search else tuning.MODEL_SIZE
        self._rows = training.of_each_origin(data, self._best, size, rng)
        self.trained = data.take(self._rows)  # the regressions learn from these
        self._fit_regressions()
        self._fit_classifiers(rng)

    def posterior(
        self,
        points: Floats,
        variables: Variables | None = None,
        of_a_run: bool = False,
        width: float = 1.0,
    ) -> Posterior:
        """Of the true values; or `of_a_run`, with its noise. It is best at `width` deviations."""
        means, deviations = self._responses(points, of_a_run)
        variables = self._variables(points, variables)
        return self._composite.posterior(means, deviations, variables, len(points), width)

    def bands(self, points: Floats, variables: Variables, width: float) -> dict[Node, Floats]:
        """For each curve that can be predicted, (3, n, length): below, the median, and above."""
        responses, curves = self._responses(points, of_a_run=True), self.spec.curves
        bands = {each: self._composite.band(each, *responses, variables, width) for each in curves}
        return {curve: band for curve, band in bands.items() if band is not None}

    def terms(self, points: Floats, variables: Variables | None = None) -> list[Floats]:
        """For each quantity, (n, e) smooth terms of which it is the largest."""
        means, _ = self._processes.predict(self._features(points), deviations=False)
        return self._composite.terms(means, self._variables(points, variables), len(points))

    def central(self, points: Floats, variables: Variables | None = None) -> Floats:
        """(n, q) from the responses' medians alone. It is cheap and smooth."""
        return np.column_stack([each.max(axis=1) for each in self.terms(points, variables)])

    def leave_out(self, rows: Ints) -> Floats:
        """(len(rows), q) the quantities of these `trained` rows, as the other rows predict them."""
        means = {key: each.leave_out(rows) for key, each in self._processes.each.items()}
        variables = {name: column[rows] for name, column in self.trained.variables.items()}
        terms = self._composite.terms(means, variables, len(rows))
        return np.column_stack([each.max(axis=1) for each in terms])

    def check_margins(self, points: Floats) -> Floats:
        """(n, k) in standard deviations, for the limits that only pass or fail."""
        features = self.spec.inputs.features(points) if self.checks else points
        margins = [check.margin(features) for check in self.checks]
        return np.array(margins).reshape(len(margins), len(points)).T

    def success_margin(self, points: Floats) -> Floats:
        """(n,) in standard deviations, that a run does not fail. Infinite if none has failed."""
        if self._success is None:
            return np.full(len(points), np.inf)
        return self._success.margin(self.spec.inputs.features(points))

    def chance_within_limits(self, points: Floats, posterior: Posterior) -> Floats:
        """(n,) that every limit is met. One of which too little is measured has even odds."""
        undecided = [q for q in self.spec.limit_columns if q in self.unknown]
        margins = np.hstack([posterior.margin()[:, self.graded], self.check_margins(points)])
        return np.asarray(special.ndtr(margins).prod(axis=1) * 0.5 ** len(undecided))

    def unexplained(self) -> float:
        """The share of its variance that the worst regression misses, left one out."""
        return max((each.unexplained() for each in self._processes.each.values()), default=0.0)

    def uncertainty(self, points: Floats, most: int) -> tuple[Floats, Floats]:
        """Of the least certain responses: (k, n, n) covariances, and (k,) the noise of a run."""
        each = self._processes.each
        keys = sorted(each, key=lambda key: -each[key].unexplained())[:most]
        noises = np.array([each[key].noise for key in keys])
        return self._processes.covariances(self._features(points), keys), noises

    def believe(self, points: Floats) -> None:
        """The kriging believer: as if these points had been run, and had come out as predicted."""
        self._processes.believe(self._features(points))

    def _fit_regressions(self) -> None:
        spec, search, trained, inputs = self.spec, self._search, self.trained, self.spec.inputs
        self._fits = search.regressions if search else Fits.empty(len(inputs.unordered))
        if renew := search is None or search.renew:
            self._fits.frame = inputs.frame(trained.points)
        centres = search.centres if search else self.data.points[self._best]
        distances = cdist(trained.points, centres).min(axis=1)
        focus = distances <= np.median(distances)
        remoteness = distances**tuning.REMOTE_POWER if search else 0 * distances
        remoteness /= remoteness.mean() + 1e-300
        # Until the study has a run of its own, nothing says how it differs from a related one.
        origins = trained.origins if trained.own.any() else 0
        self._runs = Runs(self._features(trained.points, origins), inputs.unordered, remoteness)
        formulas = Formulas(spec, trained, focus)
        noisy = spec.noisy or bool(search and search.expects_noise)
        fitter = Fitter(
            self._runs,
            Assumptions(inputs.members, inputs.kinds, noisy, slanted=search is not None),
            self._fits,
            renew,
            formulas.telling_elements,
            everywhere=self._search is None,
        )
        self._routes = routes = choose_routes(spec, trained, formulas, fitter, focus)
        self.unknown = routes.unknown  # quantities of which too little is measured
        self._processes = fitter.processes(routes.responses)
        draws = tuning.SEARCH_DRAWS if search else tuning.DRAWS
        self._composite = Composite(routes, formulas, self._processes.each, draws)

    def _fit_classifiers(self, rng: np.random.Generator) -> None:
        data, inputs = self.data, self.spec.inputs
        fits = self._search.classifiers if self._search else Fits.empty(0)
        self.graded: list[int] = []  # the limits that the regressions serve
        self.checks: list[Classifier] = []  # for the others
        for q, wild in zip(self.spec.limit_columns, self._wild_limits(), strict=True):
            known = ~np.isnan(data.quantities[:, q])
            excess = data.quantities[known, q]
            if q in self._routes.exact:
                self.graded.append(q)
            elif is_pass_or_fail(excess, wild):
                favoured = np.flatnonzero(np.isin(np.flatnonzero(known), self._best))
                points = data.points[known]
                self.checks.append(
                    fit_classifier(q, inputs, points, excess <= 0, favoured, fits, rng)
                )
            elif q not in self.unknown and (self._has_errors(q) or not is_never_raised(excess)):
                self.graded.append(q)
        self._success = None
        if len(data.failed):
            points, count = np.vstack([data.points, data.failed]), len(data.points)
            passed, favoured = (
                np.arange(len(points)) < count,
                np.r_[self._best, count : len(points)],
            )
            self._success = fit_classifier("success", inputs, points, passed, favoured, fits, rng)

    def _has_errors(self, q: int) -> bool:
        reads = self.spec.quantities[q].names & self.data.responses.keys()
        return any((self.data.responses[name].errors > 0).any() for name in reads)

    def _wild_limits(self) -> list[bool]:
        """For each limit, whether its regression misjudges runs that it has seen."""
        data, columns = self.data, list(self.spec.limit_columns)
        if self.spec.noisy or np.count_nonzero(data.own) <= _SURVEY:
            return [False] * len(columns)
        survey = np.sort(self._rows[self.trained.own])[:_SURVEY]
        chances = special.ndtr(self.posterior(data.points[survey]).margin())[:, columns]
        excess = data.quantities[survey][:, columns]
        misjudged = np.where(np.isnan(excess), 0, np.abs(chances - (excess <= 0)))
        counted = np.count_nonzero(~np.isnan(excess), axis=0)
        return list((misjudged.sum(axis=0) > tuning.MOST_MISJUDGED * counted).tolist())

    def _responses(
        self, points: Floats, of_a_run: bool
    ) -> tuple[dict[Key, Floats], dict[Key, Floats]]:
        features = self._features(points)
        means, deviations = self._processes.predict(features)
        if of_a_run:
            each = self._processes.each
            deviations = {k: np.hypot(d, np.sqrt(each[k].noise)) for k, d in deviations.items()}
        if self._search is None and deviations:
            widening = tuning.WIDENING if of_a_run and not self.spec.noisy else 1
            nearest = np.argsort(cdist(features, self._runs.points), axis=1)
            for key, surprises in self._surprises.items():
                deviations[key] *= widening * _calibration(surprises[nearest])
                if (process := self._processes.each[key]).response.bounds.any():
                    # Among run-outs, nothing was measured of how the response goes on.
                    beyond = np.abs(means[key] - means[key].clip(0, 1))[:, 0] / process.scale[0]
                    deviations[key] = np.hypot(deviations[key], beyond)
        return means, deviations

    @cached_property
    def _surprises(self) -> dict[Key, Floats]:
        own, processes = self.trained.own, self._processes.each
        return {key: np.where(own, each.surprises(), np.nan) for key, each in processes.items()}

    def _features(self, points: Floats, origins: Ints | int = 0) -> Floats:
        return self._fits.framed(self.spec.inputs.features(points, origins))

    def _variables(self, points: Floats, given: Variables | None) -> Variables:
        if given is None and (self._routes.by_parts or self._routes.exact):
            return self.spec.inputs.variables(points)
        return given or {}


def _calibration(surprises: Floats) -> Floats:
    """(n,) how far off the nearest left-out results were, in their deviations.

    `surprises` has a row for each design, with the nearest run first, and NaN for those without.
    """
    counted = ~np.isnan(surprises)
    counted &= counted.cumsum(axis=1) <= tuning.NEIGHBOURS
    total, count = np.where(counted, surprises, 0).sum(axis=1), counted.sum(axis=1)
    return np.where(count > 0, np.sqrt(total / count.clip(1)), 1)
