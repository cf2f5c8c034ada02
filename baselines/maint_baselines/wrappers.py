"""Recording what a learner loses as it learns, without showing that to it."""

from array import array
from contextlib import suppress
from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from maint_baselines.valuing import check_shown, optimal_values, vouch_for
from maint_envs import InputError, Problem
from maint_envs.base import Array, Bools, Floats
from maint_envs.core import carried_out

_BATCH = 2**12  # decisions that are valued at once


class _Ledger:
    """Keeps each step's decisions until enough have come to value them quickly."""

    def __init__(self, problem: Problem | None, space: gym.Space[Any]) -> None:
        if problem is None or space != problem.dynamics.view.space():
            raise InputError(
                "regret needs the observations of one of our environments as they are, so put "
                "this wrapper inside any that changes them"
            )
        self._problem, self._values = problem, optimal_values(problem)
        vouch_for(problem, self._values, stacklevel=3)
        self._totals = array("d")
        self._waiting: list[tuple[Array, Array]] = []
        self._decisions = 0

    def note(self, observations: Array, actions: Array) -> None:
        """One step's (decisions, entries) observations and their actions, which it may keep."""
        self._waiting.append((observations, actions))
        self._decisions += len(actions) or 1
        if self._decisions >= _BATCH:
            self._settle()

    def total(self) -> float:
        self._settle()
        return self._totals[-1] if self._totals else 0.0

    def totals(self) -> Floats:
        self._settle()
        return np.array(self._totals)

    def _settle(self) -> None:
        if not self._waiting:
            return
        counts = [len(actions) for _, actions in self._waiting]
        observations, actions = map(np.concatenate, zip(*self._waiting, strict=True))
        losses = self._losses(observations, actions) if len(actions) else np.zeros(0)
        by_step = np.bincount(np.arange(len(counts)).repeat(counts), losses, len(counts))
        self._totals.extend(by_step.cumsum() + (self._totals[-1] if self._totals else 0.0))
        self._waiting, self._decisions = [], 0

    def _losses(self, observations: Array, actions: Array) -> Floats:
        check_shown(self._problem, observations)
        values = self._values.covering(observations)
        if values is not self._values:  # an episode began where a new system never gets
            vouch_for(self._problem, values, stacklevel=1)
        taken = carried_out(self._problem.dynamics, values.masks(observations), actions)
        paid = values.of_decisions(observations, np.arange(len(taken)), taken)
        return np.maximum(paid - values.of_states(observations), 0)


class _Recorder:
    _ledger: _Ledger

    @property
    def regret(self) -> float:
        """The sum so far, over all episodes."""
        return self._ledger.total()

    @property
    def regrets(self) -> Floats:
        """(steps,) that sum after each call of `step`."""
        return self._ledger.totals()


class RecordRegret(_Recorder, gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Adds up each decision's loss: the optimal action value of what was done, less the least.

    Losses are not discounted. Nothing that `step` or `reset` returns is changed.
    """

    def __init__(self, env: gym.Env[Array, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._ledger = _Ledger(getattr(env.unwrapped, "problem", None), env.observation_space)
        self._observations: Array = np.zeros(0)

    def reset(self, **arguments: Any) -> tuple[Array, dict[str, Any]]:
        observation, info = self.env.reset(**arguments)
        self._observations = np.array([observation])
        return observation, info

    def step(self, action: Any) -> tuple[Array, SupportsFloat, bool, bool, dict[str, Any]]:
        result = self.env.step(action)
        self._ledger.note(self._observations, np.array([action]))
        self._observations = np.array([result[0]])
        return result

    def action_masks(self) -> Array:
        return self.env.get_wrapper_attr("action_masks")()


class VectorRecordRegret(_Recorder, VectorWrapper):
    """`RecordRegret` for a vector environment. The losses of all copies are added up."""

    def __init__(self, env: VectorEnv[Array, Array, Array]) -> None:
        VectorWrapper.__init__(self, env)
        inner: Any = env.unwrapped
        problems = [getattr(inner, "problem", None)]
        with suppress(AttributeError):  # Gymnasium's own vector environments ask each copy
            problems = inner.get_attr("problem")
        if any(problem != problems[0] for problem in problems):
            raise InputError("the copies have different problems; wrap each in RecordRegret")
        self._ledger = _Ledger(problems[0], env.single_observation_space)
        mode = env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)
        self._restarts_in_a_step = AutoresetMode(mode) == AutoresetMode.NEXT_STEP
        self._observations: Array = np.zeros(0)
        self._deciding: Bools = np.ones(self.num_envs, bool)

    def reset(self, **arguments: Any) -> tuple[Array, dict[str, Any]]:
        restarted = (arguments.get("options") or {}).get("reset_mask", True)
        observations, info = self.env.reset(**arguments)
        self._observations, self._deciding = observations.copy(), self._deciding | restarted
        return observations, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        result = observations, _, terminated, truncated, _ = self.env.step(actions)
        self._ledger.note(self._observations[self._deciding], np.asarray(actions)[self._deciding])
        self._observations = observations.copy()
        self._deciding = ~((terminated | truncated) & self._restarts_in_a_step)
        return result
