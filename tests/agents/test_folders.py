"""A folder is read as data: nothing in it is unpickled, imported or called."""

import base64
import io
import json
import pickle
import shutil
import tempfile
import zipfile
from pathlib import Path

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from maint_agents import AGENTS, load_policy, train
from maint_baselines import score
from maint_envs import InputError, load
from maint_envs.env import MaintenanceEnv
from support import FIVE

STORED = Path(__file__).parents[1] / "stored/1"
RUNS = sorted(file.parent for file in STORED.rglob("model.*"))
RUN = STORED / "agents/maskable-ppo"
PROBLEM = load(RUN / "problem.toml")


def record(run):
    return json.loads((run / "run.json").read_bytes())


class Touch:
    def __init__(self, file):
        self.file = file

    def __reduce__(self):
        return Path.touch, (self.file,)


def edited(folder, data=dict, **files):
    with (
        zipfile.ZipFile(RUN / "model.zip") as old,
        zipfile.ZipFile(folder / "model.zip", "w") as new,
    ):
        files["data"] = json.dumps(data(json.loads(old.read("data"))))
        for name in old.namelist():
            new.writestr(name, files.get(name) or old.read(name))
    return folder


def test_every_agent_has_a_released_run():
    assert {record(run)["agent"] for run in RUNS} == set(AGENTS)


@pytest.mark.slow
@pytest.mark.parametrize("run", RUNS, ids=lambda run: run.name)
def test_what_save_wrote_acts_as_it_did_without_pickle(run, tmp_path, monkeypatch):
    problem = load(run / "problem.toml")
    shutil.copy(*run.glob("model.*"), tmp_path)
    with monkeypatch.context() as patch:
        for module in (pickle, cloudpickle):
            patch.delattr(module, "loads")
            patch.delattr(module, "load")
        load_policy(problem, tmp_path).save(tmp_path / "again")
        policies = load_policy(problem, run), load_policy(problem, tmp_path / "again")
    envs = gym.make_vec("Maint/Custom-v0", 200, path=problem)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    observations, *_, info = [envs.step(envs.action_space.sample()) for _ in range(4)][-1]
    masks = info["action_mask"]
    assert np.array_equal(*(policy(observations, masks) for policy in policies))
    for policy in policies * (run / "model.zip").exists():
        unpickled = type(policy.model).load(run / "model.zip")
        assert policy.model.gamma == unpickled.gamma
        assert str(policy.model.policy) == str(unpickled.policy)
        torch.testing.assert_close(policy.model.policy.state_dict(), unpickled.policy.state_dict())


def test_neither_pickles_nor_names_in_a_zip_are_followed(tmp_path):
    trace = tmp_path / "trace"
    pickled = {":serialized:": base64.b64encode(pickle.dumps(Touch(trace))).decode()}

    def change(data):
        data = {k: v | pickled if isinstance(v, dict) else v for k, v in data.items()}
        return data | {"env": "no_such_module:Env-v0", "rollout_buffer_class": "no_such_class"}

    policy = load_policy(PROBLEM, edited(tmp_path, change))
    assert score(PROBLEM, policy).cost == pytest.approx(record(RUN)["result"]["cost"], rel=1e-9)
    torch.save(Touch(trace), weights := io.BytesIO())
    with pytest.raises(InputError, match="not a stored model"):
        load_policy(PROBLEM, edited(tmp_path, **{"policy.pth": weights.getvalue()}))
    assert not trace.exists()


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("policy_class", {"__module__": "mine"}),
        ("policy_kwargs", {"activation_fn": str(torch.nn.Tanh)}),
        ("policy_kwargs", {"share_features_extractor": False}),
    ],
)
def test_another_network_is_not_taken_for_ours(key, change, tmp_path):
    with pytest.raises(InputError, match="name the zip itself"):
        load_policy(PROBLEM, edited(tmp_path, lambda data: data | {key: data[key] | change}))


def test_a_zip_that_is_foreign_or_trained_further_must_be_named(tmp_path):
    env = MaintenanceEnv(PROBLEM)
    further = MaskablePPO.load(RUN / "model.zip", env, n_epochs=1, batch_size=8)
    for model in (PPO("MlpPolicy", env), further.learn(8)):
        model.save(tmp_path / "model.zip")
        with pytest.raises(InputError, match="name the zip itself"):
            load_policy(PROBLEM, tmp_path)
        assert type(load_policy(PROBLEM, tmp_path / "model.zip").model) is type(model)


def test_a_damaged_or_unfitting_zip_is_refused(tmp_path):
    with pytest.raises(InputError, match="this problem has"):
        load_policy(load(FIVE), edited(tmp_path))
    (tmp_path / "model.zip").write_bytes(b"PK")
    with pytest.raises(InputError, match="not a stored model"):
        load_policy(PROBLEM, tmp_path)


@pytest.mark.parametrize("agent", ["a2c", "dqn"])
def test_training_leaves_nothing_in_the_temporary_directory(agent, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    train(PROBLEM, agent, steps=16, envs=2)
    assert not list(tmp_path.glob("SB3*"))
