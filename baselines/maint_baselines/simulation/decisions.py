"""A sample of a policy's decisions, where its states are too many to list."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from maint_baselines.simulation.stepping import walk
from maint_envs.base import Array, Floats, Ints, Policy, distinct_rows
from maint_envs.core import Dynamics, simulator_of

DECISIONS = 20_000
_NEGLIGIBLE = 1e-3  # a discount factor
_FEWEST_SYSTEMS = 10


class Visits(NamedTuple):
    """Each pair of state and action that was met, once, the commonest first.

    Attributes:
        weights: (pairs,) how often each counts in the cost.
    """

    states: Array
    actions: Ints
    weights: Floats


def sample_decisions(
    dynamics: Dynamics[Any], policy: Policy, steps: int, observe: Callable[[Array], Array]
) -> Visits:
    """From runs of `steps` intervals. States that look alike count as one."""
    interval = dynamics.problem.interval
    weights = (dynamics.discount**interval) ** np.arange(steps, dtype=float)
    weights = weights[weights >= _NEGLIGIBLE]
    if dynamics.discount == 1 and not dynamics.episodic:  # the start does not count
        weights[: len(weights) // 5] = 0
        weights /= weights.sum() * interval
    systems = max(DECISIONS // len(weights), _FEWEST_SYSTEMS)
    decisions = list(walk(dynamics, policy, systems, 0, len(weights), staggered=False))
    states = simulator_of(dynamics).unpack(np.concatenate([each.states for each in decisions]))
    actions = np.concatenate([decision.step.actions for decision in decisions])
    first, copy_of = distinct_rows(np.column_stack([observe(states), actions]))
    totals: Array = np.bincount(copy_of, weights.repeat(systems) / systems)
    order = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
    return Visits(states[first[order]], actions[first[order]], totals[order])
