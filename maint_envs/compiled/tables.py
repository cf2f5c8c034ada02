"""A problem's tables as flat arrays, from which a step needs nothing but lookups."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from maint_envs.base import Array, InputError, TooLargeError, distinct_rows, stack_padded
from maint_envs.core import (
    ABSENT,
    Dynamics,
    FiniteDynamics,
    Table,
    Tabled,
    cumulative_rows,
    simulator_of,
    substitutions,
    tabulate,
)

TICKS = 2**30  # in `episode_time`. Whole numbers add up exactly, and float32 would not.
_BATCH = 2**18  # states


class Tables(NamedTuple):
    """Those of all parts and members, each numbered on from the last.

    Attributes:
        starts: (members, *parts) the afterstates of a new system.
        shared_costs, drawn, widths: as in `Tabled`.
        observations, price_row, target_row, mask_row, arrival_cost, ended: by state.
        prices, targets: (rows, actions) as in `Table`.
        masks, taken: (rows, actions) what is feasible, and what is carried out for each action.
        running_cost, duration, discount, ticks: by afterstate.
        outcome_starts: (afterstates + 1,)
        successors, highest: by outcome; the second is the greatest 32-bit draw that falls on it.
    """

    starts: Any
    shared_costs: Any
    drawn: Any
    widths: Any
    observations: Any
    price_row: Any
    target_row: Any
    mask_row: Any
    arrival_cost: Any
    ended: Any
    prices: Any
    targets: Any
    masks: Any
    taken: Any
    running_cost: Any
    duration: Any
    discount: Any
    ticks: Any
    outcome_starts: Any
    successors: Any
    highest: Any


def tables_of(dynamics: Dynamics[Any]) -> Tables:
    """In NumPy; or InputError with the reason why the problem has none."""
    tabled = simulator_of(dynamics).tabled() or _large(dynamics)
    pieces = [_arrays(table, dynamics.episode_time) for table in tabled.tables]
    for name, numbered in _NUMBERED.items():
        firsts = np.cumsum([0, *(len(piece[numbered]) for piece in pieces)]).tolist()
        for piece, first in zip(pieces[1:], firsts[1:], strict=False):
            piece[name] = piece[name] + first
    arrays = {name: _stacked([piece[name] for piece in pieces]) for name in pieces[0]}
    outcome_starts = np.insert(arrays.pop("outcomes").cumsum(dtype=np.int32), 0, 0)
    given = tabled._asdict() | {"starts": tabled.starts.astype(np.int32)}
    del given["tables"]
    return Tables(**given, **arrays, outcome_starts=outcome_starts)


# For each array that holds numbers, one that has a row for each of those.
_NUMBERED = {
    "price_row": "prices",
    "target_row": "targets",
    "mask_row": "masks",
    "targets": "duration",
    "successors": "ended",
}


def _stacked(blocks: Sequence[Array]) -> Array:
    if len(blocks) == 1:
        return blocks[0]
    return np.concatenate(blocks) if blocks[0].ndim == 1 else stack_padded(blocks)


def _large(dynamics: Dynamics[Any]) -> Tabled:
    """Of a problem whose Gymnasium environment does without."""
    lead = "jax_env reads a table of all states, but"
    if not isinstance(dynamics, FiniteDynamics):
        raise InputError(f"{lead} {dynamics.why_no_table}. gym.make_vec needs no table")
    try:
        table = tabulate(dynamics)
    except TooLargeError as error:
        raise TooLargeError(f"{lead} {error}. gym.make_vec needs no table") from None
    observations = np.vstack([table.observe(states) for states in _batches(table)])
    return Tabled([table], observations, np.zeros(1, int), np.array(observations.shape[1:]))


def _batches(table: Table) -> list[Array]:
    return np.array_split(np.arange(len(table.states)), len(table.states) // _BATCH + 1)


def _arrays(table: Table, episode_time: float) -> dict[str, Array]:
    dynamics, chance = table.dynamics, table.chance
    # A mask follows from which prices are finite and which targets exist. Few of either differ.
    _, allowed = distinct_rows(np.packbits(np.isfinite(table.prices), axis=1))
    _, admissible = distinct_rows(np.packbits(table.targets != ABSENT, axis=1))
    pairs = allowed[table.price_row] * len(table.targets) + admissible[table.target_row]
    _, firsts, mask_row = np.unique(pairs, return_index=True, return_inverse=True)
    masks, outcomes = table.mask(firsts), np.diff(chance.indptr)
    rows = [table.states[states] for states in _batches(table)]
    highest = np.ceil(cumulative_rows(outcomes, chance.data) * 2**32) - 1
    return {
        "price_row": table.price_row,
        "target_row": table.target_row,
        "mask_row": mask_row.astype(np.int32),
        "arrival_cost": np.concatenate([dynamics.arrival_cost(each).sum(axis=1) for each in rows]),
        "ended": np.concatenate([dynamics.ended(each) for each in rows]),
        "prices": table.prices,
        "targets": table.targets,
        "masks": masks.astype(bool),
        "taken": substitutions(dynamics, masks),
        "running_cost": table.running_cost,
        "duration": table.duration.astype(float),
        "discount": dynamics.discount ** table.duration.astype(float),
        "ticks": np.ceil(np.minimum(table.duration / episode_time, 1) * TICKS).astype(np.int32),
        "outcomes": outcomes,
        "successors": chance.indices.astype(np.int32, copy=False),
        "highest": highest.astype(np.uint32),
    }
