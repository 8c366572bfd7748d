"""Writes reference.md from the public docstrings: python docs/build_reference.py"""

import inspect
import re
from pathlib import Path

import mrbh_adapters
import mrbh_asktell
from mrbh_adapters import report

INTRODUCTION = """# API reference

Built from the docstrings by `python docs/build_reference.py`. [Python](python.md) is the guide.
"""


def entry(level, name, thing):
    heading = f"{'#' * level} {name}"
    text = inspect.cleandoc(thing.__doc__ or "")
    if inspect.isfunction(thing):
        signature = inspect.signature(thing)
        bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
        bare = inspect.Signature([p for p in bare if p.name not in ("self", "cls")])
        heading += f"\n\n`{name}{bare}`"
    summary, details = re.match(r"(?s)(.*?)(?:\n\n((?:\w+:\n|>>>).*))?$", text).groups()
    return "\n\n".join(filter(None, [heading, summary, details and f"```text\n{details}\n```"]))


def methods(kind, seen):
    """`Study` inherits most of its calls, and they stand once, under `Optimizer`."""
    if issubclass(kind, mrbh_asktell.Guided | mrbh_asktell.Swarm):
        return
    own = [base for base in kind.__mro__ if base.__module__.startswith("mrbh")]
    for name in dict.fromkeys(name for base in own for name in vars(base)):
        member = getattr(kind, name, None)
        member = getattr(member, "__func__", member)
        public = inspect.isfunction(member) and not name.startswith(("_", "model_"))
        if public and member.__doc__ and member not in seen:
            seen.add(member)
            yield entry(3, f"{kind.__name__}.{name}", member)


def reference():
    parts, seen = [INTRODUCTION.rstrip()], set()
    for module in (mrbh_asktell, mrbh_adapters, report):
        for name in module.__all__:
            thing = getattr(module, name)
            prefix = "" if module is mrbh_asktell else f"{module.__name__.split('.')[-1]}."
            parts.append(entry(2, prefix + name, thing))
            parts += methods(thing, seen) if inspect.isclass(thing) else []
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), encoding="utf-8")
