"""The least expected total cost of an episode: the stochastic shortest path problem.

A discount acts as a chance of ending, so that case is solved in the same way. Without one, a policy
may go round a loop for ever. What that does to its total depends on the loop:

    nothing is paid in it        staying is one more way to stop, and the loop counts as one state
    it costs on average          the total is infinite; the optimum keeps clear of being caught
    it earns on average          the optimum is unbounded
    its costs and incomes cancel staying has no total, and the optimum is among those that leave

`reduction` takes these loops out, `iteration` solves what is left, and `bounds` proves the result.
"""

from maint_baselines.solvers.episodes.optimum import METHOD, optimise_total, solve_everywhere

__all__ = ["METHOD", "optimise_total", "solve_everywhere"]
