"""What a problem's size decides: table or lattice, and how a policy's chain is followed."""

from functools import partial

import numpy as np

from maint_baselines.exact.chain import DECISION_BYTES, Chain, if_it_fits, whole_chain
from maint_baselines.models.replacement.lattice import estimated_bytes, lasting_odds, suits
from maint_baselines.policies import ask
from maint_envs import limits
from maint_envs.base import Policy
from maint_envs.core import OpenTable, StagedTable, derived, estimated_size
from maint_envs.models.replacement import ReplacementDynamics

LARGE = 100_000  # states; a smaller table is quick, and its scores are quicker with it
_OUTCOMES_PER_STATE = 4  # up to which a table of that size is quick
_SLOW = 1_000_000  # states
_LONG = 10_000  # ages, beyond which a chain takes too long to follow one interval at a time
_SAMPLE = 1000  # states
_SPARE = 1.5  # decisions for each estimated state
# Where failures are independent: the states of a problem on which any policy is followed exactly,
# and those that a policy may reach on a larger one.
_ALL_FOLLOWED, _SOME_FOLLOWED = 5e6, 5e5
_STAGE_BYTES = 100  # for each state and component


def uses_lattice(dynamics: ReplacementDynamics) -> bool:
    """If so, exact `values` follow the lattice's order of states, whatever the method."""
    table = _table_size(dynamics)
    load = table.states
    if dynamics.problem.independent:
        load = max(load, table.outcomes / _OUTCOMES_PER_STATE)
    return load >= LARGE and suits(dynamics)


def is_slow(dynamics: ReplacementDynamics) -> bool:
    return _table_size(dynamics).states >= (_SLOW / 5 if dynamics.problem.independent else _SLOW)


def size(dynamics: ReplacementDynamics) -> limits.Size:
    """Of the lattice, where that is used, and else of the table."""
    if not uses_lattice(dynamics):
        return _table_size(dynamics)
    return derived(dynamics, _lattice_size, partial(_lattice_size, dynamics))


def chain(dynamics: ReplacementDynamics, policy: Policy) -> Chain | None:
    """On a small problem's whole table, and else on just the states that the policy reaches."""
    if dynamics.oldest.max() > _LONG:
        if uses_lattice(dynamics) and len(dynamics.oldest) > 1:
            return None
        return whole_chain(dynamics, policy, everywhere=True)
    if not uses_lattice(dynamics):
        return whole_chain(dynamics, policy)
    if dynamics.problem.independent:
        decisions = limits.fitting(2 * _staged_states(dynamics), 2 * DECISION_BYTES)
        return if_it_fits(lambda: Chain(open_table(dynamics), policy, decisions))
    states = size(dynamics).states
    if states > limits.current().states:
        return None
    decisions = limits.fitting(_SPARE * states, 2 * DECISION_BYTES)
    table = open_table(dynamics)
    if reached := if_it_fits(lambda: Chain(table, policy, decisions)):
        return reached
    # A policy that spreads its choices may still fit the leaner whole table.
    sample = np.linspace(0, len(table.states) - 1, _SAMPLE).astype(int)
    answer = ask(policy, table.observe(sample), table.mask(sample), dynamics.choices)
    spread = np.count_nonzero(answer) / _SAMPLE if answer.ndim > 1 else 1
    return whole_chain(dynamics, policy) if limits.fits(DECISION_BYTES * states * spread) else None


def open_table(dynamics: ReplacementDynamics) -> OpenTable:
    """For the states that one policy reaches, on a problem that uses the lattice."""
    if not dynamics.problem.independent:
        table = OpenTable(dynamics)
        table.has_distinct_outcomes = not lasting_odds(dynamics)  # no age stops counting
        return table
    stages = [partial(dynamics.wear, part) for part in range(len(dynamics.oldest))]
    return StagedTable(dynamics, stages, int(_staged_states(dynamics)))


def _staged_states(dynamics: ReplacementDynamics) -> float:
    allowed = limits.current()
    states = _SOME_FOLLOWED * allowed.effort
    if size(dynamics).states <= _ALL_FOLLOWED * allowed.effort:
        states = 2 * _ALL_FOLLOWED * allowed.effort  # the size is an estimate
    # The states and the decisions may each take half of the memory.
    return limits.fitting(min(states, allowed.states), 2 * _STAGE_BYTES * len(dynamics.oldest))


def _table_size(dynamics: ReplacementDynamics) -> limits.Size:
    table = estimated_size(dynamics)
    assert table
    return table


def _lattice_size(dynamics: ReplacementDynamics) -> limits.Size:
    table = _table_size(dynamics)
    if dynamics.problem.independent:
        needed = estimated_bytes(dynamics, 0) + 40 * table.states
    else:
        needed = estimated_bytes(dynamics, table.afterstates) + 8 * table.states
    return limits.Size(table.states, 0, 0, 0, needed)
