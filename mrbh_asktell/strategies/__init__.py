"""How designs are proposed."""

from collections.abc import Mapping

from mrbh_asktell.errors import InputError, shown, suggestion
from mrbh_asktell.strategies.contract import Strategy
from mrbh_asktell.strategies.explore import Explore
from mrbh_asktell.strategies.guided import Guided
from mrbh_asktell.strategies.swarm import Swarm

STRATEGIES: dict[str, type[Strategy]] = {"guided": Guided, "swarm": Swarm, "explore": Explore}


def as_strategy(form: object) -> Strategy:
    """A strategy from its name, its settings object, or a mapping with a "name"."""
    if isinstance(form, Strategy):
        return form
    given = form if isinstance(form, Mapping) else {"name": form}
    fields = {str(key): value for key, value in given.items()}
    name = fields.pop("name", "guided")
    kind = STRATEGIES.get(name.strip().lower()) if isinstance(name, str) else None
    if kind is None:
        raise InputError(f"{shown(name)} is not a strategy. {suggestion(name, STRATEGIES)}")
    try:
        return kind(**fields)
    except InputError as error:
        raise InputError(f"strategy: {error}") from None
