import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import spaces

from maint_agents import masked_q


class OneState(gym.Env):
    """Each step pays 1, and the last of three actions is masked."""

    action_space = spaces.Discrete(3)
    observation_space = spaces.Dict(
        observations=spaces.Box(0, 1, (1,)), action_mask=spaces.MultiBinary(3)
    )

    def reset(self, *, seed=None, options=None):
        return {"observations": np.ones(1, np.float32), "action_mask": np.int8([1, 1, 0])}, {}

    def step(self, action):
        return self.reset()[0], 1.0, False, False, {}


def give_values(network, by_action):
    with torch.no_grad():
        for weights in network.parameters():
            weights.zero_()
        last = next(layer for layer in network.modules() if isinstance(layer, masked_q.Dueling))
        last.by_action.bias.view(-1, 3)[:] = torch.tensor(by_action)


@pytest.mark.parametrize(("double", "onward"), [(True, 4), (False, 10)])
@pytest.mark.parametrize(
    ("algorithm", "policy"),
    [
        (masked_q.MaskedDQN, masked_q.MaskedDQNPolicy),
        (masked_q.MaskedQRDQN, masked_q.MaskedQRDQNPolicy),
    ],
)
def test_the_target_of_an_update(algorithm, policy, double, onward):
    inputs = {
        "features_extractor_class": masked_q.MaskedThermometer,
        "features_extractor_kwargs": {"levels": 2},
    }
    seen = []

    class Recording(algorithm):
        def _loss(self, values, targets):
            seen.append(targets)
            return super()._loss(values, targets)

    model = Recording(
        policy, OneState(), double=double, gamma=0.5, buffer_size=8, policy_kwargs=inputs
    ).learn(4)
    trained, lagging = model._networks()
    give_values(trained, [2, 1, 99])
    give_values(lagging, [4, 10, 99])
    model.train(1, batch_size=2)
    assert seen[-1].unique().tolist() == [1 + 0.5 * onward]
