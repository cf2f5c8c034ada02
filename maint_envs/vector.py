"""The native vector environment: a batch of systems stepped as arrays."""

import warnings
from collections import deque
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from maint_envs import details as step_details
from maint_envs.base import Array, InputError, Ints, choose
from maint_envs.core import HISTORY, Step, episode_end, simulator_at, simulator_of
from maint_envs.env import start_observations
from maint_envs.history import RENDER_MODES, Frame, render
from maint_envs.problems import CUSTOM, Problem, Source, load
from maint_envs.spec import PortableSpec, as_recorded, restored

_KEPT_BYTES = 30_000_000


class MaintenanceVectorEnv(VectorEnv[Array, Array, Array]):
    """Independent copies of `MaintenanceEnv`, which documents the arguments.

    A copy whose episode has ended starts anew at the next step, which ignores its action.
    `reset(options={"reset_mask": mask})` restarts the chosen copies at once. In the option `state`,
    an entry has one value for all copies, or one for each. Likewise `member` is one of a family, or
    a list with one for each copy, which keeps it until the next reset of all.
    """

    metadata = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": 4,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    _spec: EnvSpec | None = None

    def __init__(
        self,
        path: Source = CUSTOM,
        *,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        strict: bool = False,
        details: bool = False,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        if num_envs < 1:
            raise InputError(f"num_envs must be at least 1, not {num_envs}")
        self.num_envs = num_envs
        # Once glibc has freed a block this large, it keeps a step's arrays for the next one.
        # Until then it hands them back to the system, which can double the time of a step.
        np.empty(_KEPT_BYTES, np.uint8)
        self.strict, self.details = strict, details
        self.render_mode = render_mode and choose("render mode", render_mode, RENDER_MODES)
        self._set_problem(load(restored(path), **overrides))
        self.single_observation_space = self._dynamics.view.space()
        self.single_action_space = self._dynamics.choices.space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        # As in gym.make, -1 lifts the limit.
        self._max_steps = np.inf if max_episode_steps in (None, -1) else max_episode_steps
        self._states: Array | None = None
        self._steps = np.zeros(num_envs, np.int64)
        self._times = np.zeros(num_envs)
        self._ended = np.zeros(num_envs, bool)
        self._keeps_members = False
        self._all = np.ones(num_envs, bool)
        drawn = num_envs if render_mode else 0
        self._histories: list[deque[Frame]] = [deque(maxlen=HISTORY) for _ in range(drawn)]

    def _set_problem(self, problem: Problem) -> None:
        self.problem, self._dynamics = problem, problem.dynamics

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and PortableSpec.of(spec)
        if (recorded := as_recorded(self.problem, spec)) is not self.problem:
            self._set_problem(recorded)
        # Only the spec tells a None that was given to make_vec from this class's default.
        if spec and spec.max_episode_steps and spec.kwargs.get("max_episode_steps", -1) is None:
            warnings.warn(
                "max_episode_steps=None lifts the limit here, but in gym.make it means "
                f"{spec.max_episode_steps:,} steps; -1 or a number means the same in both",
                stacklevel=3,
            )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        chosen = (options or {}).get("reset_mask")
        starts = start_observations(self.problem, options, self.num_envs, "reset_mask")
        members = (options or {}).get("member") if self._dynamics.drawn_keys else None
        if chosen is None:
            self._keeps_members = members is not None
            if starts is None:
                self._begin(members)
            else:
                self._simulator, self._states = simulator_at(self._dynamics, starts, self.np_random)
            self._forget(np.arange(self.num_envs))
        elif members is not None:
            raise InputError("member: it is picked for all copies at once; leave out reset_mask")
        elif np.shape(chosen) != (self.num_envs,) or np.asarray(chosen).dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans")
        elif starts is None:
            self._restart(np.flatnonzero(chosen))
        elif np.any(chosen):
            self._place(np.flatnonzero(chosen), starts)
        zeros = np.zeros(self.num_envs)
        report = {"cost": zeros, "duration": zeros.copy(), "substituted": zeros.astype(bool)}
        if self._dynamics.choices.has_parts:
            report |= {"part_costs": np.zeros((self.num_envs, *self._dynamics.choices.shape))}
            report |= {"shared_cost": zeros.copy()}
        if self.details:
            report |= step_details.of_reset(self._dynamics, self.num_envs)
        return self._simulator.observe(self._current()), self._info(report)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        states, ended = self._current(), self._ended
        actions = self._check(actions)
        if self.num_envs > 1:
            step = self._simulator.step(states, actions, self.np_random)
        else:  # to the last bit as a single environment does
            step = Step.of_one(
                self._simulator.step_one(states[0], actions[0].tolist(), self.np_random)
            )
        self._states, taken, cost, duration, terminated, *divided = step
        details = None
        if self.details:  # now, since a restart writes into the step's states
            details = step_details.of_step(self._dynamics, self._simulator, states, step, ended)
        for copy, history in enumerate(self._histories):
            history.append(Frame(self._times[copy], states[copy], taken[copy], cost[copy]))
        substituted = taken != actions
        if substituted.ndim > 1:
            substituted = substituted.T.copy().any(axis=0)  # quicker than along the short axis
        report = {"cost": cost, "duration": duration, "substituted": substituted}
        if self._dynamics.choices.has_parts:
            report["part_costs"], report["shared_cost"] = divided
        self._steps += 1
        self._times += duration
        if len(restarting := ended.nonzero()[0]):
            for values in (terminated, *report.values()):
                values[restarting] = 0
            self._restart(restarting)
        truncated = (self._steps >= self._max_steps) | (self._times >= episode_end(self._dynamics))
        self._ended = terminated | truncated
        info = self._info(report | details if details else report)
        return self._simulator.observe(self._states), 0.0 - cost, terminated, truncated, info

    def action_masks(self) -> Array:
        """Which actions are feasible now, as one row of booleans per copy."""
        return self._simulator.mask(self._current()).view(bool)

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            gym.logger.warn("pass render_mode='ansi' or 'rgb_array' to render")
            return None
        copies = zip(self._histories, self._times, self._current(), strict=True)
        return tuple(
            render(self.render_mode, self._dynamics, self._simulator, *copy) for copy in copies
        )

    def _current(self) -> Array:
        if self._states is None:
            raise gym.error.ResetNeeded("call reset() first")
        return self._states

    def _check(self, actions: Array) -> Ints:
        actions = np.asarray(actions)
        if actions.shape != self.action_space.shape or actions.dtype.kind not in "iu":
            raise InputError(
                f"actions must be integers of shape {self.action_space.shape}, "
                f"not {actions.dtype} of shape {actions.shape}"
            )
        if not self._dynamics.choices.hold(actions):
            raise InputError(f"an action is not in {self.single_action_space}")
        if self.strict:
            masked = self._dynamics.choices.masked(self.action_masks(), actions) & ~self._ended
            if masked.any():
                copy = masked.argmax()
                raise InputError(f"action {actions[copy]} is masked in environment {copy}")
        return actions.astype(np.int64, copy=False)

    def _begin(self, members: Any) -> None:
        """New systems in all copies. A lone one needs no pool, and draws as a single one does."""
        dynamics, count, rng = self._dynamics, self.num_envs, self.np_random
        if dynamics.drawn_keys and (members is not None or count == 1):
            self._simulator, self._states = dynamics.of_members(members, count, rng)
        else:
            self._simulator = simulator_of(dynamics)
            self._states = self._simulator.reset(count, rng)

    def _restart(self, chosen: Ints) -> None:
        states = self._current()
        if self._keeps_members:
            states[chosen] = self._simulator.renew(states[chosen], self.np_random)
        elif self.num_envs == 1 and self._dynamics.drawn_keys and len(chosen):
            self._begin(None)
        else:
            states[chosen] = self._simulator.reset(len(chosen), self.np_random)
        self._forget(chosen)

    def _place(self, chosen: Ints, observations: Array) -> None:
        simulator, states = simulator_at(self._dynamics, observations[chosen], self.np_random)
        copies = self._current()
        if self._simulator.is_packed and not simulator.is_packed:
            # The other copies follow to the simulator that needs no table.
            unpack = self._simulator.unpack
            self._simulator, self._states = simulator, unpack(copies)
            for history in self._histories:
                for step, frame in enumerate(list(history)):
                    history[step] = frame._replace(state=unpack(np.array([frame.state]))[0])
        elif not self._simulator.is_packed:
            states = simulator.unpack(states)
        self._current()[chosen] = states
        self._forget(chosen)

    def _forget(self, chosen: Ints) -> None:
        self._steps[chosen] = self._times[chosen] = 0
        self._ended[chosen] = False
        for copy in chosen if self._histories else ():
            self._histories[copy].clear()

    def _info(self, report: dict[str, Any]) -> dict[str, Any]:
        """The masks, and what is reported of the step, with a row for each copy."""
        info = {"action_mask": self._simulator.mask(self._current()), **report}
        if self.details:
            info |= step_details.of_draws(self._simulator, self._current())
        # Gymnasium marks under "_key" which copies have each key: here, all of them.
        return info | {f"_{key}": self._all.copy() for key in info}
