"""The optimum: from a table, from a lattice of ages, or else between bounds."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from maint_baselines import checks, flag
from maint_baselines.cache import Record
from maint_baselines.exact.chain import finite_table
from maint_baselines.models.replacement import phases
from maint_baselines.models.replacement.bracket import CoarseValues, bracket
from maint_baselines.models.replacement.evaluator import ReplacementEvaluator
from maint_baselines.models.replacement.greedy import LatticePolicy, ReferencePolicy
from maint_baselines.models.replacement.independent import IndependentSweeps
from maint_baselines.models.replacement.lattice import Lattice
from maint_baselines.models.replacement.phases import Phases
from maint_baselines.models.replacement.sweeps import Sweeps
from maint_baselines.models.replacement.values import Costs, Values
from maint_baselines.roles.evaluator import Rollouts
from maint_baselines.roles.oracle import Oracle
from maint_baselines.solution import CLOSE, Solution
from maint_baselines.solvers.dynamic_programming import PRECISION
from maint_envs import TooLargeError, limits
from maint_envs.base import Ints, Policy, progress, tidy

# At an effort of 1:
_QUICK = 30e6  # states under independent failures that are solved without trying a bracket first
_NODES = 12e6  # of each of a bracket's systems
_BRACKET_BYTES = 250  # for each of those nodes, in all the systems together


class ReplacementOracle(Oracle[ReplacementEvaluator]):
    promised_gap = 0.02

    def solve(self, method: str, tolerance: float) -> Solution:
        solution = self._solve(method, tolerance)
        return replace(solution, details=self._details(solution))

    def may_be_beaten(self, solution: Solution) -> bool:
        return not isinstance(solution.policy, ReferencePolicy)  # tuning the rules takes minutes

    def pack(self, solution: Solution) -> dict[str, Any]:
        policy = solution.policy
        if isinstance(policy, ReferencePolicy):
            record = policy.central.pack("central")
            if policy.values is not policy.central:
                record |= policy.values.pack("pessimistic")
            return record
        if isinstance(policy, LatticePolicy) and isinstance(policy.values, Values):
            return {"node_values": policy.values.node_values, "rate": policy.values.rate}
        return super().pack(solution)

    def unpack(self, record: Record) -> Policy:
        dynamics = self.dynamics
        if "central node_values 0" in record:
            values = central = CoarseValues.unpack(dynamics, record, phases.central)
            if "pessimistic node_values 0" in record:
                values = CoarseValues.unpack(dynamics, record, phases.pessimistic)
            return ReferencePolicy(dynamics, values, central)
        if "node_values" in record:
            sweeps = self._sweeps()
            sweeps.resume(record["node_values"], record["rate"])
            return LatticePolicy(dynamics, sweeps)
        return super().unpack(record)

    def listed(self) -> Ints:
        """(states,) the table's numbers of the states, in the lattice's order."""
        table = finite_table(self.dynamics)
        return np.concatenate(list(map(table.states.find, self._sweeps().states())))

    def _solve(self, method: str, tolerance: float) -> Solution:
        if method != self.methods[0]:
            return self._on_table(method, tolerance)
        bounded, quick = None, _QUICK * limits.current().effort
        if self.dynamics.problem.independent and self.evaluator.size().states > quick:
            bounded = self._between_bounds(tolerance)
            if bounded.close:
                return bounded
        with suppress(TooLargeError):
            return self._exactly(method, tolerance)
        return bounded or self._between_bounds(tolerance)

    def _exactly(self, method: str, tolerance: float) -> Solution:
        if not self.evaluator.uses_lattice:
            return self._on_table(method, tolerance)
        solution = self._on_lattice(method, tolerance)
        if solution.flags:
            with suppress(TooLargeError):  # a table has methods with more digits
                return self._on_table(method, tolerance)
        return solution

    def _sweeps(self) -> Sweeps | IndependentSweeps:
        dynamics = self.dynamics
        limits.check(self.evaluator.size(), limits.memory(), "about", dynamics.advice)
        if not dynamics.problem.independent:
            return Sweeps(Lattice(dynamics))
        lives = [Phases.of(dynamics, part) for part in range(len(dynamics.oldest))]
        return IndependentSweeps(lives, Costs.of(dynamics), dynamics.greatest_risk)

    def _on_lattice(self, method: str, tolerance: float) -> Solution:
        with progress(f"Solving about {self.evaluator.size().states:,.0f} states") as advance:
            sweeps = self._sweeps()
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
            policy=LatticePolicy(self.dynamics, sweeps),
            states=len(values),
            method="value-iteration" if self.dynamics.problem.independent else method,
            flags=flags,
            values=values,
        )

    def _on_table(self, method: str, tolerance: float) -> Solution:
        solution = super().solve(method, tolerance)
        if not self.evaluator.uses_lattice:
            return solution
        assert solution.values is not None
        return replace(solution, values=solution.values[self.listed()])

    def _between_bounds(self, tolerance: float) -> Solution:
        """The pessimistic system's policy if that is proven close, and else the better one."""
        dynamics, work = self.dynamics, _NODES * limits.current().effort
        nodes = limits.current().states
        if not limits.fits(min(nodes, work) * _BRACKET_BYTES):
            nodes = max(int(limits.memory() / _BRACKET_BYTES), 1)
        found = bracket(dynamics, work, nodes, min(tolerance, PRECISION))
        safe = Solution(
            cost=(found.lower + found.safe_cost) / 2,
            lower=found.lower,
            upper=found.upper,
            policy=ReferencePolicy(dynamics, found.safe, found.central),
            states=found.central.size,
            method="value-iteration on coarser ages",
        )
        width = found.safe_cost - found.lower
        if width <= PRECISION * found.lower:
            return safe
        if width > CLOSE * found.lower:
            policy = ReferencePolicy(dynamics, found.central, found.central)
            central = self._costed(replace(safe, policy=policy, cost=found.lower), math.inf)
            if central.cost < found.safe_cost:
                return central
        return self._costed(safe, found.safe_cost)

    def _costed(self, solution: Solution, most: float) -> Solution:
        """With what its policy costs in the real system, which is proven to be at `most` this."""
        advantages = partial(self.evaluator.advantages, solution)
        evaluation = self.evaluator.assess(solution.policy, Rollouts(), advantages)
        solution = replace(solution, cost=evaluation.cost, ci=evaluation.ci, flags=evaluation.flags)
        if evaluation.ci is None:
            return replace(
                solution, upper=min(solution.upper, evaluation.cost * (1 + checks.EXACT))
            )
        low, high = max(evaluation.ci[0], solution.lower), min(evaluation.ci[1], most)
        if low > high:  # the simulation contradicts the proof, which the checks will say
            return solution
        return replace(solution, cost=min(max(evaluation.cost, low), high), ci=(low, high))

    def _details(self, solution: Solution) -> dict[str, Any]:
        dynamics, details = self.dynamics, dict[str, Any]()
        problem = dynamics.problem
        if len(dynamics.oldest) == 1 and solution.cost <= solution.lower * (1 + PRECISION):
            working = np.arange(1, dynamics.oldest[0] + 1)[:, None] * [1, 0]
            working = working[: np.count_nonzero(dynamics.chances_by_age[0][:, 0].cumprod())]
            actions = solution.policy(dynamics.view.observe(working), dynamics.mask(working))
            due = working[np.asarray(actions) > 0, 0] * problem.interval
            details["replacement_age"] = float(tidy(due[0])) if len(due) else "never"
        caps = {name: part.age_cap for name, part in problem.components.items() if part.age_cap}
        if caps:
            details["hazard_constant_from_age"] = caps
        return details
