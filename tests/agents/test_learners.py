import numpy as np
import pytest
import torch

import maint_envs
from maint_agents import AGENTS, load_policy, train
from maint_agents.registry import resolve_settings
from maint_baselines import score
from maint_envs import TASKS, InputError
from maint_envs.core import FiniteDynamics
from maint_envs.core.sampling import Sampler
from structures import STRUCTURES
from support import (
    BOGIE,
    CONTINUOUS,
    FAMILIES,
    FIVE,
    FLEET,
    GROUPING,
    INSPECTION,
    TWO,
    small_transport,
)

MISFITS = {
    **{task: {"dqn", "qrdqn", "q-learning", "afterstate"} for task in STRUCTURES},
    **{task: {"dqn", "qrdqn", "q-learning"} for task in (BOGIE, FLEET)},
    **{task: {"q-learning", "shared-ppo"} for task in (GROUPING, CONTINUOUS)},
    **{task: {"q-learning", "shared-ppo", "afterstate"} for task in FAMILIES},
}


def briefly(problem, agent, **options):
    settings = resolve_settings(agent, problem, {})
    short = {"steps": 256, "envs": 8, "n_steps": 8, "batch_size": 32, "learning_starts": 64}
    applicable = {name: value for name, value in short.items() if hasattr(settings, name)}
    return train(problem, agent, **applicable, **options)


def sample(problem, steps=3):
    model, rng = problem.dynamics, np.random.default_rng(0)
    simulator = Sampler(model) if isinstance(model, FiniteDynamics) else model
    states = simulator.reset(64, rng)
    for _ in range(steps):
        actions = model.cheapest(simulator.observe(states), simulator.mask(states))
        states = simulator.step(states, actions, rng)[0]
    return states


def answers(problem, policy):
    states = sample(problem, 0 if problem.dynamics.episodic else 3)
    if hasattr(policy, "reset"):
        policy.reset()
    return policy(problem.dynamics.view.observe(states), problem.dynamics.mask(states))


@pytest.mark.parametrize("agent", AGENTS)
@pytest.mark.parametrize("task", TASKS)
@pytest.mark.slow
def test_each_agent_trains_and_reloads_or_says_why_not(task, agent, tmp_path):
    problem = maint_envs.load(task)
    if agent in MISFITS.get(task, {"shared-ppo"}):
        with pytest.raises(
            InputError, match=f"{agent} does not fit this problem: .*(needs|do not tell)"
        ):
            train(problem, agent)
        return
    policy = briefly(problem, agent)
    policy.save(tmp_path)
    actions = answers(problem, policy)
    assert problem.dynamics.choices.hold(actions)
    assert np.array_equal(actions, answers(problem, load_policy(problem, tmp_path)))


@pytest.mark.parametrize("agent", AGENTS)
@pytest.mark.slow
def test_a_seed_fixes_the_result_whoever_watches(agent):
    problem = maint_envs.load(BOGIE) if agent == "shared-ppo" else small_transport()
    before = torch.get_rng_state()
    watched = briefly(problem, agent, seed=1, watch=lambda _, policy: answers(problem, policy))
    alone = briefly(problem, agent, seed=1)
    assert np.array_equal(answers(problem, watched), answers(problem, alone))
    assert torch.equal(before, torch.get_rng_state())


@pytest.mark.parametrize("discount", [1, 0.8])
@pytest.mark.parametrize(
    ("agent", "settings"),
    [
        ("q-learning", {"steps": 1_000_000, "envs": 512}),
        ("afterstate", {"steps": 150_000, "envs": 128}),
    ],
)
@pytest.mark.slow
def test_our_learners_come_near_the_optimum(agent, settings, discount):
    problem = small_transport(discount=discount)
    assert score(problem, train(problem, agent, **settings)).gap < 0.01


@pytest.mark.parametrize(("agent", "steps"), [("q-learning", 1_000_000), ("afterstate", 150_000)])
@pytest.mark.slow
def test_our_learners_minimise_cost_per_unit_of_time(agent, steps):
    problem = maint_envs.load(TWO, levels=3, allow_coarse=True, max_steps=4, inspection_step=0.5)
    assert score(problem, train(problem, agent, steps=steps, envs=128)).gap < 0.02


@pytest.mark.slow
def test_a_network_from_one_fleet_beats_independent_vehicles_in_a_larger_one(tmp_path):
    small, large = (
        maint_envs.load(FLEET, bays=count // 5, **{"vehicles.transport.count": count})
        for count in (25, 100)
    )
    train(small, "afterstate", steps=16_000).save(tmp_path)
    learnt = score(large, load_policy(large, tmp_path), episodes=100)
    assert learnt.ci[1] < score(large, "independent", episodes=100).ci[0]


def test_a_fleet_s_policy_knows_the_types_by_name(tmp_path):
    van = small_transport()
    types = {"van": {"problem": van}, "bus": {"problem": van, "set": {"setup_cost": 5}}}
    first, second = (
        maint_envs.load(FLEET, vehicles=dict(order))
        for order in (types.items(), reversed(types.items()))
    )
    train(first, "afterstate", steps=800).save(tmp_path)
    states = sample(first)
    inputs = first.dynamics.view.observe(states), first.dynamics.mask(states)
    swapped = [np.roll(rows, rows.shape[1] // 2, axis=1) for rows in inputs]
    totals = load_policy(first, tmp_path).options(*inputs).totals.reshape(64, 2, -1)
    again = load_policy(second, tmp_path).options(*swapped).totals.reshape(64, 2, -1)
    assert again[:, ::-1] == pytest.approx(totals, abs=1e-3)


def test_afterstates_need_more_than_raw_readings():
    with pytest.raises(InputError, match="do not tell what an action does"):
        train(maint_envs.load(INSPECTION, observation="readings"), "afterstate")


@pytest.mark.parametrize("task", sorted(set(TASKS) - {BOGIE, FLEET, *STRUCTURES, *FAMILIES}))
def test_a_preview_has_the_true_prices_and_nothing_hidden(task):
    problem = maint_envs.load(task)
    model = problem.dynamics
    states = sample(problem, 0 if "Postpone" in task else 3)
    rows, actions = np.nonzero(model.mask(states))
    features, prices, _ = model.preview(model.view.observe(states), rows, actions)
    assert features.min() >= 0 and features.max() <= 1
    if "Grouping" in task:
        base = model.step(states[rows], actions, None).cost - prices
        usable = model.view.observe(states)[rows, actions] < 1
        assert base[usable] == pytest.approx(states["cost"][rows, 4].min(axis=1)[usable], abs=1e-3)
    else:
        assert prices == pytest.approx(model.price(states[rows], actions).sum(axis=1))
    if isinstance(model, FiniteDynamics) and "Two" not in task:
        assert np.array_equal(features, model.features(model.act(states[rows], actions)))


def test_a_program_s_preview_has_the_mean_of_the_prices_that_fall():
    problem = maint_envs.load(BOGIE)
    model, rng = problem.dynamics, np.random.default_rng(0)
    states, attend = model.reset(40_000, rng), np.ones((40_000, len(model.parts)), int)
    states = model.step(states, 0 * attend, rng).states
    paid = model.lookup.decide(states, attend)[1]
    rows, columns = np.indices(attend.shape).reshape(2, -1)
    preview = model.preview(model.view.observe(states), rows, 2 * columns + 1)
    surprises = paid - preview.prices.reshape(paid.shape)
    assert surprises.any()  # whether there is a defect stays hidden
    assert (np.abs(surprises.mean(axis=0)) <= 4 * surprises.std(axis=0) / 200 + 1e-9).all()


@pytest.mark.slow
def test_afterstate_comes_near_the_optimum_of_a_program():
    problem = maint_envs.load(BOGIE)
    assert score(problem, train(problem, "afterstate", steps=30_000)).gap < 0.01


@pytest.mark.parametrize("agent", ["q-learning", "afterstate"])
def test_a_stored_model_is_checked(agent, tmp_path):
    briefly(small_transport(), agent).save(tmp_path)
    with pytest.raises(InputError, match="this problem has"):
        load_policy(maint_envs.load(FIVE), tmp_path)
    (tmp_path / "model.npz").write_bytes(b"PK")
    with pytest.raises(InputError, match="not a stored model"):
        load_policy(small_transport(), tmp_path)
