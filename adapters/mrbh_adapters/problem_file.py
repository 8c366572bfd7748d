"""Reads a problem file: the keys of `Problem` and `Optimizer` in TOML, and a [simulator] table."""

import logging
import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from mrbh_adapters.text import decode
from mrbh_asktell import InputError, Problem
from mrbh_asktell.adapting import Glossary, files, limits, make_plan, messages

logger = logging.getLogger(__name__)
_PROBLEM_KEYS = tuple(Problem.model_fields)
_KEYS = (*_PROBLEM_KEYS, "strategy", "seed", "budget", "renamed", "learn_from", "simulator")
# tomllib takes memory that grows with the square of a dotted key's length.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){32}""")
# What word processors and web pages put in place of TOML's own signs.
_TYPOGRAPHY = str.maketrans("“”„‘’−\xa0\u3000", '"""\'\'-  ', "\x1a\u200b")
_HINTS = (
    (r"\d,\d", "Write numbers with a decimal point and no thousands separator: 0.5, 1000."),
    (r'"[^"]*\\', "For a backslash, use single quotes: 'C:\\solver'."),
    (r"\b(True|False|TRUE|FALSE)\b", "Write true or false in lower case."),
    (r"(?<!\d)\.\d|\d\.(?!\d)", "A number needs digits on both sides of its point: 0.5, 5.0."),
    (r"=\s*\(", "Write a range in square brackets: [0, 1]."),
    (r"=\s*[^\W\d]", 'Text goes in quotes: "min".'),
    (
        r"^\s*[^\s\"'=]*([^\x00-\x7f]| \w)[^=]*=",
        "A name with spaces or special signs goes in quotes.",
    ),
)


class ProblemFile(NamedTuple):
    problem: Problem
    strategy: Any  # None where the file leaves it open
    seed: int | None
    budget: int | None
    simulator: Any  # checked only by the commands that need it
    renamed: Any
    learn_from: tuple[str, ...] = ()  # studies, by their paths from the problem file

    def plan(self) -> tuple[Problem, Any, int | None, int | None]:
        """The arguments of `Optimizer`."""
        return self.problem, self.strategy or "guided", self.seed, self.budget


def read_problem_file(path: Path) -> ProblemFile:
    return parse_problem_file(files.read_bytes(path, limits.PROBLEM_BYTES), path)


def parse_problem_file(content: bytes, source: object) -> ProblemFile:
    document = _parsed(_text(content, source), source)
    try:
        _check_keys(document)
        fields = {key: document[key] for key in _PROBLEM_KEYS if key in document}
        problem = _with_cases(fields, document.get("simulator"))
        _warn_of_formulas_as_text(problem, source)
        related = _paths(document.get("learn_from", []))
        strategy, seed = document.get("strategy"), document.get("seed")
        plan = make_plan(
            problem, "guided" if strategy is None else strategy, seed, document.get("budget")
        )
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return ProblemFile(
        problem,
        None if strategy is None else plan.strategy,
        None if seed is None else plan.seed,
        plan.budget,
        document.get("simulator"),
        document.get("renamed"),
        related,
    )


def _paths(given: object) -> tuple[str, ...]:
    paths = [given] if isinstance(given, str) else given
    if not isinstance(paths, list) or not all(isinstance(p, str) and "\0" not in p for p in paths):
        raise InputError(f'learn_from takes studies, as ["old.mrbh"]; got {messages.shown(given)}.')
    return tuple(paths)


def _with_cases(fields: dict[str, Any], simulator: object) -> Problem:
    """Load cases stand under [simulator], or without one at the top."""
    if isinstance(simulator, dict) and simulator.get("cases"):
        if "cases" in fields:
            raise InputError("cases stand both at the top and under [simulator]. Keep one.")
        fields["cases"] = simulator["cases"]
    return Problem(**fields)


def _warn_of_formulas_as_text(problem: Problem, source: object) -> None:
    for name, variable in problem.variables.items():
        choices = list(getattr(variable, "choices", ()))
        if len(choices) == 1 and Glossary(problem).reads_variables(str(choices[0])):
            logger.warning(
                "%s: the variable %s is the fixed text %s. To have it computed, move it under "
                "[formulas].",
                source,
                name,
                messages.shown(choices[0]),
            )


def _text(content: bytes, source: object) -> str:
    declared = re.match(rb"#.*coding[:=]\s*([\w.-]+)", content)
    text, guessed = decode(content, source, declared[1].decode() if declared else None)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if guessed and not re.sub("#.*", "", text).isascii():
        logger.warning(
            '%s is not UTF-8, and is read as %s. If its names look wrong, begin it with "# coding: '
            'NAME", or save it as UTF-8.',
            source,
            guessed,
        )
    return text


def _parsed(text: str, source: object) -> dict[str, Any]:
    if long := _LONG_KEY.search(text):
        line = text.count("\n", 0, long.start()) + 1
        raise InputError(f"{source}, line {line}: a key has over 32 dotted parts. Flatten it.")
    errors = []
    for version in (text, text.translate(_TYPOGRAPHY)):
        try:
            return tomllib.loads(version)
        except RecursionError:
            raise InputError(f"{source} is nested too deeply. Flatten its lists.") from None
        except ValueError as error:
            errors.append(str(error)[:300])
    place = re.search(r"line (\d+)", errors[-1])
    shown = text.split("\n")[int(place[1]) - 1][:200] if place else ""
    hint = next((hint for sign, hint in _HINTS if re.search(sign, shown)), "It must be valid TOML.")
    raise InputError(f"{source}: {errors[-1]}. {hint}" + f"\n    {shown.strip()}" * bool(shown))


def _check_keys(document: dict[str, Any]) -> None:
    for key in document:
        if key not in _KEYS:
            raise InputError(
                f"{messages.shown(key)} is not a known key. {messages.suggestion(key, _KEYS)}"
            )
    # In TOML, a key below a [table] line belongs to that table.
    for table in ("variables", "objectives", "formulas", "simulator"):
        entries = document.get(table)
        for key, value in entries.items() if isinstance(entries, dict) else ():
            if key in _KEYS and key not in document and _is_misplaced(table, key, value):
                raise InputError(
                    f'"{key}" stands below [{table}]. Move it above the first [table].'
                )


def _is_misplaced(table: str, key: str, value: object) -> bool:
    """A variable or an objective may well be called "budget"."""
    if table == "simulator":
        return key != "cases"
    if table == "formulas":
        return isinstance(value, list | bool) or key in ("budget", "seed", "strategy")
    if table == "objectives":
        return not isinstance(value, dict) and str(value).lower()[:3] not in ("min", "max")
    names = isinstance(value, list) and all(isinstance(item, str) for item in value)
    if key in ("partial", "noisy") and isinstance(value, bool):
        logger.warning('"%s" stands below [variables], and so it is a fixed variable.', key)
    return names or (key in ("budget", "seed", "strategy") and isinstance(value, int | str))
