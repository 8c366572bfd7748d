"""The report's prose and tables, as HTML. All of the user's text is escaped on the way in."""

import json
import time
from html import escape

import numpy as np

from mrbh_adapters.report.charts import timed_runs
from mrbh_adapters.report.selection import drawable
from mrbh_adapters.wording import better, label, remarks, trend
from mrbh_asktell import Summary, __version__
from mrbh_asktell.adapting import Analysis, Ints, messages

_POOR_ACCURACY = 0.6
_PRESSING = 0.01  # so close to a limit, as a share of the range, a design presses against it


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def overview(analysis: Analysis, summary: Summary) -> str:
    counts = {
        "runs completed": summary.completed,
        "failed": summary.failed,
        "still pending": summary.pending,
        "designs on the front": summary.front_size,
    }
    cards = "".join(f"<div><b>{count:,}</b>{word}</div>" for word, count in counts.items())
    problem = analysis.plan.problem
    aims = ", ".join(f"{name} ({better(problem, name)})" for name in problem.objectives)
    text = f"Each design was rated on {aims}."
    if analysis.nominal.estimated:
        text += " Results are noisy, so the front and the pick rest on the models' estimates."
    if summary.front_size:
        state = paragraph(f"Progress: {trend(summary)}.")
    elif summary.completed:
        state = paragraph(
            f"No design meets all requirements yet. Most often in the way: "
            f"{summary.blocking_constraint}. Design {summary.nearest_id} comes closest.",
            "warning",
        )
    else:
        state = paragraph("There are no results yet.", "warning")
    notes = "".join(paragraph(f"{head}: {line}.", "note") for head, line in remarks(summary))
    return f'{paragraph(text)}<div class="cards">{cards}</div>{state}{notes}'


def robust(analysis: Analysis) -> str:
    if not analysis.domain.has_tolerances or not analysis.can_be_modelled:
        return ""
    as_made, heading = analysis.robust, "<h2>Across the tolerances</h2>"
    if doubt := as_made.doubt():
        heading += paragraph(doubt, "warning")
    if not len(as_made.ids):
        why = "No design is known to be feasible 95 % of the time as it is made."
        return heading + paragraph(why, "warning")
    chosen = as_made.pick(as_made.ids, None, knee=False)
    shown = np.array(list(dict.fromkeys([chosen, *as_made.thinned(as_made.ids, 8)])))
    names = list(analysis.problem.objectives)
    rows = [
        [
            f"{trial.id} (the best compromise)" if trial.id == chosen else str(trial.id),
            f"{trial.estimated_yield or 0:.1%}",
            *(messages.readable(trial.estimates[name]) for name in names),
        ]
        for trial in as_made.trials[shown]
    ]
    how = (
        "By the models, these stay feasible as they are made. Only one part in twenty is worse "
        "than shown."
    )
    table = messages.html_table(
        [["Design", "Yield", *(label(analysis.problem, n) for n in names)], *rows]
    )
    return f'{heading}{paragraph(how)}<div class="wide">{table}</div>'


def thinning(analysis: Analysis, roles: dict[str, Ints]) -> str:
    front, total = len(analysis.nominal.ids), len(drawable(analysis))
    others = sum(len(ids) for key, ids in roles.items() if key not in ("front", "pick"))
    if len(roles["front"]) + others == total:
        return ""
    return paragraph(
        f"Thinned to keep this file small: it shows {len(roles['front']):,} of the front's "
        f"{front:,} designs, evenly spread and with each objective's best, and "
        f"{others:,} of the {total - front:,} others.",
        "note",
    )


def timeline(analysis: Analysis, shown: int) -> str:
    text = "Each line runs from when a design was handed out to when its result came back."
    total = len(timed_runs(analysis))
    return paragraph(text + f" Thinned to {shown:,} of {total:,} runs." * (shown < total))


def failures(summary: Summary) -> str:
    rows = [[reason[:300], f"{count:,}"] for reason, count in summary.failure_reasons.items()]
    if not rows:
        return paragraph("No run failed.")
    rest = paragraph(f"And {len(rows) - 15:,} rarer reasons.") * (len(rows) > 15)
    return messages.html_table([["Reason", "Runs"], *rows[:15]]) + rest


def pressure(analysis: Analysis) -> str:
    """The limits that the front lies against: easing them is what could make it better."""
    if not len(front := analysis.nominal.ids):
        return paragraph("There is no front yet.")
    domain, space = analysis.domain, analysis.domain.space
    shares: dict[str, float] = {}
    on_front = np.isin(analysis.completed, front)
    violations = analysis.measured.violations[analysis.completed]
    for constraint, excess in zip(domain.judged + domain.known, violations.T, strict=False):
        if not constraint.equality and (finite := excess[np.isfinite(excess)]).size:
            near = -_PRESSING * np.ptp(np.quantile(finite, [0.02, 0.98]))
            shares[constraint.text] = shares.get(constraint.text, 0) + np.mean(
                excess[on_front] >= near
            )
    unit = space.to_unit(analysis.columns["x"][front])
    ends = space.to_unit(np.array([space.low, space.high]))
    for j in np.flatnonzero(~space.unordered & (space.high > space.low)):
        for side, end, bound in zip(("lower", "upper"), ends, (space.low, space.high), strict=True):
            text = f"{space.names[j]} at its {side} bound, {messages.readable(float(bound[j]))}"
            if bound[j]:  # there is seldom less than none of something
                shares[text] = np.mean(np.abs(unit[:, j] - end[j]) <= _PRESSING)
    ranked = sorted(shares.items(), key=lambda item: -item[1])[:25]
    rows = [(text, min(share, 1)) for text, share in ranked if share >= 0.05]
    if not rows:
        return paragraph("The front lies clear of all constraints and bounds.")
    why = "Easing a limit that many of the best designs sit on may give a better front."
    return paragraph(why) + _bars(["Limit", "Share of the front on it"], rows)


def influence(analysis: Analysis) -> str:
    found = analysis.influence()
    if found is None:
        return paragraph("There are too few results to fit a model to.")
    problem, blocks = analysis.plan.problem, []
    for name, shares, accuracy in zip(
        problem.objectives, found.shares, found.accuracy, strict=True
    ):
        if np.isnan(accuracy):
            body = paragraph("It was the same in every run.")
        else:
            ranked = sorted(
                zip(analysis.space.names, shares, strict=True), key=lambda item: -item[1]
            )
            body = _bars(["Variable", "Influence"], [row for row in ranked[:8] if row[1] >= 0.005])
            body += paragraph(f"Model accuracy (cross-validated R²): {max(accuracy, -9.99):.2f}")
            if accuracy < _POOR_ACCURACY:
                body += paragraph("The model predicts this poorly. Do not rely on it.", "warning")
        blocks.append(f"<div><h3>{escape(label(problem, name))}</h3>{body}</div>")
    how = (
        f"By a model fitted to {found.results} of the results: each variable's share of the "
        "objective's variation within the bounds. An accuracy of 1 means that the model predicts "
        "runs it has not seen exactly; 0, no better than their average."
    )
    return f'{paragraph(how)}<div class="grid">{"".join(blocks)}</div>'


def recipe(analysis: Analysis) -> str:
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


def _bars(header: list[str], rows: list[tuple[str, float]]) -> str:
    lines = "".join(
        f'<tr><td>{escape(text)}</td><td class="bar"><i style="width:{130 * share:.0f}px"></i>'
        f"{100 * share:.0f} %</td></tr>"
        for text, share in rows
    )
    return f"<table><tr><th>{header[0]}</th><th>{header[1]}</th></tr>{lines}</table>"
