"""A sampler for Optuna."""

import math
import threading
from datetime import datetime
from typing import Any

from mrbh_adapters.extras import extra
from mrbh_asktell import Failure, Optimizer, Problem
from mrbh_asktell.adapting import Strategy

with extra("optuna"):
    from optuna.distributions import (
        BaseDistribution,
        CategoricalDistribution,
        FloatDistribution,
        IntDistribution,
    )
    from optuna.samplers import BaseSampler, RandomSampler
    from optuna.search_space import intersection_search_space
    from optuna.study import Study, StudyDirection
    from optuna.trial import FrozenTrial, TrialState

__all__ = ["MrbhSampler"]
SearchSpace = dict[str, BaseDistribution]
Shape = tuple[str, SearchSpace, list[StudyDirection], list[str]]


class MrbhSampler(BaseSampler):
    """Optimizes the parameters that all completed trials share; Optuna draws the rest at random.

    Optuna's storage stays the record. The optimizer is rebuilt from it whenever the search space
    or the set of constraints changes, for another study, and in each new process.
    """

    def __init__(self, strategy: str | Strategy = "guided", seed: int | None = None) -> None:
        self._strategy, self._seed = strategy, seed
        self._random, self._lock = RandomSampler(seed), threading.Lock()
        self._mirror: _Mirror | None = None

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> SearchSpace:
        shared = intersection_search_space(study.get_trials(deepcopy=False))
        return {name: each for name, each in shared.items() if not each.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: SearchSpace
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            trials = study.get_trials(deepcopy=False)
            complete = [each for each in trials if each.state == TrialState.COMPLETE]
            constraints = sorted({name for each in complete for name in each.constraints})
            shape = (study.study_name, search_space, study.directions, constraints)
            if self._mirror is None or not self._mirror.follows(shape, trials):
                # With one seed, a resumed study would begin with the same designs again.
                seed = None if self._seed is None else self._seed + 2**32 * trial.number
                self._mirror = _Mirror(shape, self._strategy, seed)
            self._mirror.catch_up(trials)
            proposed = self._mirror.propose(trial.number)
        # When the space is used up, Optuna wants a trial all the same.
        return proposed or {
            name: self.sample_independent(study, trial, name, distribution)
            for name, distribution in search_space.items()
        }

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def reseed_rng(self) -> None:
        self._random.reseed_rng()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())
        if not hasattr(self._mirror, "starts"):  # pickled by a release that kept none
            self._mirror = None


class _Mirror:
    """An optimizer that follows an Optuna study. Its names are positions, so any name will do."""

    def __init__(
        self,
        shape: Shape,
        strategy: str | Strategy,
        seed: int | None,
    ) -> None:
        self.shape = shape
        _, self._space, directions, self._constraints = shape
        outputs = [f"g{i}" for i in range(len(self._constraints))]
        problem = Problem(
            {f"x{i}": _variable(each) for i, each in enumerate(self._space.values())},
            {f"f{i}": direction.name for i, direction in enumerate(directions)},
            outputs,
            [f"{name} <= 0" for name in outputs],
        )
        self.optimizer = Optimizer(problem, strategy, seed)
        self._ids: dict[int, int] = {}  # by Optuna's trial number
        self._told: set[int] = set()
        self.starts: dict[int, datetime] = {}

    def follows(self, shape: Shape, trials: list[FrozenTrial]) -> bool:
        """Studies may share a name and an id, but not the times at which their trials began."""
        return shape == self.shape and all(
            self.starts[trial.number] == trial.datetime_start
            for trial in trials
            if trial.number in self.starts
        )

    def propose(self, number: int) -> dict[str, Any]:
        if not (batch := self.optimizer.ask(1)):
            return {}
        self._ids[number] = batch[0].id
        values = zip(self._space.items(), batch.x[0].tolist(), strict=True)
        return {name: each.to_external_repr(value) for (name, each), value in values}

    def catch_up(self, trials: list[FrozenTrial]) -> None:
        for trial in trials:
            if trial.datetime_start:
                self.starts[trial.number] = trial.datetime_start
            if trial.number in self._told or not trial.state.is_finished():
                continue
            self._told.add(trial.number)
            # What Optuna really used, which differs where a parameter was enqueued or fixed.
            used = {
                f"x{i}": _value(each, trial.params[name])
                for i, (name, each) in enumerate(self._space.items())
                if trial.distributions.get(name) == each
            }
            if trial.number in self._ids:
                self.optimizer.tell(self._ids[trial.number], self._outcome(trial), params=used)
            elif len(used) == len(self._space):
                self.optimizer.add(used, self._outcome(trial))

    def _outcome(self, trial: FrozenTrial) -> list[float | str] | Failure:
        if trial.state != TrialState.COMPLETE:
            return Failure(trial.state.name.lower())
        return [*trial.values, *(_constraint(trial, name) for name in self._constraints)]


def _constraint(trial: FrozenTrial, name: str) -> float | str:
    """To Optuna, one that is not set is met. By how much is unknown, so it is told as a bound."""
    value = trial.constraints.get(name, -math.inf)
    return "<0" if value == -math.inf else value


def _variable(distribution: BaseDistribution) -> dict[str, Any]:
    if isinstance(distribution, CategoricalDistribution):
        return {"choices": [str(index) for index in range(len(distribution.choices))]}
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    fields = {name: getattr(distribution, name) for name in ("low", "high", "step", "log")}
    return fields | {"type": "integer" if isinstance(distribution, IntDistribution) else "real"}


def _value(distribution: BaseDistribution, param: Any) -> Any:
    internal = distribution.to_internal_repr(param)
    return str(int(internal)) if isinstance(distribution, CategoricalDistribution) else internal
