"""The inner search: the paper's swarm flies on the models, and leaves promising candidates."""

from collections.abc import Sequence

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.strategies.contract import SearchSpace
from mrbh_asktell.strategies.guided import tuning
from mrbh_asktell.strategies.guided.surrogate import Surrogate
from mrbh_asktell.strategies.guided.trust_regions import TrustRegion
from mrbh_asktell.strategies.swarm import Particles, Swarm, fly, remember, select

_SWARM = Swarm(size=80, stall_speed=1, mutation_share=0.3, mutation_step=3)


def fly_on_model(
    surrogate: Surrogate, previous: Floats, region: TrustRegion, rng: np.random.Generator
) -> Floats:
    """The last swarm's positions. It starts from the front, the previous swarm, and at random."""
    space, size = surrogate.space, _SWARM.size
    m, optimism = space.n_objectives, rng.choice([0.0, 0.5, 1.0])

    def scored(points: Floats) -> tuple[Floats, Floats]:
        points, runnable = space.snap(region.holding(points, surrogate.centres, space))
        predicted = surrogate.predict(points)
        risk = np.log1p(np.maximum(-predicted.margins, 0).sum(axis=1))
        risk[~runnable] += 1e6
        return points, np.column_stack([surrogate.objectives(predicted, -optimism), risk])

    starts = np.vstack([surrogate.centres, previous, space.sample(size, rng)])
    swarm, leaders = select(Particles.at_rest(*scored(starts)), m, _SWARM)
    for _ in range(tuning.GENERATIONS if region.radius >= 1 else tuning.LOCAL_GENERATIONS):
        # Each particle has a black hole of its own, so that every scale is searched at once.
        black_hole = (
            rng.random((size, 1)),
            10 ** rng.uniform(-3, -0.7, (size, 1)),
        )
        children = fly(swarm, leaders, size, space, _SWARM, rng, black_hole)
        position, score = scored(children.position)
        children = remember(children._replace(position=position, score=score), m, rng)
        swarm, leaders = select(swarm.join(children), m, _SWARM)
    return swarm.position


def between_neighbours(
    points: Floats, objectives: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Points on the lines through designs that are close on the front: where gaps get filled."""
    first = rng.integers(len(points), size=count)
    distance = sum((column[first, None] - column) ** 2 for column in objectives.T)
    nearby = np.argsort(distance, axis=1, kind="stable")[:, : 2 + 2 * objectives.shape[1]]
    second = nearby[np.arange(count), rng.integers(nearby.shape[1], size=count)]
    mixed: Floats = points[first] + rng.uniform(-0.5, 1, (count, 1)) * (
        points[second] - points[first]
    )
    return mixed


def variations(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Some of the points, each with one or two variables redrawn, often to a bound."""
    varied = points[rng.integers(len(points), size=count)]
    for rows in (np.arange(count), np.arange(count // 3)):
        varied[rows, rng.integers(points.shape[1], size=len(rows))] = rng.uniform(
            -0.2, 1.2, len(rows)
        )
    return varied.clip(0, 1)


def relabelled(space: SearchSpace, points: Floats, rng: np.random.Generator) -> Floats:
    """Some of the points, with each of the choices whose properties the models know."""
    found = [points[:0]]
    for j in space.inputs.properties:
        count = int(space.cardinality[j])
        wanted = min(2 * count, tuning.RELABELLED) if count > 1 else 0
        codes = np.resize(rng.permutation(count), wanted)
        found.append(points[rng.integers(len(points), size=len(codes))])
        found[-1][:, j] = (codes + 0.5) / count
    return np.vstack(found)


def nudges(point: Floats, guides: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Small steps of every size: in a few variables, or along the lie of the nearby guides."""
    near = guides[np.argsort(((guides - point) ** 2).sum(axis=1), kind="stable")[:20]]
    first, second = rng.integers(len(near), size=(2, count))
    along = (near[first] - near[second]) * 10 ** rng.uniform(-1, 0, (count, 1))
    moved = rng.random(along.shape) < rng.random((count, 1)) ** 2
    moved[np.arange(count), rng.integers(len(point), size=count)] = True
    jitter = np.where(moved, rng.standard_normal(along.shape), 0) * 10 ** rng.uniform(
        -2.7, -0.7, (count, 1)
    )
    steps: Floats = np.where(rng.random((count, 1)) < 0.4, along, jitter)
    return steps


def in_step(
    families: Sequence[Ints], points: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Some of the points, with whole families shifted or evened out. None if there are none."""
    moved = points[rng.integers(len(points), size=count if families else 0)]
    shape = (len(moved), 1)
    for family in families:
        values = moved[:, family]
        shift = rng.standard_normal(shape) * 10 ** rng.uniform(-2, -0.7, shape)
        evening = rng.uniform(-0.5, 1, shape) * (values.mean(axis=1, keepdims=True) - values)
        moved[:, family] += sum(
            np.where(rng.random(shape) < 0.6, step, 0) for step in (shift, evening)
        )
    return moved.clip(0, 1)
