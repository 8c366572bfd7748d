"""What a strategy is given and must give back: unit-cube arrays, every objective minimized."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.models.data import Inputs, ModelSpec, TrainingData
from mrbh_asktell.settings import Settings

State = dict[str, NDArray[Any]]


class AsMade(NamedTuple):
    scattering: Mask  # (d,) the variables that have a tolerance
    # From (n, d) points and (t, d) normal shifts, to t * n points and their variables.
    shifted: Callable[[Floats, Floats], tuple[Floats, dict[str, Floats]]]


@dataclass(frozen=True)
class SearchSpace:
    """The problem, as far as a strategy may know it."""

    cardinality: Floats  # (d,) how many values a variable has; 0 where continuous
    spacing: Floats  # (d,) the distance between those values
    unordered: Mask  # (d,)
    n_objectives: int
    n_excess: int  # columns of `Observations.excess`
    spec: ModelSpec  # what a model of the study is to predict
    worst: Floats  # (m,) worst acceptable values; infinite where there is none
    whole_cube: bool  # no known constraint cuts the cube
    snap: Callable[[Floats], tuple[Floats, Mask]]  # to runnable points, and where that worked
    sample: Callable[[int, np.random.Generator], Floats]  # random points of the feasible region
    has_switches: bool = False  # some variables may be left out
    costs: tuple[float, ...] = (1.0,)  # of a run at each level of fidelity
    levels_open: bool = True  # the strategy chooses each point's level
    tolerances: AsMade | None = None
    pool: Floats | None = None  # (p, d) the only points that may be proposed

    @property
    def dimensions(self) -> int:
        return len(self.cardinality)

    @property
    def inputs(self) -> Inputs:
        return self.spec.inputs


class Start(NamedTuple):
    """A design that the user holds to be good."""

    point: Floats  # (d,)
    declared: bool  # as today's design; otherwise it was only added or queued


@dataclass(frozen=True)
class Observations:
    """Results in the order in which they came, from the strategy's `first_unseen` on."""

    tickets: Ints  # (n,)
    points: Floats  # (n, d); old results may lie outside the cube
    objectives: Floats  # (n, m)
    excess: Floats  # (n, c) feasible where all are <= 0
    pending: Floats  # (p, d)
    pending_tickets: Ints  # (p,)
    finished: int  # where the next unseen result will stand
    tried: int  # designs in the whole history that are done, failed or pending
    training_data: TrainingData | None = None  # for a strategy that `uses_models`
    start: Start | None = None


class Request(NamedTuple):
    tickets: Ints  # one for each design wanted; its result will carry the same ticket
    rng: np.random.Generator  # new for each request
    seed: int  # the same for all requests of a study
    spent: float = 0.0
    budget: float = np.inf


class Strategy(Settings):
    """Settings, and a pure transition from one state to the next.

    The state is a cache. Raise `state_version` when its meaning changes: a stored state of another
    version is dropped, and the strategy starts from `initial_state` with the whole history.
    """

    state_version: ClassVar[int] = 1
    uses_models: ClassVar[bool] = False
    models_all_results: ClassVar[bool] = False  # not only those that objectives and limits read

    @abstractmethod
    def initial_state(self, space: SearchSpace) -> State:
        """Named arrays. Later states differ from it only in the length of their first axis."""

    def first_unseen(self, state: State) -> int:
        """How many finished runs can be left out of the observations."""
        return 0

    @abstractmethod
    def propose(
        self, state: State, space: SearchSpace, observations: Observations, request: Request
    ) -> tuple[Floats, State]:
        """(n, d) points and the next state. The caller rounds, repairs and replaces repeats."""
