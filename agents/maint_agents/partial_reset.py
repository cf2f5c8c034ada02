"""Restarting some copies of a vector environment without disturbing the others.

Gymnasium's `reset_mask` does not pass cleanly through Gymnasium's own wrappers. A layer takes it
out of the options that the layers above still read, so `RecordEpisodeStatistics` forgets every
running episode. `NormalizeReward` forgets every return. `NormalizeObservation` refuses it, as it
would count the other copies' observations twice.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from gymnasium.vector import VectorEnv, VectorObservationWrapper, VectorWrapper
from gymnasium.wrappers.vector import NormalizeObservation, NormalizeReward

from maint_envs.base import Bools


def reset_copies(env: VectorEnv[Any, Any, Any], chosen: Bools) -> tuple[Any, dict[str, Any]]:
    """What `reset` returns. Only the rows of the (copies,) chosen ones are sure to be right."""
    with ExitStack() as adjustments:
        layer = env
        while isinstance(layer, VectorWrapper):
            adjustments.enter_context(_adjusted(layer, chosen))
            layer = layer.env
        adjustments.enter_context(_adjusted(layer, chosen))
        return env.reset(options={"reset_mask": chosen})


@contextmanager
def _adjusted(layer: VectorEnv[Any, Any, Any], chosen: Bools) -> Iterator[None]:
    """For one reset, the layer has its own copy of the options and keeps its running figures."""
    with ExitStack() as undo:
        reset: Any = layer.reset
        if isinstance(layer, NormalizeObservation):
            reset = partial(VectorObservationWrapper.reset, layer)
            undo.callback(setattr, layer, "update_running_mean", layer.update_running_mean)
            layer.update_running_mean = False
        if isinstance(layer, NormalizeReward):
            running_returns = layer.accumulated_reward * ~chosen
            undo.callback(setattr, layer, "accumulated_reward", running_returns)

        def reset_with_copied_options(*, seed: Any = None, options: Any = None) -> Any:
            return reset(seed=seed, options=options and dict(options))

        if "reset" in vars(layer):
            undo.callback(setattr, layer, "reset", layer.reset)
        else:
            undo.callback(delattr, layer, "reset")
        vars(layer)["reset"] = reset_with_copied_options
        yield
