"""Random jobs, as a problem's `draw` describes them."""

import numpy as np
from scipy import special

from maint_envs.base import Floats, Ints
from maint_envs.blocks import distance
from maint_envs.models.grouping.problem import Draw, GroupingProblem

_SINGLES = 6  # uniform numbers that a job needs, besides two for each fault


def random_jobs(
    problem: GroupingProblem, draw: Draw, nights: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """The (jobs, actions, nights) cost of each strategy, and the (jobs,) groups."""
    faults = len(problem.faults)
    # One row of numbers for each job, so that an instance does not depend on the batch's size.
    uniforms = rng.random((count, _SINGLES + 2 * faults)).T
    for_kind, for_group, for_fault, for_service, for_level, for_certainty = uniforms[:_SINGLES]
    for_rates, for_deviations = uniforms[_SINGLES:].reshape(2, faults, count)

    days_from_today = nights - problem.today
    room = problem.threshold - _within(draw.level, for_level)
    failed_given_fault = np.zeros((count, faults, len(nights)))
    for fault, name in enumerate(problem.faults):
        if ranges := draw.faults.get(name):
            rate = _within(ranges.rate, for_rates[fault])
            deviation = _within(ranges.deviation, for_deviations[fault])
            fatal_rate = distance(ranges.growth, room, 1.0)[:, None] / days_from_today
            margin = (rate[:, None] - fatal_rate) / deviation[:, None]
            failed_given_fault[:, fault] = special.ndtr(margin)

    kinds = _one_of(len(problem.kinds), for_kind)
    costs = np.empty(failed_given_fault.shape)
    for number, (name, kind) in enumerate(problem.kinds.items()):
        jobs = np.flatnonzero(kinds == number)
        possible = np.flatnonzero([fault in kind.failure_cost for fault in problem.faults])
        likeliest = possible[_one_of(len(possible), for_fault[jobs])]
        certainty = _within(draw.certainty, for_certainty[jobs])
        diagnosis = _diagnosis(faults, possible, likeliest, certainty)
        served = _within(draw.days_in_service, for_service[jobs])
        failed = diagnosis[..., None] * failed_given_fault[jobs]
        costs[jobs] = problem.costs(name, served, days_from_today, diagnosis, failed)
    return costs, _one_of(len(problem.groups), for_group)


def _diagnosis(faults: int, possible: Ints, likeliest: Ints, certainty: Floats) -> Floats:
    """(jobs, faults) probabilities: the other possible faults share what the likeliest leaves.

    `likeliest` and `certainty` are (jobs,).
    """
    diagnosis = np.zeros((len(likeliest), faults))
    if len(possible) == 1:
        diagnosis[:, possible] = 1
    else:
        diagnosis[:, possible] = ((1 - certainty) / (len(possible) - 1))[:, None]
        diagnosis[np.arange(len(likeliest)), likeliest] = certainty
    return diagnosis


def _within(ends: list[float], uniforms: Floats) -> Floats:
    return ends[0] + (ends[1] - ends[0]) * uniforms


def _one_of(count: int, uniforms: Floats) -> Ints:
    return (uniforms * count).astype(int)
