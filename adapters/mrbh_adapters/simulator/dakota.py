"""The parameters and results files of a Dakota analysis driver."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from mrbh_adapters.tables import cells
from mrbh_asktell import Choice, Failure, InputError, Integer, Problem, Real
from mrbh_asktell.adapting import Glossary, messages

PARAMETERS = "params.in"
_BRACKET = re.compile(r"(?<!\S)\[(?=[\s\[\d.+-]|(?i:nan|inf))")  # where the gradients begin
_VALUE, _GRADIENT = 1, 2  # the bits of a request in the active set vector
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
        *((_request(problem, name), f"ASV_{i}:{name}") for i, name in enumerate(results, 1)),
        (len(continuous), tags["derivative_variables"]),
        *((i, f"DVV_{i}:{name}") for i, name in enumerate(continuous, 1)),
        (0, tags["analysis_components"]),
        (trial, tags["eval_id"]),
        (0, tags["metadata"]),
    ]
    lines = []
    for value, tag in entries:
        text, tag = _text(value, quoted=aprepro), _tag(tag)
        lines.append(f"{'':20}{{ {tag:<15} = {text:>23} }}" if aprepro else f"{text:>43} {tag}")
    return "\n".join(lines) + "\n"


def read_results(text: str, names: Sequence[str], source: str, by_position: bool) -> list[float]:
    """Numbers in order, each with any word as an optional label.

    Unless `by_position`, labels that are all our names decide the order.
    """
    if text.lstrip()[:4].lower() == "fail":
        raise Failure(f"the driver reported a failure\n{source}: {text.strip()[:200]}")
    words = _BRACKET.split(text)[0].split()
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


def read_gradients(
    text: str, parameters: str, problem: Problem, source: str, by_position: bool
) -> dict[str, dict[str, float]]:
    """The [ ... ] blocks, in the order that the run's own `parameters` file asked for them.

    A driver that ignores the request may give a block for every result, and may leave out the
    formulas and a case's values, which follow the variables.
    """
    glossary, (values, *rest) = Glossary(problem), _BRACKET.split(text, 1)
    names = {_tag(name): name for name in (*glossary.results, *glossary.variables, *glossary.exact)}
    requests, by = (_entries(parameters, key) for key in ("ASV", "DVV"))
    order, labels = list(requests), [word for word in values.split() if word in requests]
    order = labels if sorted(labels) == sorted(order) and not by_position else order
    blocks = re.findall(r"\[([^\[\]]*)\]", re.split(r"\[\s*\[", "[" + "".join(rest))[0])
    if len(blocks) != len(order):
        order = [tag for tag in order if requests[tag] & _GRADIENT]
    if len(blocks) != len(order):
        raise InputError(f"{source} holds {len(blocks)} gradients; expected {', '.join(order)}.")
    own, found = [tag for tag in by if names.get(tag) in glossary.variables], {}
    for tag, block in zip(order, blocks, strict=True):
        if len(numbers := [_derivative(w, source) for w in block.split()]) not in (
            len(by),
            len(own),
        ):
            raise InputError(
                f"{source}: the gradient of {tag} has {len(numbers)} numbers; expected one for "
                f"each of {messages.brief_list(by)}."
            )
        pairs = zip(by, numbers, strict=False)
        found[names.get(tag, tag)] = {names[key]: value for key, value in pairs if key in names}
    return {name: each for name, each in found.items() if name in problem.gradients}


def _request(problem: Problem, name: str) -> int:
    return _VALUE | _GRADIENT if name in problem.gradients else _VALUE


def _entries(parameters: str, key: str) -> dict[str, int]:
    """One vector of a parameters file in either form, by label."""
    standard = re.findall(rf"^ *(\d+) {key}_\d+:(\S+)$", parameters, re.MULTILINE)
    aprepro = re.findall(rf"^ *\{{ {key}_\d+:(\S+) += +(\d+) \}}$", parameters, re.MULTILINE)
    return {tag: int(n) for n, tag in standard} | {tag: int(n) for tag, n in aprepro}


def _derivative(word: str, source: str) -> float:
    if "," not in word and (reading := cells.readings(word).get(".")):
        return reading.value
    if cells.is_failure(word):
        return math.nan
    raise InputError(f"{source} holds {messages.shown(word)} where a derivative should be.")


def _tag(name: str) -> str:
    return re.sub(r"\s", "_", name)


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
