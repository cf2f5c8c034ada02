"""From maintenance records to lifetime distributions."""

from maint_envs.records.fitting import FAMILIES, Fit, fit, plot_fit
from maint_envs.records.titles import ROLES

__all__ = ["FAMILIES", "ROLES", "Fit", "fit", "plot_fit"]
