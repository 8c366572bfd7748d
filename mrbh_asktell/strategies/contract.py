"""What a strategy is given and must give back: unit-cube arrays, every objective minimized."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.settings import Settings

State = dict[str, NDArray[Any]]


class Limit(NamedTuple):
    """A constraint that is judged from results."""

    columns: tuple[int, ...]  # the result columns that it reads
    excess: Callable[[Floats, Floats], Floats]  # (n, d) points, (n, k) results -> (n,), met at <= 0


@dataclass(frozen=True)
class Landscape:
    """The problem, as far as a strategy may know it."""

    levels: Floats  # (d,) how many values a variable has; 0 where continuous
    spacing: Floats  # (d,) the distance between those values
    unordered: Mask  # (d,)
    n_objectives: int
    n_results: int  # the objectives, then the outputs that limits read
    n_excess: int  # columns of `Evidence.excess`
    limits: tuple[Limit, ...]
    worst: Floats  # (m,) worst acceptable values; infinite where there is none
    whole_cube: bool  # no known constraint cuts the cube
    snap: Callable[[Floats], tuple[Floats, Mask]]  # to runnable points, and where that worked
    sample: Callable[[int, np.random.Generator], Floats]  # random points of the feasible region

    @property
    def dimensions(self) -> int:
        return len(self.levels)

    @property
    def coarse(self) -> Mask:
        """Variables with few enough values that each can be tried."""
        return (self.levels > 2) & (self.levels <= 100)


@dataclass(frozen=True)
class Evidence:
    """Results in the order in which they came, from the strategy's `first_unseen` on."""

    tickets: Ints  # (n,)
    points: Floats  # (n, d); old results may lie outside the cube
    results: Floats  # (n, k)
    excess: Floats  # (n, c) feasible where all are <= 0
    failed: Floats  # (f, d)
    failures: Mask  # (n + f,) which runs those were, in the order of finishing
    pending: Floats  # (p, d)
    pending_tickets: Ints  # (p,)
    finished: int  # where the next unseen result will stand
    tried: int  # designs in the whole history that are done, failed or pending


class Request(NamedTuple):
    tickets: Ints  # one for each design wanted; its result will carry the same ticket
    rng: np.random.Generator  # new for each request
    seed: int  # the same for all requests of a study


class Strategy(Settings):
    """Settings, and a pure transition from one state to the next."""

    @abstractmethod
    def initial_state(self, landscape: Landscape) -> State:
        """Named arrays. Later states differ from it only in the length of their first axis."""

    def first_unseen(self, state: State) -> int:
        """How many finished runs can be left out of the evidence."""
        return 0

    @abstractmethod
    def propose(
        self, state: State, landscape: Landscape, evidence: Evidence, request: Request
    ) -> tuple[Floats, State]:
        """(n, d) points and the next state. The caller rounds, repairs and replaces repeats."""
