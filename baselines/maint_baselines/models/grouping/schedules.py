"""Following a policy to its schedules, and finding its mistakes on the way."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from maint_baselines.evaluation import Mistake
from maint_baselines.policies import ask, check_repeatable
from maint_envs.base import Array, Policy, progress
from maint_envs.models.grouping import GroupingDynamics

ROUNDING = 64 * float(np.finfo(float).eps)  # of a schedule's cost, relative to its terms


class Run(NamedTuple):
    path: list[Array]  # the states before each decision, and after the last
    substituted: list[float]  # for each decision, the share of instances in which it was masked

    @property
    def final(self) -> Array:
        """(instances,) the finished schedules."""
        return self.path[-1]


def follow(dynamics: GroupingDynamics, policy: Policy, states: Array) -> Run | None:
    """From these states to the end of each one's schedule; None if the policy is stochastic."""
    rng = np.random.default_rng(0)
    path, substituted = [states], []
    while states["next"][0] < len(dynamics.network.names):
        observations, masks = dynamics.view.observe(states), dynamics.mask(states)
        answer = ask(policy, observations, masks, dynamics.choices)
        if len(path) == 1:
            check_repeatable(answer, ask(policy, observations, masks, dynamics.choices))
        if answer.dtype.kind == "f":
            if (answer.max(axis=1) < 1).any():
                return None
            answer = answer.argmax(axis=1)
        step = dynamics.step(states, answer, rng)
        states = step.states
        path.append(states)
        substituted.append(float((step.actions != answer).mean()))
    return Run(path, substituted)


def mistakes(dynamics: GroupingDynamics, path: list[Array], optimal: Policy) -> Iterator[Mistake]:
    """A decision's loss is how much it raises the cost of the best completion."""
    network, best = dynamics.network, []
    with progress("Finding the regret", len(path)) as advance:
        for states in path:
            completion = follow(dynamics, optimal, states)
            assert completion
            best.append(completion.final)
            advance(1)
    terms = np.array([dynamics.split(states) for states in best])  # (step, instance, term)
    losses = np.diff(terms.sum(axis=2), axis=0)
    sizes = np.abs(terms).sum(axis=2)
    rounding = ROUNDING * np.maximum(sizes[:-1], sizes[1:])
    share = 1 / len(path[0])
    for step, instance in zip(*np.nonzero(np.abs(losses) > rounding), strict=True):
        job = network.fixed + step
        where = network.names[job]
        if dynamics.problem.draw:
            where = f"instance {instance + 1}, {where}"
        taken = best[step + 1]["column"][instance, job]
        better = best[step]["column"][instance, job]
        names = dynamics.action_names[taken], dynamics.action_names[better]
        yield Mistake(where, *names, share, share * float(losses[step, instance]))
