"""A sample of a policy's decisions, where its beliefs are too many to list."""

from typing import NamedTuple

import numpy as np

from maint_baselines.models.structure.walks import LONGEST
from maint_baselines.simulation import walk
from maint_envs.base import Array, Floats, Ints, Policy, distinct_rows
from maint_envs.models.structure import StructureDynamics

DECISIONS = 20_000
_NEGLIGIBLE = 1e-3  # a discount factor
_FEWEST_SYSTEMS = 10


class Visits(NamedTuple):
    """Each pair of belief and action that was met, once, the commonest first.

    Attributes:
        weights: (pairs,) how often each counts in the cost.
    """

    states: Floats
    actions: Ints
    weights: Floats


def visits(dynamics: StructureDynamics, policy: Policy) -> Visits:
    problem = dynamics.problem
    weights = dynamics.step_discount ** np.arange(problem.horizon or LONGEST)
    weights = weights[weights >= _NEGLIGIBLE]
    if dynamics.step_discount == 1 and not dynamics.episodic:  # the start does not count
        weights[: len(weights) // 5] = 0
        weights /= weights.sum() * problem.interval
    systems = max(DECISIONS // len(weights), _FEWEST_SYSTEMS)
    decisions = list(walk(dynamics, policy, systems, 0, len(weights), staggered=False))
    states = np.concatenate([decision.states for decision in decisions])
    actions = np.concatenate([decision.step.actions for decision in decisions])
    first, copy_of = distinct_rows(np.hstack([dynamics.belief_view.observe(states), actions]))
    totals: Array = np.bincount(copy_of, weights.repeat(systems) / systems)
    order = np.argsort(-totals, kind="stable")[: np.count_nonzero(totals)]
    return Visits(states[first[order]], actions[first[order]], totals[order])
