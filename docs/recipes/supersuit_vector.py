"""A SuperSuit vector environment of PumpStation's parts.

SuperSuit pads only plain arrays, so the observation is first taken out of its Dict. That drops the
mask, and the environment replaces any masked action.

Run with supersuit 3.11.0 and pettingzoo 1.28.0.
"""

import supersuit

import maint_envs

env = maint_envs.parallel_env("Maint/PumpStation-v0")
env = supersuit.observation_lambda_v0(
    env, lambda shown, space: shown["observation"], lambda space: space["observation"]
)
env = supersuit.pad_action_space_v0(supersuit.pad_observations_v0(env))
envs = supersuit.pettingzoo_env_to_vec_env_v1(env)
observations, infos = envs.reset(seed=0)
print(observations.shape)
