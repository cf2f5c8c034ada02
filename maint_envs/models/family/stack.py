"""Fast sampling of many small members at once, from their tables in one lookup."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from maint_envs.base import Array, Floats, Ints, progress
from maint_envs.core import (
    MAX_AFTERSTATES,
    Dynamics,
    Ensemble,
    FiniteDynamics,
    Lookup,
    Simulator,
    Step,
    Table,
    Tabled,
    side_by_side,
    simulator_of,
    small_table,
    table_or_cause,
)
from maint_envs.models.family.ranges import Values

MOST_BYTES = 2e9


def tables_if_small(member: Dynamics[Any]) -> Sequence[Table]:
    """Its table, or one for each kind of its parts; or none."""
    if isinstance(member, Ensemble):
        return member.tables
    if not isinstance(member, FiniteDynamics):
        return []
    table = table_or_cause(lambda: small_table(member))
    return [table] if isinstance(table, Table) else []


def bytes_of(tables: Sequence[Table]) -> float:
    """About what they take in a lookup."""
    actions = max(len(table.dynamics.action_names) for table in tables)
    entries = max(len(table.dynamics.view.names) for table in tables)
    by_state = 17 * actions + 4 * entries + 40
    return sum(len(table.states) * by_state + 40 * table.chance.nnz for table in tables)


def stacked(family: Any, members: Sequence[Values]) -> "Stack | None":
    """Of these members of the family's dynamics; None if they are too large for it."""
    tables: list[Table] = []
    used, afterstates = 0.0, 0
    with progress("Enumerating members", len(members)) as advance:
        for values in members:
            if not (own := tables_if_small(family.members.dynamics(values))):
                return None
            used += bytes_of(own)
            afterstates += sum(len(table.afterstates) for table in own)
            if used > MOST_BYTES or afterstates > MAX_AFTERSTATES:
                return None
            tables += own
            advance(1)
    kind = _OfEnsembles if isinstance(family.members.central, Ensemble) else _OfWholes
    return kind(family, members, tables)


class Stack(Simulator):
    """A state's numbers in the lookup tell its member too, whose *place* is that in `members`."""

    is_packed = True

    def __init__(self, family: Any, members: Sequence[Values], lookup: Lookup) -> None:
        self._family, self._members = family, members
        self._values = np.reshape(members, (len(members), -1))
        self._first_states = lookup.first_states[:: len(lookup.tables) // len(members)]

    def __reduce__(self) -> tuple[Any, ...]:
        if self._members is self._family.pool:
            return simulator_of, (self._family,)
        return stacked, (self._family, self._members)

    @abstractmethod
    def new_systems(self, places: Ints, rng: np.random.Generator) -> Ints:
        """One of the member at each of these places."""

    def reset(self, count: int, rng: np.random.Generator) -> Ints:
        return self.new_systems(rng.integers(len(self._members), size=count), rng)

    def renew(self, states: Ints, rng: np.random.Generator) -> Ints:
        return self.new_systems(self._places(states), rng)

    def drawn(self, states: Ints) -> dict[str, Floats]:
        return dict(zip(self._family.drawn_keys, self._values[self._places(states)].T, strict=True))

    def failures(self, states: Ints) -> Array:
        return self._family.failures(self.unpack(states))

    def _places(self, states: Ints) -> Ints:
        numbers = states if states.ndim == 1 else states[:, 0]
        return self._first_states.searchsorted(numbers, "right") - 1


class _OfWholes(Stack, Lookup):
    """Each member has one table, so the lookup samples it as it is."""

    def __init__(self, family: Any, members: Sequence[Values], tables: Sequence[Table]) -> None:
        Lookup.__init__(self, tables)
        Stack.__init__(self, family, members, self)
        by_member = zip(members, np.split(self._observations, self.first_states[1:]), strict=True)
        self._observations = np.vstack([family.view.shown(*pair) for pair in by_member])

    def new_systems(self, places: Ints, rng: np.random.Generator) -> Ints:
        return self.draw(self.starts[places], rng)

    def unpack(self, states: Ints) -> Array:
        places = self._places(states)
        own = np.empty((len(states), len(self.tables[0].dynamics.state_sizes)))
        for place in np.unique(places):
            rows = places == place
            own[rows] = self.tables[place].states[states[rows] - self.first_states[place]]
        return np.hstack([self._values[places], own])


class _OfEnsembles(Stack):
    """As an `Ensemble`, a state has a number for each part, and the parts share a cost."""

    def __init__(self, family: Any, members: Sequence[Values], tables: Sequence[Table]) -> None:
        self._lookup = lookup = Lookup(tables)
        super().__init__(family, members, lookup)
        self._central = central = family.members.central
        self._starts = lookup.starts.reshape(len(members), -1)[:, central.kind]
        self._shared_costs = np.array([family.members.dynamics(at).shared_costs for at in members])
        view, layout = family.view, central.view.entries
        blank = np.zeros(view.width)
        self._drawn = np.array([view.shown(at, blank)[view.width :] for at in members])
        # Like parts share their scale, so a kind's observations are shown as its first part's.
        self._observations = lookup.observe(np.arange(sum(len(each.states) for each in tables)))
        firsts = [parts[0] for parts in central.members.values()]
        for number, (table, start) in enumerate(zip(tables, lookup.first_states, strict=True)):
            place, kind = divmod(number, len(firsts))
            first, width = layout.starts[firsts[kind]], layout.sizes[firsts[kind]]
            own = self._observations[start : start + len(table.states), :width]
            own[:] = view.converted(members[place], own, slice(first, first + width))

    def new_systems(self, places: Ints, rng: np.random.Generator) -> Ints:
        starts = self._starts[places]
        return self._lookup.draw(starts.ravel(), rng).reshape(starts.shape)

    def step(self, states: Ints, actions: Ints, rng: np.random.Generator) -> Step:
        return self._lookup.step_parts(states, actions, rng, partial(self._shared_cost, states))

    def observe(self, states: Ints) -> Array:
        own = side_by_side(self._observations.take(states, axis=0), self._central.view.entries)
        return np.hstack([own, self._drawn.take(self._places(states), axis=0)])

    def mask(self, states: Ints) -> Array:
        return side_by_side(self._lookup.mask(states), self._central.choices)

    def unpack(self, states: Ints) -> Array:
        places = self._places(states)
        return np.hstack([self._values[places], states - self._first_states[places, None]])

    def tabled(self) -> Tabled:
        parts = self._starts, self._central.view.entries.sizes, self._shared_costs, self._drawn
        return Tabled(self._lookup.tables, self._observations, *parts)

    def _shared_cost(self, states: Ints, actions: Ints) -> Floats:
        return self._shared_costs[self._places(states), np.count_nonzero(actions, axis=1)]
