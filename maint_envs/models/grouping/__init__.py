"""Grouping railway maintenance, from section 6 of Verbert, De Schutter and Babuska (2017)."""

from maint_envs.models.grouping.problem import GroupingProblem

PROBLEM = GroupingProblem
