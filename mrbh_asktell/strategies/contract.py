"""What a strategy is given and must give back: unit-cube arrays, every objective minimized."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.models.data import Inputs, TrainingData
from mrbh_asktell.problem.expressions.tree import Node
from mrbh_asktell.settings import Settings

State = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class SearchSpace:
    """The problem, as far as a strategy may know it."""

    cardinality: Floats  # (d,) how many values a variable has; 0 where continuous
    spacing: Floats  # (d,) the distance between those values
    unordered: Mask  # (d,)
    n_objectives: int
    n_excess: int  # columns of `Observations.excess`
    inputs: Inputs
    goals: tuple[Node, ...]  # for the models: the objectives, then the limits, met at <= 0
    worst: Floats  # (m,) worst acceptable values; infinite where there is none
    whole_cube: bool  # no known constraint cuts the cube
    snap: Callable[[Floats], tuple[Floats, Mask]]  # to runnable points, and where that worked
    sample: Callable[[int, np.random.Generator], Floats]  # random points of the feasible region
    has_switches: bool = False  # some variables may be left out
    noisy: bool = False  # then a design may be run again
    costs: tuple[float, ...] = (1.0,)  # of each level of fidelity, which is then the last variable
    levels_open: bool = True  # the strategy chooses each point's level
    # If there are tolerances: (n, d) points and (t, d) normal shifts, to t * n designs as made.
    as_made: Callable[[Floats, Floats], tuple[Floats, dict[str, Floats]]] | None = None
    pool: Floats | None = None  # (p, d) the only points that may be proposed

    @property
    def dimensions(self) -> int:
        return len(self.cardinality)

    def at_level(self, points: Floats, level: Ints | int = -1) -> Floats:
        """The same designs at another level of fidelity; by default the highest."""
        if (count := len(self.costs)) == 1:
            return points
        return np.column_stack(
            [points[:, :-1], np.broadcast_to((level % count + 0.5) / count, len(points))]
        )


@dataclass(frozen=True)
class Record:
    """All that the models can learn from, partial results included, in the order of arrival."""

    observations: TrainingData  # its quantities are the goals
    excess: Floats  # (n, c) as in `Observations`; the last column is for the bounds and the level
    failed: Floats  # (f, d) runs that failed, gave a penalty, or left a formula undefined
    failures: Mask  # (n + f,) which runs those were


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
    record: Record | None = None  # for a strategy that `uses_models`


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
