"""DQN and QR-DQN that choose and bootstrap among feasible actions only.

The mask is part of the observation, and so of the replay buffer. The network gives a masked action
a value below all others, so that the maximum in an update passes it over. Stored models name
these classes, so they must stay importable from here.
"""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib import QRDQN
from sb3_contrib.common.utils import quantile_huber_loss
from sb3_contrib.qrdqn.policies import QRDQNPolicy, QuantileNetwork
from stable_baselines3 import DQN
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import nn

from maint_agents.networks import thermometer
from maint_envs.base import Ints

OBSERVATIONS, MASK = "observations", "action_mask"
_MASKED = -1e20  # finite, since the last step of an episode multiplies it by 0


class MaskedThermometer(BaseFeaturesExtractor):
    """`Thermometer` on the observations beside a mask, centred."""

    def __init__(self, observation_space: spaces.Dict, levels: int) -> None:
        super().__init__(
            observation_space, spaces.flatdim(observation_space[OBSERVATIONS]) * levels
        )
        self.levels = levels

    def forward(self, inputs: dict[str, torch.Tensor]) -> torch.Tensor:
        return thermometer(inputs[OBSERVATIONS], self.levels).sub_(0.5)


class Dueling(nn.Module):
    """A last layer in which all actions share a value of the state (Wang and others 2016).

    An action that is seldom taken then keeps up as the state's value moves.
    """

    def __init__(self, by_action: nn.Linear, actions: int) -> None:
        super().__init__()
        self.by_action = by_action
        self.shared = nn.Linear(by_action.in_features, by_action.out_features // actions)

    def forward(self, hidden: torch.Tensor) -> torch.Tensor:
        """(batch, quantiles * actions); DQN has one quantile."""
        shared = self.shared(hidden)[..., None]
        return (self.by_action(hidden).view(*shared.shape[:2], -1) + shared).flatten(1)


class MaskedQNetwork(QNetwork):
    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.q_net[-1] = Dueling(self.q_net[-1], int(self.action_space.n))  # type: ignore[arg-type]

    def forward(self, obs: Any) -> torch.Tensor:
        return super().forward(obs).masked_fill(obs[MASK] == 0, _MASKED)


class MaskedQuantileNetwork(QuantileNetwork):
    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        layers: Any = self.quantile_net
        layers[-1] = Dueling(layers[-1], int(self.action_space.n))

    def forward(self, obs: Any) -> torch.Tensor:
        return super().forward(obs).masked_fill(obs[MASK][:, None] == 0, _MASKED)


class MaskedDQNPolicy(DQNPolicy):
    def make_q_net(self) -> QNetwork:
        return MaskedQNetwork(**self._update_features_extractor(self.net_args)).to(self.device)


class MaskedQRDQNPolicy(QRDQNPolicy):
    def make_quantile_net(self) -> QuantileNetwork:
        arguments = self._update_features_extractor(self.net_args)
        return MaskedQuantileNetwork(**arguments).to(self.device)


class _MaskedExploration:
    """Each copy explores by its own chance, and among its feasible actions."""

    def _sample_action(self: Any, learning_starts: int, *_: Any, **__: Any) -> tuple[Ints, Ints]:
        actions, _ = self.policy.predict(self._last_obs, deterministic=True)
        epsilon = 1.0 if self.num_timesteps < learning_starts else self.exploration_rate
        exploring = torch.rand(len(actions)).numpy() < epsilon
        masks = self._last_obs[MASK][exploring]
        actions[exploring] = np.argmax(masks + torch.rand(masks.shape).numpy(), axis=1)
        return actions, actions


class _Updates:
    """Fits a network to targets from its lagging copy. A subclass gives `_networks` and `_loss`.

    Args:
        double: the trained network picks the next action, and the copy only values it (van Hasselt
            and others 2016). One network's maximum over many actions picks out its own errors.
    """

    def __init__(self, *arguments: Any, double: bool = True, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.double = double

    def train(self: Any, gradient_steps: int, batch_size: int = 100) -> None:
        trained, lagging = self._networks()
        optimiser = self.policy.optimizer
        self._update_learning_rate(optimiser)
        for _ in range(gradient_steps):
            batch = self.replay_buffer.sample(batch_size, env=self._vec_normalize_env)
            with torch.no_grad():
                values = lagging(batch.next_observations)
                ranking = trained(batch.next_observations) if self.double else values
                onward = _of_actions(values, _by_quantile(ranking).mean(dim=1).argmax(dim=1))
                targets = batch.rewards + self.gamma * (1 - batch.dones) * onward
            optimiser.zero_grad()
            self._loss(_of_actions(trained(batch.observations), batch.actions), targets).backward()
            if self.max_grad_norm is not None:
                nn.utils.clip_grad_norm_(trained.parameters(), self.max_grad_norm)
            optimiser.step()
        self._n_updates += gradient_steps


def _by_quantile(values: torch.Tensor) -> torch.Tensor:
    """(batch, quantiles, actions); DQN has one quantile."""
    return values.view(len(values), -1, values.shape[-1])


def _of_actions(values: torch.Tensor, actions: torch.Tensor) -> torch.Tensor:
    """(batch, quantiles), for one action in each row."""
    return _by_quantile(values).take_along_dim(actions.long().view(-1, 1, 1), dim=2)[..., 0]


class MaskedDQN(_MaskedExploration, _Updates, DQN):
    def _networks(self) -> tuple[nn.Module, nn.Module]:
        return self.q_net, self.q_net_target

    def _loss(self, values: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
        """Least squares, since the usual Huber loss makes light of a rare, dear failure."""
        return (values - targets).square().mean() / 2


class MaskedQRDQN(_MaskedExploration, _Updates, QRDQN):
    def _networks(self) -> tuple[nn.Module, nn.Module]:
        return self.quantile_net, self.quantile_net_target

    def _loss(self, values: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
        return quantile_huber_loss(values, targets, sum_over_quantiles=True)
