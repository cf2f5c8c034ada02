"""What programs may rely on: the documented names, and the flags, JSON keys and tasks of a release.

Never regenerate `c8aa895.json`. To freeze a later release, run this file on it and store what it
prints under that release's name.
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
from typer.testing import CliRunner

import maint_envs
from maint_baselines import policy_names, solve

# Each public name, with the arguments or attributes that the manual shows.
NAMES = {
    "maint_envs": {
        "TASKS": "",
        "load": "source overrides",
        "from_arrays": "transition cost state action duration start observations discount actions "
        "features",
        "Problem": "observation_names action_names decode encode to_toml save digest criterion "
        "at_most",
        "Model": "model discount columns afterstate_columns actions allowed act price chance "
        "duration ended",
        "Draw": "",
        "fit": "records",
        "Fit": "to_toml summary",
        "plot_fit": "fits",
        "parallel_env": "source overrides",
        "set_limits": "limits",
        "InputError": "",
        "TooLargeError": "",
    },
    "maint_envs.wrappers": {
        "RelativeReward": "env memory",
        "VectorRelativeReward": "env memory",
        "MaskInObservation": "env observation_key mask_key mask_dtype",
        "VectorMaskInObservation": "env",
    },
    "maint_baselines": {
        "solve": "problem method tolerance",
        "Solution": "cost lower upper policy proven flags ci details values states method seconds "
        "stored prices usage",
        "score": "problem policy horizon simulate episodes seed beyond",
        "Score": "cost optimal_cost lower upper proven excess gap closed exact ci failures split "
        "substituted flags regret summary usage violation members worst beyond drawn",
        "values": "problem observations policy",
        "action_values": "problem observations policy actions",
        "RecordRegret": "env regret regrets",
        "VectorRecordRegret": "env regret regrets",
        "collect": "problem policy steps epsilon seed",
        "Transitions": "observations masks actions probabilities rewards discounts durations "
        "next_observations next_masks terminated truncated",
        "advise": "problem state",
        "Advice": "best actions masked work state notes flags summary",
        "policy_names": "problem",
        "make_policy": "problem name parameters",
        "plot_policy": "problem policy",
        "plot_episode": "problem policy decisions seed",
        "plot_cost_graph": "problem",
        "plot_block_diagram": "problem",
        "export": "problem",
        "Arrays": "state action cost duration step_discount transition start state_labels "
        "action_labels observations split failures",
    },
    "maint_agents": {
        "AGENTS": "",
        "train": "problem agent seed watch settings",
        "load_policy": "problem path trust",
    },
    "maint_agents.adapter": {"SB3VecEnv": "env"},
    "maint_experiments": {"plot_gaps": "sources", "plot_curves": "sources", "plot_grid": "key"},
    # Stored zips pickle the first. Environment specs and installed scripts name the others.
    "maint_agents.networks": {"Thermometer": "observation_space levels"},
    "maint_envs.env": {"MaintenanceEnv": "path strict details render_mode action_masks"},
    "maint_envs.vector": {"MaintenanceVectorEnv": "path num_envs strict details action_masks"},
    "maint_experiments.cli": {"main": ""},
}
RELEASED = json.loads(Path(__file__).with_name("c8aa895.json").read_bytes())
RELEASED["tasks"] |= json.loads(Path(__file__).with_name("later_tasks.json").read_bytes())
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


def arguments_and_attributes(value):
    fields = (inspect.get_annotations(base) for base in getattr(value, "__mro__", ()))
    return set(inspect.signature(value).parameters).union(dir(value), *fields)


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
    # Those brackets take minutes.
    oracle, rng = None if "Fatigue" in name else solve(problem), np.random.default_rng(0)
    sizes = getattr(envs.action_space, "nvec", None)
    sizes = envs.action_space.high + 1 if sizes is None else sizes
    observations, info = envs.reset(seed=0)
    totals = np.zeros(3)
    for _ in range(30):
        observations, rewards, *_, info = envs.step((rng.random(sizes.shape) * sizes).astype(int))
        totals += observations.sum(dtype=float), rewards.sum(), info["action_mask"].sum()
    return {
        "optimum": [oracle.cost, oracle.lower] if oracle else [],
        "roll-out": totals.tolist(),
        "spaces": [len(problem.observation_names), len(problem.action_names)],
        "last names": [problem.observation_names[-1], problem.action_names[-1]],
        "episode steps": gym.spec(name).max_episode_steps,
        "info": sorted(info),
        "policies": policy_names(problem),
    }


@pytest.mark.parametrize("module", NAMES)
def test_every_documented_name_is_still_there(module):
    for name, words in NAMES[module].items():
        value = getattr(importlib.import_module(module), name)
        if words:
            assert set(words.split()) <= arguments_and_attributes(value), name


def test_every_flag_keeps_its_default():
    current = flags()
    assert {flag: current.get(flag) for flag in RELEASED["flags"]} == RELEASED["flags"]


@pytest.mark.slow
def test_every_json_key_is_still_printed():
    current = json_keys()
    for command, keys in RELEASED["json"].items():
        assert set(keys) <= set(current[command]), command


@pytest.mark.slow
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
    surface = {"flags": flags(), "json": json_keys(), "tasks": tasks}
    lines = (
        f'"{part}": {{\n' + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items())
        for part, rows in surface.items()
    )
    print("{" + "\n},\n".join(lines) + "\n}}")
