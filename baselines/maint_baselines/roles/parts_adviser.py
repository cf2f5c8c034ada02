"""Advice where an action has a choice for each of several parts."""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np

from maint_baselines.exact.combinations import MAX_ACTIONS
from maint_baselines.roles.adviser import Comparison, Option
from maint_envs.base import Array, Floats, Ints
from maint_envs.core import Dynamics, Ensemble, Job, action_name, why_masked, work_of


def joint_options(
    dynamics: Dynamics[Any],
    feasible: Sequence[Sequence[int]],
    best: Ints,
    values: Callable[[Ints], Floats],
) -> list[Option]:
    """Every combination; or if they are too many, the best and those that differ in one part.

    Args:
        feasible: for each part, its options.
        best: (parts,)
        values: from (actions, parts) to (actions,).
    """
    if math.prod(map(len, feasible)) <= MAX_ACTIONS:
        actions = np.array(list(product(*feasible)))
    else:
        changes = [(n, option) for n, options in enumerate(feasible) for option in options]
        parts, options = np.array([change for change in changes if best[change[0]] != change[1]]).T
        actions = np.tile(best, (1 + len(parts), 1))
        actions[1 + np.arange(len(parts)), parts] = options
    pairs = zip(actions, values(actions).tolist(), strict=True)
    return [Option(action_name(dynamics, row), row.tolist(), value) for row, value in pairs]


def part_states(ensemble: Ensemble[Any], observation: Array) -> list[Ints]:
    """Each part's (columns,) state."""
    entries = np.split(observation, ensemble.view.entries.starts[1:])
    pairs = zip(ensemble.parts, entries, strict=True)
    return [part.view.recover(part_entries[None])[0] for part, part_entries in pairs]


def explained(ensemble: Ensemble[Any], states: Sequence[Ints], options: list[Option]) -> Comparison:
    """The options, with each part's own masks and work."""
    masked = {}
    for part, state, first in zip(ensemble.parts, states, ensemble.choices.starts, strict=True):
        for option in np.flatnonzero(part.mask(state[None])[0] == 0).tolist():
            masked[ensemble.action_names[first + option]] = why_masked(part, state, option)

    def work(action: list[int]) -> list[Job]:
        return [
            job._replace(name=f"{name}: {job.name}")
            for name, part, option in zip(
                ensemble.view.part_names, ensemble.parts, action, strict=True
            )
            for job in work_of(part, option)
        ]

    return Comparison(options, masked, work)
