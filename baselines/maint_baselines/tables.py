"""Which dynamic program solves a model's table."""

from typing import Any

from maint_baselines.solution import Solution
from maint_baselines.solvers import episodes
from maint_baselines.solvers.dynamic_programming import METHODS, optimise, optimise_episode
from maint_envs.core import Dynamics, Table

METHOD = next(iter(METHODS))  # the default
BACKWARD = "backward-induction"  # only for episodes that have a longest length


def methods_for(dynamics: Dynamics[Any]) -> tuple[str, ...]:
    """Those that serve any table of these dynamics. The first is the default."""
    return (episodes.METHOD,) if dynamics.episodic else tuple(METHODS)


def solve_table(table: Table, method: str, tolerance: float) -> Solution:
    if method == BACKWARD:
        return optimise_episode(table)
    if table.dynamics.episodic:
        return episodes.optimise_total(table, tolerance)
    return optimise(table, method, tolerance)
