"""What all networks share. Stored models name `Thermometer`, so it must stay importable here."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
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


@contextmanager
def repeatable() -> Iterator[None]:
    """One torch thread, so that a seed fixes the result; the caller's global state is restored."""
    threads = torch.get_num_threads()
    checks = torch.distributions.Distribution._validate_args
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    torch.set_num_threads(1)
    # These checks are slow, and refuse float32 probabilities that sum to nearly 1.
    torch.distributions.Distribution.set_default_validate_args(False)
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        torch.set_num_threads(threads)
        torch.distributions.Distribution.set_default_validate_args(checks)
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
