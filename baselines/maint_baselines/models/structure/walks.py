"""Where the grid's optimum goes, and what its policy costs on the real beliefs."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from maint_baselines.models.structure.bound import total_weight
from maint_baselines.models.structure.grid import alike
from maint_baselines.models.structure.values import GridValues
from maint_baselines.simulation import Visits, sample_decisions
from maint_envs.base import Floats, Ints, Policy
from maint_envs.core import outcomes_at
from maint_envs.models.structure import StructureDynamics

LONGEST = 400  # steps of a walk that has no horizon
_FEWEST_SYSTEMS = 24
_UNMIXED = 0.5  # the share of systems in which one component keeps its true belief
_LEAST_WEIGHT = 0.2  # below this discount, fewer systems go on and each counts for more


class Arrivals(NamedTuple):
    """Steps of the finite process, each caught before its posteriors were put on the grids.

    Attributes:
        posteriors: for each component, (arrivals, width).
        points: (arrivals, components) the grid points that then stood in for them.
        clock: (arrivals,) the decisions before each.
    """

    posteriors: list[Floats]
    points: Ints
    clock: Ints


def arrivals(values: GridValues, count: int, rng: np.random.Generator) -> Arrivals:
    """About `count` of them under the finite process's optimum, as often as each one counts."""
    steps = list(_walk(values, count, rng))
    by_component = zip(*(step.posteriors for step in steps), strict=True)
    posteriors = [np.concatenate(each) for each in by_component]
    points = np.concatenate([step.points for step in steps])
    for run in alike(values.dynamics):  # in any order, since ties favour the first
        if len(run) > 1 and values.grids[run[0]] is values.grids[run[-1]]:
            order = rng.permuted(np.tile(run, (len(points), 1)), axis=1)
            points[:, run] = np.take_along_axis(points, order, axis=1)
            stacked = np.array(posteriors[run.start : run.stop])
            posteriors[run.start : run.stop] = stacked[order.T - run.start, range(len(points))]
    return Arrivals(posteriors, points, np.concatenate([step.clock for step in steps]))


def _walk(values: GridValues, count: int, rng: np.random.Generator) -> Iterator[Arrivals]:
    """A system drops out with the chance that the discount takes from each step."""
    dynamics, grids = values.dynamics, values.grids
    length = dynamics.problem.horizon or LONGEST
    survival = dynamics.step_discount ** np.arange(length)
    systems = max(_FEWEST_SYSTEMS, math.ceil(count / survival.sum()))
    posteriors = dynamics.columns.split(dynamics.reset(systems, rng))
    has_unmixed = rng.random(systems) < _UNMIXED
    unmixed = np.where(has_unmixed, rng.integers(len(grids), size=systems), -1)
    survivors = np.ceil(systems * survival - 0.5).astype(int).tolist()
    for clock, remaining in enumerate(survivors):
        if not remaining:
            return
        posteriors = [posterior[:remaining] for posterior in posteriors]
        by_part = zip(grids, posteriors, strict=True)
        points = [
            outcomes_at(grid.weights(belief), rng.random(remaining)) for grid, belief in by_part
        ]
        clocks = np.full(remaining, clock)
        yield Arrivals(posteriors, np.column_stack(points), clocks)

        beliefs = [grid.points[point] for grid, point in zip(grids, points, strict=True)]
        # A path of mixtures alone would find each new belief just one step beyond the grid.
        for part, belief in enumerate(beliefs):
            keeps = unmixed[:remaining] == part
            belief[keeps] = posteriors[part][keeps]
        actions, _ = values.best(beliefs, clocks)
        posteriors = [
            grid.component.sample(belief, action, rng.random(remaining))
            for grid, belief, action in zip(grids, beliefs, actions.T, strict=True)
        ]


def is_complete(dynamics: StructureDynamics) -> bool:
    """Whether `costs` follows the systems for as long as they count."""
    return bool(dynamics.problem.horizon) or dynamics.step_discount**LONGEST < 1e-9


def systems_for(dynamics: StructureDynamics, decisions: float) -> int:
    """For how many systems `costs` takes about so many decisions."""
    discounts = dynamics.step_discount ** np.arange(dynamics.problem.horizon or LONGEST)
    decisions_each = np.minimum(discounts / _LEAST_WEIGHT, 1).sum()
    return max(_FEWEST_SYSTEMS, math.ceil(decisions / decisions_each))


def costs(values: GridValues, systems: int, rng: np.random.Generator) -> Floats:
    """(systems,) estimates of what looking ahead on the values costs, from its advantage terms.

    They are unbiased if `is_complete`. Otherwise the later half of the run stands for the rest.
    """
    dynamics = values.dynamics
    length = dynamics.problem.horizon or LONGEST
    states, running = dynamics.reset(systems, rng), np.arange(systems)
    total, late, weight = np.zeros(systems), np.zeros(systems), 1.0
    for step in range(length):
        beliefs, clock = dynamics.columns.split(states), np.full(len(states), step)
        actions, least = values.best(beliefs, clock)
        advantages = least - values.value(beliefs, clock)
        total[running] += weight * advantages
        late[running] += (step >= length // 2) * advantages * systems / len(running)
        states = dynamics.step(states, actions, rng).states
        weight *= dynamics.step_discount
        if weight < _LEAST_WEIGHT:
            stays = rng.random(len(running)) < weight / _LEAST_WEIGHT
            states, running, weight = states[stays], running[stays], _LEAST_WEIGHT
        if not len(running):
            break
    if is_complete(dynamics):
        return values.at_start + total
    per_step = late / (length - length // 2)
    if dynamics.step_discount == 1:
        return per_step * total_weight(dynamics)
    beyond = dynamics.step_discount**length * total_weight(dynamics)
    return values.at_start + total + beyond * per_step


def visits(dynamics: StructureDynamics, policy: Policy) -> Visits:
    """A sample of a policy's decisions, by belief."""
    steps = dynamics.problem.horizon or LONGEST
    return sample_decisions(dynamics, policy, steps, dynamics.belief_view.observe)
