"""The parameters and results files of a Dakota analysis driver."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from mrbh_adapters.tables import cells
from mrbh_asktell import Choice, Failure, Integer, Problem, Real
from mrbh_asktell.adapting import messages

_APREPRO_TAGS = {
    "variables": "DAKOTA_VARS",
    "functions": "DAKOTA_FNS",
    "derivative_variables": "DAKOTA_DER_VARS",
    "analysis_components": "DAKOTA_AN_COMPS",
    "eval_id": "DAKOTA_EVAL_ID",
    "metadata": "DAKOTA_METADATA",
}


def parameters_text(problem: Problem, params: Mapping[str, Any], trial: int, aprepro: bool) -> str:
    """Drivers often read by position, so the variables come in Dakota's order of kinds."""
    kinds = {name: _kind(variable) for name, variable in problem.variables.items()}
    order = sorted(kinds, key=kinds.__getitem__)
    continuous = [name for name in order if kinds[name] == 0]
    tags = _APREPRO_TAGS if aprepro else {tag: tag for tag in _APREPRO_TAGS}
    entries = [
        (len(order), tags["variables"]),
        *((params[name], name) for name in order),
        (len(problem.result_names), tags["functions"]),
        *((1, f"ASV_{i}:{name}") for i, name in enumerate(problem.result_names, 1)),
        (len(continuous), tags["derivative_variables"]),
        *((i, f"DVV_{i}:{name}") for i, name in enumerate(continuous, 1)),
        (0, tags["analysis_components"]),
        (trial, tags["eval_id"]),
        (0, tags["metadata"]),
    ]
    lines = []
    for value, tag in entries:
        text, tag = _text(value, quoted=aprepro), re.sub(r"\s", "_", tag)
        lines.append(f"{{ {tag:<15} = {text:>23} }}" if aprepro else f"{text:>43} {tag}")
    return "\n".join(lines) + "\n"


def read_results(text: str, names: Sequence[str], source: str) -> list[float]:
    """Numbers in order, each with an optional label. Labels that are all our names decide."""
    if text.lstrip()[:4].lower() == "fail":
        raise Failure(f"the driver reported a failure\n{source}: {text.strip()[:200]}")
    values: list[float] = []
    labels: dict[str, float] = {}
    for word in text.partition("[")[0].split():  # gradients come in brackets
        if reading := cells.readings(word).get(".") if "," not in word else None:
            values.append(reading.value)
        elif cells.is_failure(word) and word not in names:
            raise Failure(cells.failure_reason(names[min(len(values), len(names) - 1)], word))
        elif len(labels) < len(values) and not word[0].isdigit():
            labels[word] = values[-1]
        else:
            raise Failure(f"{source} holds {messages.shown(word)} where a number should be")
    if len(values) != len(names):
        raise Failure(f"{source} holds {len(values)} numbers; expected {', '.join(names)}")
    return [labels[name] for name in names] if labels.keys() == {*names} else values


def _kind(variable: Real | Integer | Choice) -> int:
    """Continuous, integer range, integer set, string set, real set."""
    if not isinstance(variable, Choice):
        return int(isinstance(variable, Integer))
    if not variable.ordered:
        return 3
    return 2 if all(isinstance(choice, int) for choice in variable.choices) else 4


def _text(value: Any, quoted: bool) -> str:
    if isinstance(value, str):
        return f'"{value}"' if quoted else value
    if isinstance(value, int):
        return str(int(value))
    usual = f"{value:.15e}"
    return usual if float(usual) == value else f"{value:.16e}"
