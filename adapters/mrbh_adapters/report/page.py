"""Puts the report together as one HTML file."""

import json
import os
from collections.abc import Sequence
from html import escape
from importlib import resources
from pathlib import Path
from string import Template

from mrbh_adapters.extras import extra
from mrbh_adapters.report import charts, pressure, recipe, sections
from mrbh_adapters.report.folders import runs_of
from mrbh_asktell import Study
from mrbh_asktell.adapting import AskTell, analyse, files, summarize

# They share one scope. Each declares what it offers, and only the last one acts.
_SCRIPTS = (
    "helpers",
    "state",
    "choice",
    "controls",
    "design",
    "front",
    "compare",
    "curves",
    "blend",
    "what_if",
    "parallel",
    "table",
    "history",
    "live",
    "main",
)


def write_report(
    optimizer: AskTell,
    path: str | os.PathLike[str],
    title: str = "Optimization",
    *,
    cases: Sequence[str] = (),
) -> None:
    """Writes a report that needs no network and no other file.

    Args:
        cases: Names for the elements of those series that have as many, such as load cases.
    """
    runs = runs_of(optimizer.path, None) if isinstance(optimizer, Study) else None
    write_page(optimizer, Path(path), title, cases, runs)


def write_page(
    optimizer: AskTell, path: Path, title: str, cases: Sequence[str], runs: Path | None
) -> None:
    files.refuse_study(path)
    page = report_text(optimizer, title, cases, runs, version="")
    files.write_atomically(path, page.encode(errors="replace"))


def report_text(
    optimizer: AskTell, title: str, cases: Sequence[str], runs: Path | None, version: str
) -> str:
    """With a `version`, the page asks its server for news."""
    with extra("plot"):
        from plotly.offline import get_plotlyjs

    analysis = analyse(optimizer)
    summary, roles = summarize(analysis), charts.shown_roles(analysis)
    data = charts.chart_data(analysis, roles, cases, runs)
    data["version"] = version
    return Template(_asset("page.html")).substitute(
        connect="; connect-src 'self'" * bool(version),
        title=escape(title),
        style=_asset("page.css"),
        overview=sections.overview(analysis, summary),
        robust=sections.robust(analysis),
        verified=sections.verified(list(map(optimizer.verification, charts.verified(analysis)))),
        thinning=sections.thinning(analysis, roles),
        timeline=sections.timeline(
            analysis, len(data["timeline"]["ids"]) if data["timeline"] else 0
        ),
        failures=sections.failures(analysis, summary, roles),
        stale=sections.stale(analysis, summary, roles),
        pressure=pressure.section(analysis),
        influence=sections.influence(analysis),
        recipe=recipe.section(analysis),
        # With no "<" in it, no name can close the script element.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
        script="\n".join(_asset(f"scripts/{name}.js") for name in _SCRIPTS),
    )


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
