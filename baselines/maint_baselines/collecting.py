"""Logging a behaviour policy's steps, for offline learning and off-policy evaluation."""

import math
import warnings
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from maint_baselines.policies import Rule, ask, asked_about, check_repeatable, has_memory, uniform
from maint_baselines.registry import as_policy, oracle_of
from maint_envs import InputError, Problem, TooLargeError, limits
from maint_envs.base import Advance, Array, Bools, Floats, Ints, Policy, progress
from maint_envs.core import Dynamics, carried_out, episode_end, simulator_of, step_discounts
from maint_envs.problems import EPISODE_STEPS

_STREAM = 2**31  # keeps the data's random numbers apart from those of a simulated score
_MOST_COPIES = 4096
_MASK_ENTRIES = 2**22  # that are substituted at once
_ASKED_AGAIN = 256  # rows, to see whether the policy draws its own actions


@dataclass(frozen=True, eq=False)
class Transitions:
    """Logged steps, one a row. Each episode's rows are together, from its reset on.

    Attributes:
        observations, masks: what the behaviour was shown.
        actions: as carried out, so never masked.
        probabilities: the behaviour's chance of that action: its propensity.
        rewards: minus the costs, undiscounted and unscaled.
        discounts: each step's factor on all that follows it; 1 if the problem does not discount.
        durations: the time to the next decision.
        next_observations, next_masks: what the step led to, also at an episode's end.
        terminated: whether the episode ended here, so that nothing follows.
        truncated: whether it was cut off here, by the environment or by the end of the data.
    """

    observations: Array
    masks: Array
    actions: Ints
    probabilities: Floats
    rewards: Floats
    discounts: Floats
    durations: Floats
    next_observations: Array
    next_masks: Array
    terminated: Bools
    truncated: Bools

    def __len__(self) -> int:
        return len(self.rewards)


def collect(
    problem: Problem, policy: Rule | str, *, steps: int, epsilon: float = 0, seed: int = 0
) -> Transitions:
    """Log a policy as if one environment ran episode after episode, for exactly `steps` steps.

    Args:
        policy: as for `score`. A random one must return its probabilities.
        epsilon: the chance, at each step, of a uniformly random feasible action in place of the
            policy's. Of an action with parts, all parts are then drawn.
    """
    for name, value, least in (("steps", steps, 1), ("seed", seed, 0)):
        if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} must be an integer from {least}, not {value!r:.60}")
    if not isinstance(epsilon, Real) or not 0 <= epsilon <= 1:
        raise InputError(f"epsilon must be between 0 and 1, not {epsilon!r:.60}")
    dynamics = oracle_of(problem).baselines.dynamics
    _check_memory(dynamics, steps)
    policy = as_policy(problem, policy)
    with asked_about(problem):
        with progress("Collecting", steps) as advance:
            data = _Recorder(dynamics, policy, epsilon, seed).record(steps, advance)
        _check_repeatable(dynamics, policy, data)
    if data.probabilities.min() < np.finfo(float).tiny:
        warnings.warn("the action has so many parts that its probability underflows", stacklevel=2)
    return data


def episode_steps(dynamics: Dynamics[Any]) -> int | None:
    """The steps after which a task's environment truncates, unless it goes by the time."""
    return EPISODE_STEPS if math.isinf(dynamics.episode_time) else None


class _Recorder:
    """Runs whole episodes side by side, and lays them end to end in the order of their copies.

    That order does not depend on how they went, so it favours neither short nor young ones.
    """

    def __init__(self, dynamics: Dynamics[Any], policy: Policy, epsilon: float, seed: int) -> None:
        self._dynamics, self._policy, self._epsilon = dynamics, policy, epsilon
        self._simulator = simulator_of(dynamics)
        self._world_rng, self._policy_rng = np.random.default_rng([seed, _STREAM]).spawn(2)

    def record(self, steps: int, advance: Advance) -> Transitions:
        columns: dict[str, Array] = {}
        filled, mean_length = 0, float(EPISODE_STEPS)
        while filled < steps:
            copies = min(math.ceil((steps - filled) / mean_length), _MOST_COPIES)
            log, lengths = self._episodes(copies, steps - filled)
            firsts = filled + lengths.cumsum() - lengths
            rows = np.concatenate([firsts[alive] + step for step, (alive, _) in enumerate(log)])
            wanted = np.flatnonzero(rows < steps)
            in_order = np.empty_like(wanted)
            in_order[rows[wanted] - filled] = wanted
            for name in (field.name for field in fields(Transitions)):
                values = np.concatenate([getattr(batch, name) for _, batch in log])
                if not filled:
                    columns[name] = np.empty((steps, *values.shape[1:]), values.dtype)
                # Only with a mode does `take` write straight into `out`.
                values.take(in_order, 0, columns[name][filled : filled + len(wanted)], "clip")
            filled, mean_length = filled + len(wanted), lengths.mean()
            advance(len(wanted))
        columns["truncated"][-1] |= ~columns["terminated"][-1]
        return Transitions(**columns)

    def _episodes(self, copies: int, wanted: int) -> tuple[list[tuple[Ints, Transitions]], Ints]:
        """One episode of each copy, as far as the first `wanted` of all their rows need.

        Returns:
            For each step, the copies that took it and their rows; and the (copies,) lengths.
        """
        dynamics, simulator = self._dynamics, self._simulator
        if remembers := has_memory(self._policy):
            self._policy.reset()  # type: ignore[attr-defined]
        states = simulator.reset(copies, self._world_rng)
        observations, masks = simulator.observe(states), simulator.mask(states)
        shown = observations.copy(), masks.copy()
        alive: Array = np.arange(copies)
        times: Array = np.zeros(copies)
        lengths = np.zeros(copies, int)
        log: list[tuple[Ints, Transitions]] = []
        while len(alive):
            if remembers:  # its rows must keep their places, so ended ones stay as they were
                shown[0][alive], shown[1][alive] = observations, masks
                answer = ask(self._policy, *shown, dynamics.choices)[alive]
            else:
                answer = ask(self._policy, observations, masks, dynamics.choices)
            actions, probabilities = self._decide(answer, observations, masks)
            step = simulator.step(states, actions, self._world_rng)
            times += step.duration
            is_last = len(log) + 1 == episode_steps(dynamics)
            batch = Transitions(
                observations=observations,
                masks=masks,
                actions=step.actions,
                probabilities=probabilities,
                rewards=0.0 - step.cost,
                discounts=step_discounts(dynamics, simulator, states, step.duration),
                durations=step.duration,
                next_observations=simulator.observe(step.states),
                next_masks=simulator.mask(step.states),
                terminated=step.terminated,
                truncated=(times >= episode_end(dynamics)) | is_last,
            )
            log.append((alive, batch))
            lengths[alive] = len(log)
            states, observations, masks = step.states, batch.next_observations, batch.next_masks
            stops = batch.terminated | batch.truncated | (lengths.cumsum()[alive] >= wanted)
            if stops.any():
                alive, times, states, observations, masks = (
                    rows[~stops] for rows in (alive, times, states, observations, masks)
                )
        return log, lengths

    def _decide(self, answer: Array, observations: Array, masks: Array) -> tuple[Ints, Floats]:
        """The feasible actions that the behaviour takes, and its (rows,) chances of them."""
        dynamics, rng, epsilon = self._dynamics, self._policy_rng, self._epsilon
        choices, is_random = dynamics.choices, answer.dtype.kind == "f"
        if is_random:
            answer = _as_carried_out(dynamics, masks, answer)
            actions = choices.sample(answer, rng)
        elif not epsilon:
            return answer, np.ones(len(answer))  # the simulator replaces a masked one
        else:
            answer = carried_out(dynamics, masks, answer)
            actions = answer.copy()
        if len(exploring := np.flatnonzero(rng.random(len(masks)) < epsilon)):
            at_random = uniform(choices, observations[exploring], masks[exploring])
            actions[exploring] = choices.sample(at_random, rng)

        by_part = actions.reshape(len(masks), -1)
        if answer.ndim > 2:
            chances = answer[(np.arange(len(masks)), *actions.T)]
        elif is_random:
            chances = np.take_along_axis(answer, by_part + choices.starts, axis=1).prod(axis=1)
        else:
            chances = (by_part == answer.reshape(by_part.shape)).all(axis=1)
        if not epsilon:
            return actions, chances
        feasible = np.add.reduceat(masks, choices.starts, axis=1, dtype=np.int32)
        return actions, (1 - epsilon) * chances + epsilon * (1 / feasible).prod(axis=1)


def _as_carried_out(dynamics: Dynamics[Any], masks: Array, probabilities: Floats) -> Floats:
    """(rows, width) with each masked option's probability moved to its substitute.

    Each part has a rule of its own, so one option is tried in all parts at once.
    """
    if probabilities.ndim > 2:  # of whole combinations
        rows, *proposed = places = np.nonzero(probabilities)
        taken = carried_out(dynamics, masks[rows], np.column_stack(proposed))
        moved = np.zeros(probabilities.shape)
        np.add.at(moved, (rows, *taken.T), probabilities[places])
        return moved
    choices, feasible = dynamics.choices, probabilities * masks
    if np.array_equal(feasible, probabilities):
        return probabilities
    masked = choices.by_part(probabilities - feasible, 0)
    pairs = np.argwhere(masked.any(axis=1))
    for chunk in np.array_split(pairs, math.ceil(len(pairs) * choices.width / _MASK_ENTRIES)):
        rows, options = chunk.T
        proposals = np.minimum(options[:, None], choices.sizes - 1).reshape(-1, *choices.shape)
        taken = carried_out(dynamics, masks[rows], proposals).reshape(len(rows), -1)
        np.add.at(feasible, (rows[:, None], taken + choices.starts), masked[rows, :, options])
    return feasible


def _check_memory(dynamics: Dynamics[Any], steps: int) -> None:
    choices = dynamics.choices
    row_bytes = 2 * (4 * len(dynamics.view.names) + choices.width) + 8 * len(choices.sizes) + 34
    # The episodes in progress are held twice more while they are put in order.
    needed = row_bytes * (int(steps) + 2 * min(int(steps), _MOST_COPIES * EPISODE_STEPS))
    if needed > limits.memory():
        raise TooLargeError(
            f"collecting {steps:,} steps needs about {needed / 1e9:,.1f} GB, and "
            f"{limits.memory() / 1e9:,.1f} GB may be used; ask for fewer steps"
        )


def _check_repeatable(dynamics: Dynamics[Any], policy: Policy, data: Transitions) -> None:
    """A policy that draws its own actions would be logged as certain of each."""
    if remembers := has_memory(policy):  # the first episode, step by step
        length = int((data.terminated | data.truncated).argmax()) + 1
        batches = np.arange(min(length, _ASKED_AGAIN))[:, None]
    else:
        batches = np.linspace(0, len(data) - 1, _ASKED_AGAIN, dtype=int)[None]

    def answers() -> Array:
        if remembers:
            policy.reset()  # type: ignore[attr-defined]
        asked = ((data.observations[rows], data.masks[rows]) for rows in batches)
        return np.concatenate([ask(policy, *shown, dynamics.choices).ravel() for shown in asked])

    check_repeatable(
        answers(),
        answers(),
        "the probabilities of its actions are unknown; return those probabilities, and `collect` "
        "draws from them",
    )
