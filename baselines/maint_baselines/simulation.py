"""Estimating a policy's cost by simulation, with a 95% interval.

Over an endless horizon a plain average is biased twice: by the start from a new system, and by
where the run cuts a maintenance cycle. Both biases can exceed the interval. So the long-run rate
is averaged under a smooth taper after a burn-in, and the run is lengthened until it has settled.
Under discounting, that rate stands in for the costs beyond the end of the run.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from maint_baselines import flag, settling
from maint_baselines.evaluation import Evaluation
from maint_baselines.policies import ask, has_memory
from maint_envs.base import Array, Bools, Floats, Ints, Policy, progress
from maint_envs.core import Dynamics, Ensemble, Step, simulator_of

EPISODES = 1000
_FIRST_STEPS, _MOST_STEPS = 1000, 128_000
_STEPS_TO_FORGET, _STEPS_FOR_RARE_COSTS = 32_000, 16_000  # how long to wait for what may not come
_SCOUTS, _SCOUT_STEPS = 16, 16_000
_SCOUTED_FROM = 100  # episodes; a rougher score, as on a learning curve, is not worth the time
_BURN_IN = 0.2
_NEGLIGIBLE = 1e-6  # a discount factor beyond which nothing counts
_FAR_FROM_SETTLED = 0.5  # standard deviations of drift at which a doubling would not do
_ROUNDING = 1e-12
_HEAD, _WHOLE, _BRIEF, _EARLY, _LATE = range(5)  # the weightings over the steps of a long run

Seed = int | list[int]


class Visit(NamedTuple):
    """One decision of each system."""

    states: Array
    observations: Array
    step: Step
    substituted: Bools


@dataclass(frozen=True)
class Sample:
    """What a simulation saw.

    Attributes:
        costs: (systems,) independent estimates of the criterion.
        failures: (components,) as in a `Score`.
        bias: how far the mean of `costs` may be off, beyond chance.
    """

    costs: Floats
    failures: Floats
    substituted: float
    steps: int = 0
    bias: float = 0.0
    flags: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class _Sums:
    """Totals under each of several weightings over the steps."""

    cost: Floats  # (weightings, systems), like the next two
    weight: Floats
    time: Floats
    failures: Floats  # (weightings, components), summed over the systems
    substituted: Floats  # (weightings,) the mean over systems and steps
    observed: Floats  # (watched weightings, systems, entries) the mean over the steps
    squares: Floats  # (watched weightings, entries) the mean over systems and steps


def simulate(
    dynamics: Dynamics[Any], policy: Policy, episodes: int, seed: int, horizon: int | None = None
) -> Evaluation:
    """Run `episodes` systems side by side. One seed gives every policy the same random numbers."""
    if dynamics.episodic:
        world_rng, policy_rng = np.random.default_rng(seed).spawn(2)
        states = simulator_of(dynamics).reset(episodes, world_rng)
        return estimate(dynamics, play(dynamics, policy, states, world_rng, policy_rng))
    if horizon is not None:
        sums = _run(dynamics, policy, episodes, seed, np.ones((1, horizon)))
        sample = Sample(sums.cost[0], sums.failures[0] / episodes, float(sums.substituted[0]))
        return estimate(dynamics, sample)
    sample = _long_run(dynamics, policy, episodes, seed)
    if (
        has_memory(policy)
        and episodes > _SCOUTED_FROM
        and _changes_later(dynamics, policy, seed, sample)
    ):
        sample = _long_run(dynamics, policy, episodes, seed, steps=_SCOUT_STEPS)
    return estimate(dynamics, sample)


def _changes_later(dynamics: Dynamics[Any], policy: Policy, seed: int, sample: Sample) -> bool:
    """A policy's own clock shows in no observation. So a few systems run on, to meet it."""
    if sample.steps >= _SCOUT_STEPS:
        return False
    try:
        sums = _run(dynamics, policy, _SCOUTS, [seed, 1], _weightings(_SCOUT_STEPS))
    except (ValueError, IndexError, RuntimeError):  # its memory may fit only `episodes` rows
        return False
    head, beyond = _head_and_beyond(dynamics, sums)
    return settling.differ(
        sample.costs, head + beyond * _ratio(sums.cost[_WHOLE], sums.weight[_WHOLE])
    )


def glance(dynamics: Ensemble[Any], policy: Policy, systems: int, seed: int) -> float:
    """The cost rate of one short staggered run: enough to rank policies, but with no guarantee."""
    sums = _run(dynamics, policy, systems, seed, _weightings(2 * _FIRST_STEPS), staggered=True)
    return float(sums.cost[_WHOLE].sum() / sums.weight[_WHOLE].sum())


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
        rounds.append(_long_run(dynamics, policy, systems, [seed, len(rounds)], staggered=True))
        pooled = Sample(
            costs=np.concatenate([sample.costs for sample in rounds]),
            failures=np.mean([sample.failures for sample in rounds], axis=0),
            substituted=float(np.mean([sample.substituted for sample in rounds])),
            steps=sum(sample.steps for sample in rounds),
            bias=float(np.mean([sample.bias for sample in rounds])),
            flags={name: cause for sample in rounds for name, cause in sample.flags.items()},
        )
        evaluation = estimate(dynamics, pooled)
        assert evaluation.ci
        low, high = evaluation.ci
        if high - low <= width * abs(evaluation.cost) or pooled.steps >= budget:
            return evaluation


def _long_run(
    dynamics: Dynamics[Any],
    policy: Policy,
    systems: int,
    seed: Seed,
    staggered: bool = False,
    steps: int = _FIRST_STEPS,
) -> Sample:
    while True:
        sums = _run(dynamics, policy, systems, seed, _weightings(steps), staggered)
        rate, brief, early, late = map(_ratio, sums.cost[_WHOLE:], sums.weight[_WHOLE:])
        head, beyond = _head_and_beyond(dynamics, sums)
        costs = head + beyond * rate
        bias, drifting = settling.cost_drift(costs, beyond * (late - early))
        # The halves meet where the whole weighs most, so an event there shows only in the whole.
        drifting |= settling.cost_drift(costs, beyond * (rate - (early + late) / 2))[1]

        halves, names = _halves(dynamics, sums)
        drift, memory = settling.state_drift(halves), settling.state_memory(halves)
        tail_counts = beyond.mean() > _NEGLIGIBLE or not head.any()
        doubt, longest = "", _MOST_STEPS
        if tail_counts and drift.any():
            doubt = f"`{names[drift.argmax()]}` still drifts"
        elif drifting:
            doubt = "the cost rate still drifts"
        elif tail_counts and memory.any():
            doubt = f"systems still keep their `{names[memory.argmax()]}` for half of the run"
            longest = _STEPS_TO_FORGET
        elif tail_counts and not staggered and settling.cost_memory(early, late, brief):
            # Staggered parts start well mixed, and show their ages one by one.
            doubt, longest = (
                "systems still keep their cost rates for half of the run",
                _STEPS_TO_FORGET,
            )
        elif tail_counts and (not costs.any() or settling.rests_on_rare_costs(costs)):
            longest = _STEPS_FOR_RARE_COSTS
        else:
            break
        if steps >= longest:
            break
        steps = min(steps * (4 if drift.max() > _FAR_FROM_SETTLED else 2), _MOST_STEPS)

    if doubt and longest == _STEPS_TO_FORGET:
        # Systems that have parted for good each have a rate, however much time their steps take.
        costs = head + beyond * sums.cost[_WHOLE] / sums.weight[_WHOLE]
    cause = f"{doubt} after {steps:,} simulated steps, so the interval may miss the long-run cost"
    return Sample(
        costs=costs,
        failures=sums.failures[_WHOLE] / sums.time[_WHOLE].sum(),
        substituted=float(sums.substituted[_WHOLE] or sums.substituted[_HEAD]),
        steps=steps,
        bias=bias,
        flags={flag.UNSETTLED: cause} if doubt else {},
    )


def _head_and_beyond(dynamics: Dynamics[Any], sums: _Sums) -> tuple[Floats, Floats]:
    """(systems,) the discounted cost of the run, and the weight left for the long-run rate."""
    if dynamics.discount < 1:
        return sums.cost[_HEAD], 1 - sums.weight[_HEAD]
    return np.zeros_like(sums.cost[_HEAD]), np.ones_like(sums.cost[_HEAD])


def _weightings(steps: int) -> Floats:
    """(5, steps) the head, which fades out; all after the burn-in; a glimpse; and two halves."""
    clock = (np.arange(steps) + 0.5) / steps
    middle = (1 + _BURN_IN) / 2
    head = np.where(clock < middle, 1.0, _taper(clock, 2 * middle - 1, 1))
    halves = _taper(clock, _BURN_IN, middle), _taper(clock, middle, 1)
    brief = _taper(clock, 1 - (1 - middle) / 16, 1)
    return np.array([head, _taper(clock, _BURN_IN, 1), brief, *halves])


def _halves(dynamics: Dynamics[Any], sums: _Sums) -> tuple[settling.Halves, list[str]]:
    """With the name of each entry. Those of like parts are pooled, which shows drift sooner."""
    names = dynamics.view.names
    if isinstance(dynamics, Ensemble):
        parts = zip(dynamics.kind.tolist(), dynamics.parts, strict=True)
        kinds = dynamics.component_names
        names = tuple(f"{kinds[k]} {entry}" for k, part in parts for entry in part.view.names)
    pooled_names, pool = np.unique(names, return_inverse=True)
    averaging = sparse.csr_array((1 / np.bincount(pool)[pool], (np.arange(len(pool)), pool)))
    early, late = (means @ averaging for means in sums.observed)
    mean = (early + late).mean(axis=0) / 2
    variance = sums.squares.mean(axis=0) @ averaging - mean**2
    varies = variance > _ROUNDING * mean**2
    return settling.Halves(early, late, variance * varies), pooled_names.tolist()


def play(
    dynamics: Dynamics[Any],
    policy: Policy,
    states: Array,
    world_rng: np.random.Generator,
    policy_rng: np.random.Generator,
) -> Sample:
    """One episode from each state."""
    simulator, running = simulator_of(dynamics), np.ones(len(states), bool)
    costs, failures = np.zeros(len(states)), np.zeros(len(dynamics.component_names))
    decisions = substitutions = 0
    if has_memory(policy):
        policy.reset()  # type: ignore[attr-defined]
    while running.any():
        _, _, step, substituted = _visit(dynamics, policy, states, world_rng, policy_rng)
        costs += running * step.cost
        failures += simulator.failures(step.states[running]).sum(axis=0)
        decisions += int(running.sum())
        substitutions += int(substituted[running].sum())
        # An ended episode stays in its last open state, so that the policy's rows keep their place.
        running &= ~step.terminated
        states = states.copy()
        states[running] = step.states[running]
    return Sample(costs, failures / len(states), substitutions / decisions)


def _visit(
    dynamics: Dynamics[Any],
    policy: Policy,
    states: Array,
    world_rng: np.random.Generator,
    policy_rng: np.random.Generator,
) -> Visit:
    simulator, choices = simulator_of(dynamics), dynamics.choices
    observations = simulator.observe(states)
    answer = ask(policy, observations, simulator.mask(states), choices)
    actions: Ints = choices.sample(answer, policy_rng) if answer.dtype.kind == "f" else answer
    step = simulator.step(states, actions, world_rng)
    changed = (step.actions != actions).reshape(len(states), -1)
    return Visit(states, observations, step, changed.any(axis=1))


def drift_apart(ensemble: Ensemble[Any]) -> Bools:
    """(parts,) whether chance acts on each. Those without it stay in step for ever."""
    by_kind = [table.chance.nnz > len(table.afterstates) for table in ensemble.lookup.tables]
    return np.array(by_kind)[ensemble.kind]


def walk(
    dynamics: Dynamics[Any], policy: Policy, systems: int, seed: Seed, steps: int, staggered: bool
) -> Iterator[Visit]:
    """Each decision from reset on."""
    world_rng, policy_rng, delay_rng = np.random.default_rng(seed).spawn(3)
    if has_memory(policy):
        policy.reset()  # type: ignore[attr-defined]
    states = simulator_of(dynamics).reset(systems, world_rng)
    # A bell-shaped delay spreads the parts evenly over a cycle of any shorter length.
    delays = 0.6 * _BURN_IN * steps * delay_rng.beta(4, 4, states.shape) if staggered else None
    if delays is not None:
        assert isinstance(dynamics, Ensemble)
        delays *= drift_apart(dynamics)
    with progress("Simulating", steps) as advance:
        for number in range(steps):
            visit = _visit(dynamics, policy, states, world_rng, policy_rng)
            yield visit
            following = visit.step.states
            states = following if delays is None else np.where(number < delays, states, following)
            advance(1)


def _run(
    dynamics: Dynamics[Any],
    policy: Policy,
    systems: int,
    seed: Seed,
    weightings: Floats,
    staggered: bool = False,
) -> _Sums:
    """Only the first weighting is also discounted, and only the halves watch the observations."""
    count, entries = len(weightings), len(dynamics.view.names)
    cost, weight, time = np.zeros((3, count, systems))
    failures, substituted = np.zeros((count, len(dynamics.component_names))), np.zeros(count)
    discounts, shares = (
        np.ones((count, systems)),
        weightings / weightings.sum(axis=1, keepdims=True),
    )
    watched = len(weightings[_EARLY:])
    observed, squares = np.zeros((watched, systems, entries)), np.zeros((watched, entries))
    visits = walk(dynamics, policy, systems, seed, weightings.shape[1], staggered)
    for factors, share, visit in zip(weightings.T[:, :, None], shares.T, visits, strict=True):
        step = visit.step
        failures += factors * simulator_of(dynamics).failures(visit.states).sum(axis=0)
        substituted += share * (np.count_nonzero(visit.substituted) / systems)
        decay, counts_for = dynamics.criterion.decay_and_weight(step.duration)
        cost += factors * discounts * step.cost
        weight += factors * discounts * counts_for
        time += factors * step.duration
        discounts[0] *= decay
        for half in np.flatnonzero(share[_EARLY:]):
            weighted = share[_EARLY + half] * visit.observations
            observed[half] += weighted
            squares[half] += np.einsum("ij,ij->j", weighted, visit.observations) / systems
    return _Sums(cost, weight, time, failures, substituted, observed, squares)


def _taper(clock: Floats, start: float, end: float) -> Floats:
    """A Hann window: it averages cycles of any length almost perfectly."""
    inside = (clock > start) & (clock < end)
    return inside * np.sin(np.pi * (clock - start) / (end - start)) ** 2


def _ratio(cost: Floats, weight: Floats) -> Floats:
    """Samples with the mean and, by the delta method, the error of the pooled ratio."""
    ratio = cost.sum() / weight.sum()
    return ratio + (cost - ratio * weight) / weight.mean()


def estimate(dynamics: Dynamics[Any], sample: Sample) -> Evaluation:
    costs, flags = sample.costs, dict(sample.flags)
    mean = float(costs.mean())
    by_chance = special.stdtrit(len(costs) - 1, 0.975) * settling.standard_error(costs)
    reach = float(max(by_chance + sample.bias, _ROUNDING * abs(mean)))
    if not costs.any() or settling.rests_on_rare_costs(costs):
        flags[flag.RARE_COSTS] = (
            "the simulation met few or none of the events that decide the cost, so the interval "
            "may miss it; raise `episodes`"
        )
    return Evaluation(
        cost=mean,
        failures=dict(zip(dynamics.component_names, sample.failures.tolist(), strict=True)),
        ci=(mean - reach, mean + reach),
        substituted=sample.substituted,
        flags=flags,
    )
