"""How much of each limit a policy uses. Usage is measured as the cost is."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from maint_baselines import checks, flag, simulation
from maint_baselines.evaluation import Evaluation
from maint_baselines.exact.chain import Chain
from maint_baselines.simulation import Rollouts
from maint_envs import details
from maint_envs.base import Array, Ints, Policy
from maint_envs.core import Choices, Dynamics, SampledDynamics, Step, simulator_of, usage_of

ROUNDING = 1e-8  # the share of a limit by which rounding may exceed it
_BROKEN = 1e100  # ranks a rule that breaks a limit behind all that keep them


class Usage(NamedTuple):
    """By the name of each limit; with `violation` and `flags` as in a `Score`."""

    amounts: dict[str, float]
    violation: float
    flags: dict[str, str]


def exact_amounts(dynamics: Dynamics[Any], evaluation: Evaluation) -> dict[str, float]:
    """Of an exact cost, whose own `failures` are never discounted."""
    limits, chain, failures = dynamics.problem.at_most, evaluation.record, evaluation.failures
    if evaluation.split is None:  # the cost is withheld
        return dict.fromkeys(limits, math.nan)
    if isinstance(chain, Chain):
        failures = chain.failures(chain.weights)
    return usage_of(dynamics, limits, evaluation.split, failures)


def excess(amount: float, limit: float) -> float:
    """How far an amount is over its limit, as a share of that; 0 if it is not."""
    if amount <= limit + ROUNDING * abs(limit):
        return 0.0
    return (amount - limit) / abs(limit) if limit else amount * math.inf


def measure(
    dynamics: Dynamics[Any], policy: Policy, evaluation: Evaluation, runs: Rollouts
) -> Usage:
    """Exactly if the policy's cost is exact, and else by a simulation for each limit."""
    limits, flags = dynamics.problem.at_most, dict[str, str]()
    if not limits:
        return Usage({}, 0.0, {})
    if evaluation.ci is None:
        amounts = exact_amounts(dynamics, evaluation)
    else:
        amounts = {}
        for name, limit in limits.items():
            simulated = _simulated(dynamics, name, policy, runs)
            amounts[name] = simulated.cost
            flags |= _doubts(name, limit, simulated)

    excesses = {name: excess(amounts[name], limit) for name, limit in limits.items()}
    if broken := [name for name in limits if excesses[name] > 0]:
        account = " and ".join(
            f"`{name}` is {amounts[name]:,.8g} against at most {limits[name]:,.8g}"
            for name in broken
        )
        who = "the simulated run" if evaluation.ci else "the policy"
        flags[flag.LIMIT_BROKEN] = f"{who} breaks a limit, so there is no gap: {account}"
    return Usage(amounts, float(np.max(list(excesses.values()))), flags)


def ranked_cost(
    dynamics: Dynamics[Any], policy: Policy, evaluation: Evaluation, runs: Rollouts
) -> float:
    """The cost if the policy surely keeps any limits; else a huge number that grows with excess."""
    limits = dynamics.problem.at_most
    if not limits:
        return evaluation.cost
    if evaluation.ci is None:
        amounts = exact_amounts(dynamics, evaluation)
    else:
        amounts = {name: _interval(_simulated(dynamics, name, policy, runs))[1] for name in limits}
    worst = max(excess(amounts[name], limit) for name, limit in limits.items())
    return _BROKEN * (1 + worst) if worst else evaluation.cost


def _simulated(dynamics: Dynamics[Any], limit: str, policy: Policy, runs: Rollouts) -> Evaluation:
    """The usage of one limit, as if it were a cost."""
    return simulation.simulate(_Metered(dynamics, limit), policy, *runs)


def _interval(simulated: Evaluation) -> tuple[float, float]:
    assert simulated.ci
    return simulated.ci


def _doubts(name: str, limit: float, simulated: Evaluation) -> dict[str, str]:
    low, high = _interval(simulated)
    if low <= limit < high:
        cause = f"its 95% interval is {low:,.6g} to {high:,.6g}; raise `episodes`"
    elif unsound := checks.unsound(simulated):
        cause = simulated.flags[unsound]
    else:
        return {}
    doubt = f"the simulation cannot tell whether `{name}` is at most {limit:,.8g}: {cause}"
    return {flag.LIMIT_UNCLEAR: doubt}


class _Metered(SampledDynamics[Any]):
    """The same process, in which a step costs what it uses of one limit."""

    def __init__(self, dynamics: Dynamics[Any], limit: str) -> None:
        super().__init__(dynamics.problem)
        self._dynamics, self._simulator, self._limit = dynamics, simulator_of(dynamics), limit
        self.view, self.action_names = dynamics.view, dynamics.action_names
        self.discount, self.episodic = dynamics.discount, dynamics.episodic

    @cached_property
    def choices(self) -> Choices:
        return self._dynamics.choices

    def reset(self, count: int, rng: np.random.Generator) -> Array:
        return self._simulator.reset(count, rng)

    def step(self, states: Array, actions: Ints, rng: np.random.Generator) -> Step:
        step = self._simulator.step(states, actions, rng)
        used = details.of_step(self._dynamics, self._simulator, states, step)["usage"]
        return step._replace(cost=used[self._limit])

    def observe(self, states: Array) -> Array:
        return self._simulator.observe(states)

    def mask(self, states: Array) -> Array:
        return self._simulator.mask(states)

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        return self._dynamics.cheapest(observations, masks)
