"""A snapshot of all trials, to which every question about a study is put."""

import logging
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mrbh_asktell.analysis.front import Front
from mrbh_asktell.analysis.gains import Baseline
from mrbh_asktell.analysis.governing import Demand, demands
from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.errors import InputError
from mrbh_asktell.ledger.history import Status, counting
from mrbh_asktell.ledger.ledger import Ledger
from mrbh_asktell.ledger.related import Match
from mrbh_asktell.ledger.training_data import spec_for_users, training_data
from mrbh_asktell.ledger.verdict import Verdicts
from mrbh_asktell.models.data import ModelSpec, TrainingData
from mrbh_asktell.models.threads import quiet_algebra
from mrbh_asktell.pareto.indicators import hypervolume_curve
from mrbh_asktell.records import Prediction, Trial
from mrbh_asktell.trials import Trials, trials_with

if TYPE_CHECKING:  # these load scipy, which telling a result must not wait for
    from mrbh_asktell.analysis.influence import Influence
    from mrbh_asktell.models.study_model import StudyModel

logger = logging.getLogger(__name__)
_FEWEST_TO_MODEL = 3  # results
_FEWEST_TO_ESTIMATE = 10  # with fewer, a noisy front rests on the measured means


class Analysis:
    """Later calls on the optimizer do not change it. Each answer is worked out when first asked."""

    def __init__(self, ledger: Ledger) -> None:
        self.plan, self.domain, self.remaining = ledger.plan, ledger.domain, ledger.remaining
        self.problem, self.space, self._view = ledger.plan.problem, ledger.domain.space, ledger.view
        self.columns = ledger.history.take(np.arange(len(ledger.history)))
        self.finished = ledger.history.finished_since(0)
        self.measured = Verdicts(self.domain, self.columns)  # by the results as they were told
        self.evaluation = self.measured.evaluation
        self.related = ledger.related
        self._runs_of_start = ledger.runs_of_start()

    @cached_property
    def trials(self) -> Trials:
        """With their verdicts as `measured`, which needs no model. Users read `nominal.trials`."""
        return trials_with(self.measured)

    @cached_property
    def nominal(self) -> Front:
        """As measured; or if results are noisy, by the model's estimates."""
        if not self.problem.noisy or self._results < _FEWEST_TO_ESTIMATE:
            return Front(self.measured)
        from mrbh_asktell.analysis.prediction import without_noise

        with quiet_algebra():
            return Front(self.measured.estimated(without_noise(self.model, self.measured)))

    @cached_property
    def robust(self) -> Front:
        """Of the designs as they are made within their tolerances."""
        if not self.domain.has_tolerances:
            raise InputError("No variable has a tolerance. Give one, such as tolerance = 0.1.")
        from mrbh_asktell.analysis.robustness import as_made

        with quiet_algebra():
            return Front(
                self.measured.estimated(as_made(lambda: self.model, self.nominal.verdicts))
            )

    @cached_property
    def baseline(self) -> Baseline | None:
        """Today's design, if the variables have a `start` and it has been run."""
        verdicts = self.nominal.verdicts
        for trial in np.intersect1d(self._runs_of_start, self.completed)[::-1].tolist():
            if not verdicts.troubled[trial] and not np.isnan(verdicts.objectives[trial]).any():
                return Baseline(self.nominal, trial)
        return None

    def view(self, robust: bool) -> Front:
        """The front that a user asks for, with a warning if it leaves out a design as unsure."""
        if robust and (doubt := self.robust.doubt()):
            logger.warning(doubt)
        return self.robust if robust else self.nominal

    @cached_property
    def training_data(self) -> TrainingData:
        related = [Match(each, self.domain, self.plan.renamed).columns() for each in self.related]
        return training_data(self.measured, self._spec, related)

    @cached_property
    def _spec(self) -> ModelSpec:
        return spec_for_users(self.domain, bool(self.related))

    @property
    def _results(self) -> int:
        """The study's own that the model learns from."""
        return int(self.training_data.own.sum())

    def heeded(self) -> dict[str, bool]:
        """By related study, whether the model learns from it."""
        origins = set(self.training_data.origins.tolist()) if self.related else set()
        return {each.name: origin in origins for origin, each in enumerate(self.related, 1)}

    @property
    def can_be_modelled(self) -> bool:
        return self._results >= _FEWEST_TO_MODEL

    @cached_property
    def model(self) -> "StudyModel":
        """Fitted afresh, with a seed of its own, so that it touches nothing else."""
        from mrbh_asktell.models.study_model import StudyModel

        if not self.can_be_modelled:
            needed, count = _FEWEST_TO_MODEL, self._results
            raise InputError(
                f"The models need at least {needed} results; there are {count}. Run more."
            )
        with quiet_algebra():
            return StudyModel(self._spec, self.training_data, np.random.default_rng(0))

    def predict(self, x: Floats) -> list[Prediction]:
        from mrbh_asktell.analysis.prediction import predict

        with quiet_algebra():
            return predict(self.model, self.measured, x)

    def influence(self) -> "Influence | None":
        """Which variables drive each objective; None if there are too few results."""
        from mrbh_asktell.analysis.influence import FEWEST, influence

        if self._results < FEWEST:
            return None
        with quiet_algebra():
            return influence(self.model, self._view.search_space, self.space)

    def having(self, status: str) -> Ints:
        return np.flatnonzero(self.columns["status"] == Status[status.upper()].value)

    @cached_property
    def completed(self) -> Ints:
        """Those that are neither set aside nor stale."""
        return np.intersect1d(self.having("completed"), np.flatnonzero(counting(self.columns)))

    @cached_property
    def partly_told(self) -> Ints:
        """Trials that have some of their results, and have not failed."""
        known = (~np.isnan(self.columns["y"])).sum(axis=1)
        if self.problem.series:
            known += np.array([len(each or ()) for each in self.columns["series"]], dtype=int)
        some = (known > 0) & (known < len(self.problem.result_names) + len(self.problem.series))
        some |= (known == 0) & self.columns["details"].astype(bool)  # only some of the cases
        return np.setdiff1d(np.flatnonzero(some), self.having("failed"))

    @cached_property
    def numbers(self) -> dict[str, Floats]:
        """Every variable and number of every trial, by name. A text choice is its index."""
        return self.space.values(self.columns["x"]) | self.evaluation.numbers

    def hypervolume(self, runs: Ints) -> Floats:
        """After each of these rising numbers of finished runs, as a share of today's."""
        counted = self.nominal.verdicts.feasible[self.finished]
        counts = np.r_[0, np.cumsum(counted)][runs]
        return hypervolume_curve(self.nominal.objectives(self.finished[counted]), counts)

    @cached_property
    def searched(self) -> Ints:
        """The places in `finished` of all runs but those that verify a design."""
        return np.flatnonzero(self.columns["sample_of"][self.finished] < 0)

    def gain_over(self, runs: int) -> float:
        """The share of today's hypervolume that the search's last so many runs brought."""
        first = self.searched[-runs] if runs < len(self.searched) else 0
        return 1 - float(self.hypervolume(np.array([first]))[0])

    def demands(self, trial: Trial, series: str) -> list[Demand]:
        return demands(self.measured, trial, series)
