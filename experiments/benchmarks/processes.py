"""Textbook decision processes of any size, as the arguments of `from_arrays`."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from maint_envs.base import Floats, Ints


class Process(NamedTuple):
    """By pair of a state and an action, in the order of the states."""

    transition: sparse.csr_array
    cost: Floats
    state: Ints
    action: Ints


def _by_pair(transitions: Sequence[sparse.csr_array], costs: Floats) -> Process:
    """From each action's (states, states) moves, and the (states, actions) costs."""
    state, action = np.indices(costs.shape).reshape(2, -1)
    rows = sparse.vstack(transitions, "csr")[action * len(costs) + state]
    parts = rows.data, rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
    return Process(sparse.csr_array(parts, rows.shape), costs.ravel(), state, action)


def _moves(targets: Sequence[Ints], chances: Sequence[float | Floats]) -> sparse.csr_array:
    """From each outcome's (states,) targets, and its chance for all states or for each."""
    count = len(targets[0])
    entries = np.concatenate([np.broadcast_to(chance, count) for chance in chances])
    places = np.tile(np.arange(count), len(targets)), np.concatenate(targets)
    return sparse.csr_array((entries, places), shape=(count, count))


def forest(states: int) -> Process:
    """Wait or cut, with a fire once in ten years; as in the MDP toolboxes."""
    bare, older = np.zeros(states, int), np.minimum(np.arange(states) + 1, states - 1)
    costs = np.zeros((states, 2))
    costs[1:, 1], costs[-1] = -1, (-4, -2)
    return _by_pair([_moves([bare, older], [0.1, 0.9]), _moves([bare], [1.0])], costs)


def random_sparse(states: int, actions: int = 4, successors: int = 5) -> Process:
    rng = np.random.default_rng(0)

    def moves() -> sparse.csr_array:
        targets = rng.integers(states, size=(successors, states))
        return _moves(list(targets), list(rng.dirichlet([1] * successors, states).T))

    return _by_pair([moves() for _ in range(actions)], rng.random((states, actions)))


def queue(states: int) -> Process:
    """A queue with three speeds of service; the slowest cannot keep up."""
    length, arrival = np.arange(states), 0.3
    targets = [np.minimum(length + 1, states - 1), np.maximum(length - 1, 0), length]
    speeds = np.array([0.2, 0.4, 0.6])
    transitions = [_moves(targets, [arrival, speed, 1 - arrival - speed]) for speed in speeds]
    return _by_pair(transitions, length[:, None] + 60 * speeds**3)


def grid_world(states: int, absorbing: bool = False) -> Process:
    """A slippery square. Each step costs 1, but the far corner is free. It restarts, or absorbs."""
    side = math.isqrt(states)
    x, y = np.divmod(np.arange(side**2), side)
    steps = (0, 1), (1, 0), (0, -1), (-1, 0)
    to = [np.clip(x + a, 0, side - 1) * side + np.clip(y + b, 0, side - 1) for a, b in steps]
    for targets in to:
        targets[-1] = side**2 - 1 if absorbing else 0
    costs = np.ones((side**2, 4))
    costs[-1] = 0
    slips = ([to[way], to[way - 1], to[(way + 1) % 4]] for way in range(4))
    return _by_pair([_moves(targets, [0.8, 0.1, 0.1]) for targets in slips], costs)


def bus_engine(states: int) -> Process:
    """Keep or replace; the mileage goes up by 0, 1 or 2 bands."""
    bands, advance = np.arange(states), [0.4, 0.58, 0.02]
    transitions = [
        _moves([np.minimum(start + gain, states - 1) for gain in range(3)], advance)
        for start in (bands, 0 * bands)
    ]
    return _by_pair(transitions, np.column_stack([bands / states, np.full(states, 10.0)]))


def age_chain(states: int) -> Process:
    """Age replacement of a Weibull part, whose typical life is a third of the ages."""
    ages, new = np.arange(states), np.zeros(states, int)
    hazard = -np.expm1(-np.diff((3 * np.arange(states + 1) / states) ** 3))
    keep = _moves([np.minimum(ages + 1, states - 1), new], [1 - hazard, hazard])
    costs = np.column_stack([0.01 + 50 * hazard, np.full(states, 10.0)])
    return _by_pair([keep, _moves([new], [1.0])], costs)


PROCESSES: dict[str, Callable[[int], Process]] = {
    process.__name__.replace("_", " "): process
    for process in (forest, random_sparse, queue, grid_world, bus_engine, age_chain)
}
