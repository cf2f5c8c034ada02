"""The optimum of a large problem, from its lattice of ages. It needs no table."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from maint_baselines import flag
from maint_baselines.cache import Record
from maint_baselines.exact.chain import finite_table
from maint_baselines.models.replacement.lattice import Lattice, estimated_bytes, suits
from maint_baselines.models.replacement.sweeps import Sweeps
from maint_baselines.roles.oracle import Oracle
from maint_baselines.solution import Solution
from maint_baselines.solvers.dynamic_programming import PRECISION
from maint_envs import InputError, TooLargeError, limits
from maint_envs.base import Array, Ints, Policy, progress
from maint_envs.blocks import FAILED
from maint_envs.core import hints_of, list_outcomes
from maint_envs.models.replacement import ReplacementDynamics

LARGE = 100_000  # states; a smaller table is quick, and its scores are quicker with it
_BATCH = 2**16  # afterstates


class LatticePolicy:
    """The best action by a lattice's values. Takes a batch or a single observation."""

    def __init__(self, sweeps: Sweeps) -> None:
        self.sweeps, self._dynamics = sweeps, sweeps.lattice.dynamics

    def __call__(self, observations: Array, masks: Array | None = None) -> Any:
        batch, view = np.atleast_2d(observations), self._dynamics.view
        if batch.shape[1] != len(view.names):
            raise InputError("these observations are not from the problem that was solved")
        states = view.recover(batch)
        is_known = self.sweeps.lattice.holds(self._without_failed(states))
        if not is_known.all():
            stranger = view.describe(batch[is_known.argmin()])
            raise InputError(f"the problem that was solved never reaches this state: {stranger}")
        actions = self.decide(states)
        return actions if np.ndim(observations) == 2 else actions[0]

    def decide(self, states: Ints) -> Ints:
        """(states,) the best actions."""
        sweeps = self.sweeps
        afterstates = sweeps.choice.take(sweeps.lattice.find(self._without_failed(states)))
        return self._dynamics.portfolios.numbers.take(sweeps.patterns(afterstates))

    def _without_failed(self, states: Ints) -> Ints:
        return states[:, :FAILED] * ~self._dynamics.failures(states)


class ReplacementOracle(Oracle[ReplacementDynamics]):
    @cached_property
    def uses_lattice(self) -> bool:
        """If so, `values` follow the lattice's order of the states, whatever the method."""
        table_size = super().size()
        return bool(table_size and table_size.states >= LARGE and suits(self.dynamics))

    @cached_property
    def lattice(self) -> Lattice:
        advice = hints_of(self.dynamics).advice
        limits.check(self._lattice_size, limits.memory(), "about", advice)
        return Lattice(self.dynamics)

    def size(self) -> limits.Size | None:
        return self._lattice_size if self.uses_lattice else super().size()

    def solve(self, method: str, tolerance: float) -> Solution:
        if not self.uses_lattice:
            return super().solve(method, tolerance)
        if method != self.methods[0]:
            return self._on_table(method, tolerance)
        solution = self._on_lattice(method, tolerance)
        if solution.flags:
            with suppress(TooLargeError):  # a table has more careful methods
                return self._on_table(method, tolerance)
        return solution

    def pack(self, solution: Solution) -> dict[str, Any]:
        if isinstance(solution.policy, LatticePolicy):
            return {"ahead": solution.policy.sweeps.ahead, "rate": solution.policy.sweeps.rate}
        return super().pack(solution)

    def unpack(self, record: Record) -> Policy:
        if "ahead" in record:
            return LatticePolicy(Sweeps(self.lattice, record["ahead"], record["rate"]))
        return super().unpack(record)

    @cached_property
    def _lattice_size(self) -> limits.Size:
        table_size = super().size()
        assert table_size
        needed = estimated_bytes(self.dynamics, table_size.afterstates) + 8 * table_size.states
        return limits.Size(table_size.states, 0, 0, 0, needed)

    def _on_lattice(self, method: str, tolerance: float) -> Solution:
        with progress(f"Solving about {self._lattice_size.states:,.0f} states") as advance:
            sweeps = Sweeps(self.lattice)
            # Loose bounds would not tell what their policy costs.
            lower, upper = sweeps.solve(min(tolerance, PRECISION), advance)
            cost = (lower + upper) / 2
            values = sweeps.state_values(sweeps.discounted * cost - sweeps.at_reset())
        flags = {}
        if upper - lower > PRECISION * cost:
            cost, cause = upper, "The cost shown is an upper bound on the policy's."
            flags[flag.BOUNDS_APART] = flag.apart(lower, upper, cause)
        return Solution(
            cost=cost,
            lower=lower,
            upper=upper,
            policy=LatticePolicy(sweeps),
            states=len(values),
            method=method,
            flags=flags,
            values=values,
        )

    def _on_table(self, method: str, tolerance: float) -> Solution:
        solution = super().solve(method, tolerance)
        assert solution.values is not None
        return replace(solution, values=solution.values[self.listed()])

    def listed(self) -> Ints:
        """(states,) the table's numbers of the states, in the lattice's order."""
        table, ages = finite_table(self.dynamics), self.lattice.source_ages()
        batches = np.array_split(ages, 1 + len(ages) // _BATCH)
        outcomes = (list_outcomes(self.dynamics.chance, batch) for batch in batches)
        return np.concatenate([table.states.find(each.states) for each in outcomes])
