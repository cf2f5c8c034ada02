"""A process as a problem of MDPax, whose random event is the place of an outcome in its row."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from mdpax.core.problem import Problem
from mdpax.solvers import RelativeValueIteration, ValueIteration

from benchmarks.processes import Process

jax.config.update("jax_enable_x64", True)
_BATCH = 2**16  # states; its default is slower


class Listed(Problem):  # type: ignore[misc]
    name = "listed"

    def __init__(self, process: Process) -> None:
        transition, counts = process.transition, np.diff(process.transition.indptr)
        self._shape = transition.shape[1], process.action.max() + 1, counts.max()
        is_stored = (np.arange(counts.max()) < counts[:, None]).reshape(self._shape)
        chances, successors = np.zeros(self._shape), np.zeros(self._shape, np.int32)
        chances[is_stored], successors[is_stored] = transition.data, transition.indices
        self._chances, self._successors = jnp.asarray(chances), jnp.asarray(successors)
        self._rewards = jnp.asarray(-process.cost.reshape(self._shape[:2]))
        super().__init__()

    def _construct_state_space(self) -> Any:
        return jnp.arange(self._shape[0])

    def _construct_action_space(self) -> Any:
        return jnp.arange(self._shape[1])

    def _construct_random_event_space(self) -> Any:
        return jnp.arange(self._shape[2])

    def state_to_index(self, state: Any) -> Any:
        return state[0]

    def random_event_probability(self, state: Any, action: Any, event: Any) -> Any:
        return self._chances[state[0], action[0], event[0]]

    def transition(self, state: Any, action: Any, event: Any) -> Any:
        pair = state[0], action[0]
        return self._successors[*pair, event[0]][None], self._rewards[pair]


def compiled(process: Process, discount: float, error: float) -> Callable[[], float]:
    """Its value iteration, once compiled. That stops on the span, and so gives no cost."""
    settings = {
        "problem": Listed(process),
        "epsilon": error,
        "verbose": 0,
        "max_batch_size": _BATCH,
    }
    solver = (
        ValueIteration(gamma=discount, **settings)
        if discount < 1
        else RelativeValueIteration(**settings)
    )
    solver.solve(max_iterations=2)

    def run() -> float:
        solver.values = jnp.zeros_like(solver.values)
        solver.solve(max_iterations=10**9)
        return math.nan

    return run
