"""Every state that a new system can reach, with its decisions and their outcomes, as arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from maint_envs.arrays import Array, Bools, Floats, Ints
from maint_envs.errors import TooLargeError
from maint_envs.index import ABSENT, Index
from maint_envs.progress import progress

if TYPE_CHECKING:
    from maint_envs.finite import FiniteDynamics

MAX_STATES = 20_000_000
_BATCH_CELLS = 2**18


@dataclass(frozen=True, eq=False)
class Table:
    """Finite dynamics, enumerated breadth first. Afterstate 0 is the new system.

    Action a in state s costs `prices[price_row[s], a]` and leads to the afterstate
    `targets[target_row[s], a]`. It is feasible if the price is finite and the target is not
    ABSENT. States share these rows, so no array is as large as states times actions.
    """

    dynamics: FiniteDynamics[Any]
    states: Index
    afterstates: Index
    price_row: Ints
    prices: Floats
    target_row: Ints
    targets: Ints
    chance: sparse.csr_array  # afterstate by next state
    duration: Floats
    running_cost: Floats

    def first_states(self) -> Floats:
        """The distribution of the state at reset."""
        return self.chance[:1].toarray()[0]

    def successors(self, afterstates: Bools) -> Bools:
        """Which states can follow any of the marked afterstates."""
        reached = np.zeros(len(self.states), bool)
        reached[self.chance[afterstates].indices] = True
        return reached

    def observe(self, states: Ints) -> Array:
        return self.dynamics.observe(self.states[states])

    def mask(self, states: Ints) -> Array:
        allowed = np.isfinite(self.prices[self.price_row[states]])
        return (allowed & (self.targets[self.target_row[states]] != ABSENT)).view(np.int8)

    def price(self, states: Ints, actions: Ints) -> Floats:
        return self.prices[self.price_row[states], actions]

    def target(self, states: Ints, actions: Ints) -> Ints:
        return self.targets[self.target_row[states], actions]


def tabulate(dynamics: FiniteDynamics[Any], max_states: int = MAX_STATES) -> Table:
    """Enumerate the dynamics, or raise TooLargeError."""
    builder = _Builder(dynamics)
    done, batch = 0, 1
    with progress("Enumerating states") as advance:
        while done < len(builder.afterstates):
            known = len(builder.states)
            afterstates = builder.afterstates[done : done + batch]
            outcomes = builder.expand(afterstates)
            done += len(afterstates)
            batch = max(1, _BATCH_CELLS // max(outcomes, len(dynamics.action_names)))
            if len(builder.states) > max_states:
                raise TooLargeError(f"the problem has more than {max_states:,} states")
            builder.decide(builder.states[known:])
            advance(len(builder.states) - known)
    return builder.finish()


class _Builder:
    def __init__(self, dynamics: FiniteDynamics[Any]) -> None:
        self.dynamics = dynamics
        self.states = Index(dynamics.state_sizes)
        self.afterstates = Index(dynamics.afterstate_sizes)
        self.afterstates.add(dynamics.start()[None])
        self._carried = Index(dynamics.state_sizes[dynamics.carried])
        self._priced = Index(dynamics.state_sizes[dynamics.priced])
        self._parts: dict[str, list[Array]] = {}

    def expand(self, afterstates: Ints) -> int:
        """Record where chance leads from these afterstates; return the outcomes of each."""
        states, probabilities = self.dynamics.chance(afterstates)
        possible = probabilities > 0
        self._record(
            next_state=self.states.add(states[possible]),
            probability=probabilities[possible],
            outcomes=possible.sum(axis=1, dtype=np.int32),
            duration=self.dynamics.duration(afterstates),
            running_cost=self.dynamics.running_cost(afterstates).sum(axis=1),
        )
        return possible.shape[1]

    def decide(self, states: Ints) -> None:
        """Record the price and the afterstate of every decision in these states."""
        dynamics = self.dynamics

        price_row, fresh = _share(self._priced, states, dynamics.priced)
        allowed = dynamics.allowed(fresh)
        rows, actions = np.nonzero(allowed)
        prices = np.full(allowed.shape, np.inf)
        prices[rows, actions] = dynamics.price(fresh[rows], actions).sum(axis=1)

        target_row, fresh = _share(self._carried, states, dynamics.carried)
        allowed = dynamics.allowed(fresh)
        rows, actions = np.nonzero(allowed)
        targets = np.full(allowed.shape, ABSENT, np.int32)
        afterstates = dynamics.act(fresh.take(rows, axis=0), actions)
        targets[allowed] = self.afterstates.add(afterstates, keep=dynamics.admissible)

        self._record(price_row=price_row, prices=prices, target_row=target_row, targets=targets)

    def finish(self) -> Table:
        # Popping frees the pieces of each array before the next is joined.
        arrays = {name: np.concatenate(self._parts.pop(name)) for name in list(self._parts)}
        starts = np.insert(arrays.pop("outcomes").cumsum(dtype=np.int32), 0, 0)
        chance = sparse.csr_array(
            (arrays.pop("probability"), arrays.pop("next_state"), starts),
            shape=(len(self.afterstates), len(self.states)),
        )
        return Table(self.dynamics, self.states, self.afterstates, chance=chance, **arrays)

    def _record(self, **parts: Array) -> None:
        for name, part in parts.items():
            self._parts.setdefault(name, []).append(part)


def _share(index: Index, states: Ints, columns: slice) -> tuple[Ints, Ints]:
    """Number the states by these columns alone, and make one state for each new number."""
    known = len(index)
    numbers = index.add(states[:, columns])
    fresh = np.zeros((len(index) - known, states.shape[1]), np.int32)
    fresh[:, columns] = index[known:]
    return numbers, fresh
