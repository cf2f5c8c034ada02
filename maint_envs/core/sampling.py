"""Choosing how to sample a model."""

from typing import Any

import numpy as np

from maint_envs.base import Array, Floats, Ints
from maint_envs.core.chance import sampler
from maint_envs.core.dynamics import Dynamics, SampledDynamics
from maint_envs.core.finite import FiniteDynamics, refuse_ended
from maint_envs.core.index import ABSENT
from maint_envs.core.lookup import Lookup, small_table
from maint_envs.core.remembering import derived
from maint_envs.core.simulator import Simulator, Step
from maint_envs.core.table import Table
from maint_envs.core.tabulation import table_or_cause


def simulator_of(dynamics: Dynamics[Any]) -> Simulator:
    """The fastest way to sample these dynamics."""
    if isinstance(dynamics, SampledDynamics):
        return dynamics.fastest()
    assert isinstance(dynamics, FiniteDynamics)
    return derived(dynamics, Simulator, lambda: _fastest(dynamics))


def array_code(dynamics: Dynamics[Any]) -> Simulator:
    """The way to sample them that needs no table, and whose states are the model's own."""
    if isinstance(dynamics, FiniteDynamics):
        return Sampler(dynamics)
    assert isinstance(dynamics, Simulator)
    return dynamics


def simulator_at(
    dynamics: Dynamics[Any], observations: Array, rng: np.random.Generator
) -> tuple[Simulator, Array]:
    """The fastest simulator that can go on from these observations, and its states for them."""
    simulator = dynamics if isinstance(dynamics, Simulator) else simulator_of(dynamics)
    states = refuse_ended(dynamics, dynamics.place(observations, rng))
    if not isinstance(simulator, Lookup):
        return simulator, states
    (table,) = simulator.tables
    numbers = table.states.find(states)
    if (numbers == ABSENT).any():  # a table has only what a new system can reach
        return Sampler(table.dynamics), states
    return simulator, numbers.astype(np.intp)


def step_discounts(
    dynamics: Dynamics[Any], simulator: Simulator, states: Array, durations: Floats
) -> Floats:
    """(systems,) over steps of these durations, which start in the simulator's states."""
    is_drawn = "discount" in dynamics.drawn_keys
    return (simulator.drawn(states)["discount"] if is_drawn else dynamics.discount) ** durations


def _fastest(dynamics: FiniteDynamics[Any]) -> Simulator:
    table = table_or_cause(lambda: small_table(dynamics))
    return _SharedLookup([table]) if isinstance(table, Table) else Sampler(dynamics)


class _SharedLookup(Lookup):
    def __reduce__(self) -> tuple[Any, ...]:
        return simulator_of, (self.tables[0].dynamics,)


class Sampler(Simulator):
    """Samples finite dynamics by running their own array code, which needs no table."""

    def __init__(self, dynamics: FiniteDynamics[Any]) -> None:
        self._dynamics = dynamics

    def reset(self, count: int, rng: np.random.Generator) -> Ints:
        return self._dynamics.chance(np.tile(self._dynamics.start(), (count, 1)), sampler(rng))

    def step(self, states: Ints, actions: Ints, rng: np.random.Generator) -> Step:
        dynamics = self._dynamics
        actions = dynamics.as_carried_out(states, actions.astype(np.int64))
        afterstates = dynamics.act(states, actions)
        parts = dynamics.price(states, actions) + dynamics.running_cost(afterstates)
        duration = dynamics.duration(afterstates)
        following = dynamics.chance(afterstates, sampler(rng))
        parts += dynamics.arrival_cost(following)
        cost = np.einsum("ij->i", parts)  # quicker than sum() along a short axis
        return Step(following, actions, cost, duration, dynamics.ended(following))

    def observe(self, states: Ints) -> Array:
        return self._dynamics.view.observe(states)

    def mask(self, states: Ints) -> Array:
        return self._dynamics.mask(states)

    def failures(self, states: Ints) -> Array:
        return self._dynamics.failures(states)
