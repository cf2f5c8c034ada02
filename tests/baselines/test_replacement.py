import numpy as np
import pytest

import maint_envs
from maint_baselines import make_policy, score, solve
from maint_baselines.models.replacement.policies import (
    BlockReplacement,
    Opportunistic,
    replacement_ages,
)
from maint_envs.core.tabulation import table_of
from support import FIVE, frozen, one_part, random_problem, small_transport

WEIBULL = {"distribution": "weibull", "shape": 3, "scale": 12}


def test_replacement_ages_equal_the_weibull_closed_form():
    wheels = ((1218 + 388) * 9.0**4 / (1831 * 3)) ** 0.25
    assert replacement_ages(small_transport().dynamics)[3] == pytest.approx(wheels, rel=1e-6)
    memoryless = one_part({"distribution": "exponential", "scale": 20})
    assert replacement_ages(memoryless.dynamics) == [np.inf]


@pytest.mark.parametrize("seed", range(10))
def test_the_opportunistic_rule_is_always_feasible(seed):
    dynamics = (random_problem(seed) if seed else maint_envs.load(FIVE)).dynamics
    states = np.arange(len(table_of(dynamics).states))
    masks = table_of(dynamics).mask(states)
    for p in (0, 0.5, 1):
        rule = Opportunistic(dynamics, replacement_ages(dynamics), p)
        assert masks[states, rule(table_of(dynamics).observe(states), masks)].all()


def test_tuning_does_no_worse_than_the_thesis_s_choices_of_p():
    problem = small_transport()
    ages = replacement_ages(problem.dynamics)
    costs = [score(problem, Opportunistic(problem.dynamics, ages, p)).cost for p in (0.2, 0.4, 0.8)]
    assert score(problem, "opportunistic").cost <= min(costs)


def test_age_replacement_is_optimal_for_a_single_part():
    problem = one_part(WEIBULL, failure_cost=500, reliability=0.5)
    assert score(problem, "age").cost == pytest.approx(solve(problem).cost)


@pytest.mark.slow
def test_block_replacement_is_simulated_and_equals_the_renewal_equation():
    problem, period = one_part(WEIBULL, reliability=0), 9
    first_failure = np.diff(frozen(WEIBULL).cdf(np.arange(period + 1)))
    renewal = [1.0]
    for instant in range(1, period + 1):
        renewal.append(first_failure[:instant] @ renewal[::-1])
    expected = (120 * sum(renewal[1:-1]) + 70 + 50 * renewal[-1]) / period
    result = score(problem, BlockReplacement(problem.dynamics, period))
    assert not result.exact and result.regret.total == pytest.approx(result.excess, rel=0.05)
    assert result.cost == pytest.approx(expected, abs=result.ci[1] - result.ci[0])


def test_the_tuned_block_period_is_the_natural_cycle():
    assert make_policy(small_transport(), "block").detail == "every 4.5"
