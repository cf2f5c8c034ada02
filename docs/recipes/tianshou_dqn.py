"""Tianshou's DQN with masks. On one seed it ends 7.9% above Transport's optimum.

Do not fill the buffer with `collector.collect(random=True)`, which ignores the mask. Dividing by
1,000 brings Transport's rewards near 1; choose the divisor to suit your costs.

Run with tianshou 2.1.0 and torch 2.13.0, in about a minute on one core.
"""

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

from maint_baselines import score
from maint_envs import load
from maint_envs.wrappers import MaskInObservation, RelativeReward

problem = load("Maint/Transport-v0")


def make_env():
    env = gym.make("Maint/Custom-v0", path=problem, strict=True)
    env = gym.wrappers.TransformReward(RelativeReward(env), lambda reward: reward / 1000)
    return MaskInObservation(env, observation_key="obs", mask_key="mask", mask_dtype=bool)


np.random.seed(0)  # noqa: NPY002 (Tianshou draws from the global generator)
torch.manual_seed(0)
envs = DummyVectorEnv([make_env] * 16)
envs.seed(0)
network = Net(
    state_shape=len(problem.observation_names),
    action_shape=len(problem.action_names),
    hidden_sizes=[64, 64],
)
actor = DiscreteQLearningPolicy(model=network, action_space=envs.action_space[0], eps_training=0.1)
dqn = DQN(policy=actor, optim=AdamOptimizerFactory(lr=1e-3), gamma=0.9, target_update_freq=50)
collector = Collector(dqn, envs, VectorReplayBuffer(40_000, 16), exploration_noise=True)
dqn.run_training(
    OffPolicyTrainerParams(
        training_collector=collector,
        max_epochs=1,
        epoch_num_steps=40_000,
        collection_step_num_env_steps=160,
        update_step_num_gradient_steps_per_sample=0.1,
        batch_size=128,
        show_progress=False,
    )
)


@torch.no_grad()
def policy(observations, masks):
    return actor(Batch(obs=Batch(obs=observations, mask=masks), info={})).act


result = score(problem, policy)
print(f"gap {result.gap:.1%}, substituted {result.substituted:.0%}")
