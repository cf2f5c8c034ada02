import gymnasium as gym
import numpy as np
import pytest

import maint_envs
from maint_baselines import score, solve
from maint_envs.core.chance import list_outcomes
from maint_envs.core.dynamics import carried_out
from maint_envs.core.tabulation import table_of
from support import FIVE, TRANSPORT, frozen, one_part, random_problem


@pytest.mark.parametrize("seed", range(15))
def test_chance_and_threshold_follow_the_thesis_s_equations(seed):
    problem = random_problem(seed)
    dynamics, step = problem.dynamics, problem.interval
    lives = [frozen(part.lifetime.model_dump()) for part in problem.components.values()]
    afterstates = np.indices(dynamics.afterstate_sizes).reshape(len(lives), -1).T
    ages = afterstates.T * step
    alive = np.array([life.sf(a + step) / life.sf(a) for life, a in zip(lives, ages, strict=True)])
    only = [(1 - alive[i]) * np.delete(alive, i, axis=0).prod(axis=0) for i in range(len(lives))]
    outcomes = np.column_stack([alive.prod(axis=0), *only])
    outcomes /= np.maximum(outcomes.sum(axis=1, keepdims=True), 1e-300)
    reliable = outcomes[:, 0] >= problem.reliability
    assert np.array_equal(dynamics.admissible(afterstates), reliable)
    found = list_outcomes(dynamics.chance, afterstates[reliable])
    assert np.allclose(found.probabilities, outcomes[reliable].ravel(), atol=1e-12)


def test_a_masked_portfolio_becomes_the_cheapest_feasible_superset():
    dynamics = maint_envs.load(FIVE).dynamics
    members, cost = dynamics.portfolios.members, dynamics.portfolios.cost
    for mask in table_of(dynamics).mask(np.arange(0, 15582, 211)):
        taken = carried_out(dynamics, np.tile(mask, (24, 1)), np.arange(24))
        for asked, done in enumerate(taken):
            supersets = [a for a in np.flatnonzero(mask) if (members[a] >= members[asked]).all()]
            assert done == (asked if mask[asked] else min(supersets, key=cost.__getitem__))


def test_observations_decode_to_the_problem_s_units():
    env = gym.make(TRANSPORT)
    env.reset(seed=0)
    problem = env.unwrapped.problem
    observation, reward, *_, info = env.step(problem.action_names.index("replace wheels"))
    decoded = problem.decode(observation)
    assert (decoded["wheels age"], decoded["chassis age"], decoded["wheels failed"]) == (
        0.75,
        1.5,
        0,
    )
    assert (reward, info["duration"]) == (-1606, 0.75)


def test_a_continuing_task_is_truncated_and_never_terminated():
    env = gym.make(FIVE)
    env.reset(seed=0)
    flags = [env.step(0)[2:4] for _ in range(1000)]
    assert flags == [(False, False)] * 999 + [(False, True)]


def test_text_rendering_marks_failures_and_replacements():
    env = gym.make(FIVE, render_mode="ansi")
    env.reset(seed=0)
    while not env.step(0)[0][5:].any():
        pass
    assert "X" in env.render().splitlines()[-1]
    env.step(23)
    assert env.render().splitlines()[-2].count("*") == 4


def test_a_memoryless_part_is_replaced_on_failure_only():
    problem = one_part({"distribution": "exponential", "scale": 20})
    oracle = solve(problem)
    assert oracle.states == 2
    assert oracle.cost == pytest.approx((60 + 10 + 50) * (1 - np.exp(-1 / 20)), rel=1e-12)


@pytest.mark.parametrize(
    "lifetime",
    [
        {"distribution": "weibull", "shape": 0.8, "scale": 30},
        {"distribution": "gamma", "shape": 2, "scale": 20},
        {"distribution": "lognormal", "shape": 0.7, "scale": 30},
        {"distribution": "normal", "mean": -4000, "sd": 400},
    ],
)
@pytest.mark.slow
def test_ages_that_the_threshold_never_bounds_are_capped_harmlessly(lifetime):
    mean_intervals = frozen(lifetime).sf(np.arange(100_000)).sum()
    assert score(one_part(lifetime), "minimal").cost == pytest.approx(
        120 / mean_intervals, rel=1e-7
    )


def test_a_heavy_tail_is_refused_until_it_has_an_age_cap():
    part = {"lifetime": {"distribution": "lognormal", "shape": 2, "scale": 500}, "cost": 1}
    with pytest.raises(maint_envs.InputError, match=r"components.part: .*age_cap"):
        maint_envs.load(FIVE, components={"part": part})
    assert solve(maint_envs.load(FIVE, components={"part": part | {"age_cap": 30}})).states == 60
