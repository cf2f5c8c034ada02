"""The map of when to plan is the general picture."""

from maint_baselines.roles.figures import PolicyMaps as PlanOrPostponeFigures

__all__ = ["PlanOrPostponeFigures"]
