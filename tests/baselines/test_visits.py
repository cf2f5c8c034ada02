"""How many states hold most of a policy's visits."""

import numpy as np
import pytest

import maint_envs
from maint_baselines import solve
from maint_baselines.visits import Count, concentration, simulated_concentration


def first_action(observations, masks):
    return np.zeros(len(masks), int)


def drawn_afresh(chances, **options):
    transitions = np.tile(chances, (1, len(chances), 1))
    return maint_envs.from_arrays(transitions, np.ones((len(chances), 1)), **options)


@pytest.mark.parametrize("discount", [0.5, 1.0])
def test_the_long_run_counts_whatever_the_discount(discount):
    problem = drawn_afresh([0.005, 0.15, 0.5, 0.045, 0.3], discount=discount)
    assert concentration(problem, first_action) == [(0.9, 3, "exact"), (0.99, 4, "exact")]


def test_a_share_that_is_met_exactly_needs_no_further_state():
    counts = concentration(drawn_afresh(np.full(100, 0.01), discount=1), first_action)
    assert [count.states for count in counts] == [90, 99]


def test_an_episode_s_end_is_no_visit():
    onward = np.eye(21, k=1)
    onward[-1, -1] = 1
    problem = maint_envs.from_arrays([onward], np.ones((21, 1)), terminal=[20])
    assert [count.states for count in concentration(problem, first_action)] == [18, 20]


@pytest.mark.slow
def test_a_simulation_agrees_with_the_exact_count():
    problem = maint_envs.load("Maint/SevenComponent-v0")
    policy = solve(problem).policy
    exact = concentration(problem, policy)
    for true, estimate in zip(
        exact, simulated_concentration(problem.dynamics, policy), strict=True
    ):
        assert estimate.kind == "about"
        assert estimate.states == pytest.approx(true.states, rel=0.1)


def test_states_that_never_recur_give_only_a_lower_bound():
    problem = maint_envs.load("Maint/TwoComponentContinuous-v0")
    assert [count.kind for count in concentration(problem, first_action)] == ["over", "over"]
    assert str(Count(0.9, 1400, "over")) == "over 1,400"
