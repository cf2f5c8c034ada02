"""From maintenance records to lifetime distributions."""

from maint_envs.records.fitting import FAMILIES, Fit, fit, plot_fit

__all__ = ["FAMILIES", "Fit", "fit", "plot_fit"]
