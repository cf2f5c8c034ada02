"""Proven upper ends: the exact cost of a policy with finite memory, drawn from the reference.

A *controller* has nodes, each with an action and a next node for each signal (Hansen 1998). From a
node and a hidden level of each component, its cost is that of a Markov chain. Where the levels are
too many for that, an episode's tree of beliefs is followed instead.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import sparse

from maint_baselines.models.structure import walks
from maint_baselines.models.structure.blind import Unfolded, highest_shared_cost, unfolded
from maint_baselines.models.structure.grid import alike
from maint_baselines.models.structure.policies import Decide
from maint_baselines.models.structure.values import Beliefs
from maint_envs import limits
from maint_envs.base import Floats, Ints, Policy, distinct_rows, progress
from maint_envs.models.structure import IMP_MARL, StructureDynamics

_MOST_COMPONENTS = 3
_MOST_LEVELS = 2000  # joint ones, with their ages
_NODES = 2500  # at effort 1, or fewer if that takes long
_CHOOSING = 5e9  # multiplications in one choice of all next nodes
_ROUNDS, _SWEEPS = 8, 150  # of choosing, and of following the choice
_DAMPING = 0.9
_BRANCHES = 50_000  # beliefs of a tree that are followed at a stage, at effort 1
_LEAST_RISK = 0.01  # the expected failures that even a sound branch is counted as having
_ROUNDING = 1e-10  # relative


def upper_bound(dynamics: StructureDynamics, policy: Policy, decide: Decide) -> float:
    """Infinite if neither method fits."""
    problem, parts, effort = dynamics.problem, dynamics.components, limits.current().effort
    if len(parts) > _MOST_COMPONENTS:
        return math.inf
    is_linear = not (problem.breakdown_cost and problem.breakdown_formula == IMP_MARL)
    is_small = math.prod(part.ages * part.levels for part in parts) <= _MOST_LEVELS
    # A branch that is left alone is costed by its mean belief, so its cost must be linear.
    has_tree = problem.horizon and all(is_linear or part.stays_failed[0] == 1 for part in parts)
    cost = math.inf
    if has_tree and not (is_small and is_linear):
        cost = _tree_cost(dynamics, decide, math.ceil(_BRANCHES * effort))
    elif is_small:
        cost = _controller_cost(dynamics, policy, math.ceil(_NODES * math.sqrt(effort)))
    return cost * (1 + _ROUNDING)


class _Action:
    """One joint action on the joint levels, and the nodes that take it."""

    def __init__(
        self, dynamics: StructureDynamics, parts: Sequence[Unfolded], action: Ints, nodes: Ints
    ) -> None:
        pairs, self.nodes = list(zip(parts, action.tolist(), strict=True)), nodes
        self.move = reduce(sparse.kron, [part.moves[own] for part, own in pairs]).tocsr()
        likelihoods = reduce(np.kron, [part.likelihoods[own].T for part, own in pairs])
        self.likelihoods: Floats = likelihoods[likelihoods.any(axis=1)]  # (signals, levels)
        failed = np.ix_(*(part.failed for part in parts))
        failing = np.ix_(*(part.moves[own] @ part.failed for part, own in pairs))
        own_costs = sum(np.ix_(*(part.costs[own] for part, own in pairs)))
        self.costs = (own_costs + highest_shared_cost(dynamics, failed, failing, action)).ravel()

    def choose(self, beliefs: Floats, later: Floats) -> Ints:
        """(signals, nodes) the cheapest of the later nodes. A signal that cannot happen from a
        node's own belief may from another, so that is blurred."""
        predicted = (beliefs[self.nodes] + 1e-9) @ self.move
        return np.array([(predicted * each @ later.T).argmin(axis=1) for each in self.likelihoods])

    def values(self, choice: Ints, later: Floats, discount: float) -> Floats:
        """(nodes, levels)"""
        mean = np.einsum("znl,zl->nl", later[choice], self.likelihoods)
        return self.costs + discount * (self.move @ mean.T).T


def _controller_cost(dynamics: StructureDynamics, policy: Policy, most_nodes: int) -> float:
    """A node stands for a belief that the policy meets, and takes its action."""
    parts, met = [unfolded(part) for part in dynamics.components], walks.visits(dynamics, policy)
    beliefs, clock = dynamics.columns.knowledge(met.states)
    levels = math.prod(len(part.failed) for part in parts)
    signals = math.prod(part.likelihoods.shape[2] for part in parts)
    most_nodes = min(most_nodes, math.isqrt(int(_CHOOSING / (levels * signals))) + 1)

    def nodes(rows: Ints) -> tuple[Floats, list[_Action]]:
        rows = rows[:most_nodes]
        first, copy_of = distinct_rows(met.actions[rows])
        actions = [
            _Action(dynamics, parts, action, np.flatnonzero(copy_of == number))
            for number, action in enumerate(met.actions[rows[first]])
        ]
        return _joint(parts, [belief[rows] for belief in beliefs]), actions

    def backed_up(actions: list[_Action], choices: list[Ints], later: Floats) -> Floats:
        values = np.empty((sum(len(action.nodes) for action in actions), levels))
        for action, choice in zip(actions, choices, strict=True):
            values[action.nodes] = action.values(choice, later, dynamics.step_discount)
        return values

    def at_start(values: Floats) -> float:
        starts, chances = _starts(dynamics)
        return float(chances @ (_joint(parts, starts) @ values.T).min(axis=1))

    if dynamics.problem.horizon:
        values: Floats = np.zeros((1, levels))
        for stage in reversed(range(dynamics.problem.horizon)):
            joint, actions = nodes(np.flatnonzero(clock == min(stage, clock.max())))
            values = backed_up(actions, [each.choose(joint, values) for each in actions], values)
        return at_start(values)

    # Whatever the values, the cost exceeds them by no more than their greatest rise in every step.
    (joint, actions), best = nodes(np.arange(len(clock))), math.inf
    values, discount = np.zeros((len(joint), levels)), dynamics.step_discount
    for sweep in range(_ROUNDS * _SWEEPS):
        if sweep % _SWEEPS == 0 or sweep < _SWEEPS // 5:
            choices = [action.choose(joint, values) for action in actions]
        rises = backed_up(actions, choices, values) - values
        rise = float(rises.max()) + _ROUNDING * float(np.abs(values).max())
        if discount == 1:
            best = min(best, rise / dynamics.problem.interval)
        else:
            best = min(best, at_start(values) + rise / (1 - discount))
        values += _DAMPING * rises
    return best


def _joint(parts: Sequence[Unfolded], beliefs: Beliefs) -> Floats:
    """(systems, joint levels)"""
    each = map(Unfolded.spread, parts, beliefs)
    return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), each)


def _starts(dynamics: StructureDynamics) -> tuple[list[Floats], Floats]:
    """Each component's (starts, width) first beliefs, and the (starts,) chances."""
    parts = dynamics.components
    rows = np.indices([len(part.start_chances) for part in parts])
    beliefs = [part.start_beliefs[own.ravel()] for part, own in zip(parts, rows, strict=True)]
    return beliefs, reduce(np.kron, [part.start_chances for part in parts])


def _tree_cost(dynamics: StructureDynamics, decide: Decide, most: int) -> float:
    """Follow the policy through all signals. After the rarest, everything is left alone."""
    parts, horizon = dynamics.components, dynamics.problem.horizon or 0
    beliefs, chances = _starts(dynamics)
    idle, idle_chances, total = [belief[:0] for belief in beliefs], chances[:0], 0.0
    with progress("Costing the reference exactly", horizon) as advance:
        for stage in range(horizon):
            first, copy_of = _distinct(dynamics, beliefs)
            chances = np.bincount(copy_of, chances).astype(float)
            risks = _LEAST_RISK + sum(belief[first, -1] for belief in beliefs)
            kept, rare = np.split(np.argsort(-chances * risks, kind="stable"), [most])
            idle = [np.vstack([old, b[first[rare]]]) for old, b in zip(idle, beliefs, strict=True)]
            idle_chances = np.r_[idle_chances, chances[rare]]
            beliefs, chances = [belief[first[kept]] for belief in beliefs], chances[kept]

            actions = decide(beliefs, np.full(len(chances), stage))
            nothing = np.zeros((len(idle_chances), len(parts)), np.int64)
            cost = chances @ dynamics.cost(beliefs, actions)
            cost += idle_chances @ dynamics.cost(idle, nothing)
            total += dynamics.step_discount**stage * float(cost)

            idle = [part.predict(b, nothing[:, 0]) for part, b in zip(parts, idle, strict=True)]
            for number, part in enumerate(parts):
                shares, posteriors = part.branches_under(beliefs[number], actions[:, number])
                rows, signals = np.nonzero(shares)
                beliefs, actions = [belief[rows] for belief in beliefs], actions[rows]
                beliefs[number] = posteriors[rows, signals]
                chances = chances[rows] * shares[rows, signals]
            advance(1)
    return total


def _distinct(dynamics: StructureDynamics, beliefs: Beliefs) -> tuple[Ints, Ints]:
    """As `distinct_rows`, where alike components may swap places."""
    pairs = zip(dynamics.components, beliefs, strict=True)
    keys = np.column_stack([part.fingerprints(belief) for part, belief in pairs])
    for run in alike(dynamics):
        keys[:, run.start : run.stop].sort(axis=1)
    return distinct_rows(keys)
