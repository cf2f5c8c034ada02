"""A structure that can reach only finitely many beliefs, as a finite model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import distance

from maint_baselines.exact.joint import Combinations, has_few_actions
from maint_baselines.models.structure.values import Beliefs
from maint_envs.base import Array, Bools, Floats, Ints, distinct_rows
from maint_envs.core import Draw, FiniteDynamics, StateView, draw_from, table_if_fits
from maint_envs.models.structure import HiddenComponent, StructureDynamics, StructureProblem

MOST_BELIEFS = 1000  # of one component
_SAME_BITS = 44  # of each probability; beliefs that agree in them differ by rounding alone
_TOLD_APART = 1e-5  # the distance from which two beliefs surely differ in an observation
_TABLE_ENTRIES = 2e7  # outcomes, or pairs of state and action


class Reach(NamedTuple):
    """All that can come to be believed of one component.

    Attributes:
        beliefs: (beliefs, width)
        afterstates: (beliefs, actions) the row of `chance` that each decision leads to.
        chance: (afterstates, beliefs). Row 0 leads to the first decision.
    """

    beliefs: Floats
    afterstates: Ints
    chance: sparse.csr_array


def reaches(structure: StructureDynamics) -> list[Reach] | None:
    """One for each component; None if any has too many beliefs."""
    by_component = []
    for part, members in structure.kinds:
        reach = _reach(part, structure.problem.horizon)
        if reach is None:
            return None
        by_component += [reach] * len(members)
    return by_component


def _reach(component: HiddenComponent, horizon: int | None) -> Reach | None:
    """Breadth first from the start."""
    beliefs: list[Floats] = []
    depths: list[int] = []
    numbers: dict[bytes, int] = {}
    rows: dict[tuple[tuple[int, float], ...], int] = {}

    def row(chances: Floats, posteriors: Floats, depth: int) -> tuple[tuple[int, float], ...]:
        by_belief: dict[int, float] = {}
        for chance, posterior in zip(chances[chances > 0], posteriors[chances > 0], strict=True):
            mantissas, exponents = np.frexp(posterior)
            key = np.ldexp(np.rint(mantissas * 2.0**_SAME_BITS), exponents - _SAME_BITS).tobytes()
            if key not in numbers:
                numbers[key] = len(beliefs)
                beliefs.append(posterior)
                depths.append(depth)
            by_belief[numbers[key]] = by_belief.get(numbers[key], 0.0) + chance
        return tuple(sorted(by_belief.items()))

    rows[row(component.start_chances, component.start_beliefs, 0)] = 0
    afterstates = []
    for belief, depth in zip(beliefs, depths, strict=True):  # both grow meanwhile
        if len(beliefs) > MOST_BELIEFS:
            return None
        if depth + 1 == horizon:  # nothing follows the last decision
            afterstates.append([0] * len(component.action_names))
            continue
        chances, posteriors = component.branches(belief[None])
        following = map(row, chances[0], posteriors[0], [depth + 1] * len(chances[0]))
        afterstates.append([rows.setdefault(outcomes, len(rows)) for outcomes in following])
    targets, probabilities = zip(*(entry for outcomes in rows for entry in outcomes), strict=True)
    starts = np.cumsum([0, *map(len, rows)])
    chance = sparse.csr_array((probabilities, targets, starts), shape=(len(rows), len(beliefs)))
    return Reach(np.array(beliefs), np.array(afterstates, np.int32), chance)


class NumberedView(StateView):
    """The beliefs, of states that hold each one's number and then the clock."""

    def __init__(self, structure: StructureDynamics, reaches: Sequence[Reach]) -> None:
        self._view, self._reaches = structure.belief_view, reaches
        self.names, self.scale = self._view.names, self._view.scale

    def beliefs(self, states: Ints) -> list[Floats]:
        return [
            part.beliefs[numbers] for part, numbers in zip(self._reaches, states.T, strict=False)
        ]

    def nearest(self, beliefs: Beliefs, clock: Ints) -> Ints:
        """The states whose beliefs are closest to these."""
        columns = []
        for part, belief in zip(self._reaches, beliefs, strict=True):
            first, copy_of = distinct_rows(belief)
            columns.append(distance.cdist(belief[first], part.beliefs).argmin(axis=1)[copy_of])
        return np.column_stack([*columns, clock]).astype(np.int32)

    def observe(self, states: Ints) -> Array:
        return self._view.show(self.beliefs(states), states[:, -1])

    def recover(self, observations: Array) -> Ints:
        return self.nearest(self._view.beliefs(observations), self._view.clock(observations))

    def decode(self, observations: Array) -> dict[str, Array]:
        return self._view.decode(observations)

    def describe(self, observation: Array) -> str:
        return self._view.describe(observation)


class FiniteStructure(FiniteDynamics[StructureProblem]):
    """A state has the number of each component's belief, and then the decisions so far.

    An afterstate has each one's row of its `chance` instead. Without a horizon the clock stands.
    """

    view: NumberedView

    def __init__(self, structure: StructureDynamics, reaches: Sequence[Reach]) -> None:
        super().__init__(structure.problem)
        self.structure, self._horizon = structure, structure.problem.horizon or 0
        self.combinations = Combinations(structure)
        self.reaches, self.cost_names = reaches, structure.cost_names
        self.action_names, self.component_names = self.combinations.names, structure.component_names
        self.discount, self.episodic = structure.discount, structure.episodic
        self.view = NumberedView(structure, self.reaches)
        self.state_sizes = (*(len(part.beliefs) for part in self.reaches), self._horizon + 1)
        self.afterstate_sizes = (
            *(part.chance.shape[0] for part in self.reaches),
            self._horizon + 2,
        )

    def suits_a_table(self) -> bool:
        """Whether the table is small, and a policy can tell its states by their observations."""
        outcomes = math.prod(part.chance.nnz for part in self.reaches) * (self._horizon + 1)
        pairs = math.prod(self.state_sizes) * len(self.action_names)
        return max(outcomes, pairs) <= _TABLE_ENTRIES and all(
            distance.pdist(part.beliefs).min(initial=1) >= _TOLD_APART for part in self.reaches
        )

    def ended(self, states: Ints) -> Bools:
        return self.episodic & (states[:, -1] == self._horizon)

    def allowed(self, states: Ints) -> Bools:
        return ~self.ended(states)[:, None] | (np.arange(len(self.action_names)) == 0)

    def mask(self, states: Ints) -> Array:
        return self.allowed(states).view(np.int8)

    def act(self, states: Ints, actions: Ints) -> Ints:
        by_part = zip(self.reaches, states.T, self.combinations.rows[actions].T, strict=False)
        rows = [part.afterstates[number, action] for part, number, action in by_part]
        afterstates = np.column_stack([*rows, states[:, -1] + self.episodic])
        afterstates[self._is_last(afterstates), :-1] = 0
        return afterstates

    def price(self, states: Ints, actions: Ints) -> Floats:
        structure, chosen = self.structure, self.combinations.rows[actions].T
        prices, failed, failing = np.zeros((len(states), len(self.cost_names))), [], []
        by_part = zip(self.reaches, structure.components, states.T, chosen, strict=False)
        for reach, part, numbers, action in by_part:
            prices[:, 0] += (part.chances(reach.beliefs) @ part.action_costs.T)[numbers, action]
            prices[:, 1] += (part.chances(reach.beliefs) @ part.running_cost)[numbers]
            failed.append(reach.beliefs[numbers, -1])
            failing.append(part.predict_all(reach.beliefs)[numbers, action, -1])
        prices[:, 2:] = np.column_stack(structure.shared_costs(failed, failing, chosen))
        return prices * ~self.ended(states)[:, None]

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        for column, part in enumerate(self.reaches):
            afterstates = draw_from(part.chance, afterstates, column, draw)
        afterstates[self._is_last(afterstates), :-1] = 0
        afterstates[:, -1] = np.minimum(afterstates[:, -1], self._horizon)
        return afterstates

    def duration(self, afterstates: Ints) -> Floats:
        return np.where(afterstates[:, -1] > self._horizon, 0.0, self.problem.interval)

    def decision_failures(self, states: Ints, actions: Ints) -> Floats:
        """(decisions, components) the probability of failing before the next decision."""
        chosen = self.combinations.rows[actions]
        by_part = zip(self.reaches, self.structure.components, states.T, chosen.T, strict=False)
        columns = [
            np.einsum(
                "bl,bal->ba", part.chances(reach.beliefs), part.breaks[part.age(reach.beliefs)]
            )[numbers, action]
            for reach, part, numbers, action in by_part
        ]
        return np.column_stack(columns) * ~self.ended(states)[:, None]

    def _is_last(self, afterstates: Ints) -> Bools:
        """Whether the episode is over, so that the beliefs no longer matter."""
        return self.episodic & (afterstates[:, -1] >= self._horizon)


def as_finite(structure: StructureDynamics) -> FiniteStructure | None:
    """The same process on numbered beliefs, if that fits a table."""
    reached = reaches(structure) if has_few_actions(structure) else None
    if reached is None:
        return None
    finite = FiniteStructure(structure, reached)
    return finite if finite.suits_a_table() and table_if_fits(finite) else None
