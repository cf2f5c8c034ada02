"""Record episodes of `optimal` and of `random` as Minari data sets, masks included.

It needs `pip install "minari[create,hdf5]"`.
"""

import gymnasium as gym
import numpy as np
from minari import DataCollector

from maint_baselines import make_policy

env = DataCollector(
    gym.make("maint_envs:Maint/Transport-v0", max_episode_steps=100), record_infos=True
)
rng = np.random.default_rng(0)


def action_from(answer):
    if answer.dtype.kind != "f":
        return answer
    sizes = getattr(env.action_space, "nvec", [len(answer)])  # an action may have parts
    drawn = [rng.choice(len(part), p=part) for part in np.split(answer, np.cumsum(sizes)[:-1])]
    return np.reshape(drawn, env.action_space.shape)[()]


for name in ("optimal", "random"):
    policy = make_policy(env.unwrapped.problem, name)
    for seed in range(3):
        observation, info = env.reset(seed=seed)
        ended = False
        while not ended:
            answer = policy(observation[None], info["action_mask"][None])[0]
            observation, _, terminated, truncated, info = env.step(action_from(answer))
            ended = terminated or truncated
    dataset = env.create_dataset(f"transport/{name}-v0", algorithm_name=name)
    print(name, dataset.total_steps)
