"""Finding the policy that a user names on the command line."""

import json
import warnings
from collections.abc import Mapping
from typing import Any

from maint_agents.agent import ARRAYS_FILE, ZIP_FILE, Trained
from maint_agents.registry import labelled
from maint_baselines import make_policy, policy_names
from maint_baselines.policies import policy_for
from maint_baselines.registry import named_policy
from maint_envs import InputError, Problem
from maint_envs.base import Policy, unknown
from maint_envs.files import expanded
from maint_envs.own_code import Imported, find_function


def find_policy(problem: Problem, name: str, settings: Mapping[str, Any], trust: bool) -> Policy:
    """A policy's name, a run folder, an SB3 zip, or module:function.

    Args:
        settings: a heuristic's parameters, or the further arguments of a function of `problem`.
        trust: whether the code in a run folder may run.
    """
    path = expanded(name)
    if name.lower() in policy_names(problem):
        return named_policy(problem, name, settings) if settings else make_policy(problem, name)
    is_zip = path.is_file() and path.suffix != ".py"
    if settings and (is_zip or path.is_dir()):
        raise InputError(f"--setting: {name} is a trained policy, which takes no parameters")
    has_model = any((path / file).is_file() for file in (ZIP_FILE, ARRAYS_FILE))
    is_saved = has_model and not (path / "problem.toml").exists()  # by `policy.save`, not by a run
    if path.is_dir() and not is_saved:
        from maint_experiments.runs import load_run

        policy, changed = load_run(path, problem, trust)
        if changed:
            message = f"{name} was trained on a problem that differs in: {', '.join(changed)}"
            warnings.warn(message, stacklevel=2)
        return policy
    if is_zip or is_saved:
        from maint_agents import load_policy

        return load_policy(problem, path)
    if ":" in name:
        return policy_for(problem, Imported(find_function(name)).for_good().function(), **settings)
    raise InputError(
        f"no such file or folder, and {unknown('policy', name, policy_names(problem))}; or give a "
        "run folder, an SB3 zip or module:function"
    )


def policy_title(name: str, policy: Policy, parameters: Mapping[str, Any]) -> str:
    """The name, with its parameters, a heuristic's own or what a run's agent was told."""
    if parameters:
        values = "; ".join(f"{key} {_as_text(value)}" for key, value in parameters.items())
        return f"{name} ({values})"
    if detail := getattr(policy, "detail", ""):
        return f"{name} ({detail})"
    return labelled(policy.agent, name) if isinstance(policy, Trained) else name


def policy_parameters(
    problem: Problem, name: str, policy: Policy, settings: Mapping[str, Any]
) -> dict[str, Any]:
    """All of a heuristic's parameters, given or tuned; of any other policy, those given."""
    if name.lower() in policy_names(problem):
        return dict(getattr(policy, "parameters", {}))
    return json.loads(json.dumps(settings, default=str))  # TOML has dates, and JSON has none


def _as_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {_as_text(item)}" for key, item in value.items())
    return f"{value:.8g}" if isinstance(value, float) else str(value)
