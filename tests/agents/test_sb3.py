import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import QRDQN, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

import maint_envs
from maint_agents import load_policy, train
from maint_agents.adapter import SB3VecEnv
from maint_baselines import export, score
from maint_envs import InputError
from maint_envs.env import MaintenanceEnv
from support import FIVE, TRANSPORT, small_transport

QUICK = {"envs": 32, "n_steps": 16, "batch_size": 256}


@pytest.mark.slow
def test_maskable_ppo_learns_a_small_problem():
    problem = small_transport()
    assert score(problem, train(problem, seed=0, steps=60_000, **QUICK)).gap < 0.02


def test_a_seed_fixes_the_policy_and_global_state_is_left_alone():
    problem, before = small_transport(), torch.get_rng_state()

    def weights(seed, watch=None):
        policy = train(problem, seed=seed, steps=1024, watch=watch, **QUICK)
        return torch.nn.utils.parameters_to_vector(policy.model.policy.parameters())

    assert torch.equal(weights(1), weights(1, lambda steps, policy: score(problem, policy)))
    assert not torch.equal(weights(1), weights(2))
    assert torch.equal(before, torch.get_rng_state())


@pytest.mark.parametrize("algorithm", [MaskablePPO, PPO, A2C, DQN, QRDQN, RecurrentPPO])
def test_a_user_s_zip_loads_as_its_own_algorithm(algorithm, tmp_path):
    problem = small_transport()
    network = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"
    algorithm(network, MaintenanceEnv(problem), seed=0).save(tmp_path / "model.zip")
    policy = load_policy(problem, tmp_path / "model.zip")
    assert type(policy.model) is algorithm
    assert score(problem, policy, horizon=5, episodes=4).exact == (algorithm is not RecurrentPPO)
    with pytest.raises(InputError, match="this problem has"):
        load_policy(maint_envs.load(FIVE), tmp_path / "model.zip")


def test_observation_statistics_are_part_of_the_policy(tmp_path):
    problem = maint_envs.load(TRANSPORT)
    env = VecNormalize(SB3VecEnv(gym.make_vec(TRANSPORT, 8)))
    model = PPO("MlpPolicy", env, n_steps=16, seed=0).learn(128)
    model.save(tmp_path / "model.zip")
    with pytest.raises(InputError, match=r"vecnormalize\.pkl"):
        load_policy(problem, tmp_path / "model.zip")
    env.save(tmp_path / "vecnormalize.pkl")
    observations = export(problem).observations
    expected = model.predict(env.normalize_obs(observations), deterministic=True)[0]
    assert np.array_equal(
        load_policy(problem, tmp_path / "model.zip")(observations, None), expected
    )


def test_a_misspelt_setting_is_refused():
    with pytest.raises(InputError, match="Did you mean 'learning_rate'"):
        train(small_transport(), learningrate=1)
