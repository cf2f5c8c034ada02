"""The JAX environment samples the exported table, and its costs average to the exact score."""

import runpy
import subprocess
import sys

import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import maint_envs
from maint_baselines import export, make_policy, score
from maint_envs import InputError, from_arrays, jax_env
from maint_envs.compiled import tables
from maint_envs.core.simulator import Simulator
from support import BOGIE, EXAMPLES, FLEET, PLAN, TRANSPORT, TWO, family, small_transport


def keys(count, seed=0):
    return jax.random.split(jax.random.key(seed), count)


def ragged_fleet(**overrides):
    """Its two kinds of vehicle differ in their entries and their actions."""
    part = {"lifetime": {"distribution": "weibull", "shape": 3, "scale": 4}, "cost": 10}
    vehicle = {"model": "replacement", "interval": 1, "reliability": 0.5, "discount": 0.9}
    kinds = {"a": {"x": part | {"failure_cost": 50}}, "b": {"x": part, "y": part}}
    fleet = maint_envs.load(FLEET).model_dump(exclude_none=True)
    fleet["vehicles"] = {
        name: {"count": 2, "problem": vehicle | {"components": parts}}
        for name, parts in kinds.items()
    }
    return type(maint_envs.load(FLEET))(**fleet | {"bays": 1} | overrides)


def timed_arrays():
    rng = np.random.default_rng(0)
    costs = rng.normal(3, 2, (90, 3))
    costs[:, 1:][rng.random((90, 2)) < 0.3] = np.inf
    moves, start = rng.dirichlet(np.full(90, 0.1), (3, 90)), rng.dirichlet(np.ones(90))
    duration = rng.uniform(0.5, 3, (90, 3))
    return from_arrays(moves, costs, duration=duration, start=start, discount=0.9)


FINITE = {
    "replacement": lambda: small_transport(discount=0.9),
    "independent": lambda: small_transport(discount=0.9, failures="independent"),
    "arrays": timed_arrays,
    "episodes": lambda: maint_envs.load(PLAN),
}


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("name", ["replacement", "independent", "arrays"])
def test_steps_are_those_of_the_exported_table(monkeypatch, name, is_large):
    if is_large:
        monkeypatch.setattr("maint_envs.core.Lookup.tabled", Simulator.tabled)
        monkeypatch.setattr(tables, "_BATCH", 50)
    problem, count = FINITE[name](), 20_000
    env, arrays, rng = jax_env(problem), export(problem), np.random.default_rng(0)
    number_of = {row.tobytes(): number for number, row in enumerate(arrays.observations)}

    def assert_drawn_from(chances, observations):
        numbers = [number_of[row.tobytes()] for row in np.asarray(observations)]
        met, expected = np.bincount(numbers, minlength=len(chances)), count * chances
        assert (np.abs(met - expected) <= 5 * np.sqrt(expected) + 3 * (expected > 0)).all()

    assert_drawn_from(arrays.start, jax.vmap(env.reset)(keys(count))[0])
    (observation, state), step = env.reset(keys(1)[0]), jax.vmap(env.step, (0, None, None))
    for seed in range(12):
        pairs = np.flatnonzero(arrays.state == number_of[np.asarray(observation).tobytes()])
        assert np.array_equal(np.flatnonzero(env.action_mask(state)), arrays.action[pairs])
        pair = pairs[0] if seed % 4 else rng.choice(pairs)
        observations, states, rewards, done, info = step(
            keys(count, seed), state, arrays.action[pair]
        )
        assert_drawn_from(arrays.transition[[pair]].toarray()[0], observations)
        assert np.allclose(-rewards, arrays.cost[pair], rtol=1e-6) and not done.any()
        assert (
            np.allclose(info["duration"], arrays.duration[pair]) and not info["substituted"].any()
        )
        assert np.allclose(info["discount"], 0.9 ** arrays.duration[pair])
        observation, state = jax.tree.map(lambda batch: batch[0], (observations, states))


def episode_costs(env, policy, steps, copies=3000):
    """Discounted, of each copy's first episode. The policy runs outside JAX."""
    observations, states = jax.vmap(env.reset)(keys(copies))
    masks, step = jax.vmap(env.action_mask)(states), jax.jit(jax.vmap(env.step))
    totals, weights = np.zeros(copies), np.ones(copies)
    for seed in range(1, 1 + steps):
        actions = policy(np.asarray(observations), np.asarray(masks, np.int8))
        observations, states, rewards, _, info = step(keys(copies, seed), states, actions)
        masks, totals = info["action_mask"], totals - weights * np.asarray(rewards)
        weights = weights * np.asarray(info["discount"])
    assert weights.max() < 1e-4
    return totals


@pytest.mark.parametrize("name", FINITE)
@pytest.mark.parametrize("policy", ["optimal", "always the first action"])
def test_a_policy_s_mean_cost_is_its_exact_score(name, policy):
    problem = FINITE[name]()
    policy = (
        make_policy(problem, policy) if policy == "optimal" else lambda _, masks: 0 * masks[:, 0]
    )
    totals = episode_costs(jax_env(problem), policy, 310 if name == "episodes" else 150)
    error = totals.std() / np.sqrt(len(totals))
    assert totals.mean() == pytest.approx(score(problem, policy).cost, abs=4 * error, rel=1e-5)


SOURCES = {
    "program": lambda: maint_envs.load(BOGIE),
    "fleet": ragged_fleet,
    "family": lambda: family(
        small_transport(), {"setup_cost": [10, 900], "discount": [0.5, 0.9]}, pool=8
    ),
    "family of fleets": lambda: family(ragged_fleet(), {"surcharge": [1, 200]}, pool=4),
    "two components": lambda: maint_envs.load(TWO),
}


@pytest.mark.parametrize("name", SOURCES)
def test_under_random_actions_it_averages_as_the_vector_environment(name):
    problem, copies = SOURCES[name](), 4000
    env, peer = (
        jax_env(problem),
        gym.make_vec("Maint/Custom-v0", copies, path=problem, details=True),
    )
    (_, states), step = jax.vmap(env.reset)(keys(copies)), jax.jit(jax.vmap(env.step))
    peer.reset(seed=0), peer.action_space.seed(1)
    for seed in range(1, 7):
        actions = peer.action_space.sample() * (seed % 3 == 0)
        observations, states, rewards, _, info = step(keys(copies, seed), states, actions)
        expected_observations, expected_rewards, *_, expected = peer.step(actions)
        pairs = [(info[key], expected[key]) for key in info.keys() & expected.keys()]
        assert len(pairs) == 5 + 2 * (actions.ndim - 1)
        for ours, theirs in (
            *pairs,
            (observations, expected_observations),
            (rewards, expected_rewards),
        ):
            ours, theirs = np.asarray(ours, float), np.asarray(theirs, float)
            error = np.sqrt((ours.var(axis=0) + theirs.var(axis=0)) / copies)
            assert ours.shape == theirs.shape
            assert np.allclose(ours.mean(axis=0), theirs.mean(axis=0), 1e-6, 5 * error + 1e-7)


def ends(env, steps):
    def step(state, key):
        observation, state, _, terminated, truncated, info = env.step(key, state, 0)
        return state, (terminated, truncated, observation, info["final_observation"])

    return jax.lax.scan(step, env.reset(keys(1)[0])[1], keys(steps))[1]


def test_an_episode_that_ends_starts_anew_and_keeps_its_last_observation():
    chain = from_arrays([np.eye(4)[[1, 2, 3, 3]]], np.ones((4, 1)), terminal=[3])
    terminated, truncated, observations, finals = ends(jax_env(chain, split_done=True), 6)
    assert terminated.tolist() == [False, False, True] * 2 and not truncated.any()
    assert np.allclose(3 * observations[:, 0], [1, 2, 0] * 2)
    assert np.allclose(3 * finals[:, 0], [1, 2, 3] * 2)
    terminated, truncated, *_ = ends(jax_env(chain, split_done=True, max_episode_steps=2), 6)
    assert truncated.tolist() == [False, True] * 3 and not terminated.any()


@pytest.mark.parametrize("task", [TWO, TRANSPORT])
def test_episodes_are_truncated_at_the_same_step_as_gymnasium_s(task):
    overrides = {"max_steps": 1, "episode_time": 230.2} if task == TWO else {}
    peer, steps = gym.make(task, **overrides), 1
    peer.reset(seed=0)
    while not peer.step(0)[3]:
        steps += 1
    _, truncated, *_ = ends(jax_env(task, split_done=True, **overrides), steps)
    assert np.flatnonzero(truncated).tolist() == [steps - 1] and steps >= 1000


def test_a_bad_action_cannot_pass_for_a_good_one():
    env, key = jax_env(small_transport()), keys(1)[0]
    _, state = env.reset(key, env.default_params)
    assert all(jnp.isnan(env.step(key, state, action)[2]) for action in (-1, env.num_actions))
    for action in (0.0, jnp.zeros(2, int)):
        with pytest.raises(InputError, match="an action must be integers of shape"):
            env.step(key, state, action)


@pytest.mark.parametrize(
    ("task", "reason"),
    [
        ("KOutOfFour", "holds beliefs"),
        ("Grouping", "whole schedule"),
        ("TwoComponentContinuous", "wear is continuous"),
        ("WindTurbine", r"about 1.3e\+12 states"),
    ],
)
def test_a_problem_without_a_table_is_refused_with_the_reason(task, reason):
    with pytest.raises(InputError, match=f"jax_env reads a table.*{reason}.*gym.make_vec"):
        jax_env(f"Maint/{task}-v0")


def test_the_package_does_not_import_jax_unasked():
    check = "import sys, maint_envs; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


@pytest.mark.slow
def test_the_example_s_seeds_differ_and_each_beats_the_minimal_policy():
    problem = small_transport()
    gaps = runpy.run_path(EXAMPLES / "jax_seeds.py")["gaps"](problem, seeds=2, updates=200)
    assert gaps[0] != gaps[1] and 0 <= min(gaps) <= max(gaps) < score(problem, "minimal").gap / 2
