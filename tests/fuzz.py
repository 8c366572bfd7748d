"""Feeds mutated samples to each parser. Anything but one of our own errors is a finding.

python -m tests.fuzz --seconds 180 [tables] [expressions] [templates] [results] ...
"""

import argparse
import json
import logging
import random
import re
import tempfile
import time
import warnings
from contextlib import chdir, suppress
from pathlib import Path

from mrbh_adapters.problem_file import parse_problem_file
from mrbh_adapters.simulator import placeholders
from mrbh_adapters.simulator.results import parse_results
from mrbh_adapters.simulator.settings import SimulatorSettings
from mrbh_adapters.tables.intake import Intake
from mrbh_adapters.tables.write import table_bytes
from mrbh_asktell import MrbhError, Optimizer, Problem, Swarm
from tests.adapters.test_tables import FORMS, PROBLEM, asked
from tests.support import MIXED, ROOT, mixed, spend

PIECES = [
    *(bytes([byte]) for byte in b",;\t|\"'\n\r\0#=:{}[]()`*^-+. \\0159eD\xff\x81"),
    *b'nan inf null true 1e999 -1 1e-320 1e308 [] {} "" id sep= ** <= == min( \\ud800'.split(),
    b"9" * 400,
    b"9" * 5000,
    "−µ²１\ufeff".encode(),
]


def mutated(sample, chance):
    for _ in range(chance.choice([1, 1, 2, 4, 8])):
        if chance.random() < 0.5:  # a whole word at a time keeps more of the structure valid
            spans = [word.span() for word in re.finditer(rb'"?[\w.+-]+"?', sample)] or [(0, 0)]
            start, end = chance.choice(spans)
        else:
            start = chance.randint(0, len(sample))
            end = start + chance.choice([0, 1, 1, 5, 40, len(sample)])
        elsewhere = sample[chance.randint(0, len(sample)) :][: chance.randint(1, 30)]
        sample = (
            sample[:start]
            + chance.choice([*[chance.choice(PIECES)] * 3, b"", elsewhere])
            + sample[end:]
        )
    return sample


def tables(content):
    Path("t.csv").write_bytes(content)
    with suppress(MrbhError):
        Intake(asked()).add([Path("t.csv")], dry_run=False)
    Intake(asked()).tell([Path("t.csv")], len(content) % 4 == 0, correct=False, dry_run=False)


def expressions(content):
    variables = {"a": (0, 1), "b c": {"low": 1, "high": 4, "type": "integer"}}
    problem = Problem(variables, {"f": "min"}, constraints=[content.decode(errors="replace")])
    spend(Optimizer(problem, "swarm", 0), lambda params: 1, 2).status()


def templates(content):
    text, values = content.decode(errors="replace"), {"x": 1.5e-7, "n": 3, "s": "a'b", "on": True}
    for fill in (placeholders.fill_arguments, placeholders.fill_shell):
        with suppress(MrbhError):
            fill(text, values)
    placeholders.fill_template(text, values, placeholders.BRACES, "t")


def results(content):
    for form in ("json", "dakota"):
        with suppress(MrbhError):
            parse_results(content, "r", form, PROBLEM, list(PROBLEM.result_names))


def checkpoints(content):
    Path("c.json").write_bytes(content)
    optimizer = Optimizer.load("c.json")
    optimizer.ask(2)
    optimizer.status()
    list(optimizer.trials())
    optimizer.save("c.json")


def problems(content):
    found = parse_problem_file(content, "p.toml")
    if isinstance(found.simulator, dict):
        SimulatorSettings(**found.simulator)


def samples():
    forms = [form if isinstance(form, bytes) else form.encode() for form in FORMS.values()]
    done = spend(asked(n=0), lambda params: [1, 2], 2).trials().columns()
    optimizer = spend(Optimizer(MIXED, Swarm(size=2), 0, 20), mixed, 4, batch=2)
    optimizer.fail(optimizer.ask(2)[0], "why")
    optimizer.save("c.json")
    checkpoint = json.loads(Path("c.json").read_text())
    checkpoint["memory"]["state"] = None  # mutations would mostly land in its bulk
    return {
        tables: [*forms, *[table_bytes(done, form) for form in ("csv", "json")] * 8],
        expressions: [
            b"0.2 <= a / `b c` <= 5",
            b"sqrt(a) + max(f, 2e0) ** -2 > log(3)",
            b"2 * a - `b c` == -1",
        ],
        templates: [b"run {x:10.3e} '{s}' \"{n:03d}\" {on:>6} ${HOME} {x}\n{ n }"],
        results: [*forms, b"1.5D0 mass\n2 [ 1 2 ]\n", b"mass = 1\npeak stress = 2\n", b"[1, 2]"],
        checkpoints: [Path("c.json").read_bytes(), json.dumps(checkpoint).encode()],
        problems: [path.read_bytes() for path in sorted(ROOT.glob("examples/*/*.toml"))],
    }


def fuzz(target, corpus, seed, go_on):
    """Returns the number of inputs tried."""
    chance, count = random.Random(seed), 0
    while go_on(count):
        content = mutated(chance.choice(corpus), chance)
        try:
            with (
                suppress(MrbhError),
                warnings.catch_warnings(action="error", category=RuntimeWarning),
            ):
                target(content)
        except Exception as error:
            raise AssertionError(f"{target.__name__} broke on {content[:3000]!r}") from error
        count += 1
    return count


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*")
    parser.add_argument("--seconds", type=float, default=180, help="for each target")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for target, corpus in samples().items():
            if target.__name__ in (options.targets or [target.__name__]):
                end = time.monotonic() + options.seconds
                count = fuzz(
                    target, corpus, options.seed, lambda _, end=end: time.monotonic() < end
                )
                print(f"{target.__name__}: {count:,} inputs, only our own errors", flush=True)


if __name__ == "__main__":
    main()
