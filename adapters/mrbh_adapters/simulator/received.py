"""Which exact formulas and properties reach a simulator. A change of those makes results stale."""

import re
from contextlib import suppress

from mrbh_adapters.simulator import placeholders
from mrbh_adapters.simulator.environment import environment_names
from mrbh_adapters.simulator.setup import Setup
from mrbh_adapters.text import marked_encoding
from mrbh_asktell.adapting import Glossary

_LONGEST_SCRIPT = 2**20  # bytes; a larger file is a mesh or a program
_READS_ALL = re.compile(r"\{params\}|params\.json|MRBH_PARAMS|MRBH_VAR_(?!\w)")


def received_by(setup: Setup) -> tuple[str, ...]:
    """Those in its placeholders, and those whose environment variables its scripts name.

    A simulator that may read the file of parameters gets every formula in it. An objective counts
    there only if a script names it.
    """
    settings, glossary = setup.settings, Glossary(setup.problem)
    if settings.workbook:
        from mrbh_adapters.simulator.workbook.checking import filled_in

        return tuple(filled_in(setup)) if glossary.exact else ()
    lines = "\n".join([*settings.command, *settings.env.values()])
    templates = "\n".join(map(_text, setup.templates.values()))
    marked = _marked(lines, placeholders.BRACES) + _marked(templates, settings.markers)
    scripts = "\n".join([lines, templates, *_scripts(setup)])
    names = [*glossary.variables, *glossary.exact, *glossary.properties]
    named = {name for name in names if _stands_in(name, marked)}
    named |= {name for key, name in environment_names(names).items() if _stands_in(key, scripts)}
    # What gets no design by any of those ways must have its own way to that file.
    if not named or not settings.command or settings.format != "json" or _READS_ALL.search(scripts):
        objectives = setup.problem.objectives
        named |= {n for n in glossary.exact if n not in objectives or _stands_in(n, scripts)}
    return tuple(name for name in names if name in named and name not in glossary.variables)


def _marked(text: str, markers: tuple[str, str]) -> str:
    opening, closing = map(re.escape, markers)
    inner = re.findall(rf"{opening}((?:(?!{opening})[^\n]){{1,500}}?){closing}", text)
    return re.sub(r" *\. *", ".", "\n".join(inner).replace("`", "")) + "\n"


def _stands_in(name: str, text: str) -> bool:
    return name in text and bool(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text))


def _scripts(setup: Setup) -> list[str]:
    found = []
    for path in [*setup.copies, *setup.named_files(), *setup.model_files().values()]:
        for file in setup.own.files_in(path):
            with suppress(OSError):  # the run will say so
                if file.stat().st_size <= _LONGEST_SCRIPT:
                    found.append(_text(file.read_bytes()))
    return found


def _text(content: bytes) -> str:
    return content.decode(marked_encoding(content) or "utf-8", "replace")
