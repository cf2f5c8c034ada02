"""Grouping railway maintenance, from section 6 of Verbert, De Schutter and Babuska (2017)."""

from maint_envs.core import opt_in
from maint_envs.models.grouping.dynamics import GroupingDynamics
from maint_envs.models.grouping.figures import (
    HEADER,
    GroupingFigures,
    schedule_figure,
    schedule_rows,
)
from maint_envs.models.grouping.hints import GroupingPreviews, GroupingSets
from maint_envs.models.grouping.problem import GroupingProblem
from maint_envs.problems import define_dynamics

__all__ = [
    "HEADER",
    "PROBLEM",
    "GroupingDynamics",
    "GroupingProblem",
    "schedule_figure",
    "schedule_rows",
]

PROBLEM = GroupingProblem
define_dynamics(GroupingProblem, GroupingDynamics)
opt_in(GroupingDynamics, GroupingPreviews, GroupingSets, GroupingFigures)
