"""The fixed set of instances on which policies are scored."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from maint_baselines.policies import ask, check_repeatable
from maint_envs import TooLargeError
from maint_envs.base import Array, Policy
from maint_envs.models.grouping import GroupingDynamics

ROUNDING = 64 * float(np.finfo(float).eps)  # of a schedule's cost, relative to its terms


class Run(NamedTuple):
    path: list[Array]  # the states before each decision, and after the last
    substituted: list[float]  # for each decision, the share of instances in which it was masked

    @property
    def final(self) -> Array:
        """(instances,) the finished schedules."""
        return self.path[-1]


class Instances:
    def __init__(self, dynamics: GroupingDynamics) -> None:
        self.dynamics = dynamics

    @cached_property
    def starts(self) -> Array:
        """(instances,) the state before the first decision."""
        draw = self.dynamics.problem.draw
        count, number = (draw.scored, draw.scored_set or 0) if draw else (1, 0)
        # An environment's seed has no spawn key, so no episode draws from this stream.
        stream = np.random.SeedSequence(2017, spawn_key=(25 + number,))
        jobs = self.dynamics.network.jobs(count, np.random.default_rng(stream))
        return self.dynamics.begin(jobs)

    def run(self, policy: Policy, starts: Array | None = None) -> Run:
        """Follow the policy to the end of every schedule, by default from the beginning."""
        dynamics, rng = self.dynamics, np.random.default_rng(0)
        states = self.starts if starts is None else starts
        path, substituted = [states], []
        while states["next"][0] < len(dynamics.network.names):
            observations, masks = dynamics.view.observe(states), dynamics.mask(states)
            answer = ask(policy, observations, masks, dynamics.choices)
            if len(path) == 1:
                check_repeatable(answer, ask(policy, observations, masks, dynamics.choices))
            if answer.dtype.kind == "f":
                if (answer.max(axis=1) < 1).any():
                    raise TooLargeError("a stochastic policy has too many schedules to list")
                answer = answer.argmax(axis=1)
            step = dynamics.step(states, answer, rng)
            states = step.states
            path.append(states)
            substituted.append(float((step.actions != answer).mean()))
        return Run(path, substituted)
