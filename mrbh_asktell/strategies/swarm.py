"""MRBHPSO-SE (Chen and Cheng, 2013), with generations of any size and results in any order.

A design in flight remembers its velocity and personal best under its ticket. Whatever has landed
by the next request joins the pool, so a whole swarm at a time is the paper's loop (§1.4).
"""

from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field

from mrbh_asktell import limits
from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.pareto.dominance import normalized, total_violation
from mrbh_asktell.pareto.elimination import crowding_distance, next_swarm
from mrbh_asktell.settings import Number, Whole
from mrbh_asktell.strategies.contract import Observations, Request, SearchSpace, State, Strategy


class Particles(NamedTuple):
    """One row a particle. A score is the objectives followed by the constraints' excess."""

    position: Floats
    velocity: Floats
    score: Floats
    best_position: Floats
    best_score: Floats

    @classmethod
    def at_rest(cls, position: Floats, score: Floats) -> Self:
        return cls(position, np.zeros_like(position), score, position.copy(), score.copy())

    def take(self, rows: Ints) -> Self:
        return type(self)(*[column.take(rows, axis=0) for column in self])

    def join(self, other: Self) -> Self:
        if not len(self.position):
            return other
        return type(self)(*map(np.concatenate, zip(self, other, strict=True)))


_FLYING = [f"flying_{name}" for name in Particles._fields]
_STATE_KEYS = (*Particles._fields, *_FLYING, "leaders", "seen", "tickets")


class Swarm(Strategy):
    """The paper's algorithm. Lengths are shares of each variable's range.

    `size`, `inertia` and `stall_speed` are the paper's. It gives no others; ours were chosen as
    one setting for all six of its problems (docs/method.md).
    """

    name: Literal["swarm"] = "swarm"
    size: Whole = Field(default=100, ge=2, le=limits.BATCH)  # N
    capture_probability: Number = Field(default=0.7, ge=0, le=1)  # p
    radius: Number = Field(default=1e-5, ge=0, le=1)  # R
    inertia: Number = Field(default=0.3, ge=0, le=1)  # w0
    acceleration: Number = Field(default=1.5, ge=0, le=10)  # c1 = c2
    max_speed: Number = Field(default=0.2, gt=0, le=1)  # Vmax
    stall_speed: Number = Field(default=0.2, ge=0, le=1)  # Vlimit / Vmax
    mutation_share: Number = Field(default=0.6, ge=0, le=1)
    mutation_step: Number = Field(default=0.3, ge=0, le=10)  # beta, as a share of Vmax
    stepwise_elimination: bool = True

    def initial_state(self, space: SearchSpace) -> State:
        none = Particles.at_rest(
            np.empty((0, space.dimensions)),
            np.empty((0, space.n_objectives + space.n_excess)),
        )
        return _pack(none, 0, none, np.empty(0, dtype=np.int64), 0)

    def first_unseen(self, state: State) -> int:
        return int(state["seen"])

    def propose(
        self, state: State, space: SearchSpace, observations: Observations, request: Request
    ) -> tuple[Floats, State]:
        swarm, leaders, flying, tickets = _unpack(state)
        rng, m, n = request.rng, space.n_objectives, len(request.tickets)
        if len(observations.tickets):
            landed = _landed(flying, tickets, observations, m, rng)
            swarm, leaders = select(swarm.join(landed), m, self)  # steps 4 and 5
        still_out = (_find(tickets, observations.pending_tickets) >= 0).nonzero()[0]
        flying, tickets = flying.take(still_out), tickets[still_out]

        n_random = min(max(self.size - observations.tried, 0), n) if len(swarm.position) else n
        parts = [space.sample(n_random, rng)] if n_random else []  # step 1
        if n_random < n:
            children = fly(swarm, leaders, n - n_random, space, self, rng)  # steps 2, 3, 6
            parts.append(children.position)
            flying = flying.join(children)
            tickets = np.concatenate([tickets, request.tickets[n_random:]])
        points = np.concatenate(parts)
        return points, _pack(swarm, leaders, flying, tickets, observations.finished)


def fly(
    swarm: Particles,
    leaders: int,
    count: int,
    space: SearchSpace,
    settings: Swarm,
    rng: np.random.Generator,
    black_hole: tuple[Floats, Floats] | None = None,
) -> Particles:
    """`count` children, one a particle as far as that goes. `black_hole` is p and R for each."""
    size = len(swarm.position)
    parents = swarm.take(rng.permutation(size).take(np.arange(count), mode="wrap"))
    front = swarm.score[:leaders, : space.n_objectives]
    leader = swarm.position.take(_leaders(front, count, rng), axis=0)
    probability, radius = black_hole or (settings.capture_probability, settings.radius)
    position = parents.position
    own_pull, leader_pull, capture, offset = rng.random((4, *position.shape))

    inertia = settings.inertia + rng.random((count, 1)) * (1 - settings.inertia)
    pull = own_pull * (parents.best_position - position) + leader_pull * (leader - position)
    velocity = inertia * parents.velocity + settings.acceleration * pull  # eq. 1
    velocity = velocity.clip(-settings.max_speed, settings.max_speed)
    captured = leader + 2 * radius * (offset - 0.5)
    position = np.where(capture < probability, captured, position + velocity)  # eq. 2

    if np.abs(velocity).sum() < settings.stall_speed * settings.max_speed * velocity.size:  # step 6
        _mutate(position, space, settings, rng)
    return parents._replace(position=position.clip(0, 1), velocity=velocity)


def remember(children: Particles, m: int, rng: np.random.Generator) -> Particles:
    """A personal best gives way to a better design, and half the time to an incomparable one."""
    new, old = children.score, children.best_score
    gain = np.subtract(old.T / 2, new.T / 2, order="C")[:m]
    replace = (gain.min(axis=0) >= 0) | ((gain.max(axis=0) > 0) & (rng.random(len(new)) < 0.5))
    if np.maximum(new[:, m:], old[:, m:]).max(initial=0) > 0:
        new_violation, old_violation = np.split(total_violation(np.vstack([new, old])[:, m:]), 2)
        replace = np.where(new_violation == old_violation, replace, new_violation < old_violation)
    return children._replace(
        best_position=np.where(replace[:, None], children.position, children.best_position),
        best_score=np.where(replace[:, None], new, old),
    )


def select(pool: Particles, m: int, settings: Swarm) -> tuple[Particles, int]:
    """The next swarm (§1.3), and how many of its first particles may lead."""
    violation = total_violation(pool.score[:, m:])
    survivors, leaders = next_swarm(
        pool.score[:, :m], violation, settings.size, settings.stepwise_elimination
    )
    return pool.take(survivors), leaders


def _leaders(front: Floats, count: int, rng: np.random.Generator) -> Ints:
    # Weights alone collapse on a concave front; tournaments alone converge slowly.
    draws = rng.random((front.shape[1] + 3, count))
    by_weights = (draws[3:].T @ normalized(front).T).argmin(axis=1)
    crowding = crowding_distance(front)
    first, second = (draws[1:3] * len(front)).astype(np.intp)
    by_tournament = np.where(crowding[first] >= crowding[second], first, second)
    leaders: Ints = np.where(draws[0] < 0.5, by_weights, by_tournament)
    return leaders


def _mutate(
    position: Floats, space: SearchSpace, settings: Swarm, rng: np.random.Generator
) -> None:
    n, d = position.shape
    mutants = np.flatnonzero(rng.random(n) < settings.mutation_share)
    rows, columns = np.divmod(np.flatnonzero(rng.random(len(mutants) * d) < 1 / d), d)
    rows, draw = mutants[rows], rng.random(len(rows))
    # A step must be able to reach the next value of a coarse grid, and any unordered choice.
    reach = np.maximum(settings.mutation_step * settings.max_speed, space.spacing[columns])
    stepped = position[rows, columns] + reach * (2 * draw - 1)
    position[rows, columns] = np.where(space.unordered[columns], draw, stepped)


def _landed(
    flying: Particles, tickets: Ints, observations: Observations, m: int, rng: np.random.Generator
) -> Particles:
    """The new results as particles. One that the swarm did not send parts at rest."""
    score = np.concatenate([observations.objectives, observations.excess], axis=1)
    position, flight = observations.points.clip(0, 1), _find(observations.tickets, tickets)
    if (strangers := flight < 0).any():
        flying = flying.join(Particles.at_rest(position, score))
        flight[strangers] = len(tickets) + strangers.nonzero()[0]
    return remember(flying.take(flight)._replace(position=position, score=score), m, rng)


def _find(wanted: Ints, rising: Ints) -> Ints:
    """Where each of `wanted` stands in a sorted array; -1 where it does not."""
    if not len(rising):
        return np.full(len(wanted), -1)
    place = np.minimum(rising.searchsorted(wanted), len(rising) - 1)
    return np.where(rising[place] == wanted, place, -1)


def _pack(swarm: Particles, leaders: int, flying: Particles, tickets: Ints, seen: int) -> State:
    counts = (np.array(leaders, np.int64), np.array(seen, np.int64))
    return dict(zip(_STATE_KEYS, (*swarm, *flying, *counts, tickets), strict=True))


def _unpack(state: State) -> tuple[Particles, int, Particles, Ints]:
    *columns, leaders, _, tickets = map(state.__getitem__, _STATE_KEYS)
    return Particles(*columns[:5]), int(leaders), Particles(*columns[5:]), tickets
