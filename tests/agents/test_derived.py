"""What the learners work out from their own experience: horizon, unit of cost, and chance."""

import numpy as np
import pytest
import torch

import maint_envs
from maint_agents import train
from maint_agents.environments import learning_env, native_env
from maint_agents.horizon import StepDiscount
from maint_baselines import score
from maint_envs import InputError
from support import FIVE, GROUPING, bus_engine_model, small_transport


def discount_after_cycles_of(length, ceiling="auto", **keys):
    problem = maint_envs.load(FIVE, **keys)
    discount, width = StepDiscount(problem, ceiling, 0), len(problem.observation_names)
    observations = np.zeros((2, length, width))
    observations[..., 0] = [np.arange(length), np.roll(np.arange(length), -1)]
    for _ in range(20):
        discount.observe(*observations / length, np.ones(length, bool))
    return discount.value


def test_the_horizon_follows_the_renewal_cycle():
    # An age of period T has variance (T² - 1) / 12 and mean squared change T - 1.
    assert 1 / (1 - discount_after_cycles_of(119)) == pytest.approx(20 * 120 / 6)
    assert discount_after_cycles_of(5) == pytest.approx(0.98)
    assert discount_after_cycles_of(119, ceiling=0.9) == 0.9
    assert discount_after_cycles_of(119, discount=0.5, interval=2) == pytest.approx(0.25)


def test_a_discount_is_a_fraction_or_auto():
    with pytest.raises(InputError, match="must be a number or 'auto'"):
        train(small_transport(), gamma="high")


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["maskable-ppo", "dqn"])
def test_the_unit_of_money_does_not_matter(agent):
    def weights(unit):
        moves, costs = [[[0.9, 0.1], [0, 1]], [[1, 0], [1, 0]]], np.array([[0, 3.0], [5, 4]])
        problem = maint_envs.from_arrays(moves, unit * costs, discount=0.9)
        quick = {"learning_starts": 64} if agent == "dqn" else {"n_steps": 8}
        policy = train(problem, agent, steps=512, envs=8, batch_size=32, **quick)
        return torch.nn.utils.parameters_to_vector(policy.model.policy.parameters())

    assert torch.allclose(weights(2.0**-30), weights(2.0**30), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["dqn", "qrdqn"])
def test_a_value_agent_neither_takes_nor_counts_on_a_masked_action(agent):
    # State 1 is dear and cannot be left by choice. Its masked action is never trained, so a
    # learner that bootstraps from it would take the free way there from state 0.
    moves, pairs = [[1, 0], [0, 1], [0.1, 0.9]], {"state": [0, 0, 1], "action": [0, 1, 0]}
    problem = maint_envs.from_arrays(moves, [1, 0, 10], discount=0.9, **pairs)
    quick = {"envs": 16, "learning_starts": 500, "batch_size": 64, "target_update_interval": 200}
    policy = train(problem, agent, steps=8000, **quick)
    result, memory = score(problem, policy), policy.model.replay_buffer
    assert result.cost == pytest.approx(10) and result.substituted == 0
    filled = slice(memory.size())
    masks, actions = memory.observations["action_mask"][filled], memory.actions[filled]
    assert np.take_along_axis(masks, actions, axis=2).all() and not masks.all()


def test_twins_cancel_what_no_action_can_change():
    problem = maint_envs.load(GROUPING)
    twins, plain = learning_env(problem, 6, twins=2), native_env(problem, 3)
    (observations, info), (alone, _) = twins.reset(seed=1), plain.reset(seed=1)
    assert np.array_equal(observations, np.vstack([alone, alone]))
    masks = info["action_mask"]
    actions = np.r_[masks[:3].argmax(axis=1), masks.shape[1] - 1 - masks[3:, ::-1].argmax(axis=1)]
    _, rewards, *_, info = twins.step(actions)
    difference = info["cost"][3:] - info["cost"][:3]
    assert rewards == pytest.approx(np.r_[difference, -difference]) and difference.any()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [103, 104])  # with a weaker entropy bonus, these never replace
def test_the_defaults_learn_a_dear_and_rare_action_on_a_users_model(seed):
    problem = bus_engine_model()(replacement_cost=8)
    assert score(problem, train(problem, "maskable-ppo", seed=seed)).closed > 0.9
