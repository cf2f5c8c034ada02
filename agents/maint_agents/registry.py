"""The agents by name, with their settings. Nothing here imports torch until an agent is used."""

import importlib
import os
from pathlib import Path
from typing import Any

from maint_agents.agent import Agent, Settings, Trained, Watcher
from maint_envs import InputError, Problem
from maint_envs.errors import choose
from maint_envs.files import override, read_toml
from maint_envs.schema import validate

_HOMES = {"maskable-ppo": "sb3:MaskablePPOAgent"}
AGENTS = tuple(_HOMES)
MAX_SEED = 2**32 - 1


def agent_named(name: str) -> Agent[Any]:
    module, _, kind = _HOMES[choose("agent", name, AGENTS)].partition(":")
    return getattr(importlib.import_module(f"maint_agents.{module}"), kind)()


def resolve_settings(agent: str, problem: Problem, overrides: dict[str, Any]) -> Settings:
    """The agent's defaults, then those tuned for the problem's model, then the overrides."""
    agent = choose("agent", agent, AGENTS)
    tuned = read_toml(Path(__file__).with_name("settings") / f"{agent}.toml")
    settings = tuned["default"] | tuned.get(problem.model, {})
    for key, value in overrides.items():
        override(settings, key, value)
    return validate(agent_named(agent).schema, settings, f"settings of {agent}")


def train(
    problem: Problem,
    agent: str = "maskable-ppo",
    *,
    seed: int = 0,
    watch: Watcher | None = None,
    **settings: Any,
) -> Trained:
    """Train an agent and return its final policy.

    Args:
        watch: called with the steps taken and the current policy after each update.
        **settings: overrides of the agent's tuned settings, such as `steps`.
    """
    if not 0 <= seed <= MAX_SEED:
        raise InputError(f"seed must be between 0 and {MAX_SEED}, not {seed}")
    resolved = resolve_settings(agent, problem, settings)
    return agent_named(agent).train(problem, resolved, seed, watch or (lambda steps, policy: None))


def load_policy(problem: Problem, path: str | os.PathLike[str]) -> Trained:
    """The policy in a Stable-Baselines3 zip. Loading one runs code: use files that you trust."""
    from maint_agents.sb3_policy import load_zip

    return load_zip(Path(path), problem)
