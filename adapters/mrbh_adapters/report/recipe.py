"""The report's last section: all that is needed to repeat the study."""

import json
import time
from html import escape

from mrbh_adapters.report.markup import paragraph
from mrbh_asktell import __version__
from mrbh_asktell.adapting import Analysis, messages


def section(analysis: Analysis) -> str:
    plan = analysis.plan
    rows = [
        ["Version", f"mrbh-asktell {__version__}"],
        ["Written", time.strftime("%Y-%m-%d %H:%M")],
        [
            "Strategy",
            ", ".join(f"{key} = {value}" for key, value in plan.strategy if value is not None),
        ],
        ["Seed", str(plan.seed)],
        ["Budget", "none" if plan.budget is None else str(plan.budget)],
    ]
    return (
        messages.html_table([["Setting", "Value"], *rows])
        + paragraph(
            "The same seed gives the same designs if results come back in the same order. "
            "The problem, as a problem file:"
        )
        + f"<pre>{escape(_as_toml(analysis))}</pre>"
    )


def _as_toml(analysis: Analysis) -> str:
    def value(item: object) -> str:
        if isinstance(item, dict):
            return (
                "{ "
                + ", ".join(f"{key(k)} = {value(v)}" for k, v in item.items() if v is not None)
                + " }"
            )
        if isinstance(item, list):
            return "[" + ", ".join(map(value, item)) + "]"
        return repr(item) if isinstance(item, float) else json.dumps(item, ensure_ascii=False)

    def key(name: str) -> str:
        return name if name.isascii() and name.isidentifier() else value(name)

    problem = analysis.problem.model_dump(mode="json", exclude_defaults=True)
    for name, variable in analysis.problem.variables.items():
        problem["variables"][name] |= {"type": "integer"} if variable.type == "integer" else {}
    for name, (low, high) in analysis.domain.compiled.possible.items():  # with their infinite ends
        if name in problem.get("possible", ()):
            problem["possible"][name] = [low, high]
        if "possible" in problem["objectives"].get(name, ()):
            problem["objectives"][name]["possible"] = [low, high]
    tables = {
        name: problem.pop(name)
        for name in ("variables", "objectives", "formulas")
        if name in problem
    }
    plain = analysis.plan.model_dump(mode="json", include={"seed", "budget", "strategy"}) | problem
    lines = [f"{name} = {value(item)}" for name, item in plain.items() if item is not None]
    for table, entries in tables.items():
        lines += ["", f"[{table}]", *(f"{key(n)} = {value(v)}" for n, v in entries.items())]
    return "\n".join(lines)
