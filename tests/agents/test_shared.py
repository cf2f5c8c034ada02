"""`shared-ppo`: one network for all parts of an action."""

import numpy as np
import pytest
import torch

import maint_envs
from maint_agents import load_policy, train
from maint_agents.shared_policy import SharedPolicy, _PoolingLayer
from maint_agents.shared_ppo import _SharedCosts
from maint_baselines import score
from maint_envs import InputError
from maint_envs.vector import MaintenanceVectorEnv
from support import BOGIE, FLEET, small_transport

QUICK = {"envs": 64, "batch_size": 256}


def fleet(**types):
    return maint_envs.load(FLEET, vehicles=types, bays=1)


def played(problem):
    env = MaintenanceVectorEnv(problem, num_envs=64)
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(6):
        observations, *_, info = env.step(env.action_space.sample() * 0)
    return observations, info["action_mask"]


def test_a_part_sees_the_mean_of_the_others_wherever_the_centre_is():
    torch.manual_seed(0)
    layer, features = _PoolingLayer(3, 2, parts=5), torch.rand(5, 7, 3)
    with torch.no_grad():
        layer.others.normal_()
        others = torch.stack([features[np.arange(5) != part].mean(dim=0) for part in range(5)])
        expected = layer.own(features) + 2 * others @ layer.others.T
        assert torch.allclose(layer(features), expected, atol=1e-5)
        layer.recentre(features)
        assert layer.centre.min() > 0 and torch.allclose(layer(features), expected, atol=1e-5)


def test_a_part_is_charged_the_overtime_that_it_adds():
    has_work = np.random.default_rng(0).integers(2, size=(4, 500))
    loads = has_work.sum(axis=0)
    charges = _SharedCosts(4).differences(100.0 * np.maximum(loads - 2, 0), has_work)
    assert charges == pytest.approx(100 * has_work * (loads > 2))


@pytest.mark.parametrize(("chance", "visits"), [(0.04, 0), (0.3, 3), (0.68, 7)])
def test_like_parts_share_out_the_work_that_they_expect(chance, visits):
    problem = fleet(van={"problem": small_transport(), "count": 10})
    policy = SharedPolicy(problem, [4], levels=1)
    chances = torch.zeros(10, 1, policy.layout.options)
    chances[:, 0, 2] = chance + 0.001 * torch.arange(10)
    chances[..., 0] = 1 - chances[..., 2]
    policy.logits = lambda *_: chances.log()
    observations, masks = played(problem)
    assert policy(observations[:1], masks[:1]).tolist() == [[0] * (10 - visits) + [2] * visits]


@pytest.mark.slow
@pytest.mark.parametrize("credit", ["team", "own"])
def test_it_comes_near_the_optimum_of_a_program(credit):
    problem = maint_envs.load(BOGIE)
    assert (
        score(problem, train(problem, "shared-ppo", steps=100_000, credit=credit, **QUICK)).gap
        < 0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_it_learns_a_single_component_in_any_unit_of_money(unit):
    part = {
        "wear": [[0.7, 0.3, 0], [0, 0.5, 0.5], [0, 0, 1]],
        "actions": {"replace": {"cost": unit, "effect": [[1, 0, 0]] * 3}},
    }
    keys = {"working": 1, "levels_seen": True, "outage_cost": 20 * unit, "setup_cost": 0}
    problem = maint_envs.load("Maint/KOutOfFour-v0", components={"only": part}, **keys)
    assert score(problem, train(problem, "shared-ppo", steps=20_000, **QUICK)).gap < 1e-6


@pytest.mark.slow
def test_its_policy_moves_to_another_size_and_order_but_not_to_other_names(tmp_path):
    van = {"problem": small_transport()}
    bus = van | {"set": {"setup_cost": 5}}
    first, swapped = fleet(van=van, bus=bus), fleet(bus=bus, van=van)
    policy = train(first, "shared-ppo", steps=5000, **QUICK)
    policy.save(tmp_path)
    inputs = played(first)
    rolled = [np.roll(rows, rows.shape[1] // 2, axis=1) for rows in inputs]
    assert np.array_equal(load_policy(swapped, tmp_path)(*rolled)[:, ::-1], policy(*inputs))

    larger = fleet(van=van | {"count": 30}, bus=bus | {"count": 3})
    observations, masks = played(larger)
    actions = load_policy(larger, tmp_path)(observations, masks)
    assert actions.shape == (64, 33) and not larger.dynamics.choices.masked(masks, actions).any()
    with pytest.raises(InputError, match="load_policy"):
        policy(observations, masks)
    with pytest.raises(InputError, match="trained on parts named bus, van"):
        load_policy(fleet(van=van, tram=bus), tmp_path)
