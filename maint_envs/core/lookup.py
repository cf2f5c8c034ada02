"""Fast sampling of small finite dynamics, by looking everything up in their table."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from maint_envs.base import Array, Floats, Ints, TooLargeError, distinct_rows, stack_padded
from maint_envs.core.dynamics import carried_out
from maint_envs.core.finite import FiniteDynamics
from maint_envs.core.simulator import OneStep, Simulator, Step, Tabled
from maint_envs.core.table import Table
from maint_envs.core.tabulation import tabulate

_BITS = 40  # probabilities are resolved to 2^-40
MAX_AFTERSTATES = 2 ** (63 - _BITS) - 1
_GUIDE_CELLS = 2**20  # unless that leaves a row too few to be of use
_FEWEST_BUCKETS = 16
_NARROW = 64  # outcomes up to which all rows are summed side by side
_UNDECIDED = -1
MAX_DECISIONS = 2**22  # states times actions; each takes about 20 bytes
_MAX_ACTIONS = 2**12
_DECISION = np.dtype([("cost", float), ("afterstate", np.int32), ("taken", np.int32)])


def cumulative_rows(counts: Ints, probabilities: Floats) -> Floats:
    """The running sums within rows of `counts` outcomes, scaled so that each row ends at 1."""
    starts, cumulative = np.insert(counts.cumsum(dtype=np.intp), 0, 0), probabilities.copy()
    narrow = counts <= _NARROW
    for position in range(1, min(counts.max(), _NARROW)):
        entries = starts[:-1][narrow & (counts > position)] + position
        cumulative[entries] += cumulative[entries - 1]
    for row in np.flatnonzero(~narrow):
        span = slice(starts[row], starts[row + 1])
        cumulative[span] = cumulative[span].cumsum()
    return cumulative / cumulative[starts[1:] - 1].repeat(counts)


class Inversion:
    """Row i has `counts[i]` outcomes, each with a probability and a value of at least 0.

    A guide cuts [0, 1) into equal buckets. Most lie within one outcome, and hold its value.
    """

    def __init__(self, counts: Ints, probabilities: Floats, values: Ints) -> None:
        self.starts = np.insert(counts.cumsum(dtype=np.intp), 0, 0)
        self.values = values
        self.cumulative = cumulative_rows(counts, probabilities)

        rows = np.arange(len(counts)).repeat(counts)
        self._ends = (rows << _BITS) + np.ceil(self.cumulative * 2**_BITS).astype(np.int64)
        buckets = min(256 * int(counts.max()), _GUIDE_CELLS // len(counts))
        self._bits = max(buckets, _FEWEST_BUCKETS).bit_length() - 1
        width = 1 << (_BITS - self._bits)
        lows = np.arange(len(counts) << self._bits) * width
        first = self._ends.searchsorted(lows, "right")
        whole = self._ends[first] >= lows + width
        narrow_type = np.min_scalar_type(-1 - int(values.max()))
        self._guide = np.where(whole, values[first], _UNDECIDED).astype(narrow_type)

    def draw(self, rows: Ints, rng: np.random.Generator) -> Ints:
        """A value for each of these rows, in their shape."""
        points = rng.integers(2**_BITS, size=rows.shape)  # the first bits of `rng.random`
        points += np.left_shift(rows, _BITS, dtype=np.int64)
        values = self._guide.take(points >> (_BITS - self._bits))
        (rest,) = (values.ravel() == _UNDECIDED).nonzero()
        values.put(rest, self.values.take(self._ends.searchsorted(points.take(rest), "right")))
        return values.astype(np.intp)


def small_table(dynamics: FiniteDynamics[Any], max_outcomes: int = 0) -> Table:
    """The table, if it is small enough to sample from; else TooLargeError."""
    if len(dynamics.action_names) > _MAX_ACTIONS:
        raise TooLargeError(f"the problem has more than {_MAX_ACTIONS:,} actions")
    return tabulate(dynamics, MAX_DECISIONS // len(dynamics.action_names), max_outcomes)


class Lookup(Simulator):
    """Samples what the dynamics do. A state is its number.

    Several tables can be stacked, each numbered on from the last and padded to the widest.
    """

    is_packed = True

    def __init__(self, tables: Sequence[Table]) -> None:
        self.tables = tables
        self.first_states = np.cumsum([0, *(len(table.states) for table in tables)])[:-1]
        self.starts = np.cumsum([0, *(len(table.afterstates) for table in tables)])[:-1]
        pieces = list(map(_arrays, tables, self.first_states, self.starts))

        def stacked(name: str) -> Array:
            blocks = [piece[name] for piece in pieces]
            return np.concatenate(blocks) if blocks[0].ndim == 1 else stack_padded(blocks)

        self._observations, self._masks = stacked("observations"), stacked("masks")
        self._width = self._masks.shape[1]
        # Indexed by state * width + action. As one record, a decision costs one cache miss.
        self._decisions = np.empty(self._masks.size, _DECISION)
        for name in _DECISION.names or ():
            self._decisions[name] = stacked(name).ravel()
        self._duration, self._ended = stacked("duration"), stacked("ended")
        self.arrival = stacked("arrival")
        self._episodic, self._charging = bool(self._ended.any()), bool(self.arrival.any())
        self._regular = bool(np.ptp(self._duration) == 0)
        chance = Inversion(stacked("outcomes"), stacked("probability"), stacked("next_state"))
        self.draw = chance.draw

        # Memory views hand out Python's own numbers, several times faster than arrays do.
        self._views = [
            array.data
            for array in (
                *(self._decisions[name] for name in ("taken", "afterstate", "cost")),
                *(self._duration, self._ended, self.arrival),
                *(chance.starts, chance.cumulative, chance.values),
            )
        ]

    def reset(self, count: int, rng: np.random.Generator) -> Ints:
        return self.draw(np.zeros(count, np.intp), rng)

    def step(self, states: Ints, actions: Ints, rng: np.random.Generator) -> Step:
        following, taken, cost, afterstates = self._sample(states, actions, rng)
        ended = self._ended.take(following) if self._episodic else np.zeros(len(states), bool)
        return Step(following, taken, cost, self._durations(afterstates), ended)

    def step_parts(
        self,
        states: Ints,
        actions: Ints,
        rng: np.random.Generator,
        shared: Callable[[Ints], Floats],
    ) -> Step:
        """For (systems, parts) states and actions; `shared` prices those that are carried out."""
        following, taken, costs, afterstates = self._sample(states, actions, rng)
        duration, ended = self._durations(afterstates[:, 0]), np.zeros(len(states), bool)
        shared_cost = shared(taken)
        cost = costs @ np.ones(states.shape[1]) + shared_cost
        return Step(following, taken, cost, duration, ended, costs, shared_cost)

    def _sample(
        self, states: Ints, actions: Ints, rng: np.random.Generator
    ) -> tuple[Ints, Ints, Floats, Ints]:
        """The next states, the actions as carried out, their costs and their afterstates."""
        cells = states * self._width
        cells += actions
        decisions = self._decisions.take(cells)
        following = self.draw(decisions["afterstate"], rng)
        if self._charging:
            cost = self.arrival.take(following)
            cost += decisions["cost"]
        else:
            cost = decisions["cost"].copy()
        return following, decisions["taken"].astype(np.int64), cost, decisions["afterstate"]

    def _durations(self, afterstates: Ints) -> Floats:
        if self._regular:
            return self._duration[:1].repeat(len(afterstates))
        return self._duration.take(afterstates)

    def decide(self, states: Ints, actions: Ints) -> tuple[Ints, Floats]:
        """The afterstate of each decision, and its expected cost."""
        decisions = self._decisions.take(states * self._width + actions)
        return decisions["afterstate"], decisions["cost"]

    def step_one(self, state: Any, action: Any, rng: np.random.Generator) -> OneStep:
        step = self.advance(state, action, rng.random())
        return *step, self._observations[step[0]].copy(), self._masks[step[0]].copy(), None

    def advance(self, state: int, action: int, draw: float) -> tuple[Any, Any, Any, Any, Any]:
        """`step` for one system and one uniform number."""
        taken, afterstates, cost, duration, ended, arrival, first, cumulative, following = (
            self._views
        )
        decision = state * self._width + action
        after = afterstates[decision]
        state = following[bisect_right(cumulative, draw, first[after], first[after + 1])]
        return (
            state,
            taken[decision],
            cost[decision] + arrival[state],
            duration[after],
            ended[state],
        )

    def observe(self, states: Ints) -> Array:
        return self._observations.take(states, axis=0)

    def mask(self, states: Ints) -> Array:
        return self._masks.take(states, axis=0)

    def tabled(self) -> Tabled:
        widths = np.array(self._observations.shape[1:])
        return Tabled(self.tables, self._observations, self.starts, widths)

    def failures(self, states: Ints) -> Array:
        return self.tables[0].dynamics.failures(self.unpack(states))

    def unpack(self, states: Ints) -> Ints:
        return self.tables[0].states[states]


def _arrays(table: Table, first_state: int, first_afterstate: int) -> dict[str, Array]:
    states = np.arange(len(table.states))
    masks, rows = table.mask(states), table.states[:]
    taken = substitutions(table.dynamics, masks)
    afterstate = table.target(states[:, None], taken)
    return {
        "observations": table.observe(states),
        "masks": masks,
        "taken": taken,
        "afterstate": (afterstate + first_afterstate).astype(np.int32),
        "cost": table.price(states[:, None], taken) + table.running_cost[afterstate],
        "duration": table.duration.astype(float),
        "ended": table.dynamics.ended(rows),
        "arrival": table.dynamics.arrival_cost(rows).sum(axis=1),
        "next_state": table.chance.indices.astype(np.intp) + first_state,
        "probability": table.chance.data,
        "outcomes": np.diff(table.chance.indptr),
    }


def substitutions(dynamics: FiniteDynamics[Any], masks: Array) -> Ints:
    """(states, actions) the action that is carried out for each. Few masks are distinct."""
    first, which = distinct_rows(np.packbits(masks, axis=1))
    columns = [
        carried_out(dynamics, masks[first], np.full(len(first), action))
        for action in range(masks.shape[1])
    ]
    return np.stack(columns, axis=1).astype(np.min_scalar_type(-masks.shape[1]))[which]
