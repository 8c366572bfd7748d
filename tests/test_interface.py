"""Programs written against a release keep working: nothing in interface.txt may go.

After adding to the interface, add its lines: python -m tests.test_interface >> tests/interface.txt
"""

import dataclasses
import importlib
import inspect
from pathlib import Path

import pydantic
import typer.main

from mrbh_adapters.cli.app import app
from mrbh_adapters.simulator.settings import Column, Pattern, SimulatorSettings, SlurmSettings

RELEASED = set(Path(__file__).with_name("interface.txt").read_text().splitlines())
MODULES = (
    "mrbh_asktell",
    "mrbh_adapters",
    "mrbh_adapters.report",
    "mrbh_adapters.gest",
    "mrbh_adapters.optuna",
)


def arguments(name, function):
    yield name
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
            yield f"{name}({parameter.name}) {place}"
            if parameter.default is not parameter.empty:
                yield f"{name}({parameter.name}) optional"
                yield f"{name}({parameter.name}) = {parameter.default!r}"


def defaults(name, kind):
    for key, field in getattr(kind, "model_fields", {}).items():
        if not field.is_required():
            default = field.get_default(call_default_factory=True, validated_data={})
            yield f"{name}.{key} = {default!r}"


def members(name, kind):
    yield name
    fields = kind.model_fields if issubclass(kind, pydantic.BaseModel) else {}
    fields = (
        [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else fields
    )
    yield from (f"{name}.{field}" for field in fields)
    yield from defaults(name, kind)
    if issubclass(kind, Exception):
        yield from (f"{name} is a {base.__name__}" for base in kind.__mro__[1:-3])
    if kind.__name__ in ("Swarm", "Guided") or dataclasses.is_dataclass(kind):
        return  # their methods are not for users
    own = {key for base in kind.__mro__ if base.__module__.startswith("mrbh") for key in vars(base)}
    for key in sorted(own):
        if key == "__init__" or not key.startswith(("_", "model_")):
            member = getattr(kind, key)
            yield from arguments(f"{name}.{key}", member) if callable(member) else [f"{name}.{key}"]


def interface():
    for module in map(importlib.import_module, MODULES):
        for key in module.__all__:
            exported, name = getattr(module, key), f"{module.__name__}.{key}"
            yield from (members if inspect.isclass(exported) else arguments)(name, exported)
    for name, command in typer.main.get_command(app).commands.items():
        yield f"mrbh {name}"
        yield from (
            f"mrbh {name} {flag}" for parameter in command.params for flag in parameter.opts
        )
        options = (p for p in command.params if p.default not in (None, False))
        yield from (f"mrbh {name} {p.opts[0]} = {p.default}" for p in options)
    tables = {
        "": SimulatorSettings,
        ".patterns": Pattern,
        ".columns": Column,
        ".slurm": SlurmSettings,
    }
    for table, kind in tables.items():
        yield from (f"[simulator{table}] {key}" for key in kind.model_fields)
        yield from defaults(f"[simulator{table}]", kind)


def test_nothing_released_has_gone():
    assert RELEASED - set(interface()) == set()


def test_nothing_is_public_by_accident():
    assert set(interface()) - RELEASED == set()


if __name__ == "__main__":
    print(*(line for line in dict.fromkeys(interface()) if line not in RELEASED), sep="\n")
