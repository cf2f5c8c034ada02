"""A spec written as JSON gives the same environment again."""

import json
import os
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from minari import DataCollector

import maint_envs
from maint_envs import InputError, from_arrays
from maint_envs.problems import CUSTOM, FILES
from maint_envs.wrappers import MaskInObservation, RelativeReward
from support import EXAMPLES, FLEET, TRANSPORT, bus_engine_model, small_transport

BusEngine = bus_engine_model()
ARRAYS = from_arrays([[[0.5, 0.5], [0.2, 0.8]]] * 2, [[1, np.inf], [7, np.inf]])
WHEELS = small_transport().components["wheels"]
ARGUMENTS = {
    "arrays": {"path": ARRAYS, "discount": np.float32(0.5)},
    "model": {"path": BusEngine(bands=5), "advance": np.array([0.5, 0.5])},
    "problem": {"path": small_transport()},
    "fleet": {"path": maint_envs.load(FLEET)},
    "path": {"path": FILES[TRANSPORT], "interval": np.int64(1), "strict": np.False_},
    "table": {"path": TRANSPORT, "components.wheels.lifetime": WHEELS.lifetime},
}


def play(env):
    idle = np.zeros(env.action_space.shape, int)[()]
    return [env.reset(seed=1), *(env.step(idle) for _ in range(4))]


@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_wrapped_environment_survives_json(name):
    env = gym.make(CUSTOM, max_episode_steps=4, **ARGUMENTS[name])
    env = MaskInObservation(RelativeReward(env, np.int64(3)))
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.problem == env.unwrapped.problem
    assert data_equivalence(play(again), play(env))
    assert again.spec.to_json() == env.spec.to_json()
    assert env.unwrapped.spec.kwargs["path"] is ARGUMENTS[name]["path"]


@pytest.mark.parametrize("kind", ["vector_entry_point", "sync"])
def test_a_vector_environment_survives_json(kind):
    options = {"autoreset_mode": AutoresetMode.SAME_STEP} if kind == "sync" else {}
    envs = gym.make_vec(CUSTOM, 3, kind, options, max_episode_steps=2, **ARGUMENTS["arrays"])
    again = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert again.metadata["autoreset_mode"] == envs.metadata["autoreset_mode"]
    for ours, theirs in zip(play(envs), play(again), strict=True):
        assert data_equivalence(ours[:-1], theirs[:-1])


def test_a_plain_spec_equals_its_copy():
    spec = gym.make(TRANSPORT, interval=1).spec
    assert EnvSpec.from_json(spec.to_json()) == spec != gym.make(TRANSPORT).spec


def test_what_json_cannot_hold_is_named():
    class Nameless(BusEngine): ...

    with pytest.raises(TypeError, match="give it its own `model`"):
        gym.make(CUSTOM, path=Nameless()).spec.to_json()
    with pytest.raises(InputError, match="damaged"):
        gym.make(CUSTOM, path={"toml": ""})


RECOVER = """
import json, minari
rewards = []
for name in ("arrays", "model"):
    dataset = minari.load_dataset(f"{name}/idle-v0")
    env = dataset.recover_environment()
    env.reset(seed=1)
    rewards.append([env.step(action)[1] for action in dataset[0].actions])
print(json.dumps(rewards))
"""


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_minari_recovers_the_environment_in_a_fresh_process(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", str(EXAMPLES), prepend=os.pathsep)
    recorded = []
    for name in ("arrays", "model"):
        env = DataCollector(gym.make(CUSTOM, max_episode_steps=4, **ARGUMENTS[name]))
        recorded.append([step[1] for step in play(env)[1:]])
        env.create_dataset(f"{name}/idle-v0")
    command = [sys.executable, "-c", RECOVER]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout) == recorded
