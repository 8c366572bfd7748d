"""What a lab asks of one batch: shared values, given values, or a table to choose from."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from mrbh_asktell import limits
from mrbh_asktell.arrays import Floats, Mask
from mrbh_asktell.errors import InputError, shown, suggestion
from mrbh_asktell.ledger import arguments
from mrbh_asktell.ledger.ledger import Ledger
from mrbh_asktell.ledger.novelty import NewDesigns
from mrbh_asktell.ledger.view import View
from mrbh_asktell.problem.domain import Domain
from mrbh_asktell.problem.region import Region
from mrbh_asktell.problem.space import SINGLE_PRECISION
from mrbh_asktell.strategies.contract import Observations, SearchSpace

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Restriction:
    """The options of one ask, once read."""

    region: Region
    same: Mask  # (d,)
    conditions: Mask  # (d,) the variables that are fixed, apart from the level
    pool: Floats | None  # (p, d) rows that have not been tried
    levels_open: bool  # whether the strategy may choose the level of fidelity
    listed: set[Any] | None = None  # fingerprints of all the table's rows

    def admits(self, x: Floats, prints: list[Any]) -> Mask:
        """Which queued designs may go into this batch."""
        listed = np.array([self.listed is None or p in self.listed for p in prints], dtype=bool)
        fitting = self.region.agrees(x) & listed
        shared = (x[:, self.same] == x[fitting.argmax(), self.same]).all(axis=1) if len(x) else True
        return np.asarray(fitting & shared)

    def sharing(self, first: Floats) -> Self:
        if not len(first):
            return self
        region = self.region.holding(np.where(self.same, first[0], np.nan))
        pool = None if self.pool is None else self.pool[region.agrees(self.pool)]
        return replace(self, region=region, pool=pool)

    def room(self, domain: Domain, taken: set[Any], most: int) -> Floats:
        """Up to so many new designs that it allows."""
        if self.pool is not None:
            return self.pool[:most]
        rng = np.random.default_rng(0)
        points = rng.random((most, len(self.same)))
        return NewDesigns(domain, self.region, taken, rng).find(points, own_levels=False)[0]

    def seen(self, observations: Observations) -> Observations:
        """Runs under other conditions than those fixed teach, but are not what has to be beaten."""
        data, space = observations.training_data, self.region.space
        if data is None or not self.conditions.any():
            return observations
        values = np.column_stack([data.variables[name] for name in space.names])
        differs = ~np.isclose(values, self.region.held, SINGLE_PRECISION, 0) & ~np.isnan(values)
        elsewhere = differs[:, self.conditions].any(axis=1)
        data = replace(data, distance=data.distance + elsewhere, conditioned=bool(elsewhere.any()))
        return replace(observations, training_data=data)

    def search_space(self, view: View) -> SearchSpace:
        search_space = view.within(self.region)
        return replace(
            search_space,
            cardinality=np.where(np.isnan(self.region.held), search_space.cardinality, 1),
            levels_open=self.levels_open,
            pool=None if self.pool is None else self.region.space.to_unit(self.pool),
        )


class BatchOptions(NamedTuple):
    same: Any
    fixed: Any
    among: Any

    def read(self, ledger: Ledger) -> Restriction:
        domain, names = ledger.domain, ledger.domain.space.names
        same = [self.same] if isinstance(self.same, str) else list(self.same or ())
        if not isinstance(fixed := {} if self.fixed is None else self.fixed, Mapping):
            raise InputError(
                f'fixed takes values by name, as {{"{names[0]}": 1}}; got {shown(fixed)}.'
            )
        for name in (*same, *fixed):
            if name not in names:
                raise InputError(f"{shown(name)} is no variable. {suggestion(name, names)}")
        region = ledger.view.region.holding(_held(ledger, fixed))
        level = domain.problem.fidelity.name if domain.problem.fidelity else None
        levels_open = self.among is None and level not in (*fixed, *same)
        kinds = np.isin(names, same), np.isin(names, [name for name in fixed if name != level])
        if self.among is None:
            try:
                region.refuse_if_empty()
            except InputError as error:
                raise InputError(f"With {_described(fixed)}: {error}") from None
            return Restriction(region, *kinds, None, levels_open)
        x, _ = arguments.read_numbered(self.among, domain)
        limits.enforce(len(x), limits.CANDIDATES, "rows to choose among")
        if not (allowed := domain.allows(x) & ~domain.space.off_grid(x).any(axis=1)).all():
            why = (
                "%d of the %d designs to choose among break a bound or a constraint, or lie "
                "between two steps, and are left out."
            )
            logger.warning(why, np.count_nonzero(~allowed), len(x))
        x = x[allowed & region.agrees(x)]
        first = {key: row for row, key in reversed(list(enumerate(domain.fingerprints(x))))}
        new = sorted(row for key, row in first.items() if key not in ledger.taken)
        return Restriction(region, *kinds, x[new], levels_open, set(first))


def _held(ledger: Ledger, fixed: Mapping[str, Any]) -> Floats:
    space = ledger.domain.space
    usual = {name: column[0] for name, column in space.every_column(space.filler[None]).items()}
    x = arguments.read_designs([usual | dict(fixed)], ledger.domain, ["fixed"])
    given = np.isin(space.names, list(fixed))
    for j in np.flatnonzero(given & (space.distance(x)[0] > 0)):
        raise InputError(f'fixed: "{space.names[j]}" is outside its bounds. Widen them first.')
    for j in np.flatnonzero(given & (space.rounded(x)[0] != x[0])):
        name, nearest = space.names[j], space.every_column(space.rounded(x))[space.names[j]][0]
        raise InputError(f'fixed: "{name}" cannot be {fixed[name]}. Its nearest step is {nearest}.')
    return np.where(given, x[0], np.nan)


def _described(fixed: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in fixed.items())
