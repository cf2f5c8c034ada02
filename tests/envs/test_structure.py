"""The structure's environment against Bayes' rule on the joint levels, and its file's checks."""

import itertools

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from scipy import stats

import maint_envs
from maint_envs import InputError
from structures import FIVE, FOUR, PUMPS, Flat, random_keys, structure

BRIDGE = [["in", "a"], ["in", "b"], ["a", "e"], ["b", "e"], ["a", "c"], ["b", "d"]]
BRIDGE += [["e", "c"], ["e", "d"], ["c", "out"], ["d", "out"]]


def joint_belief(problem, observation):
    belief = np.ones(1)
    for part in problem.dynamics.belief_view.beliefs(observation[None]):
        belief = np.kron(belief, part[0])
    return belief


def linked(links, **keys):
    names = sorted({name for link in links for name in link} - {"in", "out"})
    part = {"wear": [[0.9, 0.1], [0, 1]]}
    return structure(**{"components": dict.fromkeys(names, part), "links": links} | keys)


@pytest.mark.parametrize("seed", range(6))
def test_each_step_costs_and_leads_as_in_the_joint_model(seed):
    keys = random_keys(seed, 3)
    problem, flat = structure(**keys), Flat(keys)
    env = gym.make("Maint/Custom-v0", path=problem)
    env.action_space.seed(seed)
    belief = joint_belief(problem, env.reset(seed=seed)[0])
    assert belief == pytest.approx(flat.start, abs=1e-6)
    for _ in range(30):
        action = tuple(env.action_space.sample())
        observation, reward, *_ = env.step(np.array(action))
        assert -reward == pytest.approx(belief @ flat.costs[action], rel=1e-5)
        branches = (belief @ flat.moves[action]) * flat.likelihoods[action].T
        posteriors = [branch / branch.sum() for branch in branches if branch.any()]
        belief = min(posteriors, key=lambda p: np.abs(p - joint_belief(problem, observation)).max())
        assert joint_belief(problem, observation) == pytest.approx(belief, abs=1e-6)


def test_readings_come_with_their_true_probabilities():
    envs = gym.make_vec(FOUR, 20_000, observation="readings")
    envs.reset(seed=0)
    observations = envs.step(np.tile([2, 1, 0, 2], (20_000, 1)))[0]
    shown = maint_envs.load(FOUR, observation="readings").decode(observations)
    first = maint_envs.load(FOUR).components["c1"]
    expected = np.array(first.start) @ first.wear @ first.actions["inspect"].readings
    counts = np.array([shown[f"c1 reading {number}"].sum() for number in range(3)], float)
    assert stats.chisquare(counts, expected * counts.sum()).pvalue > 1e-3
    assert shown["c2 did replace"].all() and not shown["c2 reading 0"].any()


def test_an_episode_ends_at_the_horizon_and_shows_its_clock():
    env, problem = gym.make(FIVE, horizon=7), maint_envs.load(FIVE, horizon=7)
    env.reset(seed=0)
    steps = [env.step(np.zeros(5, int)) for _ in range(7)]
    assert [step[2] for step in steps] == [False] * 6 + [True]
    assert [problem.decode(step[0])["decisions"] for step in steps] == list(range(1, 8))


def test_a_lifetime_becomes_the_chances_of_its_ages():
    wear = maint_envs.load(PUMPS).components["seal"].wear_by_age(2190, None)[0]
    alive = stats.weibull_min(4, scale=16_000).sf(2190 * np.arange(6))
    assert wear[:5, -1] == pytest.approx(1 - alive[1:] / alive[:-1])
    assert np.diag(wear, 1)[:5] == pytest.approx(alive[1:] / alive[:-1])


def test_a_bridge_is_down_exactly_when_no_path_works():
    problem, chances = linked(BRIDGE), np.random.default_rng(0).random(5)
    down = 0.0
    for failed in map(np.array, itertools.product([False, True], repeat=5)):
        graph = nx.Graph(BRIDGE)
        graph.remove_nodes_from(np.array(list("abcde"))[failed])
        if not nx.has_path(graph, "in", "out"):
            down += np.where(failed, chances, 1 - chances).prod()
    assert problem.dynamics.diagram.down(chances) == pytest.approx(down)


@pytest.mark.parametrize("working", [1, 17, 40])
def test_k_out_of_n_is_binomial_for_like_components(working):
    part = {"wear": [[0.9, 0.1], [0, 1]]}
    problem = structure(components={f"c{n}": part for n in range(40)}, working=working)
    expected = stats.binom(40, 0.6).cdf(working - 1)
    assert problem.dynamics.diagram.down(np.full(40, 0.4)) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("c2.wear", [[0.7, 0.2, 0], [0, 1, 0], [0, 0, 1]], r"c2\.wear.*row 0.*sums to 0\.9"),
        ("c2.wear", [[1, 0, 0], [0, 1], [0, 0, 1]], r"c2\.wear.*row 1.*has 2 entries"),
        ("c3.wear", [[1, 0], [0, 1], [0, 1]], r"c3\.wear.*2 entries.*3 levels"),
        ("c1.actions.inspect.readings", [[1, 0], [-1, 2], [0, 1]], r"c1.*readings.*row 1.*-1"),
        ("c1.actions.inspect.readings", [[1, 0], [0, 1]], r"c1.*readings.*3 levels"),
        ("c4.actions.replace.effect", "new", r"c4.*effect.*'renew'"),
        ("c4.actions.replace.cost", [1, 2], r"c4.*cost.*3 levels"),
        ("c4.start", [0.5, 0.4, 0], r"c4\.start.*sums to 0\.9"),
        ("c4.lifetime", {"distribution": "exponential", "scale": 3}, r"c4.*either"),
    ],
)
def test_a_bad_matrix_is_refused_by_component_and_row(key, value, message):
    with pytest.raises(InputError, match=message):
        maint_envs.load(FOUR, **{f"components.{key}": value})


@pytest.mark.parametrize(
    ("links", "keys", "message"),
    [
        ([["in", "a"], ["b", "out"]], {}, "could never work"),
        ([["in", "a"], ["a", "out"], ["in", "out"]], {}, "could never fail"),
        ([["in", "a"], ["a", "out"], ["a", "b"]], {}, "'b' is on no path"),
        ([["in", "a", "out"]], {}, "link 1 must name two"),
        ([["in", "a"], ["a", "out"]], {"working": 1}, "not both"),
        ([["in", "a"], ["a", "out"]], {"components": {"A1": {"wear": np.eye(2)}}}, "unknown.*'a'"),
    ],
)
def test_a_diagram_that_cannot_be_meant_is_refused(links, keys, message):
    with pytest.raises(InputError, match=message):
        linked(links, **keys)


def test_the_text_shows_beliefs_readings_and_actions():
    env = gym.make(FOUR, render_mode="ansi")
    env.reset(seed=0)
    env.step(np.array([2, 1, 0, 0]))
    first, second = env.render().splitlines()[-2:]
    assert "[60 40 0]% inspect" in first and "[60 40 0]% replace" in first
    assert second.count("<") == 1
