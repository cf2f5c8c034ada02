"""Fast sampling of many small members at once, from their tables in one lookup."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from maint_envs.base import Array, Floats, Ints, progress
from maint_envs.core import (
    MAX_AFTERSTATES,
    Dynamics,
    FiniteDynamics,
    Lookup,
    Table,
    simulator_of,
    small_table,
    table_or_cause,
)
from maint_envs.models.family.members import Values

MOST_BYTES = 2e9


def table_bytes(table: Table) -> float:
    """About what a member takes in a stack."""
    dynamics = table.dynamics
    by_state = 17 * len(dynamics.action_names) + 4 * len(dynamics.view.names) + 40
    return len(table.states) * by_state + 40 * table.chance.nnz


def table_if_small(member: Dynamics[Any]) -> Table | None:
    if not isinstance(member, FiniteDynamics):
        return None
    table = table_or_cause(lambda: small_table(member))
    return table if isinstance(table, Table) else None


def stacked(family: Any, members: Sequence[Values]) -> "Stack | None":
    """Of these members of the family's dynamics; None if they are too large for it."""
    tables, used, afterstates = [], 0.0, 0
    with progress("Enumerating members", len(members)) as advance:
        for values in members:
            if (table := table_if_small(family.members.dynamics(values))) is None:
                return None
            used, afterstates = used + table_bytes(table), afterstates + len(table.afterstates)
            if used > MOST_BYTES or afterstates > MAX_AFTERSTATES:
                return None
            tables.append(table)
            advance(1)
    return Stack(family, members, tables)


class Stack(Lookup):
    """A state is a number, which tells its member too."""

    def __init__(self, family: Any, members: Sequence[Values], tables: Sequence[Table]) -> None:
        super().__init__(tables)
        self._family, self._members = family, members
        self._values = np.reshape(members, (len(members), -1))
        by_member = zip(members, np.split(self._observations, self.first_states[1:]), strict=True)
        self._observations = np.vstack([family.view.shown(*pair) for pair in by_member])

    def __reduce__(self) -> tuple[Any, ...]:
        if self._members is self._family.pool:
            return simulator_of, (self._family,)
        return stacked, (self._family, self._members)

    def reset(self, count: int, rng: np.random.Generator) -> Ints:
        return self.new_systems(rng.integers(len(self.tables), size=count), rng)

    def renew(self, states: Ints, rng: np.random.Generator) -> Ints:
        return self.new_systems(self._places(states), rng)

    def new_systems(self, places: Ints, rng: np.random.Generator) -> Ints:
        """One for each of these places among the members."""
        return self.draw(self.starts[places], rng)

    def drawn(self, states: Ints) -> dict[str, Floats]:
        return dict(zip(self._family.drawn_keys, self._values[self._places(states)].T, strict=True))

    def failures(self, states: Ints) -> Array:
        return self._family.failures(self.unpack(states))

    def unpack(self, states: Ints) -> Array:
        places = self._places(states)
        own = np.empty((len(states), len(self.tables[0].dynamics.state_sizes)))
        for place in np.unique(places):
            rows = places == place
            own[rows] = self.tables[place].states[states[rows] - self.first_states[place]]
        return np.hstack([self._values[places], own])

    def _places(self, states: Ints) -> Ints:
        return self.first_states.searchsorted(states, "right") - 1
