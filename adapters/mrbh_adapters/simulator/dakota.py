"""The parameters and results files of a Dakota analysis driver."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from mrbh_adapters.tables import cells
from mrbh_asktell import Choice, Failure, Integer, Problem, Real
from mrbh_asktell.adapting import Glossary, messages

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
    kinds = {name: _kind(variable) for name, variable in Glossary(problem).variables.items()}
    kinds |= {
        name: 0 if isinstance(v, float) else 3 if isinstance(v, str) else 1
        for name, v in params.items()
        if name not in kinds and not isinstance(v, list)
    }
    results = Glossary(problem).results
    order = sorted(kinds, key=kinds.__getitem__)
    continuous = [name for name in order if kinds[name] == 0]
    tags = _APREPRO_TAGS if aprepro else {tag: tag for tag in _APREPRO_TAGS}
    entries = [
        (len(order), tags["variables"]),
        *((params[name], name) for name in order),
        (len(results), tags["functions"]),
        *((1, f"ASV_{i}:{name}") for i, name in enumerate(results, 1)),
        (len(continuous), tags["derivative_variables"]),
        *((i, f"DVV_{i}:{name}") for i, name in enumerate(continuous, 1)),
        (0, tags["analysis_components"]),
        (trial, tags["eval_id"]),
        (0, tags["metadata"]),
    ]
    lines = []
    for value, tag in entries:
        text, tag = _text(value, quoted=aprepro), re.sub(r"\s", "_", tag)
        lines.append(f"{'':20}{{ {tag:<15} = {text:>23} }}" if aprepro else f"{text:>43} {tag}")
    return "\n".join(lines) + "\n"


def read_results(text: str, names: Sequence[str], source: str, by_position: bool) -> list[float]:
    """Numbers in order, each with any word as an optional label.

    Unless `by_position`, labels that are all our names decide the order.
    """
    if text.lstrip()[:4].lower() == "fail":
        raise Failure(f"the driver reported a failure\n{source}: {text.strip()[:200]}")
    words = re.split(r"(?<!\S)\[(?=[\s\[\d.+-])", text)[0].split()  # gradients come in brackets
    numbers = {
        i: r.value
        for i, w in enumerate(words)
        if "," not in w and (r := cells.readings(w).get("."))
    }
    values, labels = list(numbers.values()), {}
    for i, word in enumerate(words):
        if i in numbers:
            continue
        whole = len(values) == len(names)
        if cells.is_failure(word) and word not in names and not (whole and i - 1 in numbers):
            before = sum(place < i for place in numbers)
            raise Failure(cells.failure_reason(names[min(before, len(names) - 1)], word))
        if i - 1 not in numbers or (
            word[0].isdigit() and not (whole and re.search(r"[^\W\d]", word))
        ):
            raise Failure(f"{source} holds {messages.shown(word)} where a number should be")
        labels[word] = numbers[i - 1]
    if len(values) != len(names):
        raise Failure(f"{source} holds {len(values)} numbers; expected {', '.join(names)}")
    return (
        [labels[name] for name in names]
        if labels.keys() == {*names} and not by_position
        else values
    )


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
    if value is None or isinstance(value, int):
        return str(int(value or 0))
    usual = f"{value:.15e}"
    return usual if float(usual) == value else f"{value:.16e}"
