"""Shows the ledger to the model: what it is to predict, and what it may learn from."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrbh_asktell.arrays import Floats, Ints
from mrbh_asktell.ledger.columns import Columns
from mrbh_asktell.ledger.history import counting
from mrbh_asktell.ledger.verdict import Verdicts
from mrbh_asktell.models import tuning
from mrbh_asktell.models.data import Inputs, ModelSpec, TrainingData
from mrbh_asktell.models.levels import without_misleading_levels
from mrbh_asktell.models.response import Response
from mrbh_asktell.models.transfer import with_related
from mrbh_asktell.problem.domain import Domain
from mrbh_asktell.problem.possible import ANY
from mrbh_asktell.problem.results import Results
from mrbh_asktell.problem.space import Space
from mrbh_asktell.problem.variables import Choice, Real

_POOLED = 6  # degrees of freedom from which repeats tell the noise better than a fit does
_STEADY = 0.9  # a series is modelled by element if this share of the runs agree on its length
_LARGEST = 1e150  # so that a square is finite


def spec_for_search(domain: Domain, related: bool = False) -> ModelSpec:
    """The objectives and the limits alone."""
    limits = [each.gap for each in domain.judged + domain.breakable]
    compiled, noisy = domain.compiled, domain.problem.noisy
    return ModelSpec(_inputs(domain, related), compiled.goals, limits, compiled.possible, noisy)


def spec_for_users(domain: Domain, related: bool = False) -> ModelSpec:
    """Every number and series too."""
    compiled, noisy = domain.compiled, domain.problem.noisy
    limits = [each.gap for each in domain.judged]
    more = list(compiled.numbers.values()), list(compiled.series.values())
    inputs = _inputs(domain, related)
    return ModelSpec(inputs, compiled.goals, limits, compiled.possible, noisy, *more)


def training_data(
    verdicts: Verdicts, spec: ModelSpec, related: Sequence[Columns] = ()
) -> TrainingData:
    """Of the study's own trials, and of the `related` ones that agree with them."""
    others = [_of_trials(Verdicts(verdicts.domain, columns), spec) for columns in related]
    return with_related(spec, _of_trials(verdicts, spec), others)


def _of_trials(verdicts: Verdicts, spec: ModelSpec) -> TrainingData:
    """The finished trials in their order, then those partly measured; none set aside or stale."""
    domain, columns = verdicts.domain, verdicts.columns
    turn, x = columns["turn"], columns["x"]
    order = np.argsort(np.where(turn >= 0, turn, np.iinfo(turn.dtype).max), kind="stable")
    teaches = ((turn >= 0) | verdicts.results.measured()) & counting(columns)
    runs = order[teaches[order]]
    failures = verdicts.troubled[runs]
    rows = runs[~failures]
    results = verdicts.results.take(rows)
    data = TrainingData(
        points=domain.space.to_unit(x[rows]),
        variables=domain.space.values(x[rows]),
        responses=_with_gradients(_responses(domain, results, spec), domain, results, x[rows]),
        quantities=_quantities(verdicts, spec)[rows].clip(-_LARGEST, _LARGEST),
        violations=np.minimum(verdicts.violations[rows], 1e300),
        distance=np.minimum(verdicts.distance[rows], 1e300),
        failed=domain.space.to_unit(x[runs[failures]]),
        failures=failures,
        origins=np.zeros(len(rows), dtype=np.int64),
    )
    data = without_misleading_levels(spec, data)
    return data.take(spec.inputs.within_reach(data.points))


def _quantities(verdicts: Verdicts, spec: ModelSpec) -> Floats:
    domain, evaluation = verdicts.domain, verdicts.evaluation
    limits = np.where(
        evaluation.open_limits | np.isinf(evaluation.limits), np.nan, evaluation.limits
    )
    known = evaluation.excess_of(domain.breakable[: len(spec.limits) - len(domain.judged)])
    numbers = [evaluation.of(node) for node in spec.numbers]
    return np.column_stack([evaluation.objectives, limits, known, *numbers])


def _responses(domain: Domain, results: Results, spec: ModelSpec) -> dict[str, Response]:
    problem, responses = domain.problem, {}
    read = frozenset().union(*(node.names for node in (*spec.quantities, *spec.curves)))
    for name in (name for name in (*problem.result_names, *problem.series) if name in read):
        if name in problem.series:
            values, sizes = _series(results, name, name in domain.compiled.split_by_case)
        else:
            values, sizes = results.y[:, [problem.result_names.index(name)]], ()
        if values is not None:
            counts, errors, bounds, stated = (
                results.detail([name], field)[:, 0]
                for field in ("count", "error", "bound", "stated")
            )
            errors = np.where(stated, errors, _pooled(counts, np.where(stated, np.nan, errors)))
            values, possible = values.clip(-_LARGEST, _LARGEST), spec.possible.get(name, ANY)
            responses[name] = Response(values, counts, errors, bounds, possible, sizes)
    return responses


def _with_gradients(
    responses: dict[str, Response], domain: Domain, results: Results, x: Floats
) -> dict[str, Response]:
    """By the coordinates of the cube. A variable that does not apply changes nothing."""
    for name in responses.keys() & domain.problem.gradients:
        response, stretch = responses[name], domain.space.stretch(x)[:, None]
        told = np.full((*response.values.shape, x.shape[1]), np.nan)
        for row in np.flatnonzero(results.details.astype(bool) & response.measured):
            if (own := results.details[row].get(name)) and own.gradient is not None:
                told[row, :, : own.gradient.shape[1]] = own.gradient
                told[row, :, stretch[row, 0] == 0] = 0
        gradients = (told * stretch).clip(-1e100, 1e100)
        continuous = (domain.space.cardinality == 0) & ~domain.space.optional
        responses[name] = replace(response, gradients=gradients, continuous=continuous)
    return responses


def _series(results: Results, name: str, split: bool) -> tuple[Floats | None, tuple[int, ...]]:
    """(n, length), or None if the runs do not agree on a length; if it is `split` into its load
    cases, on the length of each, which is returned too."""
    shapes = {
        row: (len(own[name]), results.case_sizes(row, name) if split else ())
        for row, own in enumerate(results.series)
        if own and name in own
    }
    for (length, sizes), count in Counter(shapes.values()).most_common(1):
        if length and count >= _STEADY * len(shapes):
            values = np.full((len(results.series), length), np.nan)
            for row in (row for row, shape in shapes.items() if shape == (length, sizes)):
                values[row] = results.series[row][name]
            return values, sizes
    return None, ()


def _pooled(counts: Floats, errors: Floats) -> Floats:
    """A few repeats give too rough an error by themselves. Pooled, they give one for every row."""
    freedom = np.where(np.isfinite(errors), counts - 1, 0)
    if freedom.sum() < _POOLED:
        return np.full(len(counts), np.nan)
    squares = np.where(freedom > 0, errors, 0).clip(max=_LARGEST) ** 2
    return np.asarray(np.sqrt(np.sum(freedom / freedom.sum() * counts * squares) / counts))


def _inputs(domain: Domain, related: bool) -> Inputs:
    space, properties = domain.space, {}
    for j, variable in enumerate(space.variables.values()):
        if isinstance(variable, Choice) and variable.properties:
            names = list(variable.properties[0])
            table = np.array([[each[name] for name in names] for each in variable.properties]) / 2
            properties[j] = (table - table.min(axis=0)) / np.maximum(np.ptp(table, axis=0), 1e-300)
    return Inputs(
        labelled=space.unordered,
        pinned=space.cardinality == 1,
        properties=properties,
        families=_families(space),
        variables=lambda points: space.values(space.rounded(space.from_unit(points))),
        level_column=domain.level_column,
        top_level=domain.top_level,
        has_origins=related,
    )


def _families(space: Space) -> list[Ints]:
    alike = defaultdict(list)
    for j, variable in enumerate(space.variables.values()):
        if isinstance(variable, Real) and not space.cardinality[j]:
            alike[variable.low, variable.high, variable.log, variable.unit].append(j)
    return [np.array(members) for members in alike.values() if len(members) >= tuning.FAMILY]
