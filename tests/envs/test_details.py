"""The signals of a step: its discount, its cost by part and its failures."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

import maint_envs
from maint_agents.adapter import SB3VecEnv
from maint_baselines import export, make_policy, score
from maint_envs import InputError
from small import two_pumps
from support import BOGIE, FLEET, GROUPING, PLAN, TRANSPORT, TWO, bus_engine_model, small_transport

PUMPS = "Maint/PumpStation-v0"


def act(problem, policy, observations, masks, rng):
    answer = np.asarray(policy(observations, masks))
    return problem.dynamics.choices.sample(answer, rng) if answer.dtype.kind == "f" else answer


def test_the_criterion_is_named():
    assert maint_envs.load(TRANSPORT).criterion == "discounted"
    assert maint_envs.load(TRANSPORT, discount=1).criterion == "average"
    assert maint_envs.load(PUMPS, horizon=5, discount=0.9).criterion == "total"
    assert bus_engine_model()().criterion == "discounted"


def test_a_model_cannot_hide_a_name_of_ours():
    for name in "criterion", "at_most":
        with pytest.raises(InputError, match=name), warnings.catch_warnings(action="ignore"):
            type("Mine", (bus_engine_model(),), {"__annotations__": {name: int}, name: 3})


@pytest.mark.slow
@pytest.mark.parametrize("task", maint_envs.TASKS)
def test_details_add_up_and_change_nothing_else(task):
    plain, told = (gym.make_vec(task, 8, max_episode_steps=9, details=on) for on in (False, True))
    problem, rng = told.unwrapped.problem, np.random.default_rng(0)
    plain.reset(seed=1)
    observations, info = told.reset(seed=1)
    first_keys, policy = set(info), make_policy(problem, "random")
    for _ in range(40):
        actions = act(problem, policy, observations, info["action_mask"], rng)
        expected = plain.step(actions)
        observations, rewards, *_, info = told.step(actions)
        assert np.array_equal(observations, expected[0]) and np.array_equal(rewards, expected[1])
        assert set(info) == first_keys and "split" not in expected[4]
        size = max(np.abs(part).max() for part in info["split"].values())
        assert sum(info["split"].values()) == pytest.approx(-rewards, abs=1e-12 * size)
        assert info["discount"] == pytest.approx(problem.dynamics.discount ** info["duration"])
        assert list(info["failures"]) == list(problem.dynamics.component_names)


@pytest.mark.parametrize("task", [TRANSPORT, BOGIE, PLAN, GROUPING, PUMPS])
def test_one_environment_tells_the_same_in_plain_numbers(task):
    env = gym.make(task, details=True)
    _, info = env.reset(seed=0)
    assert info["discount"] == 1 and not any(info["split"].values())
    env.action_space.seed(0)
    for _ in range(30):
        _, reward, terminated, _, info = env.step(env.action_space.sample())
        assert sum(info["split"].values()) == pytest.approx(-reward)
        numbers = info["discount"], *info["split"].values(), *info["failures"].values()
        assert {type(number) for number in numbers} == {float}
        if terminated:
            env.reset()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "keys", "rule"),
    [
        (TRANSPORT, {"discount": 0.9, "interval": 1.5, "reliability": 0.5}, "minimal"),
        (TWO, {}, "minimal"),
        (BOGIE, {}, "minimal"),
        (PLAN, {}, "last-minute"),
        (two_pumps(horizon=30), {}, "random"),
    ],
)
@pytest.mark.filterwarnings("ignore:a horizon counts")
def test_sums_of_details_meet_the_exact_score(task, keys, rule):
    problem, copies = maint_envs.load(task, **keys), 2000
    policy, rng = make_policy(problem, rule), np.random.default_rng(0)
    envs = gym.make_vec("Maint/Custom-v0", copies, path=problem, details=True, max_episode_steps=-1)
    observations, info = envs.reset(seed=0)
    is_average = problem.criterion == "average"
    exact = score(problem, policy, horizon=100 if is_average else None)
    weights, totals = np.ones(copies), 0
    for _ in range(100 if is_average else 400):
        actions = act(problem, policy, observations, info["action_mask"], rng)
        observations, _, terminated, _, info = envs.step(actions)
        totals += weights * np.array([*info["split"].values(), *info["failures"].values()])
        weights *= info["discount"] * ~terminated
    expected = list(exact.split.values())
    if problem.criterion == "discounted":  # these failures cost nothing but their surplus
        surplus = [part.failure_cost for part in problem.components.values()]
        assert surplus @ totals[len(expected) :] == pytest.approx(totals[2])
    else:
        expected += exact.failures.values()
    totals = totals[: len(expected)]
    error = 4 * totals.std(axis=1) / copies**0.5 + 0.002 * np.abs(expected) + 2 / copies
    assert (np.abs(totals.mean(axis=1) - expected) <= error).all()


def test_a_fleet_s_details_reach_its_agents():
    team = maint_envs.parallel_env(FLEET, details=True)
    team.reset(seed=0)
    _, rewards, _, _, infos = team.step(dict.fromkeys(team.agents, 3))
    assert sum(infos["part_0"]["split"].values()) == pytest.approx(-rewards["part_0"])


def test_details_pass_through_the_adapter_and_gymnasium_s_wrapper():
    envs = SB3VecEnv(gym.make_vec(TRANSPORT, 2, details=True))
    envs.reset()
    _, rewards, _, infos = envs.step(np.array([15, 0]))
    assert [sum(info["split"].values()) for info in infos] == pytest.approx(-rewards)
    envs = gym.wrappers.vector.DictInfoToList(gym.make_vec(TRANSPORT, 2, details=True))
    envs.reset(seed=0)
    _, rewards, *_, infos = envs.step(np.array([15, 0]))
    assert [sum(info["split"].values()) for info in infos] == pytest.approx(-rewards)


def test_limits_have_their_usage():
    limits = {"failures": 50, "failures.wheels": 9, "setup": 1e5}
    env = gym.make("Maint/Custom-v0", path=small_transport(at_most=limits), details=True)
    env.reset(options={"state": {f"{name} age": 3 for name in ("engine1", "engine2", "chassis")}
                       | {"wheels failed": True}})  # fmt: skip
    assert env.step(15)[4]["usage"] == {"failures": 1, "failures.wheels": 1, "setup": 388}


@pytest.mark.parametrize("task", [TRANSPORT, TWO, PLAN])
def test_an_export_has_the_same_by_pair(task):
    problem = small_transport() if task == TRANSPORT else maint_envs.load(task)
    arrays = export(problem)
    assert sum(arrays.split.values()) == pytest.approx(arrays.cost)
    assert list(arrays.failures) == list(problem.dynamics.component_names)
    if task == TRANSPORT:
        for name, failures in arrays.failures.items():
            assert np.array_equal(failures, arrays.state_labels[f"{name} failed"][arrays.state])
        assert np.array_equal(arrays.split["setup"], 388 * (arrays.action > 0))
