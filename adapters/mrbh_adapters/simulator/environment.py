"""A design's values as environment variables."""

import os
import re
import sys
from collections.abc import Collection, Mapping
from typing import Any

from mrbh_adapters.simulator import placeholders


def as_environment(params: Mapping[str, Any]) -> dict[str, str]:
    single = [name for name, value in params.items() if not isinstance(value, list)]
    return {key: _in_environment(params[name]) for key, name in environment_names(single).items()}


def own_variables(environment: Mapping[str, str], named: Collection[str]) -> dict[str, str]:
    """Those of a run's variables that are set for it, rather than inherited from the shell."""
    return {
        name: text
        for name, text in environment.items()
        if name in named or name.startswith("MRBH_") or os.environ.get(name) != text
    }


def environment_names(names: Collection[str]) -> dict[str, str]:
    """Params by their environment variables. Those that would share one get none, as d and D on
    Windows; but a name that needs no change keeps its own."""
    groups: dict[str, list[str]] = {}
    for name in names:
        variable = "MRBH_VAR_" + re.sub(r"\W", "_", name)
        groups.setdefault(variable.upper() if sys.platform == "win32" else variable, []).append(
            name
        )
    plain = {
        v: [n for n in each if len(each) == 1 or not re.search(r"\W", n)]
        for v, each in groups.items()
    }
    return {variable: each[0] for variable, each in plain.items() if len(each) == 1}


def _in_environment(value: Any) -> str:
    """With every digit, as in the params file."""
    if isinstance(value, float):
        return placeholders.digits(value)
    return "" if value is None else placeholders.as_text(value)
