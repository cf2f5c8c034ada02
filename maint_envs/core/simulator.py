"""What an environment needs from a model: to sample it, on batches of states."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from maint_envs.base import Array, Bools, Floats, Ints


class Step(NamedTuple):
    """One decision, and the chance after it, for a batch of systems. Each has a row a system."""

    states: Array
    actions: Ints  # as carried out: a masked action is replaced by a feasible one
    cost: Floats
    duration: Floats
    terminated: Bools
    # Only where the action has parts. These two add up to the cost.
    part_costs: Any = None  # (systems, parts) what each pays for itself
    shared_cost: Any = None

    @classmethod
    def of_one(cls, step: "OneStep") -> "Step":
        """As a batch of one system."""
        return cls(*(np.array([field]) for field in (*step[:5], *(step[7] or ()))))


OneStep = tuple[Any, Any, float, float, bool, Array, Array, tuple[Floats, float] | None]
"""For one system: the first five of `Step`, the observation, the mask, and then the last two."""


class Tabled(NamedTuple):
    """The tables that a simulator samples from, each numbered on from the last.

    Attributes:
        observations: (states, entries) padded to the widest.
        starts: (members,) or (members, parts) the afterstates of a new system.
        widths: (parts,) the entries of each one's observation.
        shared_costs: (members, parts + 1) by how many parts have work.
        drawn: (members, entries) what is observed after all parts.
    """

    tables: Sequence[Any]
    observations: Array
    starts: Ints
    widths: Ints
    shared_costs: Floats = np.zeros((0, 0))
    drawn: Array = np.zeros((0, 0), np.float32)


class Simulator(ABC):
    """Samples systems whose states are the rows of an array.

    Attributes:
        is_packed: whether its states are numbers in a table, and not the model's own.
    """

    is_packed = False

    @abstractmethod
    def reset(self, count: int, rng: np.random.Generator) -> Array:
        """New systems, each run to its first decision."""

    @abstractmethod
    def step(self, states: Array, actions: Ints, rng: np.random.Generator) -> Step:
        """Advance each system to its next decision.

        The draws must not depend on the actions, so that one seed gives every policy the same
        random numbers.
        """

    @abstractmethod
    def observe(self, states: Array) -> Array:
        """What the agent sees: float32 rows scaled to [0, 1]."""

    @abstractmethod
    def mask(self, states: Array) -> Array:
        """The feasible actions, as int8 rows."""

    @abstractmethod
    def failures(self, states: Array) -> Array:
        """How many failures of each component have come to light at this decision."""

    def unpack(self, states: Array) -> Array:
        """The states as the model itself writes them."""
        return states

    def tabled(self) -> Tabled | None:
        """None if it needs no tables."""
        return None

    # For systems that each draw a problem of their own, as a member of a family.

    def drawn(self, states: Array) -> dict[str, Floats]:
        """For each key of the problem that is drawn, its (systems,) values."""
        return {}

    def renew(self, states: Array, rng: np.random.Generator) -> Array:
        """New systems that keep what these have drawn."""
        return self.reset(len(states), rng)

    def step_one(self, state: Any, action: Any, rng: np.random.Generator) -> OneStep:
        """`step` for one system, in Python's own numbers."""
        step = self.step(np.asarray(state)[None], np.asarray(action)[None], rng)
        return (
            step.states[0],
            step.actions[0].tolist(),
            float(step.cost[0]),
            float(step.duration[0]),
            bool(step.terminated[0]),
            self.observe(step.states)[0],
            self.mask(step.states)[0],
            None if step.part_costs is None else (step.part_costs[0], float(step.shared_cost[0])),
        )
