"""The structure's optimum: a table if its beliefs are few, else a grid, else a weaker bound."""

import math
from dataclasses import replace

from maint_baselines import flag, simulation
from maint_baselines.baselines import Baselines
from maint_baselines.evaluation import Evaluation
from maint_baselines.models.structure import controllers, narrowing, plans, reference, rules, staged
from maint_baselines.models.structure.blind import schedule_of
from maint_baselines.models.structure.decomposition import AgeingDecomposition, Decomposition
from maint_baselines.models.structure.finite import FiniteStructure, reaches
from maint_baselines.models.structure.grid import Grid, alike, corners, joint_states, shared_out
from maint_baselines.models.structure.policies import Decide, FromTable, LookAhead, as_policy
from maint_baselines.simulation import Rollouts
from maint_baselines.solution import TOLERANCE, Optimum, Solution
from maint_baselines.solvers import solve_table
from maint_envs import limits
from maint_envs.base import Policy
from maint_envs.core import Table
from maint_envs.models.structure import StructureDynamics

GRID, BY_COMPONENTS = "product-grid", "each-alone"
GOAL = 1e-3  # the gap that the default tolerance stands for
PROMISED = 0.03  # a wider gap is warned of
_SHARE_FOR_COSTING = 0.5  # of the budget, on top of it
_FEWEST_EPISODES = 100
_CAUSES = {
    narrowing.MET: "",
    narrowing.EFFORT: f" To narrow that, {limits.how_to_raise('effort')}.",
    narrowing.MEMORY: f" To narrow that, {limits.how_to_raise('gigabytes')}.",
    narrowing.STATES: f" To narrow that, {limits.how_to_raise('states')}.",
    narrowing.STALLED: " Finer grids no longer narrow that.",
}


def on_table(table: Table, method: str, tolerance: float) -> Solution:
    finite, solution = table.dynamics, solve_table(table, method, tolerance)
    assert isinstance(finite, FiniteStructure) and solution.actions is not None
    decide = FromTable(finite, table.states, solution.actions)
    return replace(solution, policy=as_policy(finite.structure, decide))


def on_grid(baselines: Baselines[StructureDynamics], tolerance: float) -> Solution:
    """Or by components, if no grid fits."""
    dynamics, budget = baselines.dynamics, narrowing.budget()
    goal = GOAL if tolerance == TOLERANCE else tolerance
    grids = _reached(dynamics, goal, budget)
    if grids is None and plans.fit(dynamics) and not narrowing.has_room(dynamics, goal, budget):
        if excess := staged.excess(dynamics, budget):
            return by_components(baselines, excess)
        bracket = staged.narrow(dynamics, goal, budget)
    else:
        grids = grids or corners(dynamics)
        if excess := narrowing.excess(dynamics, grids, goal, budget):
            return by_components(baselines, excess)
        bracket = narrowing.narrow(dynamics, grids, goal, budget, tolerance)
    values, schedule = bracket.values, schedule_of(dynamics)
    policy, cost, upper = as_policy(dynamics, LookAhead(values)), None, math.inf
    if schedule.cost > 0:
        cost = reference.cost(baselines, values, policy, goal, _SHARE_FOR_COSTING * budget)
    if schedule.cost > bracket.lower * (1 + TOLERANCE):
        upper = controllers.upper_bound(dynamics, policy, LookAhead(values))
    policy, cost = _or_schedule(baselines, policy, cost, LookAhead(values, schedule))
    cause = _CAUSES[bracket.stop]
    solution = _bracket(dynamics, GRID, (bracket.lower, upper), policy, cost, cause, goal)
    by_name = dict(zip(dynamics.component_names, map(len, bracket.grids), strict=True))
    return replace(solution, states=joint_states(bracket.grids), details={"grid_points": by_name})


def _reached(dynamics: StructureDynamics, goal: float, budget: float) -> list[Grid] | None:
    """Grids of all the beliefs that can be reached, if they are few."""
    if not (reached := reaches(dynamics)):
        return None
    firsts = (run[0] for run in alike(dynamics))
    kinds = [Grid.of_beliefs(dynamics.components[n], reached[n].beliefs) for n in firsts]
    grids = shared_out(dynamics, kinds)
    return None if narrowing.excess(dynamics, grids, goal, budget / 2) else grids


def by_components(baselines: Baselines[StructureDynamics], reason: str) -> Solution:
    """The weaker bound, and the cheapest of its policies and the rules."""
    dynamics = baselines.dynamics
    decomposition = (AgeingDecomposition if plans.fit(dynamics) else Decomposition)(dynamics)
    lower, schedule = decomposition.lower(), schedule_of(dynamics)
    policy, cost = as_policy(dynamics, schedule), None
    if schedule.cost > 0:
        candidates = [as_policy(dynamics, decide) for decide in decomposition.policies()]
        candidates += map(baselines.heuristic, rules.without_grid(baselines))
        policy = min(candidates, key=baselines.ranking_cost)
        cost = _cost(baselines, policy)
    policy, cost = _or_schedule(baselines, policy, cost, schedule)
    cause = f" This is the weaker bound that solves each component alone, since {reason}."
    return _bracket(dynamics, BY_COMPONENTS, (lower, math.inf), policy, cost, cause, 0.0)


def _cost(baselines: Baselines[StructureDynamics], policy: Policy) -> Evaluation:
    episodes = max(_FEWEST_EPISODES, round(simulation.EPISODES * limits.current().effort))
    return baselines.cost(policy, Rollouts(episodes, seed=1))


def _or_schedule(
    baselines: Baselines[StructureDynamics],
    policy: Policy,
    cost: Evaluation | None,
    scheduled: Decide,
) -> tuple[Policy, Evaluation]:
    """A policy and its cost, unless the schedule is cheaper by more than that cost's noise."""
    dynamics = baselines.dynamics
    schedule = schedule_of(dynamics)
    if cost:
        noise = min(cost.cost - cost.ci[0], reference.WIDTH * cost.cost) if cost.ci else 0
        if cost.cost - noise <= schedule.cost * (1 + TOLERANCE):
            return policy, cost
    policy = as_policy(dynamics, scheduled)
    is_known = schedule.is_settled or schedule.cost == 0
    return policy, Evaluation(schedule.cost, {}) if is_known else _cost(baselines, policy)


def _bracket(
    dynamics: StructureDynamics,
    method: str,
    ends: tuple[float, float],
    policy: Policy,
    cost: Evaluation,
    cause: str,
    goal: float,
) -> Solution:
    lower, by_controller = ends
    upper = min(schedule_of(dynamics).cost, math.inf if cost.ci else cost.cost)
    cost = replace(cost, cost=min(cost.cost, upper))
    upper = max(min(upper, max(by_controller, cost.cost)) * (1 + TOLERANCE), lower)
    flags, gap = dict(cost.flags), cost.cost - lower
    # `upper` may be loose, and the usual text would make the bracket look as loose.
    name = flag.BRACKET if gap <= max(PROMISED, goal) * lower else flag.BOUNDS_APART
    share = f", {gap / lower:z.3%} more" if gap < lower else ""
    if not Optimum(cost=cost.cost, lower=lower, upper=upper).close:
        flags[name] = (
            f"no policy costs less than {lower:,.8g}, and the reference costs "
            f"{'about ' if cost.ci else ''}{cost.cost:,.8g}{share}. Gaps are measured to the "
            f"bound, and may overstate by that much.{cause}"
        )
    return Solution(
        cost=cost.cost,
        ci=cost.ci,
        lower=lower,
        upper=upper,
        flags=flags,
        policy=policy,
        states=sum(part.levels for part in dynamics.components),
        method=method,
    )
