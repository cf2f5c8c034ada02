"""The Markov chain that a policy makes of a problem, over the states it reaches from reset."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from maint_baselines.exact import endless, to_go
from maint_baselines.policies import ask, check_repeatable
from maint_baselines.solvers import markov
from maint_envs import TooLargeError, limits
from maint_envs.base import Array, Bools, Floats, Ints, Policy
from maint_envs.core import Dynamics, FiniteDynamics, OpenTable, Table, table_if_fits, table_of

_BATCH, _BATCH_CELLS = 2**16, 2**20  # states, and states times actions, in one call of a policy
_MAX_OPEN_DECISIONS = 4_000_000
_CACHED = 2**14  # decisions whose arrays stay in the processor's cache
DECISION_BYTES = 150

T = TypeVar("T")


@dataclass(frozen=True)
class Decisions:
    """Each action that the policy takes in a reached state, as it is carried out.

    Each array is (decisions,).
    """

    states: Ints
    actions: Ints
    probabilities: Floats
    substituted: Bools  # whether the action stands in for a masked one
    targets: Ints  # the afterstates


class Caught(NamedTuple):
    """What happens in the loops that a policy never leaves.

    Attributes:
        chance: of coming into one.
        cost: their total: 0 if they are free, else infinite; NaN if there is none.
        state: one of their states, in words.
    """

    chance: float
    cost: float
    state: str


def finite_table(dynamics: Dynamics[Any]) -> Table:
    """The model's table, or TooLargeError."""
    if not isinstance(dynamics, FiniteDynamics):
        raise TooLargeError("this problem's states cannot be enumerated")
    return table_of(dynamics)


def if_it_fits(enumerate_states: Callable[[], T]) -> T | None:
    """The result, or None if it outgrows the limits. How far a policy reaches shows no sooner."""
    try:
        return enumerate_states()
    except TooLargeError:
        return None


def whole_chain(
    dynamics: Dynamics[Any], policy: Policy, everywhere: bool = False
) -> "Chain | None":
    """The policy's chain on the model's whole table; None if either is beyond the limits."""
    table = table_if_fits(dynamics)
    return if_it_fits(lambda: Chain(table, policy, also=everywhere)) if table else None


class Chain:
    """Exact expectations under one policy.

    Weights, of shape (decisions,), say how often each of `decisions` counts. On an open table
    there may be at `most` so many of them, and on a whole one as many as fit the memory. It starts
    from reset, and `also` from the (states,) so marked; True stands for all that the table has.
    """

    def __init__(
        self,
        table: Table | OpenTable,
        policy: Policy,
        most: float = _MAX_OPEN_DECISIONS,
        also: Bools | bool = False,
    ) -> None:
        self.table, self.policy = table, policy
        self.errors: list[float] = []  # relative, of the weights that could not be got accurately
        self.decisions = taken = explore(table, policy, most, also)
        is_chosen = np.bincount(taken.targets) > 0
        self._afterstates = np.flatnonzero(is_chosen)
        self._afterstate_of_decision = (is_chosen.cumsum(dtype=np.int32) - 1).take(taken.targets)
        self._chance = table.chance[self._afterstates]
        self._choice = sparse.csr_array(
            (taken.probabilities, (taken.states, self._afterstate_of_decision)),
            shape=(len(table.states), len(self._afterstates)),
        )
        self._duration = table.duration[self._afterstates]
        self._step_discount, self._weight = table.dynamics.criterion.discount_and_weight(
            self._duration
        )
        self._first_states = table.first_states()

    @cached_property
    def _moves(self) -> Any:
        return markov.compose(self._chance, self._choice)

    @cached_property
    def long_run(self) -> Floats:
        """Weights per unit of time in the long run."""
        start = self._first_states @ self._choice
        rates = markov.long_run(self._moves, self._duration, start, self.errors)
        return self._per_decision(rates @ self._chance)

    @cached_property
    def weights(self) -> Floats:
        """Weights under the problem's own criterion; but see `endless` for an endless episode."""
        if self.table.dynamics.episodic:
            visits = self._episode.visits
        elif self.table.dynamics.discount == 1:
            return self.long_run
        else:
            visits = markov.visits(*self._discounted(), self.errors)
        return self._per_decision(
            self._first_states + (visits * self._step_discount) @ self._chance
        )

    @cached_property
    def _episode(self) -> endless.Episode:
        taken = self.decisions
        sizes = taken.probabilities * np.abs(self._costs)
        stakes = self._chance @ np.bincount(taken.states, sizes, len(self.table.states))
        return endless.follow(*self._discounted(), stakes, self.errors)

    @cached_property
    def _costs(self) -> Floats:
        """(decisions,) the price and the running cost."""
        running = self.table.dynamics.running_cost(self.table.afterstates[self._afterstates])
        prices = self.table.price(self.decisions.states, self.decisions.actions)
        return prices + running.sum(axis=1)[self._afterstate_of_decision]

    def _discounted(self) -> tuple[Any, Floats, Floats]:
        """The moves, the leak and the start of the chain on afterstates."""
        moves = markov.compose(sparse.diags_array(self._step_discount), self._moves)
        return moves, self._weight, self._first_states @ self._choice

    @cached_property
    def caught(self) -> Caught | None:
        """How the policy fails to end an undiscounted episode; None if it surely ends."""
        if not self.table.dynamics.episodic or (self._episode.loop < 0).all():
            return None
        taken, (_, loop, chances) = self.decisions, self._episode
        inside = loop >= 0
        # In the long run, with every loop entered, so that a rare one counts as well.
        within = self._moves[inside][:, inside]
        ones, rates = np.ones(inside.sum()), np.zeros(len(loop))
        rates[inside] = markov.long_run(within, ones, ones / len(ones), [])
        weights = self._per_decision(rates @ self._chance)

        looping = (inside @ self._chance > 0)[taken.states]
        loop_of_decision = loop[self._afterstate_of_decision[looping]]
        drift = endless.drifts(loop_of_decision, self._costs[looping], weights[looping])
        not_free_first = np.argsort(drift == 0, kind="stable")
        observation = self.table.observe(taken.states[looping][not_free_first[:1]])[0]
        with np.errstate(invalid="ignore"):
            total = float(np.where(drift == 0, 0, drift * np.inf).sum())
        return Caught(float(chances.sum()), total, self.table.dynamics.view.describe(observation))

    def afterstate_shares(self) -> Iterator[Floats]:
        """The distribution of the policy's afterstates after the first decision, the second, ..."""
        shares, inflow = self._first_states @ self._choice, self._moves.T
        while True:
            yield shares
            shares = inflow @ shares

    def expected(self, amounts: Floats) -> Floats:
        """After each of those afterstates, the mean of the (states,) amounts at the next state."""
        return self._chance @ amounts

    def horizon(self, decisions: int, discounted: bool = True) -> Floats:
        """Weights over the first decisions after reset."""
        goes_on = self._duration > 0 if self.table.dynamics.episodic else 1.0
        step_discount = self._step_discount if discounted else goes_on
        inflow = self._moves.T
        now, total = self._first_states @ self._choice, np.zeros(len(self._afterstates))
        for _ in range(decisions - 1):
            now = now * step_discount
            if not now.any():
                break
            total += now
            now = inflow @ now
        return self._per_decision(self._first_states + total @ self._chance)

    def costs_to_go(self) -> tuple[Floats, float]:
        """(states,) from each one that it reaches; and the cost rate, if they are relative."""
        dynamics, taken = self.table.dynamics, self.decisions
        prices = taken.probabilities * self.table.price(taken.states, taken.actions)
        price = np.bincount(taken.states, prices, len(self.table.states))
        running = dynamics.running_cost(self.table.afterstates[self._afterstates]).sum(axis=1)
        cost = running + self._step_discount * (self._chance @ price)
        moves, weight, _ = self._discounted()
        if dynamics.episodic:
            return price + self._choice @ to_go.of_episodes(moves, cost, weight), 0.0
        later, gain = to_go.lasting(moves, cost, weight, dynamics.discount < 1)
        values = price + self._choice @ later
        return values - (dynamics.discount == 1) * (self._first_states @ values), gain

    def split(self, weights: Floats) -> dict[str, float]:
        """The cost under these weights, by part."""
        dynamics = self.table.dynamics
        parts = self._weighted(dynamics.price, weights)
        running = dynamics.running_cost(self.table.afterstates[self._afterstates])
        parts += np.bincount(self._afterstate_of_decision, weights) @ running
        return dict(zip(dynamics.cost_names, parts.tolist(), strict=True))

    def failures(self, weights: Floats) -> dict[str, float]:
        """The failures under these weights, by component."""
        dynamics = self.table.dynamics
        counts = self._weighted(dynamics.decision_failures, weights)
        return dict(zip(dynamics.component_names, counts.tolist(), strict=True))

    def substituted(self, weights: Floats) -> float:
        """The share of the decisions under these weights in which the mask replaced the action."""
        taken = self.decisions
        if not taken.substituted.any():
            return 0.0
        # The table has a step after an episode's end, which is nobody's decision.
        weights = weights * ~self.table.dynamics.ended(self.table.states[taken.states])
        return float(weights @ taken.substituted / weights.sum())

    def _weighted(self, amounts: Callable[[Ints, Ints], Array], weights: Floats) -> Floats:
        """The weighted sum of the rows that a function of states and actions gives."""
        states, actions = self.decisions.states, self.decisions.actions
        batches = (slice(first, first + _CACHED) for first in range(0, len(weights), _CACHED))
        sums = [weights[b] @ amounts(self.table.states[states[b]], actions[b]) for b in batches]
        return np.sum(sums, axis=0)

    def _per_decision(self, per_state: Floats) -> Floats:
        return per_state[self.decisions.states] * self.decisions.probabilities


def explore(table: Table | OpenTable, policy: Policy, most: float, also: Bools | bool) -> Decisions:
    """Ask the policy about each state once, as the chain reaches it."""
    parts: list[tuple[Ints, Ints, Floats, Bools, Ints]] = []
    largest: tuple[Ints, Array] | None = None
    reached, choices = (table.first_states() > 0) | also, table.dynamics.choices
    explored, count = np.zeros(0, bool), 0
    batch = min(_BATCH, 1 + _BATCH_CELLS // len(table.dynamics.action_names))
    most, free = (np.inf, limits.memory()) if isinstance(table, Table) else (most, np.inf)
    while True:
        explored = np.pad(explored, (0, len(reached) - len(explored)))
        frontier = np.flatnonzero(reached & ~explored).astype(np.int32)
        if not len(frontier):
            break
        explored[frontier] = True
        arrivals = []
        if table.dynamics.episodic:  # where the episode is over, the policy need have no answer
            over = table.dynamics.ended(table.states[frontier])
            ends, frontier = frontier[over], frontier[~over]
            idle = np.zeros(len(ends), np.int64)
            arrivals.append(table.target(ends, idle))
            parts.append((ends, idle, np.ones(len(ends)), np.zeros(len(ends), bool), arrivals[-1]))
        for start in range(0, len(frontier), batch):
            states = frontier[start : start + batch]
            masks = table.mask(states)
            answer = ask(policy, table.observe(states), masks, choices)
            if largest is None or len(states) > len(largest[0]):
                largest = states, answer
            rows, actions, probabilities, masked = _as_carried_out(table, masks, answer)
            count += len(rows)
            if count > most or not limits.fits(count * DECISION_BYTES, free):
                raise TooLargeError("the policy reaches too many states for an exact score")
            arrivals.append(table.target(states[rows], actions))
            parts.append((states[rows], actions, probabilities, masked, arrivals[-1]))
        arrival_counts = np.bincount(np.concatenate(arrivals))
        reached = table.successors(np.flatnonzero(arrival_counts))

    if largest is not None:
        asked, answer = largest
        second_answer = ask(policy, table.observe(asked), table.mask(asked), choices)
        check_repeatable(answer, second_answer)
    return Decisions(*map(np.concatenate, zip(*parts, strict=True)))


def _as_carried_out(
    table: Table | OpenTable, masks: Array, answer: Array
) -> tuple[Ints, Ints, Floats, Bools]:
    """The first fields of `Decisions`, with rows of the (states, actions) masks for states."""
    if answer.ndim == 1:
        rows, actions, probabilities = np.arange(len(answer)), answer.copy(), np.ones(len(answer))
    else:
        rows, actions = np.nonzero(answer)
        probabilities = answer[rows, actions]
    masked = masks[rows, actions] == 0
    actions[masked] = table.dynamics.substitute(masks[rows[masked]], actions[masked])
    return rows, actions, probabilities, masked
