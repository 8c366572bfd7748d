"""Pictures and a report of an optimizer or a study. They need the `plot` extra."""

from mrbh_adapters.report.page import write_report
from mrbh_adapters.report.plots import plot_front, plot_pairs, plot_parallel, plot_progress

__all__ = ["plot_front", "plot_pairs", "plot_parallel", "plot_progress", "write_report"]
