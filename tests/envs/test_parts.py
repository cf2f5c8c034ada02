"""Each part's cost in `info`, and the PettingZoo environment that has an agent for each part."""

import copy
import pickle
import subprocess
import sys
import warnings
from functools import cached_property
from typing import Literal

import gymnasium as gym
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import data_equivalence
from packaging.version import Version
from pettingzoo.utils import parallel_to_aec

import maint_envs
from maint_envs import InputError, parallel_env
from maint_envs.core import Choices, ColumnView, Part, SampledDynamics, Step
from structures import random_keys, structure
from support import BOGIE, FLEET, TRANSPORT, one_part

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)  # its tests import its own old games
    from pettingzoo import test as checks

LIFETIME = {"distribution": "weibull", "shape": 3, "scale": 6}


def mixed_fleet():
    """Parts with unequal numbers of entries and of actions."""
    keys = {"interval": 1.5, "reliability": 0.9}
    vehicles = {
        "tram": {"count": 2, "problem": TRANSPORT, "set": keys},
        "Gerät 7": {"count": 3, "problem": one_part(LIFETIME, setup_cost=3, **keys)},
    }
    return maint_envs.load(FLEET, vehicles=vehicles, bays=1, surcharge=70)


class Clocked(maint_envs.Problem):
    """No ensemble: a pump with one entry, a valve with two, and a clock that both see."""

    model: Literal["clocked"] = "clocked"

    def build(self):
        return ClockedDynamics(self)


class ClockedDynamics(SampledDynamics):
    action_names = ("pump 0", "pump 1", "valve 0", "valve 1", "valve 2")
    view = ColumnView({"pump": 2, "seat": 2, "stem": 2, "clock": 6})

    @cached_property
    def choices(self):
        return Choices([2, 3])

    def reset(self, count, rng):
        return np.tile([1, 1, 1, 0], (count, 1))

    def step(self, states, actions, rng):
        following = np.column_stack([rng.integers(2, size=(len(states), 3)), states[:, 3] + 1])
        own, shared = actions * [10.0, 1.0], 100.0 * states[:, 0]
        cost = own.sum(axis=1) + shared
        return Step(following, actions, cost, np.ones(len(cost)), following[:, 3] == 5, own, shared)

    def mask(self, states):
        return np.ones((len(states), 5), np.int8)

    def cheapest(self, observations, masks):
        return np.zeros((len(masks), 2), int)

    def division(self):
        return [Part("pump", np.array([0, 3])), Part("valve", np.array([1, 2, 3]))]


SOURCES = {"bogie": lambda: BOGIE, "fleet": lambda: FLEET, "mixed": mixed_fleet, "clock": Clocked}
SOURCES["structure"] = lambda: structure(**random_keys(0, 3, horizon=30))


@pytest.fixture(params=SOURCES)
def source(request):
    return SOURCES[request.param]()


def make(source, copies=None, **options):
    if copies:
        return gym.make_vec("Maint/Custom-v0", copies, path=source, **options)
    return gym.make("Maint/Custom-v0", path=source, **options)


def idle(env):
    return dict.fromkeys(env.agents, 0)


@pytest.mark.parametrize("copies", [None, 4])
def test_the_parts_and_the_shared_cost_add_up_also_across_restarts(source, copies):
    env = make(source, copies, max_episode_steps=7)
    env.action_space.seed(0)
    infos = [env.reset(seed=0)[1]]
    for _ in range(40):
        *_, terminated, truncated, info = env.step(env.action_space.sample())
        infos.append(info)
        if not copies and (terminated or truncated):
            infos.append(env.reset()[1])
    for info in infos:
        assert info["part_costs"].shape == env.action_space.shape
        total = info["part_costs"].sum(axis=-1) + info["shared_cost"]
        assert total == pytest.approx(info["cost"], rel=1e-12)
    assert any(info["part_costs"].any() for info in infos)


@pytest.mark.parametrize("copies", [None, 3])
def test_a_vehicle_pays_its_file_s_prices_and_the_overtime_is_shared(copies):
    costs = {"bus": (10, 50), "van": (7, 300)}
    vehicles = {
        name: {"count": 2, "problem": one_part(LIFETIME, *prices, setup_cost=3, interval=1)}
        for name, prices in costs.items()
    }
    problem = maint_envs.load(FLEET, vehicles=vehicles, bays=1, surcharge=70)
    price, failure_price = np.repeat(list(costs.values()), 2, axis=0).T
    env, rng, failures = make(problem, copies), np.random.default_rng(0), 0
    observation, info = env.reset(seed=0)
    for _ in range(200):
        values = problem.decode(observation)
        failed = np.stack([values[name] for name in values if "failed" in name], axis=-1)
        asked = (rng.random(env.action_space.shape) < 0.2).astype(int)
        replaced = asked | (info["action_mask"][..., ::2] == 0)  # where it may not be left
        observation, *_, info = env.step(asked)
        assert np.array_equal(info["part_costs"], replaced * (3 + price) + failed * failure_price)
        assert np.array_equal(info["shared_cost"], 70 * np.maximum(replaced.sum(axis=-1) - 1, 0))
        failures += failed.sum()
    assert failures > 5


def test_a_component_pays_for_its_own_repairs_as_they_fall():
    """Replaced at every down, each part expects its cumulative hazard in minimal repairs."""
    shapes, scales = np.array([2.0, 3.0]), np.array([25.0, 16.0])
    prices, repair_prices = np.array([11.0, 5.0]), np.array([100.0, 1000.0])
    components = {
        f"c{part}": {
            "policy": "usage",
            "lifetime": {"distribution": "weibull", "shape": shapes[part], "scale": scales[part]},
            "preventive_cost": prices[part],
            "corrective_cost": prices[part],
            "repair_cost": repair_prices[part],
        }
        for part in range(2)
    }
    envs = make(maint_envs.load(BOGIE, components=components, interval=20), 20_000)
    envs.reset(seed=0)
    observations, *_, info = envs.step(np.ones((20_000, 2), int))
    repairs = (info["part_costs"] - prices) / repair_prices
    assert np.array_equal(repairs > 0, observations[:, 1::2] == 1)
    expected = (20 / scales) ** shapes
    assert (abs(repairs.mean(axis=0) - expected) < 4 * np.sqrt(expected / 20_000)).all()
    assert (info["shared_cost"] == 6000).all()


@pytest.mark.slow
@pytest.mark.parametrize("task", maint_envs.TASKS)
def test_exactly_the_tasks_whose_action_has_parts_have_their_costs_and_agents(task):
    env = gym.make(task)
    has_parts = isinstance(env.action_space, gym.spaces.MultiDiscrete)
    assert ("part_costs" in env.reset(seed=0)[1]) == has_parts
    if has_parts:
        assert parallel_env(task).max_num_agents == len(env.action_space)
    else:
        with pytest.raises(InputError, match="whose action has parts"):
            parallel_env(task)


@pytest.mark.slow
def test_pettingzoo_s_own_tests_pass_without_a_warning(source):
    def parallel():
        return parallel_env(source, max_episode_steps=12)

    def aec():
        return parallel_to_aec(parallel())

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        checks.parallel_api_test(parallel(), 30)
        checks.parallel_seed_test(parallel, 30)
        checks.seed_test(aec, 30)
        checks.state_test(aec(), parallel(), 30)
        if source not in (BOGIE, FLEET):  # it remarks on any agents that are unlike
            warnings.filterwarnings("ignore", "Agents have different|Observations are different sh")
        if Version(pettingzoo.__version__) < Version("1.28"):  # and these, on any Dict
            warnings.filterwarnings("ignore", "Observation (is not a NumPy|space for each agent)")
        checks.api_test(aec(), 30)


def test_one_seed_gives_the_gymnasium_trajectory(source):
    team, env = parallel_env(source, max_episode_steps=25), make(source, max_episode_steps=25)
    observations, infos = team.reset(seed=3)
    observation, info = env.reset(seed=3)
    env.action_space.seed(0)
    agents, endings = team.possible_agents, 0
    for _ in range(60):
        assert np.array_equal(team.state(), observation)
        entries = dict(zip(team.problem.observation_names, observation, strict=True))
        masks = np.split(info["action_mask"], env.action_space.nvec.cumsum()[:-1])
        for agent, mask in zip(agents, masks, strict=True):
            assert observations[agent] in team.observation_space(agent)
            expected = [entries[name] for name in team.observation_names[agent]]
            assert observations[agent]["observation"].tolist() == expected
            assert np.array_equal(observations[agent]["action_mask"], mask)
            assert "action_mask" not in infos[agent]  # TorchRL fails on a second one
        action = env.action_space.sample()
        backwards = dict(zip(agents[::-1], action[::-1], strict=True))
        observations, *outcomes, infos = team.step(backwards)
        observation, *outcome, info = env.step(action)
        assert outcomes == [dict.fromkeys(agents, value) for value in outcome]
        for part, agent in enumerate(agents):
            assert infos[agent]["cost"] == info["part_costs"][part]
            assert infos[agent]["shared_cost"] == info["shared_cost"]
            assert infos[agent]["duration"] == info["duration"]
            assert infos[agent]["substituted"] == (not masks[part][action[part]])
        assert team.agents == ([] if any(outcome[1:]) else agents)
        if not team.agents:
            endings += 1
            (observations, infos), (observation, info) = team.reset(), env.reset()
    assert endings >= 2


def test_each_agent_has_its_own_part_and_the_entries_that_all_share():
    team = parallel_env(Clocked())
    assert team.part_names == {"part_0": "pump", "part_1": "valve"}
    assert team.observation_names == {
        "part_0": ("pump", "clock"),
        "part_1": ("seat", "stem", "clock"),
    }
    fleet = parallel_env(mixed_fleet())
    assert [fleet.action_space(agent).n for agent in fleet.possible_agents] == [16, 16, 2, 2, 2]
    for agent, part in fleet.part_names.items():
        names = fleet.observation_names[agent] + fleet.action_names[agent]
        assert all(name.startswith(part) for name in names)
    assert sum(fleet.observation_names.values(), ()) == fleet.problem.observation_names


def test_split_takes_batches():
    team = parallel_env(Clocked())
    views = team.split(np.arange(8).reshape(2, 4), np.arange(10).reshape(2, 5))
    assert views["part_0"]["observation"].tolist() == [[0, 3], [4, 7]]
    assert views["part_1"]["action_mask"].tolist() == [[2, 3, 4], [7, 8, 9]]


@pytest.mark.parametrize(("limit", "steps"), [(None, 1000), (3, 3), (-1, 1100)])
def test_episodes_are_truncated_as_in_gymnasium(limit, steps):
    team = parallel_env(BOGIE, max_episode_steps=limit)
    team.reset(seed=0)
    taken = 0
    while team.agents and taken < 1100:
        team.step(idle(team))
        taken += 1
    assert taken == steps


def test_overrides_and_rendering_are_those_of_gymnasium():
    options = {"down_cost": 17, "render_mode": "ansi"}
    team, env = parallel_env("Maint/Custom-v0", path=BOGIE, **options), gym.make(BOGIE, **options)
    team.reset(seed=0)
    env.reset(seed=0)
    assert team.step(idle(team))[4]["part_0"]["shared_cost"] == 17
    env.step(np.zeros(6, int))
    assert team.render() == env.render()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_identically_whatever_is_done_to_returned_arrays(clone):
    team = parallel_env(BOGIE)
    team.reset(seed=0)
    twin = clone(team)
    for _ in range(20):
        result = team.step(idle(team))
        assert data_equivalence(result, twin.step(idle(twin)), exact=True)
        for array in (team.state(), *result[0]["part_0"].values()):
            array[...] = 1
        assert np.array_equal(team.state(), twin.state())


def test_bad_input_is_refused_and_loses_nothing():
    team = parallel_env(BOGIE, strict=True, max_downs=1, max_episode_steps=1)
    twin = copy.deepcopy(team)
    with pytest.raises(gym.error.ResetNeeded):
        team.state()
    with pytest.warns(UserWarning, match="ignores the option 'state'"):
        team.reset(seed=0, options={"state": 1})
    twin.reset(seed=0)
    attend = dict.fromkeys(team.agents, 1)
    for actions, message in [
        ([1] * 6, "give a dict"),
        ({"part_0": 1}, "part_1 has no action"),
        (attend | {"part6": 1}, "unknown agent 'part6'"),
        (attend | {"part_2": 2}, "2 of part_2 is not in Discrete"),
        (attend | {"part_2": 0.5}, "0.5 of part_2 is not in Discrete"),
        (attend | {"part_3": 0}, "0 of part_3 is masked"),
    ]:
        with pytest.raises(InputError, match=message):
            team.step(actions)
    assert data_equivalence(team.step(attend), twin.step(attend), exact=True)
    with pytest.raises(gym.error.ResetNeeded):
        team.step(attend)
    for limit in (0, 2.5, "9"):
        with pytest.raises(InputError, match="max_episode_steps"):
            parallel_env(BOGIE, max_episode_steps=limit)


@pytest.mark.slow
def test_pettingzoo_is_imported_only_when_needed_and_its_absence_is_explained():
    code = (
        "import sys, maint_envs; assert 'pettingzoo' not in sys.modules;"
        "sys.modules['pettingzoo'] = None; maint_envs.parallel_env('Maint/Bogie-v0')"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "run `pip install pettingzoo`" in run.stderr


@pytest.mark.parametrize("problem", [mixed_fleet(), "Maint/PumpStation-v0"], ids=["fleet", "pumps"])
def test_padding_gives_unlike_parts_one_space_and_the_same_episode(problem):
    plain, padded = parallel_env(problem), parallel_env(problem, padded=True)
    seen, shown = plain.reset(seed=0)[0], padded.reset(seed=0)[0]
    space, choice = padded.observation_space("part_0"), padded.action_space("part_0")
    assert any(plain.observation_space(agent) != space for agent in plain.agents)
    choice.seed(0)
    for _ in range(20):
        for agent in plain.agents:
            assert (padded.observation_space(agent), padded.action_space(agent)) == (space, choice)
            assert shown[agent] in space
            for key, own in seen[agent].items():
                first, rest = np.split(shown[agent][key], [len(own)])
                assert np.array_equal(first, own) and not rest.any()
        actions = {agent: choice.sample() for agent in plain.agents}
        masked = [not shown[agent]["action_mask"][action] for agent, action in actions.items()]
        real = {agent: a * (a in plain.action_space(agent)) for agent, a in actions.items()}
        (seen, rewards, *_), (shown, paid, *_, infos) = plain.step(real), padded.step(actions)
        assert paid == rewards and [info["substituted"] for info in infos.values()] == masked
