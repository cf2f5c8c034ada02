"""A problem whose numbers are drawn anew for each episode.

State:  the drawn values, then the state of the member that has them.
Action, chance and cost: the member's own. Each method here runs its members' in turn.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from maint_envs.base import Array, Floats, InputError, Ints
from maint_envs.core import (
    Dynamics,
    Part,
    SampledDynamics,
    Simulator,
    Step,
    Trace,
    array_code,
    refuse_ended,
)
from maint_envs.models.family.members import Members
from maint_envs.models.family.problem import TUNE, FamilyProblem
from maint_envs.models.family.ranges import TRAIN, Values
from maint_envs.models.family.stack import MOST_BYTES, bytes_of, stacked, tables_if_small
from maint_envs.models.family.view import FamilyView, nearest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST, _MOST = 64, 256  # members in a pool, unless the problem says how many
_POOL_BYTES = 6e8  # for which those are chosen
Method = Callable[[Dynamics[Any], Ints, Array], Sequence[Array]]


class FamilyDynamics(SampledDynamics[FamilyProblem]):
    view: FamilyView
    why_no_table = "this family's members have none, or none small enough to hold them all"

    def __init__(self, problem: FamilyProblem) -> None:
        super().__init__(problem)
        self.members = Members(problem)
        self.view, self.drawn_keys = FamilyView(self.members, problem.seen), self.members.keys
        self._central = central = self.members.central
        self.action_names, self.choices = central.action_names, central.choices
        self.component_names, self.cost_names = central.component_names, central.cost_names
        self.discount, self.episodic = central.discount, central.episodic
        self.episode_time = central.episode_time

    # Which members run

    @cached_property
    def pool(self) -> Sequence[Values]:
        """Those that systems in a batch draw from."""
        count = int(np.clip(_POOL_BYTES // self._member_bytes, _FEWEST, _MOST))
        return self.members.ranges.inside(TRAIN, self.problem.pool or count)

    def fastest(self) -> Simulator:
        return self._stacked_pool or self

    @cached_property
    def _stacked_pool(self) -> Simulator | None:
        fits = len(self.pool) * self._member_bytes <= MOST_BYTES
        return stacked(self, self.pool) if fits else None

    @cached_property
    def _member_bytes(self) -> float:
        tables = tables_if_small(self._central)
        return bytes_of(tables) if tables else np.inf

    def of_members(
        self, members: Any, count: int, rng: np.random.Generator
    ) -> tuple[Simulator, Array]:
        if members is None:
            picked = [self.members.ranges.draw(rng) for _ in range(count)]
        elif not isinstance(members, list | tuple):
            picked = [self.members.read(members)] * count
        elif len(members) == count:
            picked = list(map(self.members.read, members))
        else:
            each = f", or a list with one for each of the {count} copies" if count > 1 else ""
            raise InputError(f"member: give one{each}, not {len(members)}")
        distinct = {values: place for place, values in enumerate(dict.fromkeys(picked))}
        # One short episode, or one of a large member, would be over before its table was made.
        is_small = _FEWEST * self._member_bytes <= _POOL_BYTES
        is_worth_it = count > 1 or (is_small and not self.episodic)
        if is_worth_it and (stack := stacked(self, list(distinct))):
            return stack, stack.new_systems(np.array([distinct[each] for each in picked]), rng)
        return self, self.renew(np.array(picked), rng)

    def reset(self, count: int, rng: np.random.Generator) -> Array:
        return self.renew(self._from_pool(count, rng), rng)

    def renew(self, states: Array, rng: np.random.Generator) -> Array:
        def new_systems(member: Dynamics[Any], rows: Ints) -> Array:
            return array_code(member).reset(len(rows), rng)

        return self._made(states[:, : len(self.drawn_keys)], new_systems)

    def place(self, observations: Array, rng: np.random.Generator) -> Array:
        """Where the values are not seen, they are drawn."""
        entries, count = self.view.decode(observations), len(observations)

        def placed(member: Dynamics[Any], rows: Ints) -> Array:
            own = nearest(member.view, {name: column[rows] for name, column in entries.items()})
            return refuse_ended(member, member.place(own, rng))

        is_seen = self.problem.seen
        return self._made(
            self.view.drawn(entries, count) if is_seen else self._from_pool(count, rng), placed
        )

    def drawn(self, states: Array) -> dict[str, Floats]:
        return dict(zip(self.drawn_keys, states.T.copy(), strict=False))

    def other_instances(self) -> dict[str, Any]:
        return {"scored": TUNE}

    def _from_pool(self, count: int, rng: np.random.Generator) -> Floats:
        return np.array(self.pool)[rng.integers(len(self.pool), size=count)]

    def _made(self, values: Floats, make: Callable[[Dynamics[Any], Ints], Array]) -> Array:
        """States of the members with these (systems, keys) values, from each one's own."""
        groups = self.members.groups(values)
        pieces = [(rows, [make(self.members.dynamics(each), rows)]) for each, rows in groups]
        return np.hstack([values, *_joined(pieces)])

    # The members' own methods

    def step(self, states: Array, actions: Ints, rng: np.random.Generator) -> Step:
        following, *rest = self._of_each(
            states, lambda member, rows, own: array_code(member).step(own, actions[rows], rng)
        )
        return Step(np.hstack([states[:, : len(self.drawn_keys)], following]), *rest)

    def mask(self, states: Array) -> Array:
        return self._of_each(states, lambda member, rows, own: [member.mask(own)])[0]

    def failures(self, states: Array) -> Array:
        return self._of_each(states, lambda member, rows, own: [member.failures(own)])[0]

    def itemised(self, states: Array, step: Step) -> tuple[Floats, Array]:
        def of_member(member: Dynamics[Any], rows: Ints, own: Array) -> Sequence[Array]:
            taken = Step._make(column if column is None else column[rows] for column in step)
            return member.itemised(own, taken._replace(states=self._own(taken.states, own)))

        costs, failures = self._of_each(states, of_member)
        return costs, failures

    def _of_each(self, states: Array, method: Method) -> list[Array]:
        groups = self.members.split(states)
        return _joined([(rows, method(member, rows, own)) for _, rows, member, own in groups])

    def _own(self, states: Array, like: Array) -> Array:
        return states[:, len(self.drawn_keys) :].astype(like.dtype)

    # These get no states, so the central member answers.

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        own = nearest(self._central.view, self.view.decode(observations))
        return self._central.cheapest(own, masks)

    def substitute(self, masks: Array, actions: Ints) -> Ints:
        return self._central.substitute(masks, actions)

    def division(self) -> list[Part]:
        """Every part sees the drawn values."""
        drawn = np.arange(self.view.width, len(self.view.names))
        return [
            part._replace(entries=np.r_[part.entries, drawn]) for part in self._central.division()
        ]

    # Figures of an episode, which has one member.

    def trace(self, states: Array, actions: Ints) -> Trace:
        ((_, _, member, own),) = self.members.split(states)
        return member.trace(own, actions)

    def episode_text(self, times: Floats, states: Array, actions: Ints) -> str | None:
        ((_, _, member, own),) = self.members.split(states)
        return member.episode_text(times, own, actions)

    def episode_figure(self, times: Floats, states: Array, actions: Ints) -> "Figure | None":
        ((_, _, member, own),) = self.members.split(states)
        return member.episode_figure(times, own, actions)


def _joined(pieces: Sequence[tuple[Ints, Sequence[Array]]]) -> list[Array]:
    """From the rows of each member and its arrays, those arrays for all rows, in their order."""
    rows, arrays = zip(*pieces, strict=True)
    order, columns = np.concatenate(rows).argsort(), zip(*arrays, strict=True)
    return [np.concatenate(blocks)[order] for blocks in columns if blocks[0] is not None]
