"""MRBHPSO-SE (Chen and Cheng, 2013), with generations of any size and results in any order.

A design in flight remembers its velocity and personal best under its ticket. Whatever has landed
by the next request joins the pool, so a whole swarm at a time is the paper's loop (§1.4).
"""

from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field

from mrbh_asktell import limits
from mrbh_asktell.arrays import Floats, Ints, Mask
from mrbh_asktell.pareto.dominance import normalized, total_violation
from mrbh_asktell.pareto.elimination import crowding_distance, next_swarm
from mrbh_asktell.settings import Number, Whole
from mrbh_asktell.strategies.contract import Evidence, Landscape, Request, State, Strategy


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

    def take(self, rows: Ints | Mask) -> Self:
        return type(self)(*(column[rows] for column in self))

    def join(self, other: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(self, other, strict=True)))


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

    def initial_state(self, landscape: Landscape) -> State:
        none = Particles.at_rest(
            np.empty((0, landscape.dimensions)),
            np.empty((0, landscape.n_objectives + landscape.n_excess)),
        )
        return _pack(none, 0, none, np.empty(0, dtype=np.int64), 0)

    def first_unseen(self, state: State) -> int:
        return int(state["seen"])

    def propose(
        self, state: State, landscape: Landscape, evidence: Evidence, request: Request
    ) -> tuple[Floats, State]:
        swarm, leaders, flying, tickets = _unpack(state)
        rng, m, n = request.rng, landscape.n_objectives, len(request.tickets)
        if len(evidence.tickets):
            landed = _landed(flying, tickets, evidence, m, rng)
            swarm, leaders = select(swarm.join(landed), m, self)  # steps 4 and 5
        still_out = _find(tickets, evidence.pending_tickets) >= 0
        flying, tickets = flying.take(still_out), tickets[still_out]

        n_random = min(max(self.size - evidence.tried, 0), n) if len(swarm.position) else n
        points = landscape.sample(n_random, rng)  # step 1
        if n_random < n:
            children = fly(swarm, leaders, n - n_random, landscape, self, rng)  # steps 2, 3, 6
            points = np.concatenate([points, children.position])
            flying = flying.join(children)
            tickets = np.concatenate([tickets, request.tickets[n_random:]])
        return points, _pack(swarm, leaders, flying, tickets, evidence.finished)


def fly(
    swarm: Particles,
    leaders: int,
    count: int,
    landscape: Landscape,
    settings: Swarm,
    rng: np.random.Generator,
    black_hole: tuple[Floats, Floats] | None = None,
) -> Particles:
    """`count` children, one a particle as far as that goes. `black_hole` is p and R for each."""
    size = len(swarm.position)
    parents = swarm.take(rng.permutation(size)[np.arange(count) % size])
    leader = swarm.position[_leaders(swarm.score[:leaders, : landscape.n_objectives], count, rng)]
    probability, radius = black_hole or (settings.capture_probability, settings.radius)
    position = parents.position
    own_pull, leader_pull, capture, offset = rng.random((4, *position.shape))

    inertia = settings.inertia + rng.random((count, 1)) * (1 - settings.inertia)
    pull = own_pull * (parents.best_position - position) + leader_pull * (leader - position)
    velocity = inertia * parents.velocity + settings.acceleration * pull  # eq. 1
    velocity = velocity.clip(-settings.max_speed, settings.max_speed)
    captured = leader + 2 * radius * (offset - 0.5)
    position = np.where(capture < probability, captured, position + velocity)  # eq. 2

    if np.abs(velocity).mean() < settings.stall_speed * settings.max_speed:  # step 6
        _mutate(position, landscape, settings, rng)
    return parents._replace(position=position.clip(0, 1), velocity=velocity)


def remember(children: Particles, m: int, rng: np.random.Generator) -> Particles:
    """A personal best gives way to a better design, and half the time to an incomparable one."""
    new, old = children.score, children.best_score
    better, worse = (new[:, :m] < old[:, :m]).any(axis=1), (new[:, :m] > old[:, :m]).any(axis=1)
    replace = ~worse | (better & (rng.random(len(new)) < 0.5))
    if (new[:, m:] > 0).any() or (old[:, m:] > 0).any():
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
    by_weights = (rng.random((count, front.shape[1])) @ normalized(front).T).argmin(axis=1)
    crowding = crowding_distance(front)
    first, second = rng.integers(len(front), size=(2, count))
    by_tournament = np.where(crowding[first] >= crowding[second], first, second)
    leaders: Ints = np.where(rng.random(count) < 0.5, by_weights, by_tournament)
    return leaders


def _mutate(
    position: Floats, landscape: Landscape, settings: Swarm, rng: np.random.Generator
) -> None:
    n, d = position.shape
    mutants = np.flatnonzero(rng.random(n) < settings.mutation_share)
    rows, columns = np.divmod(np.flatnonzero(rng.random(len(mutants) * d) < 1 / d), d)
    # A step must be able to reach the next value of a coarse grid, and any unordered choice.
    levels = landscape.levels[columns]
    reach = np.maximum(settings.mutation_step * settings.max_speed, (levels > 0) / levels.clip(1))
    draw = rng.random(len(rows))
    stepped = position[mutants[rows], columns] + reach * (2 * draw - 1)
    position[mutants[rows], columns] = np.where(landscape.unordered[columns], draw, stepped)


def _landed(
    flying: Particles, tickets: Ints, evidence: Evidence, m: int, rng: np.random.Generator
) -> Particles:
    """The new results as particles. One that the swarm did not send starts at rest."""
    score = np.concatenate([evidence.results[:, :m], evidence.excess], axis=1)
    landed = Particles.at_rest(evidence.points.clip(0, 1), score)
    flight = _find(evidence.tickets, tickets)
    sent = flight >= 0
    landed.velocity[sent] = flying.velocity[flight[sent]]
    landed.best_position[sent] = flying.best_position[flight[sent]]
    landed.best_score[sent] = flying.best_score[flight[sent]]
    return remember(landed, m, rng)


def _find(wanted: Ints, rising: Ints) -> Ints:
    """Where each of `wanted` stands in a sorted array; -1 where it does not."""
    if not len(rising):
        return np.full(len(wanted), -1)
    place = np.minimum(rising.searchsorted(wanted), len(rising) - 1)
    return np.where(rising[place] == wanted, place, -1)


def _pack(swarm: Particles, leaders: int, flying: Particles, tickets: Ints, seen: int) -> State:
    state: dict[str, Any] = {f"flying_{name}": rows for name, rows in flying._asdict().items()}
    counts = {"leaders": np.array(leaders, np.int64), "seen": np.array(seen, np.int64)}
    return swarm._asdict() | state | counts | {"tickets": tickets}


def _unpack(state: State) -> tuple[Particles, int, Particles, Ints]:
    swarm = Particles._make(state[name] for name in Particles._fields)
    flying = Particles._make(state[f"flying_{name}"] for name in Particles._fields)
    return swarm, int(state["leaders"]), flying, state["tickets"]
