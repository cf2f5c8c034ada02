"""A state's last column, where at most one component fails: 0 for none, or 1 + its number."""

import numpy as np

from maint_envs.base import Array, Bools

FAILED = -1  # the column


def failure_flags(components: int) -> Bools:
    """(1 + components, components) for each value of the column, which component has failed."""
    return np.eye(components + 1, components, k=-1, dtype=bool)


def failure_column(flags: Array) -> Array:
    """(states,) the column that these (states, components) flags stand for."""
    return flags @ np.arange(1, flags.shape[1] + 1)
