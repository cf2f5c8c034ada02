"""The baselines of a process that its user wrote, as a `Model` or as arrays.

Unlike our models it may have an end, and its user knows its states by their own numbers.
"""

import hashlib
from dataclasses import replace

import numpy as np
from scipy import sparse

from maint_baselines import flag
from maint_baselines.baselines import Baselines, D
from maint_baselines.exact.chain import finite_table
from maint_baselines.solution import Solution
from maint_baselines.solvers import high_precision, markov
from maint_baselines.solvers.dynamic_programming import PRECISION
from maint_baselines.solvers.pairs import Pairs
from maint_envs.base import Ints
from maint_envs.core import ABSENT, Table


class CustomBaselines(Baselines[D]):
    def listed_states(self) -> tuple[Table, Ints]:
        table = finite_table(self.dynamics)
        return table, table.states.in_order()

    def solve(self, method: str, tolerance: float) -> Solution:
        return self.for_user(super().solve(method, tolerance))

    def for_user(self, solution: Solution) -> Solution:
        """That of the table, with its values in the user's order, and any flag on an end."""
        table = finite_table(self.dynamics)
        assert solution.values is not None
        values = solution.values[table.states.in_order()]
        flags = solution.flags | self._end_flags(table, solution)
        return replace(solution, values=values, flags=flags)

    @property
    def is_storable(self) -> bool:
        return True

    def fingerprint(self) -> str:
        """Of the whole table, as the user's code builds it now."""
        table, dynamics = finite_table(self.dynamics), self.dynamics
        named = dynamics.view.names, dynamics.action_names, dynamics.criterion
        digest = hashlib.sha256(repr(named).encode())
        chance = table.chance.indptr, table.chance.indices, table.chance.data
        choices = table.price_row, table.prices, table.target_row, table.targets
        for array in (table.states[:], *choices, *chance, table.duration, table.running_cost):
            digest.update(repr(array.shape).encode())
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def _end_flags(self, table: Table, solution: Solution) -> dict[str, str]:
        """An end is a set of states that no action leaves, and whose least cost rates are equal."""
        if self.dynamics.episodic or self.dynamics.discount < 1 or not high_precision.fits(table):
            return {}
        if not _may_have_an_end(table, solution.cost):
            return {}
        pairs = Pairs.of(table)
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
        free_and_reached = (least == 0) & reached
        ends = np.flatnonzero((least == most) & (is_optimum | free_and_reached))
        nothing_before = closed.all()
        if nothing_before or not len(ends):
            return {}
        state = self.dynamics.view.describe(table.observe(homes[ends[:1]])[0])
        cost = f"costs {least[ends[0]]:g} per unit of time" if least[ends[0]] else "is free"
        return {
            flag.FREE_END: f"the process can reach an absorbing end ({state}) that {cost} for "
            "ever. The long-run average ignores all that is paid before, so every policy that gets "
            "there looks alike. For the total cost until then, declare the end: list it in "
            "`from_arrays(..., terminal=[...])`, or write `Model.ended`"
        }


def _may_have_an_end(table: Table, optimum: float) -> bool:
    """Whether some states can cost the optimum or nothing, and lead only to others that can."""
    targets = table.targets.take(table.target_row, axis=0)
    costs = table.prices.take(table.price_row, axis=0) + table.running_cost.take(targets)
    is_feasible = np.isfinite(costs) & (targets != ABSENT)
    rates = costs / table.duration.take(targets)
    is_like_end = is_feasible & ((rates == 0) | np.isclose(rates, optimum, rtol=PRECISION, atol=0))
    inside = np.bincount(np.nonzero(is_like_end)[0], minlength=len(targets)) > 0
    leaves = table.chance @ ~inside > 0
    return not (leaves.take(targets[inside]) & is_feasible[inside]).any(axis=1).all()
