"""Finding the policy that a user names on the command line."""

import warnings
from functools import reduce

from maint_agents.agent import Trained
from maint_agents.registry import labelled
from maint_baselines import make_policy, policy_names
from maint_envs import InputError, Problem
from maint_envs.base import Policy, unknown
from maint_envs.files import expanded
from maint_envs.problems import import_code


def find_policy(problem: Problem, name: str) -> Policy:
    """A policy's name, a run folder, an SB3 zip, or module:function."""
    path = expanded(name)
    if name.lower() in policy_names(problem):
        return make_policy(problem, name)
    if path.is_dir():
        from maint_experiments.runs import load_run

        policy, changed = load_run(path, problem)
        if changed:
            message = f"{name} was trained on a problem that differs in: {', '.join(changed)}"
            warnings.warn(message, stacklevel=2)
        return policy
    if path.is_file() and path.suffix != ".py":
        from maint_agents import load_policy

        return load_policy(problem, path)
    if ":" in name:
        return _import(name)
    raise InputError(
        f"no such file or folder, and {unknown('policy', name, policy_names(problem))}; or give a "
        "run folder, an SB3 zip or module:function"
    )


def policy_title(name: str, policy: Policy) -> str:
    """The name, with a heuristic's tuning or with what a run's agent was told."""
    if hasattr(policy, "tuning"):
        return f"{name} ({policy.tuning})"
    return labelled(policy.agent, name) if isinstance(policy, Trained) else name


def _import(name: str) -> Policy:
    module, _, attribute = name.rpartition(":")
    try:
        return reduce(getattr, attribute.split("."), import_code(module))  # type: ignore[return-value]
    except AttributeError as error:
        raise InputError(f"--policy {name}: cannot import it: {error}") from None
