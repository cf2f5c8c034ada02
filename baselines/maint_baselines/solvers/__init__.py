"""Dynamic programming on a table, and the linear algebra under it.

`solve_table` chooses the dynamic program. Each module builds on those below it:

episodes, loops           the least total cost of episodes that end
dynamic_programming       the least discounted or average cost, and that of a horizon
high_precision            goes on, with more digits, where its bounds stay apart
certificates              the bounds that the values of the next two prove
proper_policies           policy iteration among policies that surely end
multichain, pairs         policy iteration for any finite process, in floats or in decimals
sweeps, plain_sweeps      a quick first guess at the optimum
bellman, kernels          the Bellman equation, and the bounds that any guess proves
markov                    the linear systems of a chain, and which method solves which
iterative, elimination    those methods
jit                       compiling the inner loops
"""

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
