"""The cheapest way to finish a schedule, as an integer program.

Each job is credited with everything it could share. Each slot in use then pays once for the crew
and the downtime, once for each action in it, and for the dearest loss whose groups it holds.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.blocks import minimise
from maint_envs.models.grouping import GroupingDynamics


class Completion(NamedTuple):
    columns: Ints  # one for each waiting request
    slack: float  # the solver's proven bound on how much less the best completion may cost
    objective: float  # no option of the best completion has a larger extra cost


def complete(dynamics: GroupingDynamics, observation: Array) -> Completion:
    _, extra, action, group, has_group, has_action = (
        field[0] for field in dynamics.view.fields(observation[None])
    )
    action = np.rint(action * len(dynamics.sharing.shared)).astype(int) - 1
    jobs, columns = np.nonzero((action >= 0) & (extra < 1))
    if not len(jobs):
        return Completion(jobs, 0.0, 0.0)
    slot, action = dynamics.network.slot[columns], action[jobs, columns]
    group = group.argmax(axis=1)[jobs]
    in_use, has_group, has_action = has_group.any(axis=1), has_group > 0, has_action > 0

    # What cannot be shared is neither credited nor paid: a huge cost would only cancel itself.
    opening_cost = dynamics.problem.crew_cost + dynamics.sharing.downtime
    opening = opening_cost * _sharable(in_use, jobs, slot)
    cells = np.ravel_multi_index((slot, action), has_action.shape)
    action_costs = np.tile(dynamics.sharing.shared, len(in_use))
    shared = action_costs * _sharable(has_action.ravel(), jobs, cells)
    extra_costs = extra[jobs, columns].astype(float) * dynamics.view.reach
    options = extra_costs - opening[slot] - shared[cells]
    # A slot that pays a loss pays all cheaper ones too, each for its rise over the one before.
    by_cost = np.argsort(dynamics.sharing.loss_costs, kind="stable")
    rises = np.tile(np.diff(dynamics.sharing.loss_costs[by_cost], prepend=0), len(in_use))

    blocks = [  # the costs, and which are already due, of: options, slots, actions, groups, losses
        (_above_cheapest(options, jobs), np.zeros(len(jobs), bool)),
        (opening, in_use),
        (shared, has_action.ravel()),
        (np.zeros(has_group.size), has_group.ravel()),
        (rises, np.zeros(len(rises), bool)),
    ]
    cost, required = (np.concatenate(part) for part in zip(*blocks, strict=True))
    ends = np.cumsum([len(costs) for costs, _ in blocks])
    option, used, actions, groups, losses = np.split(np.arange(len(cost)), ends[:-1])
    groups, losses = groups.reshape(has_group.shape), losses.reshape(len(used), len(by_cost))

    def rows(*terms: tuple[Ints, float]) -> Any:
        """One row for each place in the terms' arrays of variables."""
        places = np.arange(len(terms[0][0]))
        shape = len(places), len(cost)
        return sum(
            sparse.csr_array((np.full(len(places), factor), (places, variables)), shape)
            for variables, factor in terms
        )

    at_most_zero = [
        rows((option, 1), (flag, -1)) for flag in (used[slot], actions[cells], groups[slot, group])
    ]
    at_most_zero += [rows((at_work, 1), (used, -1)) for at_work in groups.T]
    for members, paid in zip(dynamics.sharing.loss_groups[by_cost], losses.T, strict=True):
        present = ((at_work, 1) for at_work in groups.T[members])
        at_most_zero.append(rows(*present, (used, 1 - members.sum()), (paid, -1)))
    at_most_zero += [rows((dearer, 1), (cheaper, -1)) for cheaper, dearer in pairwise(losses.T)]
    one_each = sparse.csr_array((np.ones(len(jobs)), (jobs, option)), (jobs.max() + 1, len(cost)))
    constraints = [(one_each, 1, 1), (sparse.vstack(at_most_zero), -np.inf, 0)]
    best = minimise(cost, constraints, least=required.astype(int))
    return Completion(columns[best.counts[option] == 1], best.cost - best.lower, best.cost)


def _sharable(booked: Bools, jobs: Ints, places: Ints) -> Bools:
    """(places,) whether two jobs can meet there. `jobs` and `places` are (options,)."""
    offered = np.unique(np.column_stack([jobs, places]), axis=0)[:, 1]
    return booked + np.bincount(offered, minlength=len(booked)) >= 2


def _above_cheapest(costs: Floats, jobs: Ints) -> Floats:
    """(options,) each cost, less the least among its job's."""
    cheapest = np.full(jobs.max() + 1, np.inf)
    np.minimum.at(cheapest, jobs, costs)
    return costs - cheapest[jobs]
