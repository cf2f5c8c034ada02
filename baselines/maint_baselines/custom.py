"""The baselines of a process that its user wrote, as a `Model` or as arrays.

Unlike our models it may have an end, and its user knows its states by their own numbers.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from maint_baselines import flag
from maint_baselines.baselines import Baselines, D
from maint_baselines.solution import Solution
from maint_baselines.solvers import careful, markov
from maint_baselines.solvers.dynamic_programming import PRECISION
from maint_baselines.solvers.pairs import Pairs
from maint_envs.base import Ints
from maint_envs.core import Table


class CustomBaselines(Baselines[D]):
    def solve(self, method: str, tolerance: float) -> Solution:
        solution = super().solve(method, tolerance)
        assert solution.values is not None
        values = solution.values[np.lexsort(self.table.states[:].T[::-1])]
        return replace(solution, values=values, flags=solution.flags | self._end_flags(solution))

    def listing(self) -> tuple[Table, Ints]:
        """Sorted by the state's columns, the first column slowest."""
        return self.table, np.lexsort(self.table.states[:].T[::-1])

    def _end_flags(self, solution: Solution) -> dict[str, str]:
        """An end is a set of states that no action leaves, and whose least cost rates are equal."""
        if self.dynamics.discount < 1 or not careful.fits(self.table):
            return {}
        pairs = Pairs.of(self.table)
        rates = pairs.cost / pairs.weight
        if np.ptp(rates) == 0:
            return {}
        arcs = np.ones(len(rates)), (pairs.state, pairs.afterstate)
        choices = sparse.csr_array(arcs, shape=pairs.chance.shape[::-1])
        label, homes = markov.recurrent_classes(choices @ pairs.chance)
        cheapest, closed = rates[pairs.least(rates)], label >= 0
        least, most = np.full(len(homes), np.inf), np.full(len(homes), -np.inf)
        np.minimum.at(least, label[closed], cheapest[closed])
        np.maximum.at(most, label[closed], cheapest[closed])
        optimal = pairs.only(pairs.action == np.asarray(solution.actions)[pairs.state])
        reached = np.isin(np.arange(len(homes)), label[optimal.reachable])
        is_optimum = np.isclose(least, solution.cost, rtol=PRECISION, atol=0)
        ends = np.flatnonzero((least == most) & (is_optimum | (least == 0) & reached))
        if closed.all():  # nothing comes before the end
            return {}
        if not len(ends):
            return {}
        state = self.dynamics.view.describe(self.table.observe(homes[ends[:1]])[0])
        cost = f"costs {least[ends[0]]:g} per unit of time" if least[ends[0]] else "is free"
        return {
            flag.FREE_END: f"the process can reach an absorbing end ({state}) that {cost} for "
            "ever. The long-run average ignores all that is paid before, so every policy that gets "
            "there looks alike. For the total cost, set a `discount` just below 1, such as "
            "0.999999, or score over a `horizon`"
        }
