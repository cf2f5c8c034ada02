"""An episode's recent history, as text or as an image."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from maint_envs.base import Array, Floats, aligned
from maint_envs.core import Dynamics, Simulator, Trace, trace_of

RENDER_MODES = ["ansi", "rgb_array"]


class Frame(NamedTuple):
    """One past decision."""

    time: float
    state: Any
    action: Any
    cost: float


def render(
    mode: str,
    dynamics: Dynamics[Any],
    simulator: Simulator,
    history: Sequence[Frame],
    time: float,
    state: Any,
) -> str | Array:
    """Draw the past decisions and the state that awaits the next one."""
    packed = np.array([*(frame.state for frame in history), state])
    states = simulator.unpack(packed)
    times = np.array([*(frame.time for frame in history), time])
    actions = np.array([frame.action for frame in history], int)
    actions = actions.reshape(len(history), *dynamics.choices.shape)
    if mode == "rgb_array":
        from maint_envs.figures import episode_figure, pixels  # matplotlib is slow to import

        return pixels(episode_figure(dynamics, times, states, actions))
    if text := dynamics.episode_text(times, states, actions):
        return text
    trace = trace_of(dynamics, states, actions)
    action_names = () if dynamics.choices.has_parts else dynamics.action_names
    return _text(times, trace, history, action_names)


def _text(times: Floats, trace: Trace, history: Sequence[Frame], actions: Sequence[str]) -> str:
    marks = np.where(trace.failed, "X", np.where(trace.renewed, "*", " "))
    costs = [*(f"{frame.cost:.6g}" for frame in history), ""]
    rows = [["time", *(f"{name} " for name in trace.names), "cost"]]
    for time, levels, row_marks, cost in zip(times, trace.before, marks, costs, strict=True):
        cells = (f"{level:.4g}{mark}" for level, mark in zip(levels, row_marks, strict=True))
        rows.append([f"{time:.6g}", *cells, cost])
    if actions:
        column = ["action", *(actions[frame.action] for frame in history), ""]
        for row, name in zip(rows, column, strict=True):
            row.append(name)
    return aligned(f"{trace.quantity} at each decision (* attended, X failed)", rows)
