"""The optimum: from a table, from a lattice of ages, or else between bounds."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from maint_baselines import checks, flag
from maint_baselines.baselines import Baselines
from maint_baselines.exact.chain import if_it_fits
from maint_baselines.models.replacement import sizes
from maint_baselines.models.replacement.bracket import bracket
from maint_baselines.models.replacement.greedy import LatticePolicy, ReferencePolicy
from maint_baselines.models.replacement.independent import IndependentSweeps
from maint_baselines.models.replacement.lattice import Lattice
from maint_baselines.models.replacement.phases import Phases
from maint_baselines.models.replacement.sweeps import Sweeps
from maint_baselines.models.replacement.values import Costs
from maint_baselines.pricing import Prices
from maint_baselines.simulation import Rollouts
from maint_baselines.solution import CLOSE, Solution
from maint_baselines.solvers import METHOD
from maint_baselines.solvers.dynamic_programming import PRECISION, optimise
from maint_envs import TooLargeError, limits
from maint_envs.base import Ints, progress, tidy
from maint_envs.core import Table, table_if_fits, table_of
from maint_envs.models.replacement import ReplacementDynamics

# At an effort of 1:
_QUICK = 30e6  # states under independent failures that are solved without trying a bracket first
_NODES = 12e6  # of each of a bracket's systems
_BRACKET_BYTES = 250  # for each of those nodes, in all the systems together


def solve(baselines: Baselines[ReplacementDynamics], method: str, tolerance: float) -> Solution:
    dynamics = baselines.dynamics
    if method != METHOD:
        solution = _on_table(table_of(dynamics), method, tolerance)
    elif _is_huge(dynamics):
        solution = _between_bounds(baselines, tolerance)
        if not solution.close:
            solution = _exactly(dynamics, tolerance) or solution
    else:
        solution = _exactly(dynamics, tolerance) or _between_bounds(baselines, tolerance)
    return replace(solution, details=_details(dynamics, solution))


def priced_on_lattice(dynamics: ReplacementDynamics, prices: Prices, tolerance: float) -> Solution:
    """Or TooLargeError: limits have no bracket."""
    if _is_huge(dynamics):
        raise TooLargeError(f"at_most needs fewer states; {dynamics.advice}")
    return _on_lattice(dynamics, lattice_sweeps(dynamics, Costs.at(dynamics, prices)), tolerance)


def lattice_sweeps(
    dynamics: ReplacementDynamics, costs: Costs | None = None
) -> Sweeps | IndependentSweeps:
    """The values of the lattice, yet to be solved; or TooLargeError."""
    size, memory = sizes.size(dynamics), limits.memory()
    limits.check(size, memory, "about", dynamics.advice)
    costs = costs or Costs.of(dynamics)
    if not dynamics.problem.independent:
        spare = memory - size.bytes + 8 * size.states  # the states' values are made last
        return Sweeps(Lattice(dynamics), costs, spare)
    lives = [Phases.of(dynamics, part) for part in range(len(dynamics.oldest))]
    return IndependentSweeps(lives, costs, dynamics.greatest_risk)


def in_lattice_order(table: Table, sweeps: Sweeps | IndependentSweeps) -> Ints:
    """(states,) the table's numbers of the states."""
    return np.concatenate(list(map(table.states.find, sweeps.states())))


def _is_huge(dynamics: ReplacementDynamics) -> bool:
    most = _QUICK * limits.current().effort
    return dynamics.problem.independent and sizes.size(dynamics).states > most


def _exactly(dynamics: ReplacementDynamics, tolerance: float) -> Solution | None:
    """None if the states are beyond the limits."""
    if not sizes.uses_lattice(dynamics):
        table = table_if_fits(dynamics)
        return optimise(table, METHOD, tolerance) if table else None
    sweeps = if_it_fits(lambda: lattice_sweeps(dynamics))
    if sweeps is None:
        return None
    solution = _on_lattice(dynamics, sweeps, tolerance)
    if solution.flags and (table := table_if_fits(dynamics)):  # which has methods with more digits
        return _on_table(table, METHOD, tolerance, sweeps)
    return solution


def _on_lattice(
    dynamics: ReplacementDynamics, sweeps: Sweeps | IndependentSweeps, tolerance: float
) -> Solution:
    with progress(f"Solving about {sizes.size(dynamics).states:,.0f} states") as advance:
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
        policy=LatticePolicy(dynamics, sweeps),
        states=len(values),
        method="value-iteration" if dynamics.problem.independent else METHOD,
        flags=flags,
        values=values,
    )


def _on_table(
    table: Table, method: str, tolerance: float, sweeps: Sweeps | IndependentSweeps | None = None
) -> Solution:
    dynamics, solution = table.dynamics, optimise(table, method, tolerance)
    assert isinstance(dynamics, ReplacementDynamics) and solution.values is not None
    if not sizes.uses_lattice(dynamics):
        return solution
    order = in_lattice_order(table, sweeps or lattice_sweeps(dynamics))
    return replace(solution, values=solution.values[order])


def _between_bounds(baselines: Baselines[ReplacementDynamics], tolerance: float) -> Solution:
    """The pessimistic system's policy if that is proven close, and else the better one."""
    dynamics, work = baselines.dynamics, _NODES * limits.current().effort
    nodes = limits.current().states
    if not limits.fits(min(nodes, work) * _BRACKET_BYTES):
        nodes = max(int(limits.memory() / _BRACKET_BYTES), 1)
    bounds = bracket(dynamics, work, nodes, min(tolerance, PRECISION))
    safe = Solution(
        cost=(bounds.lower + bounds.safe_cost) / 2,
        lower=bounds.lower,
        upper=bounds.upper,
        policy=ReferencePolicy(dynamics, bounds.safe, bounds.central),
        states=bounds.central.size,
        method="value-iteration on coarser ages",
    )
    width = bounds.safe_cost - bounds.lower
    if width <= PRECISION * bounds.lower:
        return safe
    if width > CLOSE * bounds.lower:
        policy = ReferencePolicy(dynamics, bounds.central, bounds.central)
        central = _costed(baselines, replace(safe, policy=policy, cost=bounds.lower), math.inf)
        if central.cost < bounds.safe_cost:
            return central
    return _costed(baselines, safe, bounds.safe_cost)


def _costed(baselines: Baselines[ReplacementDynamics], solution: Solution, most: float) -> Solution:
    """With what its policy costs in the real system, which is proven to be at `most` this."""
    evaluation = baselines.cost(solution.policy, Rollouts(), solution)
    solution = replace(solution, cost=evaluation.cost, ci=evaluation.ci, flags=evaluation.flags)
    if evaluation.ci is None:
        return replace(solution, upper=min(solution.upper, evaluation.cost * (1 + checks.EXACT)))
    low, high = max(evaluation.ci[0], solution.lower), min(evaluation.ci[1], most)
    if low > high:  # the simulation contradicts the proof, which the checks will say
        return solution
    return replace(solution, cost=min(max(evaluation.cost, low), high), ci=(low, high))


def _details(dynamics: ReplacementDynamics, solution: Solution) -> dict[str, Any]:
    problem, details = dynamics.problem, dict[str, Any]()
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
