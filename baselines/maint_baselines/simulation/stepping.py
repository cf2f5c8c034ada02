"""Running a policy on many systems side by side."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from maint_baselines import flag
from maint_baselines.policies import ask, has_memory
from maint_baselines.simulation.advantages import Advantages
from maint_baselines.simulation.logbook import Logbook
from maint_baselines.simulation.samples import Sample
from maint_envs.base import Array, Bools, Floats, Ints, Policy, progress
from maint_envs.core import Dynamics, Ensemble, Step, simulator_of

_FEWEST_STEPS, _MOST_STEPS = 4000, 128_000
_QUIET = 4  # a run may last this many times the steps to its latest sign of progress
BURN_IN = 0.2  # the share of a long run that does not count toward its rate
_NEGLIGIBLE = 1e-14  # a discount factor from which the rest of an episode does not count
Seed = int | list[int]


class Patience:
    """Waits while episodes still end, or a running one still shows something new, as a clock does.

    Under a discount it waits as long as it may, since even an endless episode then has a total.
    """

    def __init__(self, discounted: bool) -> None:
        self.steps = 0
        self._limit = _MOST_STEPS if discounted else _FEWEST_STEPS
        self._observed: set[int] = set()

    @property
    def exhausted(self) -> bool:
        return self.steps >= min(self._limit, _MOST_STEPS)

    def note(self, observation: Array, some_ended: bool) -> None:
        """One step, with the (entries,) observation of one running episode."""
        self.steps += 1
        key = hash(observation.tobytes())
        if some_ended or key not in self._observed:
            self._limit = max(self._limit, _QUIET * self.steps)
        self._observed.add(key)


class Visit(NamedTuple):
    """One decision of each system."""

    states: Array
    observations: Array
    step: Step
    substituted: Bools
    excess: Floats | None  # by the advantages, if there are any


def walk(
    dynamics: Dynamics[Any],
    policy: Policy,
    systems: int,
    seed: Seed,
    steps: int,
    staggered: bool,
    advantages: Advantages | None = None,
) -> Iterator[Visit]:
    """Each decision from reset on."""
    world_rng, policy_rng, delay_rng = np.random.default_rng(seed).spawn(3)
    if has_memory(policy):
        policy.reset()  # type: ignore[attr-defined]
    states = simulator_of(dynamics).reset(systems, world_rng)
    # A bell-shaped delay spreads the parts evenly over a cycle of any shorter length.
    delays = 0.6 * BURN_IN * steps * delay_rng.beta(4, 4, states.shape) if staggered else None
    if delays is not None:
        assert isinstance(dynamics, Ensemble)
        delays *= drift_apart(dynamics)
    with progress("Simulating", steps) as advance:
        for number in range(steps):
            visit = take_step(dynamics, policy, states, world_rng, policy_rng, advantages)
            yield visit
            following = visit.step.states
            states = following if delays is None else np.where(number < delays, states, following)
            advance(1)


def play(
    dynamics: Dynamics[Any],
    policy: Policy,
    states: Array,
    world_rng: np.random.Generator,
    policy_rng: np.random.Generator,
    advantages: Advantages | None = None,
) -> Sample:
    """One episode from each state. If some do not end, their costs are NaN and flagged."""
    simulator, running = simulator_of(dynamics), np.ones(len(states), bool)
    costs, failures = np.zeros(len(states)), np.zeros(len(dynamics.component_names))
    excesses, logbook = np.zeros(len(states)), Logbook()
    decisions = substitutions = 0
    if has_memory(policy):
        policy.reset()  # type: ignore[attr-defined]
    discounts, patience = np.ones(len(states)), Patience(dynamics.discount < 1)
    while running.any() and not patience.exhausted:
        visit = take_step(dynamics, policy, states, world_rng, policy_rng, advantages)
        _, observations, step, substituted, excess = visit
        costs += running * discounts * step.cost
        if excess is not None:
            excesses += running * discounts * excess
            logbook.note(states, step.actions, running * discounts / len(states), excess)
        discounts *= dynamics.discount**step.duration
        patience.note(observations[running.argmax()], bool(step.terminated[running].any()))
        failures += simulator.failures(step.states)[running].sum(axis=0)
        decisions += int(running.sum())
        substitutions += int(substituted[running].sum())
        # An ended episode stays in its last open state, so that the policy's rows keep their place.
        running &= ~step.terminated & (discounts > _NEGLIGIBLE)
        earlier, states = states, step.states
        if not running.all():
            states = states.copy()
            states[~running] = earlier[~running]
    flags = {}
    if running.any():
        flags[flag.NOT_ENDED] = (
            f"{running.sum():,} of {len(states):,} simulated episodes had not ended after "
            f"{patience.steps:,} steps, so the cost is withheld; by then it averaged "
            f"{costs.mean():,.8g}. The policy may never end, or only slowly"
        )
        costs[running] = np.nan
    sample = Sample(costs, failures / len(states), substitutions / decisions, flags=flags)
    if advantages is None or running.any():
        return sample
    return replace(sample, costs=advantages.base + excesses, paid=costs, log=logbook.entries())


def drift_apart(ensemble: Ensemble[Any]) -> Bools:
    """(parts,) whether chance acts on each. Those without it stay in step for ever."""
    by_kind = [table.chance.nnz > len(table.afterstates) for table in ensemble.lookup.tables]
    return np.array(by_kind)[ensemble.kind]


def take_step(
    dynamics: Dynamics[Any],
    policy: Policy,
    states: Array,
    world_rng: np.random.Generator,
    policy_rng: np.random.Generator,
    advantages: Advantages | None,
) -> Visit:
    simulator, choices = simulator_of(dynamics), dynamics.choices
    observations = simulator.observe(states)
    answer = ask(policy, observations, simulator.mask(states), choices)
    actions: Ints = choices.sample(answer, policy_rng) if answer.dtype.kind == "f" else answer
    if advantages:
        step, excess = advantages.step(states, actions, world_rng)
    else:
        step, excess = simulator.step(states, actions, world_rng), None
    changed = (step.actions != actions).reshape(len(states), -1)
    return Visit(states, observations, step, changed.any(axis=1), excess)
