"""The public figures. Each is a matplotlib `Figure` that pyplot knows nothing of."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from maint_baselines.policies import Rule, policy_for
from maint_baselines.registry import baselines_of, make_policy, oracle_of
from maint_baselines.simulation import walk
from maint_baselines.solution import Solution
from maint_envs import InputError, Problem
from maint_envs.base import Policy
from maint_envs.core import HISTORY, episode_end, simulator_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_policy(
    problem: Problem, policy: Rule | str | Mapping[str, Rule | str] = "optimal"
) -> "Figure":
    """Where a policy lives, where it differs from the optimum, and what that costs.

    Args:
        policy: as for `score`; it is drawn beside the optimum. A dictionary draws just its own
            policies, under its keys.
    """
    oracle_of(problem)  # refuses what is not a problem
    if isinstance(policy, Mapping):
        policies = {str(name): _as_policy(problem, entry) for name, entry in policy.items()}
        if not policies:
            raise InputError("there is no policy to draw: the dictionary is empty")
    else:
        name = policy if isinstance(policy, str) else getattr(policy, "__name__", "policy")
        policies = with_optimal(problem, name.strip("<>"), _as_policy(problem, policy))
    figure = policy_figure(problem, policies)
    if figure is None:
        raise InputError(
            "no policy can be drawn: that needs one without memory, on states that can be listed "
            "within the size limits; plot_episode draws any policy"
        )
    return figure


def with_optimal(problem: Problem, name: str, policy: Policy) -> dict[str, Policy]:
    """The oracle's policy if there is one, and then this one if it is another."""
    solution = oracle_of(problem).solution_if_any
    if solution is None:
        return {name: policy}
    policies = {solution.title: solution.policy}
    if policy is not solution.policy:
        policies[f"{name} (given)" if name in policies else name] = policy
    return policies


def policy_figure(problem: Problem, policies: Mapping[str, Policy]) -> "Figure | None":
    """These policies side by side, if any of them can be drawn."""
    from maint_envs.figures import house_style  # matplotlib is slow to import

    oracle = oracle_of(problem)
    with house_style():
        return oracle.baselines.draw(policies, oracle.solution_if_any)


def solution_figures(problem: Problem, solution: Solution) -> "dict[str, Figure]":
    """All the figures of a solution, by name."""
    from maint_envs.figures import house_style  # matplotlib is slow to import

    with house_style():
        figures = baselines_of(problem).further_figures(solution)
    policy_map = policy_figure(problem, {solution.title: solution.policy})
    return {"policy": policy_map, **figures} if policy_map else figures


def plot_episode(
    problem: Problem, policy: Rule | str = "optimal", *, decisions: int = HISTORY, seed: int = 0
) -> "Figure":
    """One simulated episode, up to its end or this many decisions."""
    from maint_envs.figures import episode_figure  # matplotlib is slow to import

    if decisions < 1 or seed < 0:
        raise InputError("an episode needs at least 1 decision and a seed of at least 0")
    dynamics = baselines_of(problem).dynamics
    states: list[Any] = []
    times, actions = [0.0], []
    for visit in walk(dynamics, _as_policy(problem, policy), 1, seed, decisions, staggered=False):
        step = visit.step
        states = states or [visit.states[0]]
        states.append(step.states[0])
        actions.append(step.actions[0])
        times.append(times[-1] + float(step.duration[0]))
        if step.terminated[0] or times[-1] >= episode_end(dynamics):
            break
    unpacked = simulator_of(dynamics).unpack(np.array(states))
    return episode_figure(dynamics, np.array(times), unpacked, np.array(actions))


def plot_cost_graph(problem: Problem) -> "Figure":
    """What each piece of work costs, by itself and after other work."""
    from maint_envs.figures import cost_diagram  # matplotlib is slow to import

    baselines_of(problem)  # refuses what is not a problem
    if not hasattr(problem, "cost_graph"):
        raise InputError(f"a problem of the model {problem.model!r} has no cost graph")
    return cost_diagram(problem.cost_graph())


def plot_block_diagram(problem: Problem) -> "Figure":
    """Which components a system needs, for a problem that has `links`."""
    from maint_envs.figures import block_picture  # matplotlib is slow to import

    baselines_of(problem)  # refuses what is not a problem
    if not hasattr(problem, "block_diagram"):
        raise InputError(f"a problem of the model {problem.model!r} has no block diagram")
    return block_picture(problem.block_diagram())


def _as_policy(problem: Problem, policy: Rule | str) -> Policy:
    if isinstance(policy, str):
        return make_policy(problem, policy)
    return policy_for(problem, policy)
