"""Network parts. Stored models name these classes, so they must stay importable from here."""

import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor


class Thermometer(BaseFeaturesExtractor):
    """Spreads each entry of [0, 1] over `levels` ramps, so that a threshold is easy to learn."""

    def __init__(self, observation_space: spaces.Box, levels: int) -> None:
        super().__init__(observation_space, observation_space.shape[0] * levels)
        self.levels = levels

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return thermometer(observations, self.levels)


def thermometer(values: torch.Tensor, levels: int) -> torch.Tensor:
    """(..., entries * levels) the ramps of (..., entries) values, which fill one after another."""
    ramps = values[..., None] * levels - torch.arange(levels)
    return ramps.clamp_(0, 1).flatten(-2)
