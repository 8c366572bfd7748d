"""The report's prose and tables, as HTML. All of the user's text is escaped on the way in."""

from html import escape

import numpy as np

from mrbh_adapters.report.charts import timed_runs
from mrbh_adapters.report.markup import bar, design_link, paragraph, table
from mrbh_adapters.wording import better, label, remarks, stale_advice, trend
from mrbh_asktell import Summary, Verification
from mrbh_asktell.adapting import Analysis, Ints, messages

_POOR_ACCURACY = 0.6
_REASONS, _EXAMPLES = 15, 12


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
    return f'{paragraph(text)}<div class="cards">{cards}</div>{_gains(analysis)}{state}{notes}'


def _gains(analysis: Analysis) -> str:
    if not (today := analysis.baseline):
        return ""
    link, gains = design_link(today.id), escape(today.summary())
    kind = "gain" if today.gains() else "warning"
    return f'<p id="gains" class="{kind}">Against today\'s design (design {link}): {gains}.</p>'


def robust(analysis: Analysis) -> str:
    if not analysis.domain.has_tolerances or not analysis.can_be_modelled:
        return ""
    as_made, heading = analysis.robust, "<h2>Across the tolerances</h2>"
    if doubt := as_made.doubt():
        heading += paragraph(doubt, "warning")
    if not len(as_made.ids):
        why = (
            "No design is known to be feasible 95 % of the time as it is made, so the pick does "
            "not allow for the tolerances."
        )
        return heading + paragraph(why, "warning")
    names = list(analysis.problem.objectives)
    rows = [
        [
            design_link(trial.id),
            f"{trial.estimated_yield or 0:.1%}",
            *(messages.readable(trial.estimates[name]) for name in names),
        ]
        for trial in as_made.trials[as_made.thinned(as_made.ids, 8)]
    ]
    how = (
        "By the models, these stay feasible as they are made. Only one part in twenty is worse "
        "than shown."
    )
    header = ["Design", "Yield", *(label(analysis.problem, name) for name in names)]
    return f'<section id="robust">{heading}{paragraph(how)}{table(header, rows)}</section>'


def verified(found: list[Verification]) -> str:
    rows = [
        [
            design_link(each.id),
            f"{each.passed} of {each.runs}",
            f"{each.low:.1%} to {each.high:.1%}",
        ]
        for each in found
        if each.runs
    ]
    how = paragraph("mrbh verify ran parts scattered within the tolerances of these designs.")
    counts = table(["Design", "Parts that meet every limit", "90 % interval of the yield"], rows)
    return f'<section id="verified"><h2>Verified by runs</h2>{how}{counts}</section>' * bool(rows)


def thinning(analysis: Analysis, roles: dict[str, Ints]) -> str:
    front, total = len(analysis.nominal.ids), len(analysis.trials)
    if (shown := sum(map(len, roles.values()))) == total:
        return ""
    return paragraph(
        f"Thinned to keep this file small: it shows {len(roles['front']):,} of the front's "
        f"{front:,} designs, evenly spread and with each objective's best, and "
        f"{shown - len(roles['front']):,} of the {total - front:,} others. The weights and "
        "limits choose among those; mrbh pick chooses among all.",
        "note",
    )


def timeline(analysis: Analysis, shown: int) -> str:
    text = "Each line runs from when a design was handed out to when its result came back."
    total = len(timed_runs(analysis))
    return paragraph(text + f" Thinned to {shown:,} of {total:,} runs." * (shown < total))


def failures(analysis: Analysis, summary: Summary, roles: dict[str, Ints]) -> str:
    if not summary.failure_reasons:
        return paragraph("No run failed.")
    return _reasons(analysis, summary.failure_reasons, roles["failed"])


def stale(analysis: Analysis, summary: Summary, roles: dict[str, Ints]) -> str:
    if not summary.stale:
        return ""
    text = (
        "These were run with other inputs than today's problem would give them. They stay off "
        f"the front, and the models do not learn from them. {stale_advice(summary.stale)}"
    )
    reasons = _reasons(analysis, summary.stale, roles["stale"])
    return f'<section id="stale"><h2>Stale trials</h2>{paragraph(text)}{reasons}</section>'


def _reasons(analysis: Analysis, counts: dict[str, int], shown: Ints) -> str:
    """Each reason, with the first designs that it applies to."""
    why = {trial: analysis.nominal.verdicts.why(trial) for trial in shown.tolist()}
    rows = []
    for reason, count in list(counts.items())[:_REASONS]:
        ids = [trial for trial in why if why[trial] == reason][:_EXAMPLES]
        links = " ".join(map(design_link, ids)) + " …" * (len(ids) < count)
        rows.append([escape(reason[:300]), f"{count:,}", links])
    rest = paragraph(f"And {len(counts) - _REASONS:,} rarer reasons.") * (len(counts) > _REASONS)
    return table(["Reason", "Runs", "Designs"], rows) + rest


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
            rows = [[escape(n), bar(share)] for n, share in ranked[:8] if share >= 0.005]
            body = table(["Variable", "Influence"], rows)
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
