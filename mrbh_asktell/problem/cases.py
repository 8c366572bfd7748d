"""Load cases: the conditions under which each design is run."""

import json
from collections.abc import Mapping
from typing import Any

from mrbh_asktell import limits
from mrbh_asktell.errors import InputError, shown
from mrbh_asktell.problem.variables import Value

Cases = Mapping[str, Mapping[str, Value]]


def check_cases(cases: Cases) -> None:
    limits.enforce(len(cases), limits.CASES, "cases")
    keys = {key for values in cases.values() for key in values}
    for name, values in cases.items():
        if not name or name != name.strip() or not name.isprintable() or "'" in name:
            raise InputError(f"cases: {shown(name)} cannot be a name. Use one line, unquoted.")
        if missing := keys - values.keys():
            raise InputError(
                f'cases: "{name}" lacks {min(missing)}. Give every case the same keys.'
            )


def case_column(name: str, case: str) -> str:
    """One case of a result, as formulas and tables write it.

    >>> case_column("stress", "gust")
    "stress['gust']"
    """
    return f"{name}['{case}']"


def conditions_of(values: Mapping[str, Value]) -> str:
    """A case's values as a text, which is the same for the same values in any order."""
    return json.dumps(_comparable(values), separators=(",", ":"))


def conditions_of_all(cases: Mapping[str, str]) -> str:
    """The same for what concerns all cases at once, from the conditions of each in their order."""
    return json.dumps(dict(cases))


def all_still_hold(conditions: str, cases: Mapping[str, str]) -> bool:
    """Whether the cases that `conditions_of_all` was given are all among these."""
    return bool(json.loads(conditions).items() <= cases.items())


def _comparable(values: Mapping[str, Value]) -> dict[str, Any]:
    return {
        key: int(value) if isinstance(value, float) and value.is_integer() else value
        for key, value in sorted(values.items())
    }
