"""What programs may rely on, as release c8aa895 had it. Never regenerate `c8aa895.json`.

To freeze a later release, run this file on it and store what it prints under that release's name.
"""

import importlib
import inspect
import json
import tempfile
import warnings
from importlib.metadata import entry_points
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import typer.main
from pydantic import BaseModel
from typer.testing import CliRunner

import maint_envs
from maint_baselines import policy_names, solve

MODULES = (
    "maint_envs",
    "maint_envs.wrappers",
    "maint_baselines",
    "maint_agents",
    "maint_agents.adapter",
)
# Stored zips pickle the first. Environment specs and installed scripts name the others.
PATHS = (
    "maint_agents.networks:Thermometer",
    "maint_envs.env:MaintenanceEnv",
    "maint_envs.vector:MaintenanceVectorEnv",
    "maint_envs.wrappers:RelativeReward",
    "maint_envs.wrappers:MaskInObservation",
    "maint_experiments.cli:main",
)
RELEASED = json.loads(Path(__file__).with_name("c8aa895.json").read_bytes())
TASK, LEARNER = "Maint/FiveComponent-v0", "--agent q-learning --steps 1000"
COMMANDS = (
    "list",
    f"show {TASK}",
    *(f"solve Maint/{name}-v0" for name in ("Bogie", "Fleet", "Inspection", "PlanOrPostpone")),
    f"score {TASK} --policy minimal",
    f"train {TASK} --set interval=1.2 {LEARNER} --out {{folder}}/train",
    f"bench Maint/TwoComponent-v0 {LEARNER} --out {{folder}}/bench",
    "run {folder}/study.toml --dry-run",
    "run {folder}/study.toml --workers 1 --out {folder}/study",
    "report {folder}/study",
    "reproduce arts",
)


def imported(path):
    module, _, name = path.partition(":")
    return getattr(importlib.import_module(module), name)


def parameters(function):
    """Each one's name, kind and default; for a dataclass's `field`, only that it has a default."""
    listed = []
    for parameter in inspect.signature(function).parameters.values():
        default = "required" if parameter.default is parameter.empty else repr(parameter.default)
        listed.append([parameter.name, parameter.kind.name, default])
    return listed


def members(value):
    """The signature of a function, or of a class and each public method that we gave it."""
    if not inspect.isclass(value):
        return {"": parameters(value)} if inspect.isfunction(value) else {}
    described = {}
    if issubclass(value, BaseModel):
        described = dict.fromkeys(value.model_fields)
    elif not issubclass(value, Exception):
        described = {"": parameters(value)}
    for base in reversed(value.__mro__):
        if base.__module__.startswith("maint_"):
            for name, member in vars(base).items():
                if not name.startswith(("_", "model_")):
                    described[name] = parameters(member) if inspect.isfunction(member) else None
    return described


def names():
    public = [f"{m}:{name}" for m in MODULES for name in importlib.import_module(m).__all__]
    return {path: members(imported(path)) for path in (*public, *PATHS)}


def application():
    (script,) = entry_points(group="console_scripts", name="maint")
    return importlib.import_module(script.module).app


def flags():
    root = typer.main.get_command(application())
    return {
        f"{name} {spelling}": [parameter.required, repr(parameter.default)]
        for name, command in {"": root, **root.commands}.items()
        for place, parameter in enumerate(command.params)
        for spelling in (parameter.opts if parameter.opts[0].startswith("-") else [place])
    }


def key_paths(document, prefix=""):
    if isinstance(document, list):
        return {path for item in document for path in key_paths(item, prefix)}
    if not isinstance(document, dict):
        return {prefix}
    return {prefix}.union(*(key_paths(item, f"{prefix}.{key}") for key, item in document.items()))


def json_keys():
    keys = {}
    with tempfile.TemporaryDirectory() as folder:
        study = f'format = 1\nproblems = ["{TASK}"]\nbaselines = ["minimal"]'
        Path(folder, "study.toml").write_text(study, encoding="utf-8")
        for command in COMMANDS:
            words = [word.format(folder=folder) for word in command.split()]
            result = CliRunner().invoke(application(), [*words, "--json"])
            keys[command] = sorted(key_paths(json.loads(result.stdout)))
    return keys


def task(name):
    problem, envs = maint_envs.load(name), gym.make_vec(name, 8)
    oracle, rng = solve(problem), np.random.default_rng(0)
    sizes = getattr(envs.action_space, "nvec", None)
    sizes = envs.action_space.high + 1 if sizes is None else sizes
    observations, info = envs.reset(seed=0)
    totals = np.zeros(3)
    for _ in range(30):
        observations, rewards, *_, info = envs.step((rng.random(sizes.shape) * sizes).astype(int))
        totals += observations.sum(dtype=float), rewards.sum(), info["action_mask"].sum()
    return {
        "optimum": [oracle.cost, oracle.lower],
        "roll-out": totals.tolist(),
        "spaces": [len(problem.observation_names), len(problem.action_names)],
        "last names": [problem.observation_names[-1], problem.action_names[-1]],
        "episode steps": gym.spec(name).max_episode_steps,
        "info": sorted(info),
        "policies": policy_names(problem),
    }


@pytest.mark.parametrize("path", RELEASED["names"])
def test_every_call_that_worked_still_does(path):
    current = members(imported(path))
    for member, released in RELEASED["names"][path].items():
        assert member in current
        if released is None:
            continue
        positional = [one for one in released if one[1].startswith("POSITIONAL")]
        assert current[member][: len(positional)] == positional
        assert all(one in current[member] for one in released)
        added = [one for one in current[member] if one not in released]
        assert all(default != "required" or "VAR" in kind for _, kind, default in added)


def test_every_public_name_is_still_exported():
    assert RELEASED["names"].keys() <= names().keys()


def test_every_flag_keeps_its_default():
    current = flags()
    assert {flag: current.get(flag) for flag in RELEASED["flags"]} == RELEASED["flags"]


def test_every_json_key_is_still_printed():
    current = json_keys()
    for command, keys in RELEASED["json"].items():
        assert set(keys) <= set(current[command]), command


@pytest.mark.parametrize("name", RELEASED["tasks"])
def test_every_task_keeps_its_optimum_and_its_dynamics(name):
    released, current = RELEASED["tasks"][name], task(name)
    assert current["optimum"] == pytest.approx(released["optimum"], rel=1e-7)
    assert current["roll-out"] == pytest.approx(released["roll-out"], rel=1e-7)
    for key in ("spaces", "last names", "episode steps"):
        assert current[key] == released[key]
    for key in ("info", "policies"):
        assert set(released[key]) <= set(current[key])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tasks = {name: task(name) for name in maint_envs.TASKS}
    surface = {"names": names(), "flags": flags(), "json": json_keys(), "tasks": tasks}
    lines = (
        f'"{part}": {{\n' + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items())
        for part, rows in surface.items()
    )
    print("{" + "\n},\n".join(lines) + "\n}}")
