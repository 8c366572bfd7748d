"""Today's design, from the `start` of each variable."""

import numpy as np

from mrbh_asktell.arrays import Floats
from mrbh_asktell.errors import InputError, brief_list
from mrbh_asktell.problem.space import Space


def start_of(space: Space) -> Floats | None:
    """(1, d), or None if no variable has a start. It need not be feasible, or within the bounds.

    A variable needs none if it is fixed, does not apply, or says what it was `before`.
    """
    if all(variable.start is None for variable in space.variables.values()):
        return None
    x = np.full((1, len(space.names)), np.nan)
    for j, (name, variable) in enumerate(space.variables.items()):
        value = variable.before if variable.start is None else variable.start
        if name not in space.labels:
            x[0, j] = np.nan if isinstance(value, str | None) else value
        elif value in space.labels[name]:
            x[0, j] = space.labels[name].index(value)
    unsaid = np.isnan(x) & (space.least < space.high)
    x = np.where(np.isnan(x), space.filler, x)
    if (needed := (unsaid & ~space.idle(x))[0]).any():
        names = brief_list(np.array(space.names)[needed])
        raise InputError(f"Today's design lacks a start for {names}. Give each variable one.")
    return x
