"""Our learners on a user's problems whose episodes end."""

import pytest

import maint_agents
from episodes import CLIFF, graph, toy_text
from maint_baselines import score


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["q-learning", "afterstate"])
def test_a_learner_discounts_an_episode(agent):
    pay_now_or_later = graph([[(5, {2: 1}), (0, {1: 1})], [(8, {2: 1})], []], discount=0.5)
    policy = maint_agents.train(pay_now_or_later, agent, seed=0, steps=100_000)
    assert score(pay_now_or_later, policy).cost == pytest.approx(4)


@pytest.mark.slow
def test_q_learning_finds_the_way_along_the_cliff():
    problem = toy_text(CLIFF)
    policy = maint_agents.train(problem, "q-learning", seed=0, steps=200_000, envs=256)
    assert score(problem, policy).cost == pytest.approx(13)


@pytest.mark.slow
@pytest.mark.parametrize("discount", [1, 0.9])
def test_q_learning_gets_past_a_state_that_never_ends(discount):
    trap, way_on = [(1, {1: 1})], [(5, {3: 1}), (1, {3: 1})]
    problem = graph(
        [[(0, {1: 1}), (1, {4: 1})], trap, way_on, [], [(0, {1: 1}), (0, {2: 1})]],
        discount=discount,
    )
    policy = maint_agents.train(problem, "q-learning", seed=0, steps=200_000, envs=32)
    assert score(problem, policy).cost == pytest.approx(1 + discount**2)
