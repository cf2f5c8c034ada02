"""Sampled steps, for the learners that are not Stable-Baselines3's."""

from typing import NamedTuple

import numpy as np

from maint_agents.environments import native_env
from maint_envs import Problem
from maint_envs.base import Bools, Floats, Ints


class Sample(NamedTuple):
    """One step of each copy, in (copies,) arrays but for the last.

    The value of a decision is cost - rate * weight + step_discount * next value.
    """

    cost: Floats
    weight: Floats  # zero throughout an episodic problem, which has no rate
    step_discount: Floats  # zero where the episode has terminated
    real: Bools  # False where the step only restarted an ended episode
    part_costs: Floats  # (copies, parts) each part's own; an action without parts has it all


class Experience:
    """Copies of the environment.

    Attributes:
        observations: (copies, entries) the current ones.
        masks: (copies, columns) likewise.
        may_not_end: whether values cannot wait for the end of an episode: there is none, they are
            discounted, or an episode has been cut short.
    """

    def __init__(self, problem: Problem, copies: int, seed: int) -> None:
        self._dynamics = problem.dynamics
        self._env = native_env(problem, copies)
        self.observations, info = self._env.reset(seed=seed)
        self.masks = info["action_mask"]
        self._running = np.ones(copies, bool)
        self.may_not_end = not self._dynamics.episodic or self._dynamics.discount < 1

    def step(self, actions: Ints) -> Sample:
        """Take the (copies,) or (copies, parts) actions."""
        self.observations, _, terminated, truncated, info = self._env.step(actions)
        self.masks = info["action_mask"]
        real = self._running
        self._running = ~(terminated | truncated)
        part_costs = info.get("part_costs", info["cost"][:, None])
        if self._dynamics.episodic:
            self.may_not_end |= bool((truncated & ~terminated).any())
            step_discount = ~terminated * self._dynamics.discount ** info["duration"]
            return Sample(info["cost"], np.zeros(len(real)), step_discount, real, part_costs)
        with np.errstate(invalid="ignore"):  # a restart takes no time, which 0 ** 0 cannot discount
            factors = self._dynamics.criterion.discount_and_weight(info["duration"])
        step_discount, weight = np.nan_to_num(factors)
        return Sample(info["cost"], weight, step_discount, real, part_costs)

    def restart(self, chosen: Bools) -> None:
        """Begin a new episode in the (copies,) chosen ones."""
        self.observations, info = self._env.reset(options={"reset_mask": chosen})
        self.masks = info["action_mask"]
        self._running = self._running | chosen


def fading_sums(errors: Floats, carried_back: Floats) -> Floats:
    """(steps, ...) each step's error, plus `carried_back` times this sum at the next step."""
    sums = errors.copy()
    for step in reversed(range(len(sums) - 1)):
        sums[step] += carried_back[step] * sums[step + 1]
    return sums
