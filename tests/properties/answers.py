"""All that the product says about a problem, and the comparison of two such answers."""

import warnings
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest

from maint_baselines import Score, Solution, policy_names, score, solve
from maint_envs.core import simulator_of
from properties.instances import build

EPISODES = 20


class Answer(NamedTuple):
    solution: Solution
    scores: dict[str, Score]
    regrets: dict[str, float | None]


def answer(keys, without=()):
    problem = build(keys)
    # Where bounds are apart, `solve` simulates the named policies too; these runs can be short.
    with warnings.catch_warnings(), mock.patch("maint_baselines.oracle.EPISODES", EPISODES):
        warnings.simplefilter("ignore", UserWarning)  # the flags are compared instead
        solution = solve(problem)
        names = () if "availability" in keys else policy_names(problem)  # a target has no scores
        scores = {
            name: score(problem, name, episodes=EPISODES) for name in names if name not in without
        }
        regrets = {name: getattr(result.regret, "total", None) for name, result in scores.items()}
    return Answer(solution, scores, regrets)


def assert_same(original, changed, factor=1.0, same_draws=True, same_minimal=True):
    """Costs are `factor` times the original ones, and all else is as it was.

    Without the same draws, simulated costs agree only as far as their intervals say. Without
    the same `minimal`, `closed` is measured from another point.
    """
    before, after = original.solution, changed.solution
    assert (after.proven, after.flags.keys()) == (before.proven, before.flags.keys())
    assert after.cost / factor == pytest.approx(before.cost, rel=1e-8)
    assert after.lower / factor == pytest.approx(before.lower, rel=1e-7)
    assert after.upper / factor == pytest.approx(before.upper, rel=1e-7)
    for name, new in changed.scores.items():
        old = original.scores[name]
        assert new.exact == old.exact, name
        if not (new.exact or same_draws):
            widths = np.ptp(old.ci) + np.ptp(new.ci) / factor
            assert new.cost / factor == pytest.approx(old.cost, abs=1.5 * widths), name
            continue
        assert new.cost / factor == pytest.approx(old.cost, rel=1e-8), name
        assert _alike(new.gap, old.gap, 1e-7), name
        if same_minimal:
            assert _alike(new.closed, old.closed, 1e-7), name
        regret = changed.regrets[name] and changed.regrets[name] / factor
        assert _alike(regret, original.regrets[name], 1e-8 * abs(old.cost)), name


def _alike(new, old, tolerance):
    """For figures that may be withheld."""
    return new is old if None in (new, old) else new == pytest.approx(old, rel=1e-6, abs=tolerance)


def history(keys):
    """Decoded observations by name, costs and durations, each (step, copy), under `minimal`."""
    problem, rng = build(keys), np.random.default_rng(0)
    dynamics, simulator = problem.dynamics, simulator_of(problem.dynamics)
    states, observations, costs, durations = simulator.reset(20, rng), [], [], []
    for _ in range(1 if keys["model"] == "plan-or-postpone" else 3 if dynamics.episodic else 12):
        observations.append(simulator.observe(states))
        actions = dynamics.cheapest(observations[-1], simulator.mask(states))
        states, _, cost, duration, *_ = simulator.step(states, actions, rng)
        costs.append(cost)
        durations.append(duration)
    observations.append(simulator.observe(states))
    return problem.decode(np.array(observations)), np.array(costs), np.array(durations)
