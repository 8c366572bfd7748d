"""A study's summary in words."""

from mrbh_adapters.cli.output import span
from mrbh_adapters.wording import better, remarks, trend, with_unit
from mrbh_asktell import Study, Summary
from mrbh_asktell.adapting import analyse, messages


def status_text(summary: Summary, study: Study) -> str:
    lines = [("Trials", _counts(summary)), ("Budget", _budget(summary))]
    if summary.front_size:
        lines.append(("Front", f"{summary.front_size} designs, of {summary.feasible} feasible"))
        for name, value in summary.best.items():
            objective = study.problem.objectives[name]
            aim = objective.direction if objective.target is None else better(study.problem, name)
            lines.append(("Best", f"{name} = {with_unit(value, objective.unit)} ({aim})"))
        if summary.start_id is not None and (baseline := analyse(study).baseline):
            lines.append(("Gained", f"over today's design, id {baseline.id}: {baseline.summary()}"))
        lines.append(("Progress", trend(summary)))
    elif summary.nearest_id is not None:
        nearest = study.trials()[summary.nearest_id]
        facts = ", ".join(
            f"{n} = {messages.readable(v)}" for n, v in (nearest.params | nearest.values).items()
        )
        lines.append(
            ("Front", f"nothing is feasible yet; in the way: {summary.blocking_constraint}")
        )
        lines.append(("Nearest", f"id {nearest.id}: {facts}"))
    lines += remarks(summary)
    reasons = list(summary.failure_reasons.items())
    lines += [("Failures", f"{count} x {reason}") for reason, count in reasons[:3]]
    labels = [label for label, _ in lines]
    return "\n".join(
        f"{label if labels.index(label) == i else '':<10}{text}"
        for i, (label, text) in enumerate(lines)
    )


def _counts(summary: Summary) -> str:
    text = f"{summary.completed} completed, {summary.failed} failed, {summary.pending} pending"
    if summary.oldest_pending_seconds is not None:
        text += f" (the oldest for {span(summary.oldest_pending_seconds)})"
    others = {"queued": summary.queued, "abandoned": summary.abandoned}
    text += "".join(f", {count} {word}" for word, count in others.items() if count)
    return text + (f"; {summary.added} came from elsewhere" if summary.added else "")


def _budget(summary: Summary) -> str:
    return (
        "none set"
        if summary.budget is None
        else f"{summary.remaining:.10g} of {summary.budget} left"
    )
