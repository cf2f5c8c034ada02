"""Runs, reports, paper reproduction and the `maint` command."""

from maint_experiments.report.plots import plot_curves, plot_gaps, plot_grid

__all__ = ["plot_curves", "plot_gaps", "plot_grid"]
