"""A Python function as the simulator: importing it, and writing down what it returns.

This runs in a worker, whose start must be quick, so it imports nothing of the optimizer.
"""

import dataclasses
import importlib
import importlib.util
import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any


class ModelError(Exception):
    """A fault whose message says all, with no need of a traceback."""


def parts_of(reference: str) -> tuple[str, str]:
    """The file or module, and the name in it.

    >>> parts_of("C:/models/beam.py:simulate")
    ('C:/models/beam.py', 'simulate')
    """
    place, _, name = reference.rpartition(":")
    return place.strip(), name.strip()


def load(reference: str, here: Path) -> Callable[[dict[str, Any], dict[str, Any]], None]:
    place, name = parts_of(reference)
    sys.path.insert(0, str(here))
    found: Any = _file(here / place) if place.endswith(".py") else importlib.import_module(place)
    for part in name.split("."):
        if not hasattr(found, part):
            raise ModelError(f'{place} has no "{name}". Check the name after the colon.')
        found = getattr(found, part)
    if not callable(found):
        raise ModelError(f"{reference} is no function. Name one that takes the params.")
    return partial(_call, found)


def _file(path: Path) -> ModuleType:
    """Its neighbours can be imported, as they can from a script."""
    sys.path.insert(0, str(path.parent))
    name = path.stem if path.stem not in sys.modules else f"_{path.stem}_model"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec
    assert spec.loader
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _call(simulate: Callable[..., Any], params: dict[str, Any], job: dict[str, Any]) -> None:
    path = Path(job["outputs"][0]).absolute()
    returned = simulate(params)
    if isinstance(returned, BaseException):
        raise returned
    if returned is not None:
        results = _by_name(returned, job["model"]["results"])
        path.write_text(json.dumps(_plain(results), indent=1) + "\n", encoding="utf-8")
    elif job["model"]["results"] and not path.exists():
        raise ModelError("the function returned nothing. Return a dict of its results.")


def _by_name(returned: Any, names: list[str]) -> dict[Any, Any]:
    if hasattr(returned, "keys"):
        return dict(returned)
    if hasattr(returned, "_asdict"):
        return dict(returned._asdict())
    if dataclasses.is_dataclass(returned):
        return {each.name: getattr(returned, each.name) for each in dataclasses.fields(returned)}
    values = _plain(returned)
    if not isinstance(values, list) or (len(names) == 1 and len(values) != 1):
        values = [values]
    if len(values) != len(names):
        count = "1 value" if len(values) == 1 else f"{len(values)} values"
        raise ModelError(
            f"the function returned {count} for {', '.join(names)}. Return a dict with those names."
        )
    return dict(zip(names, values, strict=True))


def _plain(value: Any) -> Any:
    """As JSON can hold it. A quantity keeps its unit, and so is converted or refused when read."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(_plain, value))
    if hasattr(value, "magnitude") and hasattr(value, "units"):  # Pint
        return _with_unit(_plain(value.magnitude), f"{value.units:~}")
    if hasattr(value, "unit") and hasattr(value, "to_value"):  # Astropy
        return _with_unit(_plain(value.to_value()), str(value.unit))
    if hasattr(value, "tolist"):
        value = value.tolist()  # a masked element becomes None
    elif hasattr(value, "__array__"):
        value = value.__array__().tolist()
    if isinstance(value, list):
        return _plain(value)
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _with_unit(value: Any, unit: str) -> Any:
    if isinstance(value, list):
        return [_with_unit(item, unit) for item in value]
    return f"{value:.17e} {unit}" if unit else value
