"""Figures for papers, by matplotlib."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mrbh_adapters.extras import extra
from mrbh_adapters.report import selection
from mrbh_adapters.report.selection import ROLES
from mrbh_adapters.wording import better, label
from mrbh_asktell import InputError
from mrbh_asktell.adapting import Analysis, AskTell, Floats, Ints, analyse, files, messages

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SYMBOLS = {
    "circle": "o",
    "square": "s",
    "diamond": "D",
    "triangle-up": "^",
    "star": "*",
    "x": "x",
    "pentagon": "p",
}
_STYLES: dict[str, dict[str, Any]] = {
    "beaten": {"s": 10, "linewidths": 0},
    "front": {"s": 18, "linewidths": 0},
    "pick": {"s": 170, "edgecolors": "white", "linewidths": 0.6},
}
_MOST_PAIRED = 5


def plot_front(optimizer: AskTell, *, log: str | Sequence[str] = ()) -> "Figure":
    """The front among all trials. Past two objectives this is `plot_pairs`, past five
    `plot_parallel`; a single objective is drawn against the trials' ids."""
    many = len(optimizer.problem.objectives) > _MOST_PAIRED
    return (plot_parallel if many else plot_pairs)(optimizer, log=log)


def plot_pairs(optimizer: AskTell, *, log: str | Sequence[str] = ()) -> "Figure":
    """Each objective against each other. Those named in `log` get logarithmic axes."""
    analysis = analyse(optimizer)
    names, roles = list(analysis.plan.problem.objectives), _roles(analysis, 3000)
    logs = _logarithmic(analysis, log, np.concatenate([roles["front"], roles["pick"]]))
    values = {name: axis.values for name, axis in selection.axes(analysis).items()}
    if len(names) == 1:
        names, values["id"] = ["id", *names], np.arange(len(analysis.trials), dtype=float)
    side = len(names) - 1
    figure = _figure(*((6.0, 4.4) if side == 1 else (2.1 * side + 1.6, 2.1 * side + 1.2)))
    grid = figure.subplots(side, side, sharex="col", sharey="row", squeeze=False)
    for (row, column), panel in np.ndenumerate(grid):
        if column > row:
            panel.remove()
            continue
        across, up = names[column], names[row + 1]
        _scatter(panel, values[across], values[up], roles)
        _scale(panel, "x", values[across], roles, across in logs)
        _scale(panel, "y", values[up], roles, up in logs)
        panel.set_xlabel(_title(analysis, across, side > 1) if row == side - 1 else "")
        panel.set_ylabel(_title(analysis, up, side > 1) if column == 0 else "")
    figure.align_ylabels()
    _legend(figure, grid[-1, 0], analysis)
    return figure


def plot_parallel(optimizer: AskTell, *, log: str | Sequence[str] = ()) -> "Figure":
    """The front with one axis an objective, turned so that the best value is at the top."""
    analysis = analyse(optimizer)
    problem, roles = analysis.plan.problem, _roles(analysis, 300)
    names, ids = list(problem.objectives), np.union1d(roles["front"], roles["pick"])
    logs = np.isin(names, _logarithmic(analysis, log, ids))
    figure = _figure(max(6.0, 1.25 * len(names)), 4.4)
    panel = figure.subplots()
    if len(ids):
        scores = analysis.nominal.objectives(ids)
        best, worst = scores.min(axis=0), scores.max(axis=0)
        scores[:, logs] = np.sign(scores[:, logs]) * np.log(np.abs(scores[:, logs]) + 1e-300)
        halves = scores / 2 - scores.min(axis=0) / 2
        heights = 1 - halves / np.maximum(halves.max(axis=0), 1e-300)
        for role, width, alpha in (("front", 0.7, 0.35), ("pick", 2.5, 1.0)):
            drawn = heights[np.isin(ids, roles[role])]
            lines = panel.plot(drawn.T, color=ROLES[role].colour, linewidth=width, alpha=alpha)
            lines[0].set_label(ROLES[role].legend)
        for j, sign in enumerate(analysis.domain.signs):
            panel.axvline(j, ymin=0.08, ymax=0.92, color="0.3", linewidth=0.8)
            panel.text(j, 1.02, f"{sign * best[j]:.4g}", ha="center", va="bottom")
            panel.text(j, -0.02, f"{sign * worst[j]:.4g}", ha="center", va="top")
    panel.set_xticks(range(len(names)), [_title(analysis, name, True) for name in names], size=8)
    panel.set_yticks([0, 1], ["worst\non the front", "best"])
    panel.set(xlim=(-0.4, len(names) - 0.6), ylim=(-0.1, 1.1), frame_on=False)
    panel.tick_params(length=0)
    _legend(figure, panel, analysis)
    return figure


def plot_progress(optimizer: AskTell) -> "Figure":
    """The front's hypervolume against the number of finished runs."""
    figure = _figure(6.0, 3.6)
    panel = figure.subplots()
    panel.step(*selection.progress(analyse(optimizer)), where="post", color=ROLES["front"].colour)
    panel.set(xlabel="finished runs", ylabel="hypervolume [% of the final front's]", ylim=(0, 103))
    _tidy(panel)
    return figure


def write_plot(optimizer: AskTell, kind: str, path: Path, log: Sequence[str] = ()) -> None:
    fronts = {"front": plot_front, "pairs": plot_pairs, "parallel": plot_parallel}
    if kind not in (kinds := [*fronts, "progress"]):
        raise InputError(
            f"{messages.shown(kind)} is no kind of plot. {messages.suggestion(kind, kinds)}"
        )
    if log and kind not in fronts:
        raise InputError("The progress has no axis for an objective. Leave --log out.")
    if (form := path.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise InputError(f"{path} must end in .png, .svg or .pdf.")
    figure = fronts[kind](optimizer, log=log) if kind in fronts else plot_progress(optimizer)
    from matplotlib import rc_context

    with rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
        figure.savefig(stream := io.BytesIO(), format=form, dpi=300)
    files.write_atomically(path, stream.getvalue())


def _figure(width: float, height: float) -> "Figure":
    with extra("plot"):
        from mrbh_adapters.report.figure import NotebookFigure
    return NotebookFigure((width, height), layout="constrained")


def _roles(analysis: Analysis, most: int) -> dict[str, Ints]:
    pick = selection.the_pick(analysis)
    shown = selection.roles(analysis, most, pick, among=selection.drawable(analysis))
    return shown | {"pick": np.array(pick, dtype=int)}


def _logarithmic(analysis: Analysis, log: str | Sequence[str], front: Ints) -> list[str]:
    names, objectives = [log] if isinstance(log, str) else list(log), analysis.problem.objectives
    for name in names:
        if name not in objectives:
            hint = messages.suggestion(name, objectives)
            raise InputError(f"log: {messages.shown(name)} is not an objective. {hint}")
        if (least := analysis.numbers[name][front].min(initial=np.inf)) <= 0:
            raise InputError(
                f'log: "{name}" goes down to {least:.6g} on the front, and a logarithmic axis '
                "shows only values above zero. Leave it out."
            )
    return names


def _scatter(panel: "Axes", x: Floats, y: Floats, roles: dict[str, Ints]) -> None:
    for key, ids in roles.items():
        legend, colour, symbol = ROLES[key]
        style: dict[str, Any] = {
            "color": colour,
            "s": 14,
            "linewidths": 0.8,
            **_STYLES.get(key, {}),
        }
        if symbol.endswith("-open"):
            style["facecolors"] = "none"
        if len(ids):
            panel.scatter(
                x[ids], y[ids], marker=_SYMBOLS[symbol.removesuffix("-open")], label=legend, **style
            )
    _tidy(panel)


def _scale(panel: "Axes", side: str, values: Floats, roles: dict[str, Ints], log: bool) -> None:
    if log:
        getattr(panel, f"set_{side}scale")("log", nonpositive="mask")
        values = np.log10(np.where(values > 0, values, np.nan))
    if limits := selection.window(values, roles):
        getattr(panel, f"set_{side}lim")(*(np.power(10, limits) if log else limits))


def _tidy(panel: "Axes") -> None:
    for side in ("top", "right"):
        panel.spines[side].set_visible(False)
    panel.grid(alpha=0.25)
    panel.set_axisbelow(True)
    for axis in (panel.xaxis, panel.yaxis):
        if axis.get_scale() == "linear":  # an axis that panels share may be logarithmic already
            axis.get_major_locator().set_params(nbins=5)  # type: ignore[call-arg]


def _title(analysis: Analysis, name: str, narrow: bool) -> str:
    if name == "id":
        return "trial"
    problem = analysis.plan.problem
    text = label(problem, name).replace("$", r"\$")  # "$/h" is a unit, not mathematics
    return f"{text}\n{better(problem, name)}" if narrow else f"{text} ({better(problem, name)})"


def _legend(figure: "Figure", panel: "Axes", analysis: Analysis) -> None:
    handles, labels = panel.get_legend_handles_labels()
    if handles:
        figure.legend(
            handles[::-1], labels[::-1], loc="outside upper center", ncols=3, frameon=False
        )
    else:
        empty = "no feasible result yet" if len(analysis.completed) else "no result yet"
        panel.text(0.5, 0.5, empty, ha="center", transform=panel.transAxes)
