"""The ways to estimate a cost: in full, at a glance, and for systems of independent parts."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from maint_baselines.evaluation import Evaluation
from maint_baselines.policies import has_memory
from maint_baselines.simulation import settling
from maint_baselines.simulation.advantages import Advantages
from maint_baselines.simulation.logbook import LoggedDecisions
from maint_baselines.simulation.long_run import FIRST_STEPS, sample_long_run, with_settled_failures
from maint_baselines.simulation.samples import Sample, estimate, mean_of_terms, unmet_share
from maint_baselines.simulation.stepping import Seed, play
from maint_baselines.simulation.sums import (
    HEAD_IN_FULL,
    WHOLE,
    head_and_beyond,
    long_run_weightings,
    ratio_samples,
    sum_run,
)
from maint_envs.base import Policy, progress
from maint_envs.core import Dynamics, Ensemble, simulator_of

EPISODES = 1000
_NEGLIGIBLE = 1e-8  # a discount factor
_FEWEST_STEPS = 100
_SCOUTS, _SCOUT_STEPS = 16, 16_000
_SCOUTED_FROM = 100  # episodes; a rougher score, as on a learning curve, is not worth the time
_DEARER = 50  # how much longer an episode takes with advantages, at worst
_MARGIN = 1.3  # on the episodes that a pilot asks for, since its spread is itself rough
_ROWS = 30_000  # components that are stepped at once


class Rollouts(NamedTuple):
    """As in `score`. An exact cost depends on the horizon alone."""

    episodes: int = EPISODES
    seed: int = 0
    horizon: int | None = None


def simulate(
    dynamics: Dynamics[Any],
    policy: Policy,
    episodes: int,
    seed: int,
    horizon: int | None = None,
    advantages: Advantages | None = None,
    steps: int = FIRST_STEPS,
    may_be_free: bool = False,
) -> Evaluation:
    """Run `episodes` systems side by side. One seed gives every policy the same random numbers.

    Args:
        advantages: to sum in place of the costs, except over a `horizon`.
        steps: of the first try at an endless run.
        may_be_free: whether some policy is known to cost nothing.
    """
    if dynamics.episodic:
        sample = _episodes(dynamics, policy, episodes, seed, advantages)
        return _conclude(dynamics, policy, sample, advantages, may_be_free)
    if horizon is not None:
        sums = sum_run(dynamics, policy, episodes, seed, np.ones((1, horizon)))
        sample = Sample(sums.cost[0], sums.failures[0] / episodes, float(sums.substituted[0]))
        return estimate(dynamics, sample, may_be_free)
    run = partial(sample_long_run, dynamics, policy, episodes, seed, False)
    sample = run(steps, advantages, may_be_free)
    scouted = has_memory(policy) and episodes > _SCOUTED_FROM and sample.tail_counts
    if scouted and _changes_later(dynamics, policy, seed, sample):
        sample = run(_SCOUT_STEPS, advantages, may_be_free)
    if not sample.failures_settled:
        sample = with_settled_failures(dynamics, policy, seed, sample)
    return _conclude(dynamics, policy, sample, advantages, may_be_free)


def simulate_until(
    dynamics: Dynamics[Any],
    policy: Policy,
    runs: Rollouts,
    advantages: Advantages | None,
    width: float,
    most_episodes: float,
    may_be_free: bool,
) -> Evaluation:
    """Episodes in rounds, until the interval is `width` wide as a share of the cost.

    The first round only sets the number of the others, since a run that stopped once its own
    interval was narrow would favour lucky samples. It also shows whether advantages are worth their
    time, and keeps the decisions from which the regret is estimated.
    """
    pilot = _episodes(dynamics, policy, runs.episodes, [runs.seed, 0], advantages)
    paid = pilot.costs if pilot.paid is None else pilot.paid
    is_own = advantages is not None and policy is advantages.policy
    helps = is_own or _DEARER * pilot.costs.var() < paid.var()
    spread = (pilot.costs if helps else paid).std() / (abs(paid.mean()) or 1)
    wanted = min(_MARGIN * (4 * spread / width) ** 2, most_episodes / (_DEARER if helps else 1))
    # A policy's memory may fit only `episodes` rows.
    size = max(runs.episodes, 0 if has_memory(policy) else _ROWS // len(dynamics.component_names))
    size = min(size, max(runs.episodes, math.ceil(wanted)))
    rounds, terms = [], advantages if helps else None
    with progress("Simulating", count := max(math.ceil(wanted / size), 1)) as advance:
        for number in range(count):
            rounds.append(_episodes(dynamics, policy, size, [runs.seed, number + 1], terms))
            advance(1)
    evaluation = _conclude(dynamics, policy, _pooled(rounds), terms, may_be_free)
    if advantages and pilot.log:
        return replace(evaluation, record=LoggedDecisions(advantages, pilot.log))
    return evaluation


def steps_until(factor: float, step_discount: float) -> float:
    """After how many steps the discount has fallen to `factor`; infinite if it never does."""
    if step_discount == 1:
        return math.inf
    return math.log(factor) / math.log(max(step_discount, factor))


def steps_that_count(step_discount: float) -> int:
    """The length of a first run: shorter than usual, if the discount hides all that comes later."""
    felt = steps_until(_NEGLIGIBLE, step_discount)
    return int(np.clip(felt / HEAD_IN_FULL, _FEWEST_STEPS, FIRST_STEPS))


def first_costs(
    dynamics: Dynamics[Any], policy: Policy, systems: int, seed: int, steps: int
) -> float:
    """The mean discounted cost of so many steps from reset: enough to rank policies."""
    return float(sum_run(dynamics, policy, systems, seed, np.ones((1, steps))).cost.mean())


def glance(dynamics: Ensemble[Any], policy: Policy, systems: int, seed: int) -> float:
    """The cost rate of one short staggered run: enough to rank policies, but with no guarantee."""
    sums = sum_run(
        dynamics, policy, systems, seed, long_run_weightings(2 * FIRST_STEPS), staggered=True
    )
    return float(sums.cost[WHOLE].sum() / sums.weight[WHOLE].sum())


def simulate_parts(
    dynamics: Ensemble[Any], policy: Policy, systems: int, seed: int, width: float, budget: int
) -> Evaluation:
    """The long-run cost of systems whose states have a column for each independent part.

    Parts that start in step may take ages to drift apart, so each joins at a random time of the
    burn-in. Rounds are added while the interval is wider than `width`, as a share of the cost,
    until they have taken `budget` steps.
    """
    rounds: list[Sample] = []
    while True:
        rounds.append(
            sample_long_run(dynamics, policy, systems, [seed, len(rounds)], staggered=True)
        )
        pooled = _pooled(rounds)
        evaluation = estimate(dynamics, pooled)
        assert evaluation.ci
        low, high = evaluation.ci
        if high - low <= width * abs(evaluation.cost) or pooled.steps >= budget:
            return evaluation


def _episodes(
    dynamics: Dynamics[Any], policy: Policy, count: int, seed: Seed, advantages: Advantages | None
) -> Sample:
    world_rng, policy_rng = np.random.default_rng(seed).spawn(2)
    states = simulator_of(dynamics).reset(count, world_rng)
    return play(dynamics, policy, states, world_rng, policy_rng, advantages)


def _pooled(rounds: list[Sample]) -> Sample:
    paid = [sample.paid for sample in rounds if sample.paid is not None]
    return Sample(
        costs=np.concatenate([sample.costs for sample in rounds]),
        failures=np.mean([sample.failures for sample in rounds], axis=0),
        substituted=float(np.mean([sample.substituted for sample in rounds])),
        steps=sum(sample.steps for sample in rounds),
        bias=float(np.mean([sample.bias for sample in rounds])),
        paid=np.concatenate(paid) if paid else None,
        log=rounds[0].log,
        flags={name: cause for sample in rounds for name, cause in sample.flags.items()},
    )


def _conclude(
    dynamics: Dynamics[Any],
    policy: Policy,
    sample: Sample,
    advantages: Advantages | None,
    may_be_free: bool,
) -> Evaluation:
    """The estimate; with advantages, also its mistakes, and room for those that were not met."""
    evaluation, log, costs = estimate(dynamics, sample, may_be_free), sample.log, sample.costs
    if advantages is None or log is None:
        return evaluation
    assert evaluation.ci and sample.paid is not None
    reach = mean_of_terms(costs)[1] + sample.bias + settling.unmet_cost(costs, sample.paid)
    if policy is not advantages.policy:  # a mistake may cost as much as one system differs
        reach = max(reach, unmet_share(costs) * float(sample.paid.std()))
    return replace(
        evaluation,
        ci=(evaluation.cost - reach, evaluation.cost + reach),
        record=LoggedDecisions(advantages, log),
    )


def _changes_later(dynamics: Dynamics[Any], policy: Policy, seed: int, sample: Sample) -> bool:
    """A policy's own clock shows in no observation. So a few systems run on, to meet it.

    If they cost something else, the whole run is made that long.
    """
    if sample.steps >= _SCOUT_STEPS:
        return False
    try:
        sums = sum_run(dynamics, policy, _SCOUTS, [seed, 1], long_run_weightings(_SCOUT_STEPS))
    except (ValueError, IndexError, RuntimeError):  # its memory may fit only `episodes` rows
        return False
    head, beyond = head_and_beyond(dynamics, sums)
    rate = ratio_samples(sums.cost[WHOLE], sums.weight[WHOLE])
    return settling.differ(sample.costs, head + beyond * rate)
