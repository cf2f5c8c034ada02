"""The Gymnasium environment as a team of agents, one for each part of its action."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from maint_envs.base import Array, InputError, unknown
from maint_envs.core import Choices
from maint_envs.env import MaintenanceEnv
from maint_envs.problems import CUSTOM, Source
from maint_envs.spec import episode_steps

Observations = dict[str, dict[str, Array]]
Infos = dict[str, dict[str, Any]]
_DETAILS = "discount", "split", "failures", "usage", "member"  # the team's


class MaintenanceParallelEnv(ParallelEnv):  # type: ignore[misc]
    """Each agent sees and decides its own part, and all get the team's reward.

    Attributes:
        part_names: for each agent, its part's name in the problem.
        observation_names, action_names: for each agent, what its entries and actions stand for.
    """

    def __init__(
        self,
        source: Source,
        *,
        max_episode_steps: int | None = None,
        padded: bool = False,
        **overrides: Any,
    ) -> None:
        self._max_steps = episode_steps(source, max_episode_steps)
        if source == CUSTOM:
            source = overrides.pop("path", CUSTOM)
        self._env = MaintenanceEnv(source, **overrides)
        self.problem = problem = self._env.problem
        if not problem.dynamics.choices.has_parts:
            raise InputError(
                "parallel_env needs a problem whose action has parts, such as Maint/Fleet-v0, "
                f"but this {problem.model} problem has one choice for the whole system; "
                "use gymnasium.make"
            )
        self.metadata = {"name": f"maint_{problem.model}", **self._env.metadata}
        self.render_mode = self._env.render_mode
        self.state_space = self._env.observation_space

        # Libraries read an agent's group from a name of this form, so the part's own will not do.
        parts = {f"part_{number}": part for number, part in enumerate(problem.dynamics.division())}
        self.possible_agents = list(parts)
        self.agents: list[str] = []
        self.part_names = {agent: part.name for agent, part in parts.items()}
        self._entries = {agent: part.entries for agent, part in parts.items()}
        choices = problem.dynamics.choices
        columns = np.split(np.arange(choices.width), choices.starts[1:])
        self._starts, self._sizes = choices.starts, choices.sizes
        self._columns = dict(zip(parts, columns, strict=True))
        self._least_entries = padded * max(map(len, self._entries.values()))
        self._least_actions = padded * max(map(len, columns))
        self._choices = {
            agent: Choices(max(len(self._columns[agent]), self._least_actions)) for agent in parts
        }
        self.observation_names = _names_by_agent(problem.observation_names, self._entries)
        self.action_names = _names_by_agent(problem.action_names, self._columns)
        self.action_spaces = {agent: self._choices[agent].space() for agent in parts}
        blank = self.split(np.zeros(len(problem.observation_names)), np.zeros(choices.width))
        self.observation_spaces = {
            agent: spaces.Dict(
                observation=spaces.Box(0.0, 1.0, share["observation"].shape, np.float32),
                action_mask=spaces.Box(0, 1, share["action_mask"].shape, np.int8),
            )
            for agent, share in blank.items()
        }
        self._observation: Array | None = None
        self._steps = 0

    def observation_space(self, agent: str) -> spaces.Dict:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        # PettingZoo's API tests pass this option to every environment.
        options = {name: value for name, value in (options or {}).items() if name != "options"}
        observation, info = self._env.reset(seed=seed, options=options)
        self.agents, self._steps = self.possible_agents.copy(), 0
        return self._hand_out(observation, info, [False] * len(self.agents))

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        if not self.agents:
            raise gym.error.ResetNeeded("no episode is running; call reset() before step()")
        joint_action = np.array(self._in_order(actions))
        is_padding = joint_action >= self._sizes
        joint_action[is_padding] = 0
        masked = is_padding | (self._mask[self._starts + joint_action] == 0)
        if self._env.strict and masked.any():
            agent = self.agents[masked.argmax()]
            raise InputError(f"action {actions[agent]} of {agent} is masked")
        observation, reward, terminated, truncated, info = self._env.step(joint_action)
        self._steps += 1
        truncated = truncated or self._steps >= self._max_steps
        observations, infos = self._hand_out(observation, info, masked.tolist())
        team = self.agents
        if terminated or truncated:
            self.agents = []
        return (
            observations,
            dict.fromkeys(team, reward),
            dict.fromkeys(team, terminated),
            dict.fromkeys(team, truncated),
            infos,
        )

    def state(self) -> Array:
        """The Gymnasium environment's observation. What the problem hides stays hidden."""
        if self._observation is None:
            raise gym.error.ResetNeeded("call reset() before state()")
        return self._observation.copy()

    def split(self, observations: Array, masks: Array) -> Observations:
        """What each agent sees of the Gymnasium environment's observations and masks.

        They are one or a batch: (..., entries) and (..., actions). With this, `score` can be
        given a team's policies as one.
        """
        return {
            agent: {
                "observation": _taken(observations, entries, self._least_entries),
                "action_mask": _taken(masks, self._columns[agent], self._least_actions),
            }
            for agent, entries in self._entries.items()
        }

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def _in_order(self, actions: Mapping[str, Any]) -> list[Any]:
        """The agents' actions, checked, in the order of the parts."""
        if not isinstance(actions, Mapping):
            raise InputError(f"give a dict with an action for each agent, not {actions!r:.60}")
        for agent in actions:
            if agent not in self._choices:
                raise InputError(unknown("agent", agent, self.agents))
        ordered = []
        for agent, choices in self._choices.items():
            if agent not in actions:
                raise InputError(f"{agent} has no action; every agent acts at every step")
            if (action := choices.plain(actions[agent])) is None:
                raise InputError(
                    f"the action {actions[agent]!r} of {agent} is not in {self.action_space(agent)}"
                )
            ordered.append(action)
        return ordered

    def _hand_out(
        self, observation: Array, info: dict[str, Any], substituted: list[bool]
    ) -> tuple[Observations, Infos]:
        """Keep the system's observation and mask, and give each agent its share."""
        self._observation, self._mask = observation, info["action_mask"]
        observations = self.split(observation, self._mask)
        by_agent = zip(observations, info["part_costs"].tolist(), substituted, strict=True)
        details = {key: info[key] for key in _DETAILS if key in info}
        # The mask is not repeated here: TorchRL fails if it finds one in both places.
        infos = {
            agent: {
                "cost": cost,
                "shared_cost": info["shared_cost"],
                "duration": info["duration"],
                "substituted": replaced,
                **details,
            }
            for agent, cost, replaced in by_agent
        }
        return observations, infos


def _taken(rows: Array, places: Array, width: int) -> Array:
    """These places of (..., entries) rows, filled out with zeros to at least `width`."""
    taken, gap = rows.take(places, axis=-1), width - len(places)
    return np.pad(taken, [(0, 0)] * (rows.ndim - 1) + [(0, gap)]) if gap > 0 else taken


def _names_by_agent(
    names: tuple[str, ...], places: Mapping[str, Array]
) -> dict[str, tuple[str, ...]]:
    return {agent: tuple(names[place] for place in places[agent]) for agent in places}
