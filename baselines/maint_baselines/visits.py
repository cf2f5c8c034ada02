"""In how few states a policy makes most of its decisions.

Where the optimum lives in a dozen states, an agent can learn it by heart, however many the problem
has. States that look alike to the policy count as one.
"""

from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from maint_baselines.exact.chain import Chain
from maint_baselines.policies import has_memory
from maint_baselines.registry import baselines_of
from maint_baselines.simulation.stepping import BURN_IN, take_step
from maint_envs import Problem
from maint_envs.base import Array, Bools, Policy, distinct_rows, progress
from maint_envs.core import Dynamics, simulator_of

SHARES = (0.9, 0.99)
_SYSTEMS, _STEPS = 200, 1000  # of one round of a simulation
_DECISIONS = 2_000_000  # after which no round is added
_HOPELESS = 0.5  # unless this share of the visits recurs, more rounds are not worth their time


class Count(NamedTuple):
    """The fewest states that hold a `share` of the visits.

    `kind` is "exact", "about" (simulated), or "over" (the simulation kept meeting new states).
    """

    share: float
    states: int
    kind: str

    def __str__(self) -> str:
        return f"{self.kind} {self.states:,}".removeprefix("exact ")


def concentration(problem: Problem, policy: Policy) -> list[Count]:
    """For each of SHARES: of the visits in the long run, or in an episode's first 1,000 steps."""
    baselines = baselines_of(problem)
    with progress("Counting visits"):
        chain = None if has_memory(policy) else baselines.chain(policy)
        if chain is None:
            return simulated_concentration(baselines.dynamics, policy)
        visits = np.sort(_exact_visits(chain))[::-1]
        return [Count(share, _fewest(visits, share), "exact") for share in SHARES]


def simulated_concentration(dynamics: Dynamics[Any], policy: Policy) -> list[Count]:
    """One half of the systems ranks the states, and the other half weighs them.

    Ranking and weighing by the same visits would favour the states that were lucky. That gives too
    low a count, which serves for "over".
    """
    hashes: list[int] = []
    halves: list[Bools] = []
    for seed in count():
        for observations, is_counted in _decisions(dynamics, policy, seed):
            hashes += (hash(row.tobytes()) for row in observations[is_counted])
            halves.append(np.flatnonzero(is_counted) % 2 == 0)
        state, in_first = np.unique(hashes, return_inverse=True)[1], np.concatenate(halves)
        ranking, weighing = np.bincount(state, in_first), np.bincount(state, ~in_first)
        recurring = weighing[ranking > 0].sum() / weighing.sum()
        if len(hashes) >= _DECISIONS or recurring < _HOPELESS:
            break
    held_out, pooled = weighing[np.argsort(-ranking)], np.sort(ranking + weighing)[::-1]
    return [
        Count(share, _two_digits(_fewest(held_out, share)), "about")
        if recurring >= share
        else Count(share, _two_digits(_fewest(pooled, share)), "over")
        for share in SHARES
    ]


def _exact_visits(chain: Chain) -> Array:
    """(distinct observations,)"""
    table, states = chain.table, chain.decisions.states
    weights = chain.horizon(_STEPS, False) if table.dynamics.episodic else chain.long_run
    weights = weights * ~table.dynamics.ended(table.states[states])
    return np.bincount(distinct_rows(table.observe(states))[1], weights)


def _decisions(dynamics: Dynamics[Any], policy: Policy, seed: int) -> Iterator[tuple[Array, Bools]]:
    """Step by step, the (systems, entries) observations and the (systems,) that count."""
    world_rng, policy_rng = np.random.default_rng(seed).spawn(2)
    if has_memory(policy):
        policy.reset()  # type: ignore[attr-defined]
    states, running = simulator_of(dynamics).reset(_SYSTEMS, world_rng), np.ones(_SYSTEMS, bool)
    for number in range(_STEPS):
        visit = take_step(dynamics, policy, states, world_rng, policy_rng, None)
        if dynamics.episodic or number >= BURN_IN * _STEPS:
            yield visit.observations, running
        running = running & ~visit.step.terminated
        if not running.any():
            break
        states = states.copy()
        states[running] = visit.step.states[running]


def _fewest(visits: Array, share: float) -> int:
    """How many states, from the first on, hold this share."""
    return int(visits.cumsum().searchsorted(share * visits.sum() * (1 - 1e-9))) + 1


def _two_digits(number: int) -> int:
    """Rounded down."""
    unit = 10 ** max(len(str(number)) - 2, 0)
    return int(number // unit * unit)
