"""The Gymnasium environment, for any model."""

import warnings
from collections import deque
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from maint_envs import details as step_details
from maint_envs.base import Array, InputError, choose
from maint_envs.core import HISTORY, Step, episode_end, simulator_at, simulator_of
from maint_envs.history import RENDER_MODES, Frame, render
from maint_envs.problems import CUSTOM, Problem, Source, load
from maint_envs.spec import PortableSpec, as_recorded, restored


def start_observations(
    problem: Problem, options: dict[str, Any] | None, count: int, *valid: str
) -> Array | None:
    """(count, entries) what the option `state` describes, if any. Warns of options not `valid`."""
    state: Any = (options or {}).get("state")
    is_observation = isinstance(state, np.ndarray) and state.dtype == np.float32
    has_state = is_observation or hasattr(state, "items")
    valid += ("member",) * bool(problem.dynamics.drawn_keys) if options else ()
    # Minari's recorder passes on an option that it has already acted on.
    accepted = [*valid, "minari_autoseed", *["state"] * has_state]
    if ignored := [repr(name) for name in options or () if name not in accepted]:
        takes = " and ".join(
            [*map(repr, valid), "a 'state' that is an observation or a dictionary"]
        )
        warnings.warn(
            f"reset ignores the option {', '.join(ignored)}: it takes only {takes}", stacklevel=3
        )
    if not has_state:
        return None
    if "member" in valid and (options or {}).get("member") is not None:
        raise InputError("give `member` or `state`, not both; a state names its member itself")
    if is_observation:
        if state.shape[-1:] != (len(problem.observation_names),):
            raise InputError("state: this is not an observation of this problem")
        state = problem.decode(state)
    observations = problem.encode(state)
    if observations.shape[:-1] not in ((), (1,), (count,)):
        each = f", or one for each of the {count} copies" if count > 1 else ""
        raise InputError(f"state: give each entry one value{each}")
    return np.broadcast_to(observations, (count, observations.shape[-1])).copy()


class MaintenanceEnv(gym.Env[Array, Any]):
    """One system under maintenance. The reward is minus the cost, undiscounted and unscaled.

    `reset(options={"state": {"wheels age": 3, ...}})` starts there instead of with a new system.
    In a family, the option `member` picks the episode's problem.

    Args:
        path: a problem file, a task id or a `Problem`.
        strict: raise on a masked action instead of replacing it by a feasible one.
        details: add the step's `discount`, `split` and `failures` to `info`, and the `usage` of
            any limits.
        render_mode: "ansi" or "rgb_array".
        **overrides: keys of the problem file.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 4}  # noqa: RUF012
    _spec: EnvSpec | None = None

    def __init__(
        self,
        path: Source = CUSTOM,
        *,
        strict: bool = False,
        details: bool = False,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        self.metadata = dict(self.metadata)  # a vector environment may write its mode here
        self.strict, self.details = strict, details
        self.render_mode = render_mode and choose("render mode", render_mode, RENDER_MODES)
        self._set_problem(load(restored(path), **overrides))

    def _set_problem(self, problem: Problem) -> None:
        self.problem, self._dynamics = problem, problem.dynamics
        self.observation_space = self._dynamics.view.space()
        self._choices = self._dynamics.choices
        self.action_space = self._choices.space()
        self._state: Any = None
        self._time, self._end = 0.0, episode_end(self._dynamics)
        self._history: deque[Frame] = deque(maxlen=HISTORY)

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and PortableSpec.of(spec)
        if (recorded := as_recorded(self.problem, spec)) is not self.problem:
            self._set_problem(recorded)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        if (start := start_observations(self.problem, options, 1)) is not None:
            self._simulator, states = simulator_at(self._dynamics, start, self.np_random)
        elif self._dynamics.drawn_keys:
            member = (options or {}).get("member")
            self._simulator, states = self._dynamics.of_members(member, 1, self.np_random)
        else:
            self._simulator = simulator_of(self._dynamics)
            states = self._simulator.reset(1, self.np_random)
        self._state, self._time = states[0], 0.0
        self._history.clear()
        info = {
            "action_mask": self._simulator.mask(states)[0],
            "cost": 0.0,
            "duration": 0.0,
            "substituted": False,
        }
        if self._choices.has_parts:
            info |= {"part_costs": np.zeros(self._choices.shape), "shared_cost": 0.0}
        if self.details:
            members = step_details.of_draws(self._simulator, states)
            info |= step_details.of_one(step_details.of_reset(self._dynamics, 1) | members)
        return self._simulator.observe(states)[0], info

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        state = self._state
        if state is None:
            raise gym.error.ResetNeeded("call reset() before step()")
        action = self._check(action)
        one = self._simulator.step_one(state, action, self.np_random)
        self._state, taken, cost, duration, terminated, observation, mask, divided = one
        if self.render_mode:
            self._history.append(Frame(self._time, state, taken, cost))
        self._time += duration
        info = {
            "action_mask": mask,
            "cost": cost,
            "duration": duration,
            "substituted": taken != action,
        }
        if divided:
            info["part_costs"], info["shared_cost"] = divided
        if self.details:
            step = Step.of_one(one)
            of_batch = step_details.of_step(
                self._dynamics, self._simulator, np.array([state]), step
            )
            members = step_details.of_draws(self._simulator, step.states)
            info |= step_details.of_one(of_batch | members)
        return observation, 0.0 - cost, terminated, self._time >= self._end, info

    def action_masks(self) -> Array:
        """Which actions are feasible now, as booleans."""
        if self._state is None:
            raise gym.error.ResetNeeded("call reset() before action_masks()")
        return self._simulator.mask(np.asarray(self._state)[None])[0].view(bool)

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("pass render_mode='ansi' or 'rgb_array' to render")
            return None
        if self._state is None:
            raise gym.error.ResetNeeded("call reset() before render()")
        return render(
            self.render_mode,
            self._dynamics,
            self._simulator,
            self._history,
            self._time,
            self._state,
        )

    def _check(self, action: Any) -> Any:
        plain = self._choices.plain(action)
        if plain is None:
            raise InputError(f"the action {action!r} is not in {self.action_space}")
        if self.strict and self._choices.masked(self.action_masks()[None], np.array([plain]))[0]:
            raise InputError(f"action {plain} is masked")
        return plain


make_env = MaintenanceEnv  # under this name, a spec is not taken for one of format 1
