"""The totals of one run, under several weightings over its steps."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from maint_baselines.simulation.advantages import Advantages
from maint_baselines.simulation.logbook import Entries, Logbook
from maint_baselines.simulation.stepping import BURN_IN, Seed, walk
from maint_envs.base import Floats, Policy
from maint_envs.core import Dynamics, simulator_of

HEAD, WHOLE, BRIEF, EARLY, LATE = range(5)  # the rows of `long_run_weightings`
HEAD_IN_FULL = (1 + BURN_IN) / 2  # the share of a long run before its head begins to fade


@dataclass(frozen=True)
class Sums:
    """Totals under each of several weightings over the steps.

    With advantages, `cost` is made of their terms, and `logs` has the HEAD's and the WHOLE's.
    """

    cost: Floats  # (weightings, systems), like the next three
    paid: Floats
    weight: Floats
    time: Floats
    failures: Floats  # (weightings, components), summed over the systems
    substituted: Floats  # (weightings,) the mean over systems and steps
    observed: Floats  # (watched weightings, systems, entries) the mean over the steps
    squares: Floats  # (watched weightings, entries) the mean over systems and steps
    logs: list[Entries]


def sum_run(
    dynamics: Dynamics[Any],
    policy: Policy,
    systems: int,
    seed: Seed,
    weightings: Floats,
    staggered: bool = False,
    advantages: Advantages | None = None,
) -> Sums:
    """Run for as many steps as `weightings`, of shape (weightings, steps), has columns.

    Only the first weighting is also discounted, and only the halves watch the observations.
    """
    count, entries = len(weightings), len(dynamics.view.names)
    paid, excess, weight, time = np.zeros((4, count, systems))
    logbooks = {HEAD: Logbook(), WHOLE: Logbook()} if advantages else {}
    failures, substituted = np.zeros((count, len(dynamics.component_names))), np.zeros(count)
    discounts = np.ones((count, systems))
    shares = weightings / weightings.sum(axis=1, keepdims=True)
    watched = len(weightings[EARLY:])
    observed, squares = np.zeros((watched, systems, entries)), np.zeros((watched, entries))
    visits = walk(dynamics, policy, systems, seed, weightings.shape[1], staggered, advantages)
    for factors, share, visit in zip(weightings.T[:, :, None], shares.T, visits, strict=True):
        step = visit.step
        failures += factors * simulator_of(dynamics).failures(visit.states).sum(axis=0)
        substituted += share * (np.count_nonzero(visit.substituted) / systems)
        step_discount, counts_for = dynamics.criterion.discount_and_weight(step.duration)
        paid += factors * discounts * step.cost
        if visit.excess is not None:
            excess += factors * discounts * visit.excess
            for row, logbook in logbooks.items():
                logbook.note(
                    visit.states, step.actions, factors[row] * discounts[row], visit.excess
                )
        weight += factors * discounts * counts_for
        time += factors * step.duration
        discounts[0] *= step_discount
        for half in np.flatnonzero(share[EARLY:]):
            weighted = share[EARLY + half] * visit.observations
            observed[half] += weighted
            squares[half] += np.einsum("ij,ij->j", weighted, visit.observations) / systems
    cost = advantages.base * weight + excess if advantages else paid
    logs = [logbook.entries() for logbook in logbooks.values()]
    return Sums(cost, paid, weight, time, failures, substituted, observed, squares, logs)


def long_run_weightings(steps: int) -> Floats:
    """(5, steps) the head, which fades out; all after the burn-in; a glimpse; and two halves."""
    clock = (np.arange(steps) + 0.5) / steps
    middle = HEAD_IN_FULL
    head = np.where(clock < middle, 1.0, _taper(clock, 2 * middle - 1, 1))
    halves = _taper(clock, BURN_IN, middle), _taper(clock, middle, 1)
    brief = _taper(clock, 1 - (1 - middle) / 16, 1)
    return np.array([head, _taper(clock, BURN_IN, 1), brief, *halves])


def head_and_beyond(dynamics: Dynamics[Any], sums: Sums) -> tuple[Floats, Floats]:
    """(systems,) the discounted cost of the run, and the weight left for the long-run rate."""
    if dynamics.discount < 1:
        return sums.cost[HEAD], 1 - sums.weight[HEAD]
    return np.zeros_like(sums.cost[HEAD]), np.ones_like(sums.cost[HEAD])


def paid_samples(dynamics: Dynamics[Any], sums: Sums) -> Floats:
    """(systems,) estimates of the criterion from what was paid, without any advantages."""
    head, beyond = head_and_beyond(dynamics, replace(sums, cost=sums.paid))
    return head + beyond * ratio_samples(sums.paid[WHOLE], sums.weight[WHOLE])


def logged(dynamics: Dynamics[Any], sums: Sums) -> Entries:
    """The logs as one, weighted as the criterion is."""
    (head, whole), (_, beyond) = sums.logs, head_and_beyond(dynamics, sums)
    whole = whole._replace(weights=whole.weights * (beyond.mean() / sums.weight[WHOLE].sum()))
    if dynamics.discount == 1:
        return whole
    head = head._replace(weights=head.weights * (1 / len(beyond)))
    return Entries(*map(np.concatenate, zip(head, whole, strict=True)))


def ratio_samples(cost: Floats, weight: Floats) -> Floats:
    """(systems,) samples with the mean and, by the delta method, the error of the pooled ratio."""
    ratio = cost.sum() / weight.sum()
    return ratio + (cost - ratio * weight) / weight.mean()


def _taper(clock: Floats, start: float, end: float) -> Floats:
    """A Hann window: it averages cycles of any length almost perfectly."""
    inside = (clock > start) & (clock < end)
    return inside * np.sin(np.pi * (clock - start) / (end - start)) ** 2
