"""Puts the report together as one HTML file."""

import json
import os
from html import escape
from importlib import resources
from pathlib import Path
from string import Template

from mrbh_adapters.extras import extra
from mrbh_adapters.report import charts, sections
from mrbh_asktell.adapting import AskTell, analyse, files


def write_report(
    optimizer: AskTell, path: str | os.PathLike[str], title: str = "Optimization"
) -> None:
    """Writes a report that needs no network and no other file."""
    with extra("plot"):
        from plotly.offline import get_plotlyjs

    files.refuse_study(Path(path))
    analysis = analyse(optimizer)
    summary, roles = analysis.summary(), charts.shown_roles(analysis)
    data = charts.chart_data(analysis, roles)
    page = Template(_asset("page.html")).substitute(
        title=escape(title),
        style=_asset("page.css"),
        overview=sections.overview(analysis, summary),
        pick=sections.pick(analysis, roles["pick"]),
        thinning=sections.thinning(analysis, roles),
        timeline=sections.timeline(
            analysis, len(data["timeline"]["ids"]) if data["timeline"] else 0
        ),
        failures=sections.failures(summary),
        pressure=sections.pressure(analysis),
        drivers=sections.drivers(analysis),
        recipe=sections.recipe(analysis),
        # With no "<" in it, no name can close the script element.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
        script=_asset("page.js"),
    )
    files.write_atomically(Path(path), page.encode(errors="replace"))


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
