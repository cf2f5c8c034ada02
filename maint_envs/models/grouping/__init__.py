"""Grouping railway maintenance, from section 6 of Verbert, De Schutter and Babuska (2017)."""

from maint_envs.models.grouping.dynamics import GroupingDynamics
from maint_envs.models.grouping.figures import HEADER, schedule_figure, schedule_rows
from maint_envs.models.grouping.problem import GroupingProblem

__all__ = [
    "DYNAMICS",
    "HEADER",
    "PROBLEM",
    "GroupingDynamics",
    "GroupingProblem",
    "schedule_figure",
    "schedule_rows",
]

PROBLEM, DYNAMICS = GroupingProblem, GroupingDynamics
