"""Our environments under other libraries' own machinery. Workers are spawned, as on Windows."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.utils.env_checker import check_env, data_equivalence
from minari import DataCollector, load_dataset
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

from maint_envs import TASKS
from maint_envs.wrappers import MaskInObservation, RelativeReward, VectorMaskInObservation
from support import BOGIE, FLEET, PLAN, TRANSPORT


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_sb3_s_subprocess_envs():
    options = {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": "spawn"}}
    envs = make_vec_env(f"maint_envs:{TRANSPORT}", 2, 7, env_kwargs={"strict": True}, **options)
    try:
        alone = [gym.make(TRANSPORT).reset(seed=seed) for seed in (7, 8)]
        assert np.array_equal(envs.reset(), [observation for observation, _ in alone])
        assert np.array_equal(get_action_masks(envs), [info["action_mask"] for _, info in alone])
        assert envs.render().ndim == 3
        # A strict environment raises if a mask is ever lost.
        assert (
            MaskablePPO("MlpPolicy", envs, n_steps=64, n_epochs=1).learn(128).num_timesteps == 128
        )
    finally:
        envs.close()


@pytest.mark.parametrize("task", [PLAN, FLEET])
@pytest.mark.slow
def test_gymnasium_s_async_env_equals_its_sync_env(task):
    makers = [partial(gym.make, f"maint_envs:{task}", max_episode_steps=7)] * 2
    sync, parallel = (
        gym.vector.SyncVectorEnv(makers),
        gym.vector.AsyncVectorEnv(makers, context="spawn"),
    )
    try:
        assert data_equivalence(sync.reset(seed=1), parallel.reset(seed=1))
        sync.action_space.seed(0)
        for actions in (sync.action_space.sample() for _ in range(30)):
            assert data_equivalence(sync.step(actions), parallel.step(actions))
        assert np.array_equal(sync.call("action_masks"), parallel.call("action_masks"))
    finally:
        parallel.close()


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.slow
def test_stock_wrappers(task):
    env = wrappers.RecordEpisodeStatistics(gym.make(task, max_episode_steps=6))
    for wrapper in (RelativeReward, wrappers.NormalizeObservation, wrappers.NormalizeReward):
        env = wrapper(env)
    env = wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 2))
    env.reset(seed=0)
    env.action_space.seed(0)
    cost, info = 0.0, {}
    while "episode" not in info:
        observation, *_, info = env.step(env.action_space.sample())
        cost += info["cost"]
    assert observation.shape == (2 * len(env.unwrapped.problem.observation_names),)
    assert info["episode"]["r"] == pytest.approx(-cost)
    assert np.array_equal(env.get_wrapper_attr("action_masks")(), info["action_mask"])


def test_stock_wrappers_of_the_native_vector_env():
    envs = wrappers.vector.RecordEpisodeStatistics(gym.make_vec(TRANSPORT, 3, max_episode_steps=9))
    for wrapper in ("NormalizeObservation", "NormalizeReward", "DictInfoToList"):
        envs = getattr(wrappers.vector, wrapper)(envs)
    envs.reset(seed=0)
    for _ in range(2):
        infos = [envs.step(np.zeros(3, int))[4][1] for _ in range(9)]
        assert infos[-1]["episode"]["r"] == pytest.approx(-sum(info["cost"] for info in infos))
        envs.step(np.zeros(3, int))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("task", [TRANSPORT, BOGIE])
def test_the_mask_in_a_dict_observation(task):
    check_env(MaskInObservation(gym.make(task)), skip_render_check=True)
    for plain, wrapped in (
        (gym.make(task), MaskInObservation(gym.make(task))),
        (gym.make_vec(task, 3), VectorMaskInObservation(gym.make_vec(task, 3))),
    ):
        results = [(plain.reset(seed=0), wrapped.reset(seed=0))]
        idle = np.zeros(plain.action_space.shape, int)
        results += [(plain.step(idle), wrapped.step(idle)) for _ in range(20)]
        for (observation, *_, info), (both, *_) in results:
            assert both in wrapped.observation_space
            assert np.array_equal(both["observations"], observation)
            assert np.array_equal(both["action_mask"], info["action_mask"])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("task", [TRANSPORT, BOGIE, PLAN])
@pytest.mark.slow
def test_minari_stores_episodes_that_replay(task, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = DataCollector(gym.make(task, max_episode_steps=12), record_infos=True)
    env.reset(seed=5)
    while not any(env.step(np.zeros(env.action_space.shape, int)[()])[2:4]):
        pass
    env.create_dataset("maint/idle-v0")
    dataset = load_dataset("maint/idle-v0")
    episode, again = dataset[0], dataset.recover_environment()
    assert np.array_equal(episode.infos["action_mask"][0], again.reset(seed=5)[1]["action_mask"])
    assert [again.step(action)[1] for action in episode.actions] == episode.rewards.tolist()
