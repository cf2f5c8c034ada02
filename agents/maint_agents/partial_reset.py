"""Restarting some copies of a vector environment without disturbing the others.

Gymnasium's `reset_mask` does not pass cleanly through Gymnasium's own wrappers. A layer takes it
out of the options that the layers above still read, so `RecordEpisodeStatistics` forgets every
running episode. `NormalizeReward` forgets every return. `NormalizeObservation` refuses it, as it
would count the other copies' observations twice.
"""

from contextlib import ExitStack
from functools import partial
from typing import Any

from gymnasium.vector import VectorEnv, VectorObservationWrapper, VectorWrapper
from gymnasium.wrappers.vector import NormalizeObservation, NormalizeReward

from maint_envs.base import Bools


def reset_copies(env: VectorEnv[Any, Any, Any], chosen: Bools) -> tuple[Any, dict[str, Any]]:
    """What `reset` returns. Only the rows of the (copies,) chosen ones are sure to be right."""
    layers = [env]
    while isinstance(layers[-1], VectorWrapper):
        layers.append(layers[-1].env)
    with ExitStack() as undo:
        for layer in layers:
            reset: Any = layer.reset
            if isinstance(layer, NormalizeObservation):
                reset = partial(VectorObservationWrapper.reset, layer)
                undo.callback(setattr, layer, "update_running_mean", layer.update_running_mean)
                layer.update_running_mean = False
            if isinstance(layer, NormalizeReward):
                running_returns = layer.accumulated_reward * ~chosen
                undo.callback(setattr, layer, "accumulated_reward", running_returns)
            if "reset" in vars(layer):
                undo.callback(setattr, layer, "reset", layer.reset)
            else:
                undo.callback(delattr, layer, "reset")
            vars(layer)["reset"] = partial(_with_own_options, reset)
        return env.reset(options={"reset_mask": chosen})


def _with_own_options(reset: Any, *, seed: Any = None, options: Any = None) -> Any:
    return reset(seed=seed, options=options and dict(options))
